"""Finds the keys of a scenario or a sweep file that name a file, without loading the scenario."""

import re
from collections.abc import Iterator
from typing import Any

from stockstep.io.yaml_reader import KeyPath
from stockstep_federates.sdk.loader import code_file

# The dotted keys that can hold a path. The name of the group that matches is the key's kind.
_PATH_KEY = re.compile(
    r"""
    ((experiments\.\d+\.)?(set|vary)\.)?  # in a sweep file
    (variants\.[^.]+\.)?
    (?: (?P<table>\w+(\.\d+)?\.file(\.\d+)?)  # a number is a position in a sweep's list of values
      | (?P<code>strategy\.python|nodes\.[^.]+\.element)
      | (?P<key>strategy\.key)
      | (?P<argument>strategy\.command\.\d+)
    )""",
    re.VERBOSE,
)


def path_kind(key_path: KeyPath) -> str | None:
    """Returns "table", "code", "key" or "argument" for a key that can hold a path, and None for any other.

    Only a table is always a file. Code may be a module, a key may be given in full, and an argument may be any text.
    """
    keys = key_path[2:] if key_path[:1] == ("variants",) else key_path  # a variant's own name may have dots
    match = _PATH_KEY.fullmatch(".".join(map(str, keys)))
    return match.lastgroup if match else None


def file_references(value: Any, key_path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Yields each key that names a table, a Python file or a key file, and the file's path as it is written."""
    if isinstance(value, dict | list):
        for child_key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from file_references(child, (*key_path, child_key))
    elif isinstance(value, str):
        kind = path_kind(key_path)
        if kind == "table" or (kind == "key" and value.endswith(".pub")):
            yield key_path, value
        elif kind == "code" and (file := code_file(value.replace("\\", "/"))):
            yield key_path, str(file)
