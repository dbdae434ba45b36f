"""Adjusts the relative paths in a scenario that is copied to another folder."""

import os
from pathlib import Path
from typing import Any

from stockstep.federation.file_references import path_kind
from stockstep.io.yaml_reader import KeyPath
from stockstep.scenario.schema import StrategySpec


def relocate_paths(data: Any, source: Path, target: Path, key_path: KeyPath = ()) -> Any:
    """Returns a scenario's data with its relative paths changed to start from the folder `target`, not `source`."""
    if isinstance(data, dict):
        data = {name: relocate_paths(item, source, target, (*key_path, name)) for name, item in data.items()}
        return _relocate_command_files(data, source, target) if key_path == ("strategy",) else data
    if isinstance(data, list):
        return [relocate_paths(item, source, target, (*key_path, row)) for row, item in enumerate(data)]
    if not isinstance(data, str) or not (kind := path_kind(key_path)):
        return data
    is_reference = kind == "code" or (kind == "argument" and ".py:" in data)  # as in `stockstep serve file.py:Name`
    path, colon, model = data.rpartition(":") if is_reference else (data, "", "")
    file = source / path.replace("\\", "/")
    if kind == "code" and file.suffix != ".py":
        return data
    if kind in ("key", "argument") and not os.path.isfile(file):  # noqa: PTH113 (never raises)
        return data
    if Path(path).is_absolute() or path.startswith("~"):
        return data
    return _path_from(target, file) + colon + model


def _relocate_command_files(strategy: dict[str, Any], source: Path, target: Path) -> dict[str, Any]:
    """The `files` of a command start from the scenario's folder. Those of a Python file start from that file's."""
    if not (strategy.get("command") and strategy.get("files")):
        return strategy
    return strategy | {"files": [_path_from(target, source / name) for name in StrategySpec(**strategy).files]}


def _path_from(folder: Path, file: Path) -> str:
    share_a_folder = len(Path(os.path.commonpath([file, folder])).parts) > 1
    return os.path.relpath(file, folder) if share_a_folder else str(file)
