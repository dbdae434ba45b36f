"""The command `stockstep run`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stockstep.cli import options
from stockstep.launch.forkserver import fork_server

_TRANSPORT_HELP = (
    "How the models run: process (each in its own process), embedded (the built-in models share one process) or docker."
)


def run(
    path: Annotated[Path, Argument(help="A scenario, or a federation folder from `stockstep build`.")],
    out: Annotated[Path, Option(help="The folder for the results. An earlier run in it is replaced.")] = Path("out"),
    settings: options.SetOption = None,
    transport: Annotated[str, Option(help=_TRANSPORT_HELP)] = "process",
    resume: Annotated[bool, Option("--resume", help="Continue the interrupted run in the --out folder.")] = False,
    formats: options.FormatOption = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    restarts: Annotated[int, Option(min=0, help="How many times to restart each process if it crashes.")] = 3,
    wait: Annotated[float, Option(min=0, help="Seconds to wait for a model's server that cannot be reached.")] = 10,
    keys: options.KeysOption = None,
    heartbeat: options.HeartbeatOption = 10,
) -> None:
    """Run a scenario, and write its results and report."""
    options.stop_on_sigterm()
    with ExitStack() as stack:
        if transport == "process":
            stack.enter_context(fork_server())  # first, so that it starts while this process reads the scenario
        from stockstep import runner
        from stockstep.cli.user_code import announce_code, explaining_missing_files
        from stockstep.federation.code_notice import federation_programs
        from stockstep.report.terminal import result_lines
        from stockstep.scenario.loader import Scenario
        from stockstep.scenario.owners import describe_simulators
        from stockstep.scenario.programs import scenario_programs
        from stockstep_broker.control import RunControl

        source = runner.open_source(path, options.parse_overrides(settings))
        if isinstance(source, Scenario):
            options.print_notes(source.notes)
            for line in describe_simulators(source.partitions):
                print(line, file=sys.stderr)
            announce_code("scenario", scenario_programs(source))
        else:
            announce_code("federation", federation_programs(source))
        stack.enter_context(explaining_missing_files())
        show_progress = stack.enter_context(options.progress_bar("Running"))
        result = runner.run(
            source,
            out,
            transport=transport,
            resume=resume,
            formats=formats or (),
            report=report,
            control=RunControl(lambda status: show_progress(status.time, status.end)),
            restarts=restarts,
            wait=wait,
            keys=keys,
            heartbeat=heartbeat,
        )
    print("\n".join(result_lines(result, with_report=report)))
