"""The options that several commands share, and their common ways to print and to stop."""

import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stockstep.cli.progress import progress_lines, terminal_bar
from stockstep_schemas.errors import Place, Problem, input_error, sanitize

SetOption = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, as in lanes.0.time=2w. Repeatable.")
]
FormatOption = Annotated[
    list[str] | None, Option("--format", help="Also write the run's tables as xlsx or parquet. Repeatable.")
]
PythonOption = Annotated[str | None, Option(help="The model to run: file.py:Name or package.module:Name.")]
BundleOption = Annotated[Path | None, Option(help="The bundle file, which has the model's settings and data.")]
HostOption = Annotated[str, Option(help="The address to listen on. 0.0.0.0 means all addresses, and needs --keys.")]
PortOption = Annotated[int, Option(min=0, max=65535, help="The port to listen on. 0 means any free port.")]
KeysOption = Annotated[
    Path | None, Option(help="For encrypted connections: the folder with your .key file and the others' .pub files.")
]
InsecureOption = Annotated[bool, Option("--insecure", help="Allow connections to other hosts without encryption.")]
WaitOption = Annotated[
    float, Option(min=0, envvar="STOCKSTEP_WAIT", help="Seconds to wait for the other end to connect or reconnect.")
]
_HEARTBEAT_HELP = "Seconds without any traffic after which another host counts as disconnected."
HeartbeatOption = Annotated[float, Option(min=0.1, max=3600, envvar="STOCKSTEP_HEARTBEAT", help=_HEARTBEAT_HELP)]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """Returns the value that each `--set KEY=VALUE` gives, by key."""
    from stockstep.io.yaml_reader import parse_value

    overrides = {}
    for setting in settings or ():
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise input_error("--set", f"{setting!r} needs a key and a value, as in --set strategy.service_level=0.9")
        overrides[key] = parse_value(value, Place(f"--set {key}"))
    return overrides


def announce(text: str) -> None:
    """Prints a line at once, because another program may be waiting to read it from a pipe."""
    print(text, flush=True)


def print_notes(notes: Sequence[Problem], limit: int | None = 10) -> None:
    for note in notes[:limit]:
        print(sanitize(f"note: {note}"), file=sys.stderr)
    if limit and len(notes) > limit:
        print(f"note: ... and {len(notes) - limit} more, which `stockstep check` lists", file=sys.stderr)


def progress_bar(label: str) -> AbstractContextManager[Callable[[int, int], None]]:
    """Shows progress on stderr: a bar in a terminal, and otherwise a line now and then.

    The context yields a function that takes the work done and the total.
    """
    return terminal_bar(label) if sys.stderr.isatty() else progress_lines(label)


def stop_on_sigterm() -> None:
    """Makes SIGTERM act like Ctrl-C. The first process of a container would otherwise ignore it."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
