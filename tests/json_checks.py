"""Reads JSON as a parser in another language would. Python's own parser also accepts NaN and lone surrogates."""

import html
import re

import msgspec

strict_loads = msgspec.json.decode


def json_files(folder):
    """Returns the JSON in a folder's files by their relative path. A .jsonl file and a page's charts are lists."""
    found = {}
    for file in folder.rglob("*"):
        name = file.relative_to(folder).as_posix()
        if file.suffix == ".json":
            found[name] = strict_loads(file.read_bytes())
        elif file.suffix == ".jsonl":
            found[name] = list(map(strict_loads, file.read_bytes().splitlines()))
        elif file.suffix == ".html":
            charts = re.findall(r'data-figure="([^"]*)"', file.read_text(encoding="utf-8"))
            found[name] = [strict_loads(html.unescape(chart)) for chart in charts]
    return found
