"""Recognises the files that no model gets: scenarios and their tables, secret keys, and results."""

import functools
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stockstep.federation.file_references import file_references, path_kind
from stockstep.io.output.manifest import MARKER_FILE, read_manifest, unverified_manifest
from stockstep.io.text import find_file
from stockstep.io.yaml_reader import Document, read_document
from stockstep_schemas.errors import InputError, Place

_SECRET_KEY = re.compile(rb"\s*(stockstep-secret-key-|-----BEGIN [A-Z ]*PRIVATE KEY)")
_MAX_SCENARIO_BYTES = 4 << 20  # for the scenarios that are only found, because parsing YAML is slow


class WithheldFiles:
    """The files to keep from one model. `reasons` adds files and folders, each with why it is withheld.

    `hand_written` is the folder of a user's own federation. It holds no results, although `build --compose` marks it.
    """

    def __init__(self, reasons: Mapping[Path, str] | None = None, hand_written: Path | None = None) -> None:
        self._hand_written = hand_written
        self._output_names = functools.cache(_output_names)
        self._reasons = {_identity(path): reason for path, reason in (reasons or {}).items()}
        self._scenario_folders: set[Path] = set()
        self._searched: set[Path] = set()

    def add_scenario(self, document: Document) -> None:
        """Withholds a scenario, the tables of all its variants, and the other scenarios in its folder."""
        self._add_files(document.path, _table_names(document.data))
        self._search(document.path.parent)

    def add_scenario_folder(self, folder: Path) -> None:
        """Records that a scenario is in the folder, although a search may not recognise its file."""
        self._scenario_folders.add(folder.resolve())

    def reason(self, path: Path, model_folder: Path) -> str | None:
        """Returns why a file or a folder is withheld, or None. A link is judged by what it leads to as well."""
        real_path, real_folder = Path(os.path.realpath(path)), model_folder.resolve()
        steps = [step for step in (path, *path.parents) if not model_folder.is_relative_to(step)]
        steps += [step for step in (real_path, *real_path.parents) if not real_folder.is_relative_to(step)]
        if path.suffix != ".py":
            for step in steps:
                self._search(step.parent)
        for step in steps:
            if (identity := _identity(step)) and identity in self._reasons:
                return self._reasons[identity]
            # The model's own folder may be an output folder too, and then only what Stockstep wrote there is withheld.
            if self._is_output(step) or (self._is_output(step.parent) and step.name in self._output_names(step.parent)):
                return "it is among the results or other files that Stockstep wrote"
        with suppress(OSError):
            if path.is_file():
                with path.open("rb") as file:
                    return "it is a secret key" if _SECRET_KEY.match(file.read(100)) else None
        return None

    def holds_scenario(self, folder: Path) -> bool:
        """Returns whether a scenario or one of its tables is directly in the folder."""
        self._search(folder)
        return folder.resolve() in self._scenario_folders

    def _is_output(self, folder: Path) -> bool:
        return folder != self._hand_written and bool(_identity(folder / MARKER_FILE))

    def _search(self, folder: Path) -> None:
        if folder in self._searched:
            return
        self._searched.add(folder)
        for file in sorted((*folder.glob("*.yaml"), *folder.glob("*.yml"))):
            with suppress(OSError, InputError):
                status = file.stat()
                if status.st_size <= _MAX_SCENARIO_BYTES:
                    names = _read_table_names(file.absolute(), (status.st_mtime_ns, status.st_size))
                    if names is not None:
                        self._add_files(file, names)

    def _add_files(self, scenario: Path, table_names: Iterable[str]) -> None:
        reasons = {scenario: "it is a scenario"}
        for name in table_names:
            with suppress(OSError, InputError):  # a variant may name a file that does not exist
                table = find_file(name, scenario.parent, Place(name))
                reasons[table] = f"it is a table of {scenario.name}, and a model must not see the future"
        for file, reason in reasons.items():
            if file.is_file():
                self._reasons.setdefault(_identity(file), reason)
                self._scenario_folders |= {file.parent.resolve(), file.resolve().parent}


def _identity(path: Path) -> tuple[int, int] | None:
    """Returns a value that is the same for all names of one file, or None if there is no such file."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


@functools.lru_cache(maxsize=256)
def _read_table_names(file: Path, _version: object) -> tuple[str, ...] | None:
    """Returns the tables that a scenario or a sweep file names, or None for any other YAML file."""
    data = read_document(file).data
    keys = set(data) if isinstance(data, dict) else set()
    is_scenario = "nodes" in keys and keys & {"lanes", "demand", "periods"}
    is_sweep = keys & {"scenario", "experiments"} and keys & {"vary", "set", "experiments"}
    return tuple(_table_names(data)) if is_scenario or is_sweep else None


def _table_names(data: Any) -> Iterator[str]:
    return (name for key_path, name in file_references(data) if path_kind(key_path) == "table")


def _output_names(folder: Path) -> set[str]:
    """Returns the names of the files and subfolders that Stockstep wrote directly in a marked folder."""
    manifest = None
    with suppress(InputError):  # a later release wrote it
        manifest = read_manifest(folder)
    return {name.partition("/")[0] for name in (manifest or unverified_manifest(folder, "run")).files}
