"""Reads a YAML file into a pydantic model, and reports each error at the line where the value was written.

A scalar stays text until a field of the model gives it a type, so the names 0042, NO and 1e5 arrive as they were typed.
"""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails
from ruamel.yaml.nodes import ScalarNode, SequenceNode

from stockstep.io.text import read_text
from stockstep.io.yaml_nodes import compose, place_of, text_of
from stockstep_schemas.errors import InputError, Place, Problem, input_error, suggest, unsupported_format

Model = TypeVar("Model", bound=BaseModel)
KeyPath = tuple[str | int, ...]  # the keys and list positions that lead to a value

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d+)?", re.ASCII)
_STORABLE_INTEGERS = range(-(2**63), 2**64)  # those of msgpack, in which settings reach a model


class StrictModel(BaseModel):
    """A section of a file, in which an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


class PlainScalar(str):
    """A scalar that was written without quotes."""

    __slots__ = ()


def to_python(value: Any) -> Any:
    """Converts unquoted numbers to int or float, and unquoted true and false to bool, as YAML readers usually do.

    A whole number that does not fit in 64 bits stays text. It is probably a code, whose digits a float would lose.
    """
    if isinstance(value, dict):
        return {str(key): to_python(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(to_python, value))
    if not isinstance(value, PlainScalar):
        return value
    if not _NUMBER.fullmatch(value):
        return {"true": True, "false": False}.get(value.lower(), str(value))
    if not value.lstrip("+-").isdigit():
        return float(value)
    is_storable = len(value) < 22 and int(value) in _STORABLE_INTEGERS  # int() refuses thousands of digits
    return int(value) if is_storable else str(value)


AnyValue = Annotated[Any, BeforeValidator(to_python)]  # for an untyped field, such as the settings of a user's model


@dataclass(frozen=True)
class Document:
    """The values of a YAML file, and the place where each was written."""

    path: Path
    data: Any
    places: Mapping[KeyPath, Place] = field(default_factory=dict)

    def place(self, *keys: str | int) -> Place:
        """Returns the place of a value, or else of the nearest list or mapping that contains it."""
        for length in range(len(keys), 0, -1):
            if keys[:length] in self.places:
                return self.places[keys[:length]]
        return Place(str(self.path))

    def with_value(self, key: str, value: Any, place: Place) -> "Document":
        """Returns a copy with a dotted key set. In a list, a row is selected by position from 0, by name, or by `*`."""
        root, places = {"": copy.copy(self.data)}, dict(self.places)
        for changed in list(_assign(root, "", key.split("."), value, (), place)):
            places = {keys: old_place for keys, old_place in places.items() if keys[: len(changed)] != changed}
            places[changed] = place
        return Document(self.path, root[""], places)

    def check_format(self, file_kind: str, supported: int) -> None:
        """Rejects another format version. Call it before `validate`, which would report its keys as mistakes."""
        if isinstance(self.data, dict) and (version := str(self.data.get("format", supported))) != str(supported):
            message = unsupported_format(file_kind, version, supported)
            raise input_error(self.place("format"), message)

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data)
        except ValidationError as error:
            raise InputError(*(self._problem(model, detail) for detail in error.errors())) from None

    def _problem(self, model: type[BaseModel], error: ErrorDetails) -> Problem:
        data, keys = self.data, []
        for key in error["loc"]:  # skips what the file does not have: a missing key, or the name of a union's member
            if (isinstance(data, dict) and key in data) or (isinstance(data, list) and isinstance(key, int)):
                data = data[key]  # type: ignore[index]
                keys.append(key)
        path, text = ".".join(map(str, keys)), explain_error(model, error)
        return Problem(self.place(*keys), f"{path}: {text}" if path else text)


def _assign(parent: Any, key: Any, steps: Sequence[str], value: Any, path: KeyPath, place: Place) -> Iterator[KeyPath]:
    """Sets the value at `steps` below `parent[key]`, and yields each path that it sets. Containers are copied first."""
    if not steps:
        parent[key] = value
        yield path
        return
    child = parent[key] if isinstance(parent, list) else parent.get(key)
    parent[key] = child = {} if child is None else copy.copy(child)
    dotted, step = ".".join(map(str, path)), steps[0]
    selected: Sequence[str | int] = [step]
    if isinstance(child, list):
        names = [str(row.get("name", index) if isinstance(row, dict) else index) for index, row in enumerate(child)]
        selected = [index for index, name in enumerate(names) if step in ("*", name)]
        selected = selected or [index for index in range(len(child)) if step == str(index)]
        if not selected:
            raise input_error(place, f"{dotted} has no row {step!r}; {suggest(step, names)}")
    elif not isinstance(child, dict):
        raise input_error(place, f"{dotted} is a single value, and has no {step!r}; set {dotted} as a whole")
    for child_key in selected:
        yield from _assign(child, child_key, steps[1:], value, (*path, child_key), place)


def fields_by_key(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Returns a model's fields under the keys that a user writes."""
    return {info.alias or name: info for name, info in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and get_args(annotation) == () and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _allowed_keys(root: type[BaseModel], path: KeyPath) -> list[str]:
    models = [root]
    for step in path:
        fields = [info for model in models for key, info in fields_by_key(model).items() if key == step]
        models = [model for info in fields for model in _models_in(info.annotation)] or models
    return [key for model in models for key in fields_by_key(model)]


def explain_error(model: type[BaseModel], error: ErrorDetails) -> str:
    """Returns one of pydantic's errors in plain words, with the fix."""
    kind, value, path, message = error["type"], error["input"], error["loc"], error["msg"]
    if kind == "extra_forbidden" and value is None and str(path[-1]).isdigit():
        return "a comma between braces ends a value; write numbers as 1200 or 0.5"
    if kind == "extra_forbidden":
        return f"unknown key {str(path[-1])!r}; {suggest(str(path[-1]), _allowed_keys(model, path[:-1]))}"
    if kind == "missing":
        return f"{path[-1]!r} is missing; add it"
    value_text = {dict: "a mapping", list: "a list", type(None): "empty"}.get(type(value)) or repr(str(value)[:60])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", message)
        fix = suggest(str(value), choices)
        if fix.endswith("?") and len(choices) > 2:
            fix += f" The choices are {', '.join(choices)}"
        return f"cannot be {value_text}; {fix}" if choices else f"cannot be {value_text}: {message}"
    if kind == "list_type" and re.search(r"(?i)\.(csv|tsv|txt|xlsx?|parquet)$", str(value)):
        return f"needs a list of rows, or a file named as {{file: {str(value)[:200]}}}"
    if kind in ("int_parsing", "int_from_float"):
        fix = "; round it, or count in smaller units" if re.fullmatch(r"-?\d*\.\d+", str(value)) else ""
        return f"needs a whole number, such as 1200, but is {value_text}{fix}"
    if kind == "float_parsing":
        return f"needs a plain number, such as 0.95 or 1200, but is {value_text}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"needs keys and values, such as {{key: value}}, but is {value_text}"
    if kind == "value_error":
        return message.removeprefix("Value error, ")
    rule = re.sub(r"^(Input|String|List|Tuple|Value) ", "", message).split(", unable")[0].replace("tuple", "list")
    return f"{rule}, but is {value_text}"


def read_document(path: Path) -> Document:
    return parse_document(read_text(path), path)


def parse_document(text: str, path: Path) -> Document:
    """Parses `text` as if it were the content of `path`."""
    places: dict[KeyPath, Place] = {}
    root = compose(text, str(path))
    return Document(path, None if root is None else _convert_node(root, (), places, str(path)), places)


def parse_value(text: str, place: Place) -> Any:
    """Parses a value that was typed on the command line, such as 0.9, [H1, H2] or {kind: mrp}."""
    if text[:1] in "[{'\"" or text in ("null", "~"):
        return parse_document(text, Path(str(place))).data
    return PlainScalar(text)


def _convert_node(node: Any, path: KeyPath, places: dict[KeyPath, Place], file: str) -> Any:
    """Converts a node of ruamel.yaml to dicts, lists, text and None, and records the place of each value."""
    places.setdefault(path, place_of(node, file))
    if isinstance(node, SequenceNode):
        return [_convert_node(item, (*path, index), places, file) for index, item in enumerate(node.value)]
    if isinstance(node, ScalarNode):
        unquoted = None if node.value in ("", "~", "null") else PlainScalar(node.value)
        return text_of(node, file) if node.style else unquoted
    inherited: dict[str, Any] = {}  # through the merge key, which is << without quotes
    entries: dict[str, Any] = {}
    for key_node, value_node in node.value:
        place = place_of(key_node, file)
        if not isinstance(key_node, ScalarNode):
            raise input_error(place, "a key must be plain text, not a list or mapping; correct it")
        key = text_of(key_node, file)
        places[*path, key] = place
        value = _convert_node(value_node, (*path, key), places, file)
        bases = value if isinstance(value, list) else [value]
        if key == "<<" and not key_node.style and all(isinstance(base, dict) for base in bases):
            inherited = {name: item for base in reversed(bases) for name, item in base.items()} | inherited
        elif key in entries:
            raise input_error(place, f"the key {key!r} is given twice; keep one")
        else:
            entries[key] = value
    return inherited | entries
