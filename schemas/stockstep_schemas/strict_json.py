"""Writes the JSON that other programs read. It follows RFC 8259, so a parser in any language accepts it."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

_SURROGATE = re.compile("[\ud800-\udfff]")  # Python's stand-in for a byte of a file name that is not UTF-8


def to_json(value: Any, indent: int | None = None) -> str:
    """Returns the value as JSON in ASCII.

    numpy's numbers and arrays become plain ones. NaN and infinity become null, and a lone surrogate becomes U+FFFD.
    """
    with suppress(TypeError, ValueError):  # most values need no conversion, which is slow for a large table
        if "\\ud" not in (text := json.dumps(value, indent=indent, allow_nan=False)):
            return text
    return json.dumps(_to_plain(value), indent=indent, allow_nan=False)


def _to_plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_to_plain(key): _to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_to_plain, value))
    if isinstance(value, str):
        return _SURROGATE.sub("\ufffd", value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
