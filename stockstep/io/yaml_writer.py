"""Writes all of Stockstep's YAML.

`flow_style` writes one value, and decides what needs quotes. `dump` writes a new file. `rewrite` edits a user's file
only where its values change, so that its comments, order and spacing are kept. A str is always written so that it reads
back as that text. A PlainScalar, which the user wrote without quotes, stays without them if the syntax allows.
"""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import accumulate
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.resolver import VersionedResolver

from stockstep.io.yaml_nodes import compose
from stockstep.io.yaml_reader import Document, PlainScalar, parse_document, to_python
from stockstep_schemas.errors import InputError, input_error

REMOVED: Any = object()  # replaces a deleted row of a list, so that the other rows keep their positions

# Docker Compose and editors read our files too. In YAML 1.1, NO is false and 10:30 is 630. In YAML 1.2, 09 is 9.
_RESOLVERS = VersionedResolver(version=(1, 1)), VersionedResolver(version=(1, 2))
_SAFE_WITHOUT_QUOTES = re.compile(r"[-+.]?\w([-+\w./ ]|:(?=[\w/]))*(?<! )")
_MAX_EXACT_INTEGER = 2**53  # in a float
_REST_OF_LINE_IS_EMPTY = re.compile(r" *(#|\n|$)")


def _to_document_data(value: Any) -> Any:
    """Returns a value as `Document.data` would hold it: every scalar except None is text, and no row is REMOVED."""
    if isinstance(value, dict):
        return {_to_document_data(key): _to_document_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_document_data(row) for row in value if row is not REMOVED]
    if isinstance(value, int | float):  # YAML 1.1 would read 1e-07 as text, so it becomes 1.0e-07
        return PlainScalar(re.sub(r"^(-?\d)e", r"\1.0e", json.dumps(value)))
    return value if value is None or isinstance(value, str) else str(value)


def flow_style(value: Any) -> str:
    """Returns a value as YAML on one line."""
    value = _to_document_data(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow_style(key)}: {flow_style(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow_style, value)) + "]"
    if value is None:
        return "null"
    if not _needs_quotes(value):
        return str(value)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(value, ensure_ascii=False))


def _needs_quotes(text: str) -> bool:
    if text == "null" or not _SAFE_WITHOUT_QUOTES.fullmatch(text):
        return True
    if isinstance(text, PlainScalar):
        return False
    tags = [str(resolver.resolve(ScalarNode, text, (True, False))) for resolver in _RESOLVERS]
    return to_python(PlainScalar(text)) != text or not all(tag.endswith(":str") for tag in tags)


def _block_value(value: Any, indent: int) -> str:
    """Returns the text after a key's colon. A list of mappings gets a line for each row."""
    rows = _to_document_data(value)
    if isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
        return "".join(f"\n{' ' * indent}  - {flow_style(row)}" for row in rows)
    return f" {flow_style(value)}"


def dump(data: dict[str, Any], indent: int = 0) -> str:
    """Returns the text of a new YAML file, in which nested mappings are indented."""
    text = ""
    for key, value in data.items():
        is_nested = isinstance(value, dict) and value
        body = "\n" + dump(value, indent + 2) if is_nested else _block_value(value, indent) + "\n"
        text += f"{' ' * indent}{flow_style(key)}:{body}"
    return text


