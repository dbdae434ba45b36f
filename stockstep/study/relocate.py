"""Adjusts the relative paths in a scenario that is copied to another folder."""

import os
import re
from pathlib import Path
from typing import Any

from stockstep.scenario.schema import StrategySpec

# The scenario keys that can hold a path, also inside a variant. A `code` value may name a module instead, and a
# `maybe` value is a path only if that file exists.
_PATH_KEY = re.compile(
    r"(variants\.[^.]+\.)?(\w+\.file|strategy\.(?P<maybe>key|command\.\d+)|(?P<code>strategy\.python|nodes\.[^.]+\.element))"
)


def relocate_paths(data: Any, source: Path, target: Path, key: str = "") -> Any:
    """Returns a scenario's data with its relative paths changed to start from the folder `target`, not `source`."""
    if isinstance(data, dict):
        data = {name: relocate_paths(item, source, target, f"{key}.{name}".lstrip(".")) for name, item in data.items()}
        return _relocate_command_files(data, source, target) if key == "strategy" else data
    if isinstance(data, list):
        return [relocate_paths(item, source, target, f"{key}.{row}") for row, item in enumerate(data)]
    if not isinstance(data, str) or not (match := _PATH_KEY.fullmatch(key)):
        return data
    is_reference = match["code"] or (match["maybe"] and ".py:" in data)  # as in `stockstep serve file.py:Name`
    path, colon, model = data.rpartition(":") if is_reference else (data, "", "")
    file = source / path.replace("\\", "/")
    if (match["code"] and file.suffix != ".py") or (match["maybe"] and not os.path.isfile(file)):  # noqa: PTH113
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
