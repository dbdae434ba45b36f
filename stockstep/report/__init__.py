"""Writes the report of a run, a sweep or a tuning: one HTML file that works offline.

`run`, `sweep` and `tuning` each build a Page of text, tables and charts, and `page` writes any Page as HTML.
"""

from pathlib import Path

from stockstep.report.page import write_page
from stockstep.report.run import run_page
from stockstep.report.sweep import sweep_page
from stockstep.report.tuning import tuning_page
from stockstep.results.result import Result
from stockstep.results.study import Sweep, Tuning


def write_report(result: Result, folder: Path) -> Path:
    return write_page(run_page(result), folder)


def write_sweep_report(sweep: Sweep, folder: Path) -> Path:
    return write_page(sweep_page(sweep), folder)


def write_tuning_report(tuning: Tuning, folder: Path) -> Path:
    return write_page(tuning_page(tuning), folder)
