"""Builds forms from the scenario's schema, and shows each problem at the field that it concerns."""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, get_args, get_origin

from nicegui import ui
from pydantic import BaseModel

from stockstep.io.yaml_reader import PlainScalar, fields_by_key, parse_value
from stockstep.io.yaml_writer import flow_style
from stockstep.report.labels import label_for
from stockstep.studio.views.widgets import MessageBox, select
from stockstep_schemas.errors import InputError, Place, Problem, input_error

FormField = ui.input | ui.select
_YAML_KEYS = ("time", "products", "hubs", "settings", "options", "command", "files", "buckets")  # lists or mappings
# The delay gives a collapsed part of the form time to open.
_SCROLL_SCRIPT = "setTimeout(() => document.querySelector('%s')?.scrollIntoView({block: 'nearest'}), 400)"


def allowed_values(annotation: Any) -> list[str]:
    """Returns the values of the Literal and bool types in a type annotation."""
    if annotation is bool:
        return ["true", "false"]
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for argument in get_args(annotation) for value in allowed_values(argument)]


def form_field(key: str, text: str | None, options: Sequence[str] = (), hint: str = "", default: str = "") -> FormField:
    """Returns a text input, or a drop-down list if there are `options`. It shows its `default` while it is empty."""
    field: FormField
    if options:
        options = list(dict.fromkeys([*options, text] if text else options))
        field = select(label_for(key), options, text or None, with_input=True, clearable=True)
    else:
        field = ui.input(label_for(key), value=text or "").props("dense outlined stack-label")
    field.props("hide-bottom-space no-error-icon").props.update(placeholder=default)
    if hint:
        field.props["hint"] = hint.replace("`", "")
    return field


def match_field(problem: Problem, values: Mapping[str, Any]) -> tuple[str | None, str]:
    """Returns the key in `values` that a problem names or whose value it quotes, and its text without a leading key."""
    prefix = re.match(r"([\w.]+): ", problem.text)
    text = problem.text[prefix.end() :] if prefix else problem.text
    keys = re.findall(r"^--(?:\w+ )?(.*)", problem.place.file)  # the place may be a flag: "--set KEY" or "--KEY"
    keys += prefix[1].split(".") if prefix else []
    keys += [missing or quoted for missing, quoted in re.findall(r"^'(\w+)' is missing|`(\w+)[`:]", text)]
    keys += [key for key, value in values.items() if value and repr(str(value)) in text]
    return next((key for key in keys if key in values), None), text[:1].upper() + text[1:]


class Form:
    """Fields by key, and a message box for the problems that concern none of them."""

    def __init__(self) -> None:
        self.fields: dict[str, FormField] = {}
        self._message = MessageBox()

    def show_error(self, error: Exception | None) -> None:
        """Shows an error's problems and scrolls to the first. None clears them."""
        texts: dict[str | None, list[str]] = defaultdict(list)
        if isinstance(error, InputError):
            for problem in error.problems[:20]:
                key, text = match_field(problem, {key: field.value for key, field in self.fields.items()})
                texts[key].append(text)
        elif error:
            texts[None].append(str(error))
        message = "\n".join(texts.pop(None, []))
        for key, field in self.fields.items():
            field.props.update({"error": key in texts, "error-message": " ".join(dict.fromkeys(texts.get(key, [])))})
        if texts and not message:
            message = f"Please correct {', '.join(str(self.fields[key].label) for key in texts if key)}."
        self._message.show(message)
        if error and not self._message.is_deleted:
            selector = ".q-field--error" if texts else f"#{self._message.html_id}"
            self._message.client.run_javascript(_SCROLL_SCRIPT % selector)


class SchemaForm(Form):
    """A form with a field for each of a model's `keys` (default: all). `options` has extra drop-down lists by key."""

    def __init__(
        self,
        model: type[BaseModel],
        values: Mapping[str, Any],
        keys: Collection[str] = (),
        options: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        super().__init__()
        self.original = dict(values)
        for key, info in fields_by_key(model).items():
            if keys and key not in keys:
                continue
            default = str(info.default).lower() if isinstance(info.default, str | int | float) else ""
            choices = (options or {}).get(key) or allowed_values(info.annotation)
            self.fields[key] = form_field(key, _to_text(values.get(key)), choices, info.description or "", default)

    @property
    def changed_keys(self) -> list[str]:
        return [key for key, field in self.fields.items() if (field.value or "") != _to_text(self.original.get(key))]

    def changes(self) -> dict[str, Any]:
        """Returns the new value of each changed key, with None for a field that was emptied."""
        return {key: _parse_text(key, (self.fields[key].value or "").strip()) for key in self.changed_keys}


def _to_text(value: Any) -> str:
    return "" if value is None else str(value) if isinstance(value, str) else flow_style(value)


def _parse_text(key: str, text: str) -> Any:
    try:
        if key in _YAML_KEYS and text.startswith(("[", "{")):
            return parse_value(text, Place(key))
        if key == "command" and text:
            return shlex.split(text)
    except (InputError, ValueError) as error:
        raise input_error(key, f"{key}: {error.problems[0].text if isinstance(error, InputError) else error}") from None
    return PlainScalar(text) if text else None
