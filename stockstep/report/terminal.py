"""The summaries that `stockstep run`, `sweep` and `tune` print in the terminal. Each function yields their lines."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stockstep.io.formatting import align_columns, format_count, format_percent
from stockstep.io.yaml_writer import to_cell
from stockstep.report.labels import kpi_texts, label_for
from stockstep.report.page import REPORT_FILE
from stockstep.report.sweep import sweep_cells
from stockstep.report.tuning import before_and_after_table, missed_target_in_test
from stockstep.results.result import Result
from stockstep.results.study import Sweep, Tuning
from stockstep_schemas.errors import sanitize

_MAX_SWEEP_ROWS = 60


def result_lines(result: Result, with_report: bool = True) -> Iterator[str]:
    summary, metadata = result.summary, result.metadata
    if metadata is None:
        barriers = format_count(summary["barriers"], "synchronisation point")
        yield sanitize(f"{summary['name']}: finished after {barriers}")
    else:
        warmup = f", including a warm-up of {metadata.warmup:,} that is not counted" if metadata.warmup else ""
        yield sanitize(f"{summary['name']}: {format_count(len(metadata.periods), metadata.period)}{warmup}")
        counts = [key for key in ("wasted", "delayed_crossings") if summary["performance"][key]]
        rows = kpi_texts(result.kpis, metadata.period) + kpi_texts(summary["performance"], metadata.period, counts)
        yield from (f"  {line}" for line in align_columns(rows, names=1))
    if withheld := ", ".join(summary.get("withheld", ())):
        yield sanitize(f"Owners that keep some results in private/, on the computer where they ran: {withheld}")
    report_line = _report_line(result.out) if with_report else []  # an old report.html may be the user's
    yield from report_line or [f"Results: {result.out}"]


def sweep_lines(sweep: Sweep) -> Iterator[str]:
    size = f"{format_count(len(sweep.rows), 'combination')}, {format_count(len(sweep.runs), 'run')}"
    yield sanitize(f"{sweep.name}: {size}")
    kpis = ["fill_rate", "cycle_service", "periods_of_stock", "cost"]
    headers = [*sweep.keys, *map(label_for, kpis)]
    rows = [list(sweep_cells(sweep, row, kpis)) for row in sweep.rows[:_MAX_SWEEP_ROWS]]
    yield from (f"  {line}" for line in align_columns([headers, *rows], names=len(sweep.keys)))
    if len(sweep.rows) > _MAX_SWEEP_ROWS:
        yield f"  ... and {len(sweep.rows) - _MAX_SWEEP_ROWS:,} more"
    yield f"Results: {sweep.out / 'sweep.csv'}"
    yield from _report_line(sweep.out)


def tuning_lines(tuning: Tuning) -> Iterator[str]:
    target = f"a fill rate of {format_percent(tuning.target)}"
    outcome = f"least stock for {target}" if tuning.reached else f"nothing reaches {target}; the closest settings are"
    yield sanitize(f"{tuning.name}: {outcome}: {describe_settings(tuning.settings)}")
    table = before_and_after_table(tuning)
    yield from (f"  {line}" for line in align_columns([table.headers, *table.rows], names=table.text_columns))
    if missed_target_in_test(tuning):
        yield f"The test {tuning.period}s fell short of the target. To leave a margin, use a higher --fill-rate."
    yield f"Scenario: {tuning.scenario}"
    yield f"Safety stock: {tuning.out / 'safety_stock.csv'}"
    yield from _report_line(tuning.out)


def describe_settings(settings: Mapping[str, Any]) -> str:
    """Returns dotted keys and their values as text. trials.csv stores this text in its column `candidate`."""
    return ", ".join(f"{key.removeprefix('strategy.')} {to_cell(value)}" for key, value in settings.items())


def _report_line(out: Path) -> list[str]:
    """Returns the line that names the report, or no line if there is no report."""
    return [f"Report: {out / REPORT_FILE}"] if (out / REPORT_FILE).exists() else []
