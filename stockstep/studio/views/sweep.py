"""The Sweep view: a form that starts a sweep, a chart of its curves and of single runs, and the ISM's connection."""

import re
from contextlib import suppress
from typing import Any

from nicegui import ui

from stockstep.federation.folder import FederateEntry, public_key
from stockstep.io.formatting import format_count
from stockstep.io.yaml_reader import PlainScalar
from stockstep.kibtools.conformance import check_server
from stockstep.report.frontier import CurvePoint, comparisons, frontier_figure
from stockstep.report.labels import label_for
from stockstep.report.sweep import sweep_conclusion
from stockstep.results.study import SWEEP_FILE, Sweep, read_sweep
from stockstep.scenario.loader import Scenario
from stockstep.scenario.schema import StrategySpec
from stockstep.studio.jobs import BackgroundJob, ProjectJobs
from stockstep.studio.path_checks import path_within
from stockstep.studio.project import ScenarioPart
from stockstep.studio.views import widgets
from stockstep.studio.views.forms import Form, SchemaForm, allowed_values, form_field
from stockstep.studio.views.widgets import ChartElement, MessageBox, View, box, button, in_thread, muted, select, title
from stockstep_schemas.errors import InputError, RunError, input_error
from stockstep_schemas.wire.curve import BROKER, read_key

_CONNECTION_KEYS = ("server", "key", "command", "python", "files", "timeout")
_FIXED_KEYS = ("start", "end", "hubs", "products", "replications")  # the same in all runs; other fields are varied


