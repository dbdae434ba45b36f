"""Reads and edits a scenario's file for the studio.

The file is the only copy of the scenario. Each edit applies to its current content, so edits made elsewhere are kept.
"""

import codecs
import copy
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stockstep.federation.code_notice import code_notice
from stockstep.io.text import MAX_TEXT_BYTES, read_bytes, read_text
from stockstep.io.yaml_reader import Document, PlainScalar, parse_document
from stockstep.io.yaml_writer import REMOVED, flow_style, rewrite
from stockstep.scenario.loader import Scenario, load_document
from stockstep.scenario.programs import programs_with_variants
from stockstep.studio.path_checks import path_within, referenced_files
from stockstep_schemas.errors import InputError, Problem, input_error
from stockstep_schemas.files import write_atomically

YamlMapping = dict[str, Any]
_IDENTITY_KEYS = {"nodes": ("name",), "lanes": ("from", "to")}  # for each table whose rows the studio edits


class ScenarioPart(NamedTuple):
    """What one form edits: the top-level keys (`section` is ""), a section, or a row. A new row has no `identity`."""

    section: str
    identity: tuple[str, ...] = ()

    @property
    def is_row(self) -> bool:
        return self.section in _IDENTITY_KEYS


def _identify(section: str, row: Mapping[str, Any]) -> ScenarioPart:
    return ScenarioPart(section, tuple(str(row.get(key)) for key in _IDENTITY_KEYS.get(section, ())))


@dataclass(frozen=True)
class ScenarioSnapshot:
    """The file at one moment. If it has `problems`, `scenario` is None and `data` is as much as could be read."""

    data: YamlMapping = field(default_factory=dict)
    scenario: Scenario | None = None
    problems: tuple[Problem, ...] = ()
    file_versions: Mapping[Path, object] = field(default_factory=dict)  # of the files it names, before they were read
    code_notice: str = ""  # says which code a run or a sweep would execute

    def table_file(self, section: str) -> str | None:
        """Returns the name of the file that lists the nodes or the lanes, or None if the scenario lists them."""
        table = self.data.get(section)
        return str(table.get("file")) if section in _IDENTITY_KEYS and isinstance(table, dict) else None

    @cached_property
    def rows(self) -> dict[ScenarioPart, YamlMapping]:
        """The nodes and the lanes, including those that are listed in other files."""
        rows: dict[ScenarioPart, YamlMapping] = {}
        for section in _IDENTITY_KEYS:
            table = self.data.get(section)
            if self.table_file(section) and self.scenario:
                models = getattr(self.scenario.inputs, section)
                table = [_as_yaml_data(model.model_dump(by_alias=True, exclude_defaults=True)) for model in models]
            rows |= {_identify(section, row): row for row in _table_rows(table)}
        return rows

    def values(self, part: ScenarioPart) -> YamlMapping:
        if part.is_row:
            return self.rows.get(part, {})
        values = self.data.get(part.section) if part.section else self.data
        return values if isinstance(values, dict) else {}


