"""Checks that the studio reads and writes only under one folder, even through symbolic links."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from stockstep.io.text import find_file
from stockstep.io.yaml_reader import Document, KeyPath
from stockstep.scenario.user_code import referenced_file
from stockstep_schemas.errors import InputError, Place, input_error

_FREE_FORM_SECTIONS = ("settings", "options", "columns")  # the user chooses their keys, so `file` there names no file


def path_within(folder: Path, name: str | Path, place: Place | None = None) -> Path:
    """Returns `folder / name`, or raises InputError if that leads outside the folder."""
    path = folder / name
    if "\0" in str(path) or not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
        raise input_error(place or path, f"{name} is outside {folder}, the only folder the studio uses; copy it there")
    return path


def referenced_files(document: Document) -> Iterator[Path]:
    """Yields the files that a scenario and its variants name. Raises InputError if one is outside its folder."""
    folder = document.path.parent
    for key_path, name in _file_references(document.data, ()):
        place = document.place(*key_path)
        path = path_within(folder, name.replace("\\", "/"), place)
        with suppress(InputError):  # the loader reports a missing file
            path = find_file(name, folder, place)
        yield path_within(folder, path, place)


def _file_references(value: Any, key_path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    # A variant's keys are dotted, such as `demand.file`, and its own name is not a key.
    keys = key_path[2:] if key_path[:1] == ("variants",) else key_path
    key = str(keys[-1]).rpartition(".")[2] if keys else ""
    if isinstance(value, dict | list) and key not in _FREE_FORM_SECTIONS:
        for child_key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _file_references(child, (*key_path, child_key))
    elif isinstance(value, str):
        if key == "file" or (key == "key" and value.endswith(".pub")):
            yield key_path, value
        elif key in ("element", "python") and (file := referenced_file(value, Path())):
            yield key_path, str(file)
