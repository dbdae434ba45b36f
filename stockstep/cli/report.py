"""The command `stockstep report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from stockstep.cli import options
from stockstep_schemas.errors import input_error


def report(
    folder: Annotated[Path, Argument(help="The results folder of run, sweep or tune, or an owner's private folder.")],
    formats: options.FormatOption = None,
) -> None:
    """Write the report and the tables of stored results again."""
    from stockstep.report import write_sweep_report, write_tuning_report
    from stockstep.report.terminal import result_lines
    from stockstep.results.study import SWEEP_FILE, TUNING_FILE, read_sweep, read_tuning
    from stockstep.runner import write_results
    from stockstep_schemas.journal import JOURNAL_FILE

    if (folder / JOURNAL_FILE).exists():
        print("\n".join(result_lines(write_results(folder, formats or ()))))
    elif not any((folder / name).exists() for name in (SWEEP_FILE, TUNING_FILE)):
        raise input_error(folder, "there are no results here; give the --out folder of run, sweep or tune")
    elif formats:
        raise input_error("--format", f"this option is for a single run, and {folder} holds a study; remove it")
    elif (folder / SWEEP_FILE).exists():
        print(f"Report: {write_sweep_report(read_sweep(folder))}")
    else:
        print(f"Report: {write_tuning_report(read_tuning(folder))}")
