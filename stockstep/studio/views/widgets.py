"""The widgets that the views share, and their base class. Widgets show their strings as text, never as markup."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar
from urllib.parse import urlencode

from nicegui import ui

from stockstep.report.charts import Figure
from stockstep.studio.jobs import EXPECTED_ERRORS
from stockstep_schemas.strict_json import to_json

Value = TypeVar("Value")


def box(classes: str) -> ui.element:
    """Returns a container with these classes of studio.css."""
    return ui.element("div").classes(classes)


def title(text: str) -> ui.label:
    return ui.label(text).classes("title")


def muted(text: str = "") -> ui.label:
    return ui.label(text).classes("muted")


def button(text: str, action: Callable[..., Any] | None, icon: str | None = None, primary: bool = False) -> ui.button:
    return ui.button(text, on_click=action, icon=icon).props("no-caps " + ("unelevated" if primary else "outline"))


def select(label: str, options: Any, value: Any = None, **arguments: Any) -> ui.select:
    return ui.select(options, label=label, value=value, **arguments).props("dense outlined options-dense stack-label")


def search_input(label: str, on_change: Callable[[], Any] | None = None) -> ui.input:
    return ui.input(label, on_change=on_change).props("dense outlined clearable debounce=200")


def list_item(action: Callable[[], Any]) -> ui.element:
    return box("list-item").props("role=button tabindex=0").on("click", action).on("keydown.enter", action)


def report_button(scenario: str, results_name: str) -> ui.button:
    link = button("Open the report", None, "description", primary=True)
    link.props.update(href="report?" + urlencode({"scenario": scenario, "of": results_name}), target="_blank")
    return link


def key_values(items: Iterable[tuple[str, str]]) -> None:
    with box("key-values"):
        for label, value in items:
            ui.label(label)
            ui.label(value)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> ui.table:
    columns = [{"name": f"c{i}", "field": f"c{i}", "label": name, "align": "left"} for i, name in enumerate(headers)]
    cells = [{"id": number, **{f"c{i}": cell for i, cell in enumerate(row)}} for number, row in enumerate(rows)]
    return ui.table(columns=columns, rows=cells).props("dense flat bordered")


class ChartElement(ui.element, component="chart.js"):
    """A Plotly chart that fills its pane. A click on a point sends the point's `customdata` as the event `pick`."""

    def __init__(self) -> None:
        super().__init__()
        self.classes("chart").draw({"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}})

    def draw(self, figure: Figure, revision: str = "blank") -> None:
        """Shows a figure. The user's zoom is kept as long as the `revision` stays the same."""
        buttons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]]
        config = {"displaylogo": False, "scrollZoom": True, "modeBarButtons": buttons}
        layout = figure["layout"] | {"uirevision": revision, "dragmode": "pan"}
        # The figure is one string, so that neither NiceGUI nor Vue has to track each of its values.
        self.props["figure"] = to_json(figure | {"layout": layout, "config": config})


class MessageBox(ui.label):
    """An "error", a "warning" or a "notice", which is hidden while its text is empty."""

    def __init__(self, text: object = "", kind: str = "error") -> None:
        super().__init__()
        self.classes(kind).props("role=" + ("alert" if kind == "error" else "status")).show(text)

    def show(self, text: object) -> None:
        self.set_text(str(text))
        self.set_visibility(bool(self.text))


class View:
    """The content of one tab. A subclass draws itself in its constructor."""

    @property
    def unsaved_part(self) -> str | None:
        """The name of what the user has changed and not saved, if there is any."""
        return None

    async def confirm_leaving(self) -> bool:
        name = self.unsaved_part
        return not name or await confirm(f"Your changes to {name} are not saved.", "Discard them")


async def confirm(question: str, confirm_label: str) -> bool:
    with ui.context.client.content, ui.dialog() as dialog, ui.card():
        ui.label(question)
        with box("horizontal"):
            button(confirm_label, lambda: dialog.submit(True), primary=True)
            button("Go back", lambda: dialog.submit(False))
    confirmed = await dialog
    dialog.delete()
    return bool(confirmed)


async def in_thread(work: Callable[[], Value], on_error: Callable[[Any], object]) -> Value | None:
    """Runs slow work without blocking the page. After an expected error, it calls `on_error` and returns None."""
    try:
        return await asyncio.to_thread(work)
    except EXPECTED_ERRORS as error:
        on_error(error)
        return None