def to_cell(value: Any) -> str | int | float:
    """Returns a value for a cell of a results table: a number, or else its flow style with no quotes."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {to_cell(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(str(to_cell(item)) for item in value) + "]"
    typed = to_python(value)
    if typed is None or isinstance(typed, bool):
        return flow_style(typed)
    # Larger numbers stay text: in a column of floats a long code would lose digits, and JSON has no infinity.
    is_number = isinstance(typed, int | float) and abs(typed) < (_MAX_EXACT_INTEGER if isinstance(typed, int) else inf)
    return typed if is_number else str(value)


def rewrite(text: str, path: Path, old: Any, new: Any) -> tuple[str, Document]:
    """Edits `text`, whose data is `old`, until its data is `new`. Returns the edited text and its document.

    A list in `new` may have extra rows at its end, and REMOVED in place of rows.
    """
    splices = _YamlEditor(text).splices(compose(text, str(path)), old, new)
    parts, copied_to = [], 0
    for start, end, replacement in sorted(splices, key=lambda splice: (splice.start, splice.end)):
        comment_lines = "".join(re.findall(r"\n *#.*(?=\n)", text[max(start, copied_to) : end]))
        if comment_lines and not _REST_OF_LINE_IS_EMPTY.match(text, end):
            comment_lines += "\n"
        parts += [text[copied_to:start], replacement, comment_lines]
        copied_to = max(copied_to, end)
    edited = "".join(parts) + text[copied_to:]
    # Through an anchor or a merge key, one edit can change other values too. Reading the text back detects that.
    with suppress(InputError):
        if (document := parse_document(edited, path)).data == _to_document_data(new):
            return edited, document
    raise input_error(path, "this part is written in a way that the studio cannot safely change; edit it in the file")


def rewrite_or_dump(text: str, data: Any) -> str:
    """Returns `text` edited to hold `data`. If that is not possible, returns a new file, which has no comments."""
    path, data = Path("scenario.yaml"), _to_document_data(data)
    try:
        return rewrite(text, path, parse_document(text, path).data, data)[0]
    except InputError:
        return dump(data)


class _Splice(NamedTuple):
    """Replaces the text between two offsets."""

    start: int
    end: int
    text: str


class _EntrySpan(NamedTuple):
    """The offsets of one entry of a mapping or a list, and whether the edit keeps it."""

    start: int
    end: int
    is_kept: bool


def _can_edit_inside(old: Any, new: Any) -> bool:
    """Returns whether both are mappings or both are lists, and at least one old entry remains."""
    if isinstance(old, dict) and isinstance(new, dict):
        return bool(old.keys() & new.keys())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) >= len(old) and any(row is not REMOVED for row in new[: len(old)])
    return False


class _YamlEditor:
    """Finds the splices that change a text's old values to new ones. A node is a node of ruamel.yaml's tree."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._line_starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]

    def splices(self, node: Any, old: Any, new: Any) -> Iterator[_Splice]:
        if old == new:
            return
        if not _can_edit_inside(old, new):
            yield _Splice(self._offset(node.start_mark), self._end(node), flow_style(new))
        elif isinstance(node, MappingNode):
            yield from self._edit_mapping(node, old, new)
        else:
            yield from self._edit_list(node, old, new)

    def _edit_mapping(self, node: Any, old: dict[str, Any], new: dict[str, Any]) -> Iterator[_Splice]:
        def after_colon(value: Any) -> str:
            first_key, _ = node.value[0]
            return f" {flow_style(value)}" if node.flow_style else _block_value(value, first_key.start_mark.column)

        entries = []
        for key_node, value_node in node.value:
            key = key_node.value
            colon = self._text.find(":", self._offset(key_node.end_mark)) + 1
            is_empty = isinstance(value_node, ScalarNode) and not (value_node.value or value_node.style)
            end = colon if is_empty else self._end(value_node)
            entries.append(_EntrySpan(self._offset(key_node.start_mark), end, key in new or key not in old))
            if key not in old or key not in new or old[key] == new[key]:
                continue
            if _can_edit_inside(old[key], new[key]) or (isinstance(old[key], str) and isinstance(new[key], str)):
                yield from self.splices(value_node, old[key], new[key])
            else:
                comment = re.match(r" +#.*", self._text[colon:end])  # between the colon and the old value
                first_line, newline, rest = after_colon(new[key]).partition("\n")
                yield _Splice(colon, end, first_line + (comment[0] if comment else "") + newline + rest)
        added = [f"{flow_style(key)}:{after_colon(value)}" for key, value in new.items() if key not in old]
        yield from self._remove_and_append(node, entries, added)

    def _edit_list(self, node: Any, old: list[Any], new: list[Any]) -> Iterator[_Splice]:
        entries = []
        for item, old_row, new_row in zip(node.value, old, new, strict=False):
            start = self._offset(item.start_mark)
            start = start if node.flow_style else self._text.rfind("-", 0, start)
            entries.append(_EntrySpan(start, self._end(item), new_row is not REMOVED))
            if new_row is not REMOVED:
                yield from self.splices(item, old_row, new_row)
        dash = "" if node.flow_style else "- "
        added = [dash + flow_style(row) for row in new[len(old) :] if row is not REMOVED]
        yield from self._remove_and_append(node, entries, added)

    def _remove_and_append(self, node: Any, entries: list[_EntrySpan], added: list[str]) -> Iterator[_Splice]:
        text, kept = self._text, [entry for entry in entries if entry.is_kept]
        for index, (start, end, is_kept) in enumerate(entries):
            if is_kept:
                continue
            if node.flow_style:  # removes one comma too: the one before the entry if possible
                if start > kept[0].start and re.fullmatch(r"\s*,\s*", text[entries[index - 1].end : start]):
                    yield _Splice(entries[index - 1].end, end, "")
                else:
                    comma = re.compile(r"\s*, *").match(text, end)
                    yield _Splice(start, comma.end() if comma else end, "")
            elif start < kept[0].start and text[self._line_start(entries[0].start) : entries[0].start].strip():
                yield _Splice(start, entries[index + 1].start, "")  # the next entry moves up to follow the row's dash
            else:
                yield _Splice(max(self._line_start(start) - 1, 0), self._line_end(end), "")
        start, end, _ = kept[-1]
        separator = ", " if node.flow_style else "\n" + " " * (start - self._line_start(start))
        end = end if node.flow_style else self._line_end(end)
        yield _Splice(end, end, "".join(separator + entry for entry in added))

    def _offset(self, mark: Any) -> int:
        return int(self._line_starts[min(mark.line, len(self._line_starts) - 1)] + mark.column)

    def _end(self, node: Any) -> int:
        """Returns the end of a node's last value, because the end mark of a block includes the comments after it."""
        while not isinstance(node, ScalarNode) and not node.flow_style:
            node = node.value[-1][1] if isinstance(node, MappingNode) else node.value[-1]
        return self._offset(node.end_mark)

    def _line_start(self, offset: int) -> int:
        return self._text.rfind("\n", 0, offset) + 1

    def _line_end(self, offset: int) -> int:
        return self._line_starts[bisect_right(self._line_starts, offset)] - 1
