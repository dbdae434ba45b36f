"""Finds the keys of a scenario that name a file, without loading the scenario."""

from collections.abc import Iterator
from typing import Any

from stockstep.io.yaml_reader import KeyPath
from stockstep_federates.sdk.loader import code_file

_FREE_FORM_SECTIONS = {"settings", "options", "columns"}  # the user chooses their keys, so `file` there names no file


def file_references(value: Any, key_path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Yields each key that names a file, also in a variant, and the file's path as it is written."""
    # A variant's keys are dotted, such as `demand.file`, and its own name is not a key.
    keys = key_path[2:] if key_path[:1] == ("variants",) else key_path
    key = str(keys[-1]).rpartition(".")[2] if keys else ""
    if isinstance(value, dict | list) and key not in _FREE_FORM_SECTIONS:
        for child_key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from file_references(child, (*key_path, child_key))
    elif isinstance(value, str):
        if key == "file" or (key == "key" and value.endswith(".pub")):
            yield key_path, value
        elif key in ("element", "python") and (file := code_file(value.replace("\\", "/"))):
            yield key_path, str(file)
