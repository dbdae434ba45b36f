"""The Run view: controls that start, pause and step a run, and an animation of any run on the network."""

import shlex
from collections.abc import Callable
from dataclasses import replace

from nicegui import ui

from stockstep.io.formatting import format_label, format_list
from stockstep.report.labels import kpi_texts
from stockstep.results.kpis import fill_rate
from stockstep.scenario.shipped_files import explain_missing_file
from stockstep.studio.animation import frame_figure
from stockstep.studio.jobs import ProjectJobs
from stockstep.studio.map_edits import edits_file
from stockstep.studio.recording import Recording
from stockstep.studio.views import widgets
from stockstep.studio.views.widgets import ChartElement, MessageBox, View, box, button, in_thread, muted, title
from stockstep_broker.control import RunControl, Status, read_status

_FRAME_SECONDS = 0.4


class RunView(View):
    def __init__(self, jobs: ProjectJobs, scenario_name: str) -> None:
        self._jobs, self._scenario_name = jobs, scenario_name
        self._recording: Recording | None = None
        self._period = 0
        self._show_latest = True  # whether to show the latest period, until the user selects one
        self._replaying = self._starting = False
        self._panel_states: dict[str, object] = {}
        with box("pane grow"):
            with box("horizontal"):
                self._run_button = button("Run", lambda: self._send(RunControl.resume), "play_arrow", primary=True)
                self._pause_button = button("Pause", lambda: jobs.run_control.pause(), "pause")
                button("Step", lambda: self._send(RunControl.step), "skip_next")
                self._stop_button = button("Stop", lambda: jobs.run_control.stop(), "stop")
                names = jobs.run_names()
                self._run_select = widgets.select("Showing", names, names[0] if names else None)
                self._run_select.on_value_change(self._go_to_latest).classes("q-ml-auto").style("width: 130px")
            self._error = MessageBox()
            if (edits := edits_file(jobs.project.path)).exists():
                MessageBox(f"New runs use the edited maps in {edits.name}. Restore them in the KIB tab.", "notice")
            self._caption = muted("No run yet. Run simulates all periods; Step goes to the next synchronisation point.")
            self._chart = ChartElement()
            with box("horizontal no-wrap").set_visibility(False) as self._timeline:
                self._replay_button = button("Replay", self._toggle_replay, "replay")
                self._slider = ui.slider(min=0, max=1, value=0).classes("grow q-mx-md")
                # Not `on_change`, which also fires when NiceGUI clamps a value that `_poll` has set.
                self._slider.on("update:model-value", lambda event: self._go_to(int(event.args)), throttle=0.05)
                self._period_label = ui.label().classes("text-weight-bold")
        with box("pane right"):
            self._panels = {name: box("stack") for name in ("status", "result", "period")}
        ui.timer(_FRAME_SECONDS, self._poll)

    async def _send(self, command: Callable[[RunControl], None]) -> None:
        """Sends a command to the run that is in progress, or else starts a new run with it."""
        self._go_to_latest()
        if self._jobs.active_run:
            command(self._jobs.run_control)
        elif not self._starting:
            command(control := RunControl())
            self._starting = True
            self._error.show("")
            await in_thread(lambda: self._jobs.start_run(control), self._error.show)
            self._starting = False
        if name := self._jobs.active_run:
            self._run_select.set_options(self._jobs.run_names(), value=name)
        self._update_buttons()

    def _go_to_latest(self) -> None:
        self._show_latest, self._replaying = True, False

    def _go_to(self, period: int) -> None:
        self._period = period
        self._show_latest = self._replaying = False

    def _toggle_replay(self) -> None:
        self._show_latest, self._replaying = False, not self._replaying
        if self._replaying and self._recording and self._period >= len(self._recording.frames) - 1:
            self._period = -1

    def _update_buttons(self) -> None:
        active = bool(self._jobs.active_run)
        paused = active and self._jobs.run_control.commands.paused
        self._run_button.set_text("Resume" if paused else "Run").set_enabled(paused or not active)
        self._pause_button.set_enabled(active and not paused)
        self._stop_button.set_enabled(active)
        self._replay_button.set_text("Pause replay" if self._replaying else "Replay")
        self._replay_button.set_icon("pause" if self._replaying else "replay")

    async def _poll(self) -> None:
        """Reads the progress of the selected run, advances a replay by one period, and draws what has changed."""
        self._update_buttons()
        name, jobs = self._run_select.value, self._jobs
        if name is None:
            return
        live = name == jobs.active_run
        status = jobs.run_control.status if live else read_status(jobs.results_path(name)) or Status("stopped")
        self._recording = await in_thread(lambda: jobs.recording(name), self._error.show)
        if self._run_select.is_deleted or name != self._run_select.value:
            return
        error = jobs.run.error if jobs.run and jobs.run.out.name == name else None
        status = replace(status, waited=int(status.waited), updated=0)  # so that it changes only when its text does
        self._update_panel("status", (name, live, error, status), lambda: _draw_status(status, live, error))
        self._update_panel("result", (name, live), lambda: None if live else self._draw_result(name))
        last_period = len(self._recording.frames) - 1 if self._recording else -1
        if self._replaying:
            self._period += 1
        if self._show_latest or self._period >= last_period:
            self._period, self._replaying = last_period, False
        self._timeline.set_visibility(last_period >= 0)
        self._slider.props.update(max=max(last_period, 1))
        self._slider.set_value(self._period)
        self._update_panel("period", (name, self._period, bool(self._recording), live), self._draw_period)

    def _update_panel(self, panel: str, state: object, draw: Callable[[], object]) -> None:
        """Draws a panel again if the `state` that it depends on has changed."""
        if self._panel_states.get(panel) != state:
            self._panel_states[panel] = state
            with self._panels[panel].clear():
                draw()

    def _draw_result(self, name: str) -> None:
        summary = self._jobs.summary(name)
        if not (summary and summary["kpis"] and self._recording):
            return
        widgets.key_values(kpi_texts(summary["kpis"], self._recording.metadata.period))
        widgets.report_button(self._scenario_name, name)
        folder = self._jobs.results_path(name, "federation").relative_to(self._jobs.project.folder)
        with ui.expansion("Repeat this run in a terminal").props("dense"):
            muted(shlex.join(["stockstep", "run", str(folder)])).classes("code")
            muted(f"Result checksum {summary['digest']}").classes("code")

    def _draw_period(self) -> None:
        if (recording := self._recording) is None:
            return
        self._chart.draw(frame_figure(recording, self._period), recording.journal.parent.name)
        self._caption.set_text("A larger symbol means more stock, and a red ring means that customers had a shortage.")
        if self._period < 0:
            return
        metadata = recording.metadata
        label = f"{format_label(metadata.period)} {metadata.periods[self._period]}"
        self._period_label.set_text(label)
        title(f"{label} (warm-up)" if self._period < metadata.warmup else label)
        totals = {name: values.sum() for name, values in recording.frames[self._period]._asdict().items()}
        totals["fill_rate"] = fill_rate(totals["served"], totals["demand"])
        widgets.key_values(kpi_texts(totals, metadata.period, ("fill_rate", "demand", "stock", "backlog", "shipped")))


def _draw_status(status: Status, live: bool, error: Exception | None) -> None:
    """Shows a run's progress. `live` says that the run's thread is running; the broker may end before or after it."""
    broker_ended = status.state in ("finished", "stopped", "failed")
    state: str = status.state
    if error:
        state = "failed"
    elif live and state == "finished":
        state = "writing results"
    elif (live and broker_ended) or not (live or broker_ended):
        state = "stopped"
    title(state.capitalize()).props("role=status")
    if state == "failed":
        MessageBox(explain_missing_file(str(error or status.error)))
    if state == "finished":
        return
    ui.linear_progress(status.time / max(status.end, 1), show_value=False, size="6px").props("instant-feedback")
    muted(f"Synchronisation point {status.barriers:,}, at step {status.time:,} of {status.end:,}")
    if live and not broker_ended:
        widgets.key_values(status.federates.items())
        if status.state == "paused":
            muted("The run is paused. Press Step or Resume.")
        elif status.waiting_for:
            duration = f" ({status.waited:.0f} s so far)" if status.waited >= 1 else ""
            muted(f"The run is waiting for {format_list(status.waiting_for, 3)}{duration}.")
