"""Presents the benchmark's result rows as a table for the terminal, and as a page with plots."""

import os
import platform
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from stockstep.bench.measure import HELICS_CORES, TRANSPORTS, ResultRow, baseline_transport
from stockstep.io.formatting import align_columns, format_count
from stockstep.report import charts
from stockstep.report.page import Chart, DataTable, Page, PageSection, write_page
from stockstep_schemas.files import write_atomically
from stockstep_schemas.strict_json import to_json

FORMAT = 1
ROWS_FILE = "sync.json"
_COLOURS = {"embedded": charts.GREEN, "ipc": charts.TEAL, "tcp": charts.BLUE, "curve": charts.PURPLE}
_HELICS_COLOURS = {"zmq": charts.ORANGE, "tcp": charts.RED}
_TIME_UNIT = "µs per barrier"
_LEGEND = "Times are in microseconds per barrier. A ratio is the median of the repeats, with their range in brackets."


def format_table(rows: Sequence[ResultRow]) -> str:
    return "\n".join([*align_columns(_table_cells(rows), names=1), _LEGEND])


def write_report(rows: Sequence[ResultRow], out: Path, host_count: int) -> Path:
    """Writes sync.json and the page, and returns the page's path."""
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    if host_count:
        machine += f"; the federates on {format_count(host_count, 'other host')}"
    write_atomically(out / ROWS_FILE, to_json({"format": FORMAT, "machine": machine, "rows": rows}, indent=1) + "\n")
    multi_process_rows = [row for row in rows if row["transport"] != "embedded"]
    ratios = [row["floor_ratio"] for row in multi_process_rows or rows]
    ratio_range = " to ".join(dict.fromkeys([f"{min(ratios):.1f}", f"{max(ratios):.1f}"]))
    subject = "A barrier between processes" if multi_process_rows else "A barrier"
    finding = f"{subject} takes {ratio_range} times as long as in the baseline, which uses only ZeroMQ."
    workloads = groupby(rows, lambda row: (row["rows"], row["frequency"]))
    sections = [_workload_section(list(group)) for _, group in workloads]
    headings, *lines = _table_cells(rows)
    sections.append(PageSection("All figures", _LEGEND, [DataTable("Barriers", headings, lines)]))
    return write_page(Page("The cost of a barrier", machine, finding, (), (), sections, footer=""), out)


def _table_cells(rows: Sequence[ResultRow]) -> list[list[str]]:
    """Returns the headings, and then the cells of each row."""
    number_keys = {"federates": "federates", "rows": "rows", "frequency": "frequency", "barrier": "barrier_us"}
    number_keys |= {"p50": "p50_us", "p90": "p90_us", "p99": "p99_us", "baseline": "floor_us"}
    ratio_keys = {"× baseline": "floor_ratio"}
    if rows[0]["helics_ratio"] is not None:
        number_keys |= {f"HELICS {core}": f"helics_{core}_us" for core in HELICS_CORES}
        ratio_keys["× HELICS"] = "helics_ratio"
    cells = [["transport", *number_keys, *ratio_keys]]
    for row in rows:
        ratios = [f"{row[key]:.2f} ({row[key + '_min']:.2f}-{row[key + '_max']:.2f})" for key in ratio_keys.values()]
        cells.append([row["transport"], *(f"{row[key]:,.0f}" for key in number_keys.values()), *ratios])
    return cells


def _workload_section(rows: list[ResultRow]) -> PageSection:
    """Returns the section for results that have the same table size and the same frequency."""
    table_size, frequency = rows[0]["rows"], rows[0]["frequency"]
    payload = "One value" if table_size == 1 else f"A table of {table_size:,} rows"
    table_work = "The map keeps one row in ten, and spreads it over the ticks."
    work = "Each federate sends a value to the next." if table_size == 1 else table_work
    return PageSection(
        f"{payload}, with a barrier every " + ("tick" if frequency == 1 else f"{frequency} ticks"),
        f"{work} Stockstep runs its maps, validation and journal. The baseline and HELICS only transfer the bytes.",
        [Chart("By the number of federates", _scaling_chart(rows)), Chart("Percentiles", _percentile_chart(rows))],
    )


def _scaling_chart(rows: list[ResultRow]) -> charts.Figure:
    traces = {}
    for transport in dict.fromkeys(row["transport"] for row in rows):
        points = [row for row in rows if row["transport"] == transport]
        baseline = baseline_transport(transport)
        lines = [
            (transport, "barrier_us", _COLOURS[transport], "solid"),
            (f"baseline {baseline}", "floor_us", _COLOURS[baseline], "dot"),
            *((f"HELICS {core}", f"helics_{core}_us", _HELICS_COLOURS[core], "dash") for core in HELICS_CORES),
        ]
        for name, key, colour, dash in lines:
            if points[0][key] is not None:
                x, y = [row["federates"] for row in points], [row[key] for row in points]
                line = {"color": colour, "dash": dash}
                traces[name] = {"name": name, "x": x, "y": y, "mode": "lines+markers", "line": line}
    names = sorted(traces, key=lambda name: (name not in TRANSPORTS, name.lower()))  # Stockstep's lines come first
    xaxis = charts.axis("federates", tickvals=sorted({row["federates"] for row in rows}))
    yaxis = charts.axis(_TIME_UNIT, rangemode="tozero")
    return charts.figure([traces[name] for name in names], 380, xaxis=xaxis, yaxis=yaxis)


def _percentile_chart(rows: list[ResultRow]) -> charts.Figure:
    rows = sorted(rows, key=lambda row: TRANSPORTS.index(row["transport"]))
    x = [[row["transport"] for row in rows], [str(row["federates"]) for row in rows]]
    traces = [
        {"type": "bar", "name": name, "x": x, "y": [row[f"{name}_us"] for row in rows], "marker": {"color": colour}}
        for name, colour in (("p50", charts.INK), ("p90", charts.GREY), ("p99", "#cfd6dd"))
    ]
    return charts.figure(traces, 380, xaxis=charts.axis("federates and transport"), yaxis=charts.axis(_TIME_UNIT))
