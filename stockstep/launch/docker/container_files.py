"""Finds the files that a federate's `python` or `command` needs in its container."""

import os
import shlex
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from stockstep.federation.folder import FEDERATION_FILE, FederateEntry, Federation, required_paths
from stockstep.federation.model_files import ModelCode, find_model_files
from stockstep.federation.withheld_files import WithheldFiles
from stockstep_federates.sdk.loader import code_file
from stockstep_schemas.errors import Place, Problems

_PRIVATE_NAMES = (FEDERATION_FILE, "compose.yaml", "hosts", "image", "keys", "out", "private")


def container_files(
    federation: Federation, name: str, problems: Problems, source: Path | None = None
) -> tuple[Path, list[Path]]:
    """Returns the folder that holds all of a federate's code, and the files in it that the federate gets.

    Problems name the file `source`, which by default is the federation's own.
    """
    root, own = federation.folder.resolve(), _model_code(federation, name)
    if own is None or own.folder.is_relative_to(root / "bundles" / name):  # that folder is copied whole
        return root, []
    others = [other for other in federation.federates if other != name]
    reasons = {root / path: "it belongs to the whole federation" for path in _PRIVATE_NAMES}
    own_bundle = federation.federates[name].bundle
    for other in others:
        for path in {f"bundles/{other}", federation.federates[other].bundle} - {own_bundle}:
            reasons |= {root / path: f"it belongs to {other}"} if path else {}
    other_models = filter(None, (_model_code(federation, other) for other in others))
    other_files = {file for code in other_models for file in code.own_files()} - own.own_files()
    own = replace(own, place=Place(str(source or federation.file)))
    withheld = WithheldFiles(reasons, hand_written=None if _is_from_scenario(federation) else root)
    if own.working_folder and _is_from_scenario(federation):
        withheld.add_scenario_folder(own.working_folder)
    return own.folder, find_model_files(own, withheld, other_files, problems)


def _model_code(federation: Federation, name: str) -> ModelCode | None:
    root, entry, place = federation.folder.resolve(), federation.federates[name], Place(str(federation.file))
    if file := required_paths(entry).get("python"):
        folder = (root / file).parent.resolve()
        return ModelCode(folder, [folder / file.name], place, entry.settings, entry.files)
    if not entry.command:
        return None
    directory, words = (root / (entry.directory or "")).resolve(), _command_words(entry)
    paths = [Path(os.path.normpath(directory / (code_file(word) or word))) for word in words]
    # An absolute path that leads elsewhere names an installed program, which the image must have too.
    paths = [path for word, path in zip(words, paths, strict=True) if word[0] != "/" or path.is_relative_to(directory)]
    scripts = [path for path in paths if os.path.isfile(path)]  # noqa: PTH113 (never raises)
    folders = [path for path in paths if not directory.is_relative_to(path) and os.path.isdir(path)]  # noqa: PTH112
    # A scenario's command starts in the scenario's folder. Any other `directory` was chosen for this command.
    if not _is_from_scenario(federation) and not root.is_relative_to(directory):
        folders.append(directory)
    listed = list(entry.files)
    if {"node", "npm", "npx"}.intersection(words):
        scripts += directory.glob("package.json")
        listed += [path.name for path in directory.glob("node_modules")]
    modules = [word.partition(":")[0] for before, word in pairwise(words) if before in ("-m", "serve")]
    modules += [f"{module}.__main__" for module in modules]
    # A tuned scenario is in a folder of its own, so its command names the files with `..`.
    listed_paths = [os.path.normpath(directory / pattern) for pattern in listed]
    folder = Path(os.path.commonpath([directory, *folders, *scripts, *listed_paths]))
    listed = [os.path.relpath(path, folder) for path in listed_paths]
    return ModelCode(folder, scripts, place, entry.settings, listed, modules, folders, directory)


def _is_from_scenario(federation: Federation) -> bool:
    return isinstance(federation.metadata, dict) and "ticks_per_period" in federation.metadata


def _command_words(entry: FederateEntry) -> list[str]:
    """Returns the command's words, the values in `--option=value`, and the words of a script that `sh -c` is given."""
    words = list(entry.command or ())
    for word in entry.command or ():
        with suppress(ValueError):
            words += shlex.split(word) if " " in word else []
    return list(filter(None, [*words, *(word.partition("=")[2] for word in words)]))
