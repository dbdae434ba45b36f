"""The studio's page: a bar of tabs, a banner with the scenario's problems, and the selected view."""

import asyncio
import json
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlencode

from nicegui import ui

from stockstep.report.charts import BLUE, GREEN, RED
from stockstep.studio.jobs import EXPECTED_ERRORS, ProjectJobs
from stockstep.studio.views.kib import KibView
from stockstep.studio.views.network import NetworkView
from stockstep.studio.views.run import RunView
from stockstep.studio.views.start import StartView
from stockstep.studio.views.sweep import SweepView
from stockstep.studio.views.widgets import MessageBox, View, box, button
from stockstep.studio.workspace import Workspace
from stockstep_schemas.errors import InputError

_VIEWS: dict[str, Callable[[ProjectJobs, str], View]]
_VIEWS = {"Network": NetworkView, "KIB": KibView, "Run": RunView, "Sweep": SweepView}


def draw_page(workspace: Workspace, scratch: Path, scenario_name: str, tab: str) -> None:
    """Draws a tab of a scenario, or else the Start view, which keeps uploads in the temporary folder `scratch`."""
    ui.add_css(Path(__file__).with_name("studio.css"))
    ui.colors(primary=BLUE, positive=GREEN, negative=RED)
    scenario_name = scenario_name or workspace.default_scenario or ""
    if tab == "Start" or scenario_name not in workspace.scenarios():
        with box("top-bar"):
            ui.label("Stockstep studio").classes("brand q-py-sm")
        StartView(workspace, scratch, lambda name: ui.navigate.to("/?" + urlencode({"scenario": name})))
    else:
        _ScenarioPage(workspace.open(scenario_name), scenario_name, tab if tab in _VIEWS else "Network")


class _ScenarioPage:
    def __init__(self, jobs: ProjectJobs, scenario_name: str, tab: str) -> None:
        self._jobs, self._scenario_name, self._tab = jobs, scenario_name, tab
        self._view: View | None = None  # None until the scenario has been read
        with box("top-bar"):
            ui.label("Stockstep studio").classes("brand")
            with ui.tabs().props("no-caps").classes("q-mx-lg") as self._tabs:
                for name in _VIEWS:
                    ui.tab(name)
            self._tabs.set_value(tab).on_value_change(self._on_tab_change)
            ui.label(scenario_name).classes("grow ellipsis text-right")
            button("New or open", lambda: ui.navigate.to("/?view=Start")).props("color=white")
        self._banner = MessageBox().classes("banner")
        self._code_notice = MessageBox(kind="warning").classes("banner")
        with box("view") as self._body:
            ui.spinner(size="lg").classes("q-ma-auto")
        ui.timer(1, self._poll_file)

    async def _poll_file(self) -> None:
        snapshot = await asyncio.to_thread(self._jobs.project.refresh)
        problems = str(InputError(*snapshot.problems)).replace(f"{self._jobs.project.folder}/", "")
        self._banner.show(f"This scenario cannot run until you fix these problems:\n{problems}" if problems else "")
        self._code_notice.show(snapshot.code_notice)
        if self._view is None:
            self._draw_view()

    async def _on_tab_change(self) -> None:
        if self._tabs.value == self._tab:
            return
        if self._view and not await self._view.confirm_leaving():
            self._tabs.set_value(self._tab)
            return
        self._tab = str(self._tabs.value)
        if self._view:
            self._draw_view()

    def _draw_view(self) -> None:
        query = "?" + urlencode({"scenario": self._scenario_name, "view": self._tab})
        ui.run_javascript(f"history.replaceState(null, '', {json.dumps(query)})")  # so that a reload keeps this tab
        with self._body.clear():
            try:
                self._view = _VIEWS[self._tab](self._jobs, self._scenario_name)
            except EXPECTED_ERRORS as error:
                self._view = View()
                self._body.clear()
                MessageBox(error)
