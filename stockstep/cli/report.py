"""The command `stockstep report`."""

import sys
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
    from stockstep.io.output.claim import claim_output_dir, enclosing_output_dir
    from stockstep.launch.run_folder import latest_run
    from stockstep.report import write_sweep_report, write_tuning_report
    from stockstep.report.page import REPORT_FILE
    from stockstep.report.terminal import result_lines
    from stockstep.results.study import SWEEP_FILE, TUNING_FILE, read_sweep, read_tuning
    from stockstep.runner import write_results
    from stockstep_schemas.journal import JOURNAL_FILE

    kinds = {JOURNAL_FILE: "run", SWEEP_FILE: "sweep", TUNING_FILE: "tuning"}
    kind = next((kind for file, kind in kinds.items() if (folder / file).exists()), None)
    if kind is None:
        raise input_error(folder, "there are no results here; give the --out folder of run, sweep or tune")
    if formats and kind != "run":
        raise input_error("--format", f"this option is for a single run, and {folder} holds a study; remove it")
    out = enclosing_output_dir(folder)
    with claim_output_dir(out, kind, is_source=True) as output, output.staging() as staging:
        target = staging / folder.resolve().relative_to(out.resolve())
        target.mkdir(parents=True, exist_ok=True)
        if kind == "run":
            result = write_results(folder, target, formats or ())
        elif kind == "sweep":
            write_sweep_report(read_sweep(folder), target)
        else:
            write_tuning_report(read_tuning(folder), target)
    if (unfinished := latest_run(folder)) != folder:
        print(f"note: these are the last finished results; a later run in {unfinished} did not finish", file=sys.stderr)
    print("\n".join(result_lines(result)) if kind == "run" else f"Report: {folder / REPORT_FILE}")