class Project:
    """An open scenario. Its `snapshot` is replaced and never changed, so a view can use `is` to detect a change."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent.resolve()
        self.path = path_within(self.folder, path.name)
        self.snapshot = ScenarioSnapshot()
        self._version: object = "not read yet"  # of the scenario's own file
        self._lock = threading.RLock()

    def refresh(self) -> ScenarioSnapshot:
        """Reads the scenario again if it, or a file that it names, has changed."""
        with self._lock:
            versions = {**self.snapshot.file_versions, self.path: self._version}
            if any(_file_version(path) != version for path, version in versions.items()):
                version = _file_version(self.path)
                try:
                    self.snapshot = self._load(parse_document(self._read_text(), self.path))
                except InputError as error:
                    self.snapshot = ScenarioSnapshot(problems=error.problems)
                self._version = version
            return self.snapshot

    def scenario(self) -> Scenario:
        """Returns the current scenario, or raises InputError with its problems."""
        snapshot = self.refresh()
        if snapshot.scenario is None:
            raise InputError(*snapshot.problems)
        return snapshot.scenario

    def save(self, part: ScenarioPart, original: Mapping[str, Any], changes: Mapping[str, Any]) -> ScenarioPart:
        """Sets the keys in `changes`, removes those that are None, and returns the part with its new identity.

        `original` has the values that the form began with, to detect a conflict with an edit made elsewhere.
        """
        with self._editing() as data:
            values = self._find_or_add(data, part)
            for key, value in changes.items():
                if values.get(key) not in (original.get(key), value):
                    change = "removed" if values.get(key) is None else f"changed to {flow_style(values[key])}"
                    raise input_error(self.path, f"`{key}` was {change} outside the studio; press Discard to reload it")
                if value is None:
                    values.pop(key, None)
                else:
                    values[key] = value
            saved_part = _identify(part.section, values)
            if part.section == "nodes" and part.identity and saved_part != part:
                _rename_node(data, part.identity[0], values.get("name"))
        return saved_part

    def remove(self, part: ScenarioPart) -> None:
        """Removes a lane, or a node together with its lanes."""
        with self._editing() as data:
            rows = [self._find_or_add(data, part)]
            if part.section == "nodes":
                lanes = _table_rows(data.get("lanes"))
                rows += [lane for lane in lanes if part.identity[0] in (lane.get("from"), lane.get("to"))]
            removed_ids = set(map(id, rows))
            for section in _IDENTITY_KEYS:
                if isinstance(data.get(section), list):
                    data[section] = [REMOVED if id(row) in removed_ids else row for row in data[section]]

    def inline_table(self, section: str) -> None:
        """Lists a table's rows in the scenario, in place of the name of its file. That file is not changed."""
        with self._editing() as data:
            self.scenario()  # the rows are known only if the scenario is valid
            data[section] = [row for part, row in self.snapshot.rows.items() if part.section == section]

    def _find_or_add(self, data: YamlMapping, part: ScenarioPart) -> YamlMapping:
        """Returns the mapping in `data` that holds a part's keys. It adds a missing section, or a new row."""
        if not part.section:
            return data
        section_type = list if part.is_row else dict
        if data.get(part.section) is None:
            data[part.section] = section_type()
        if not isinstance(section := data[part.section], section_type):
            raise input_error(self.path, f"`{part.section}` is not listed in this file; edit the file that lists it")
        if isinstance(section, dict):
            return section
        if not part.identity:
            data[part.section].append(new_row := YamlMapping())
            return new_row
        for row in _table_rows(section):
            if _identify(part.section, row) == part:
                return row
        raise input_error(self.path, f"{' to '.join(part.identity)} was removed or renamed outside the studio")

    @contextmanager
    def _editing(self) -> Iterator[YamlMapping]:
        """Yields a copy of the scenario's data to change, and then checks and saves it.

        An edit may not make a valid scenario invalid. An invalid scenario can be repaired one problem at a time.
        """
        with self._lock:
            before, old_bytes, text = self.refresh(), read_bytes(self.path, MAX_TEXT_BYTES), self._read_text()
            if not before.data:
                raise InputError(*before.problems)
            data = copy.deepcopy(before.data)
            yield data
            text, document = rewrite(text, self.path, before.data, data)
            after = self._load(document)
            if after.problems and before.scenario:
                raise InputError(*after.problems)
            if _file_version(self.path) != self._version or read_bytes(self.path, MAX_TEXT_BYTES) != old_bytes:
                raise input_error(self.path, "this file was just changed outside the studio; save again")
            write_atomically(self.path.resolve(), _encode_like(text, old_bytes))
            self.snapshot, self._version = after, _file_version(self.path)

    def _read_text(self) -> str:
        return read_text(path_within(self.folder, self.path.name))

    def _load(self, document: Document) -> ScenarioSnapshot:
        data, versions = document.data if isinstance(document.data, dict) else {}, {}
        try:
            versions = {path: _file_version(path) for path in referenced_files(document)}
            path_within(self.folder, "keys")  # a run reads the folder of keys
            scenario = load_document(document)
            for files in scenario.shipped.values():  # nodes in another file can name code too, and code names files
                versions |= {path_within(self.folder, file): _file_version(file) for file in files.values()}
            notice = code_notice("scenario", programs_with_variants(scenario))
            return ScenarioSnapshot(data, scenario, (), versions, notice)
        except InputError as error:
            return ScenarioSnapshot(data, None, error.problems, versions)


def _file_version(path: Path) -> object:
    """Returns a value that changes whenever the file changes, or None if there is no such file."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size, status.st_ino
    return None


def _table_rows(table: Any) -> list[YamlMapping]:
    return [row for row in table if isinstance(row, dict)] if isinstance(table, list) else []


def _rename_node(data: YamlMapping, old: str, new: Any) -> None:
    for table in data.values():
        for row in _table_rows(table):
            row.update({key: new for key in ("node", "from", "to") if row.get(key) == old})
    if isinstance(data.get("hubs"), list):
        data["hubs"] = [new if hub == old else hub for hub in data["hubs"]]


def _as_yaml_data(value: Any) -> Any:
    """Returns a value as the YAML reader would give it, with numbers and booleans as unquoted text."""
    if isinstance(value, dict):
        return {key: _as_yaml_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_yaml_data(item) for item in value]
    return value if isinstance(value, str | None) else PlainScalar(str(value).lower().removesuffix(".0"))


def _encode_like(text: str, old: bytes) -> bytes:
    """Encodes text as UTF-8, with the line endings of the `old` content.

    If that was not plain UTF-8, the text gets a byte order mark, which overrides any `# encoding:` line in it.
    """
    was_utf8 = old.decode(errors="ignore").encode() == old and b"\0" not in old and b"coding" not in old[:200]
    mark = b"" if was_utf8 and not old.startswith(codecs.BOM_UTF8) else codecs.BOM_UTF8
    return mark + text.replace("\n", "\r\n" if b"\r\n" in old.replace(b"\0", b"") else "\n").encode()
