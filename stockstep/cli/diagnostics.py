"""The commands that look inside a run: `stockstep status` and `journal`."""

import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stockstep.cli.options import BundleOption, PythonOption, stop_on_sigterm
from stockstep_schemas.errors import input_error, sanitize
from stockstep_schemas.strict_json import to_json

_STALE_STATUS_SECONDS = 5.0


def status(
    out: Annotated[Path, Argument(help="The run's output folder.")],
    as_json: Annotated[bool, Option("--json", help="Print the status as one JSON object.")] = False,
) -> None:
    """Show how far a run is, the state of each model, and which models it is waiting for."""
    from stockstep.launch.run_folder import latest_run
    from stockstep_broker.control import FORMAT, read_status

    run = read_status(latest_run(out))
    if run is None:
        raise input_error(out, "no run has left its status here; give the --out folder of a run or a broker")
    if as_json:
        print(to_json({"format": FORMAT, **vars(run)}))
        return
    lines = [f"{run.state} at tick {run.time} of {run.end}, after {run.barriers} barriers"]
    if run.state in ("starting", "running", "paused") and (age := time.time() - run.updated) > _STALE_STATUS_SECONDS:
        lines.append(f"this status is {age:.0f} s old; if the broker has crashed, continue the run with --resume")
    if run.waiting_for:
        lines.append(f"the barrier has waited {run.waited:.1f} s for {', '.join(run.waiting_for)}")
    width = max(map(len, run.federates), default=0)
    lines += [f"  {name:{width}}  {state}" for name, state in run.federates.items()]
    print(sanitize("\n".join([*lines, run.error]).rstrip()))


def journal(
    path: Annotated[Path, Argument(help="A run's output folder, or its journal.bin.")],
    model: Annotated[str | None, Option(help="Print only the tables of this model.")] = None,
    port: Annotated[str | None, Option(help="Print only this port's tables: Module.Data or Model.Module.Data.")] = None,
    tick: Annotated[int | None, Option(min=0, help="Print only the tables of this tick.")] = None,
    rows: Annotated[int, Option(min=0, help="The maximum number of rows to print of each table. 0 means all.")] = 20,
    as_json: Annotated[bool, Option("--json", help="Print each table as one line of JSON, with all rows.")] = False,
    replay: Annotated[str | None, Option(help="Run this model alone, with its recorded inputs.")] = None,
    federation: Annotated[Path | None, Option(help="The federation folder of that model. Default: the run's.")] = None,
    python: PythonOption = None,
    bundle: BundleOption = None,
) -> None:
    """List a run's ports, print the tables that passed through them, or replay one model."""
    from stockstep.launch import inspect_journal
    from stockstep.launch.run_folder import latest_run
    from stockstep_schemas.journal import JOURNAL_FILE, read_header

    print_tables = as_json or (model, port, tick) != (None, None, None)
    if replay is None and (federation or python or bundle):
        raise input_error("--replay", "--federation, --python and --bundle are only for a replay; add --replay NAME")
    if replay is not None and print_tables:
        raise input_error("--replay", "a replay prints no tables; remove --model, --port, --tick and --json")
    file = latest_run(path) / JOURNAL_FILE if path.is_dir() else path
    if path not in (file, file.parent):
        print(f"note: reading {file}, which is from the last run; that run has not finished", file=sys.stderr)
    read_header(file)  # raises if the file is not a journal
    if replay is not None:
        stop_on_sigterm()  # so that the replay ends the processes that its model has started
        print(inspect_journal.replay(file, replay, federation, python, bundle))
    elif print_tables:
        record = None
        for record in inspect_journal.port_tables(file, model, port, tick):
            if as_json:
                print(to_json({**record._asdict(), "table": record.table.rows()}))
            else:
                print("\n".join(inspect_journal.table_lines(record, rows)))
        if record is None and not as_json:
            print("no table matches; an output is sent only at ticks when a map reads it, or if `record` lists it")
    else:
        print("\n".join(inspect_journal.overview_lines(file)))