class SweepView(View):
    def __init__(self, jobs: ProjectJobs, scenario_name: str) -> None:
        self._jobs, self._scenario_name = jobs, scenario_name
        self._drawn_state: tuple[BackgroundJob | None, bool] | None = None  # the sweep, and whether it was running
        with box("pane wide"):
            with box("horizontal"):
                self._start_button = button("Run the sweep", self._start_sweep, "play_arrow", primary=True)
                self._stop_button = button("Stop", lambda: jobs.sweep and jobs.sweep.stop(), "stop")
            with box("stack grow scroll"):
                self._form = Form()
                if scenario := jobs.project.snapshot.scenario:
                    self._draw_form(scenario)
                self._connection = ui.expansion().props("dense")
                self._draw_connection()
        with box("pane grow"):
            with box("stack") as self._progress:
                self._progress_label = ui.label().props("role=status")
                self._progress_bar = ui.linear_progress(0, show_value=False, size="6px").props("instant-feedback")
            self._results = box("stack grow")
        ui.timer(0.4, self._poll)

    def _draw_form(self, scenario: Scenario) -> None:
        fields, strategy, pairs = self._form.fields, scenario.control.strategy, scenario.tables["pairs"]

        def add_list(key: str, label: str, options: Any, selected: Any = (), empty: str = "as in the scenario") -> None:
            """Adds a list with multiple selection, which shows the text `empty` while nothing is selected."""
            field = fields[key] = select(label, list(options), list(selected), multiple=True, with_input=True)
            field.props("use-chips hide-bottom-space no-error-icon").props["placeholder"] = "" if selected else empty
            field.on_value_change(lambda: field.props.update(placeholder="" if field.value else empty))

        muted("The sweep runs every combination of these values. Separate values with commas.")
        if scenario.spec.variants:
            add_list("variant", "Variants", scenario.spec.variants, () if strategy else scenario.spec.variants)
        if strategy:
            methods = allowed_values(StrategySpec.model_fields["method"].annotation)
            smoothings = allowed_values(StrategySpec.model_fields["smoothing"].annotation)
            add_list("strategy.method", "Methods", methods, dict.fromkeys((strategy.method, "textbook")))
            fields["strategy.service_level"] = form_field("service levels", "0.7, 0.8, 0.9, 0.95, 0.98")
            add_list("strategy.smoothing", "Smoothing, for the bias method", smoothings)
        with box("two-columns"):
            if strategy:
                fields["strategy.history"] = form_field("history", "", default=str(strategy.history))
            if scenario.control.planner:
                fields["planner.horizon"] = form_field("horizon", "", default=str(scenario.control.horizon))
        customer_pairs = pairs.where(pairs["customers"] != 0)
        add_list("hubs", "Hubs", sorted(customer_pairs["node"].compact().labels), empty="all")
        add_list("products", "Items", sorted(customer_pairs["product"].compact().labels), empty="all")
        with box("two-columns"):
            fields["start"] = form_field(f"first {scenario.spec.period}", "", default=scenario.periods[0])
            fields["end"] = form_field(f"last {scenario.spec.period}", "", default=scenario.periods[-1])
        fields["replications"] = form_field("replications", "", (), "Two or more give confidence intervals.", "1")
        for key in fields.keys() & self._jobs.sweep_form.keys():
            fields[key].set_value(self._jobs.sweep_form[key])

    async def _start_sweep(self) -> None:
        values = self._jobs.sweep_form = {key: field.value for key, field in self._form.fields.items()}
        overrides = {key: value for key, value in values.items() if key in _FIXED_KEYS and value}
        vary: dict[str, list[Any]] = {}
        for key, value in values.items():
            items = value if isinstance(value, list) else re.findall(r"[^,;\s]+", value or "")
            if items and key not in _FIXED_KEYS:
                vary[key] = [PlainScalar(item) for item in items]
        replications = overrides.pop("replications", "1").strip()
        if not replications.isdecimal() or int(replications) < 1:
            self._form.show_error(input_error("--replications", "must be a whole number, 1 or more"))
            return
        self._form.show_error(None)
        await in_thread(lambda: self._jobs.start_sweep(vary, overrides, int(replications)), self._form.show_error)
        if not self._results.is_deleted:
            self._poll()

    def _poll(self) -> None:
        """Shows the sweep's progress, and its results when it has ended."""
        job = self._jobs.sweep
        running = bool(job and job.is_alive())
        self._start_button.set_enabled(not running)
        self._stop_button.set_enabled(running)
        self._progress.set_visibility(running)
        done, total = self._jobs.sweep_progress
        progress = f"{done:,} of {format_count(total, 'run')} done" if total else "Checking every combination"
        self._progress_label.set_text(progress)
        self._progress_bar.set_value(done / max(total, 1))
        if self._drawn_state != (job, running):
            self._drawn_state = job, running
            if job and job.error:
                self._form.show_error(job.error)
            with self._results.clear():
                if not running:
                    self._draw_results()

    def _draw_results(self) -> None:
        sweep: Sweep | None = None
        with suppress(InputError):
            sweep = read_sweep(self._jobs.latest_results("sweep", SWEEP_FILE).parent)  # checks the file's path too
        groups, runs = comparisons(sweep) if sweep else [], self._single_runs()
        scenario = self._jobs.project.snapshot.scenario
        period = groups[0].period if groups else scenario.spec.period if scenario else "period"

        def draw_chart() -> None:
            group = groups[group_select.value] if groups else None
            heading.set_text(sweep_conclusion(group) if group else "Your runs so far. A sweep adds a curve per method.")
            curves = (group.curves if group else {}) | {name: [runs[name]] for name in run_select.value}
            target = group.target if group else None
            chart.draw(frontier_figure(curves, label_for("periods_of_stock", period), target), str(list(curves)))

        if sweep and (failures := sweep.failures):
            MessageBox(f"{format_count(len(failures), 'run')} failed. The first error: {failures[0]['error'][-400:]}")
        if sweep and not sweep.finished:
            MessageBox("This sweep was stopped. Run it again to continue from where it stopped.", "notice")
        if not groups and not runs:
            muted("Run a sweep to see how much stock each method needs for each fill rate.").classes("q-ma-auto")
            return
        heading = title("")
        with box("horizontal"):
            group_names = {i: group.name for i, group in enumerate(groups)}
            group_select = select("Group", group_names, 0 if groups else None, on_change=draw_chart)
            group_select.set_visibility(len(groups) > 1)
            run_select = select("Single runs to compare", list(runs), list(runs)[:3], multiple=True)
            run_select.on_value_change(draw_chart).style("min-width: 200px").set_visibility(bool(runs))
            if sweep:
                widgets.report_button(self._scenario_name, "sweep").classes("q-ml-auto")
        chart = ChartElement()
        draw_chart()

    def _single_runs(self) -> dict[str, CurvePoint]:
        kpis = {name: (self._jobs.summary(name) or {}).get("kpis", {}) for name in self._jobs.run_names()[:50]}
        return {name: CurvePoint(name, None, kpis[name]) for name in kpis if kpis[name].get("fill_rate") is not None}

    def _draw_connection(self) -> None:
        project, part = self._jobs.project, ScenarioPart("strategy")
        values, scenario = project.snapshot.values(part), project.snapshot.scenario

        async def save() -> None:
            if await in_thread(lambda: project.save(part, form.original, form.changes()), form.show_error):
                self._draw_connection()

        async def test() -> None:
            form.show_error(None)
            outcome.show("Testing the saved connection")
            outcome.show(await in_thread(lambda: _test_server(project.scenario()), form.show_error) or "")

        own_kind = next((key for key in ("server", "command", "python") if values.get(key)), None)
        default = "none" if scenario and not scenario.control.strategy else "built in"
        self._connection.set_text(f"Strategy connection: {f'your own {own_kind}' if own_kind else default}")
        with self._connection.clear(), box("stack full-width"):
            muted("To use your own inventory strategy module (ISM), fill in one of Server, Command or Python class.")
            form = SchemaForm(StrategySpec, values, _CONNECTION_KEYS)
            with box("horizontal"):
                button("Save the connection", save)
                if own_kind == "server":
                    button("Test it", test)
            outcome = MessageBox(kind="notice")


def _test_server(scenario: Scenario) -> str:
    """Runs the conformance check on the scenario's ISM server. Returns a message, or raises RunError."""
    strategy, folder = scenario.spec.strategy, scenario.path.parent
    if not (strategy and strategy.server):
        raise input_error(scenario.path, "there is no `server` to test; enter one and save the connection first")
    key = public_key(FederateEntry(server=strategy.server, key=strategy.key), folder)
    secret = read_key(path_within(folder, f"keys/{BROKER}.key")) if key else None
    if problems := check_server(strategy.server, timeout=strategy.timeout or 10, key=key, secret=secret):
        raise RunError("\n".join(problems))
    return f"The server at {strategy.server} answers correctly."
