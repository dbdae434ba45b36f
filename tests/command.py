"""Runs the command line as a user does."""

import io
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

ROOT = Path(__file__).parents[1]
STOCKSTEP = [sys.executable, "-m", "stockstep"]


def stockstep(*arguments, status=0, timeout=150, **options):
    """Runs `stockstep` and returns the process. Asserts its exit status, and that bad input shows no traceback."""
    process = subprocess.run(
        [*STOCKSTEP, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert process.returncode == status, process.stdout + process.stderr
    assert status == 1 or "Traceback" not in process.stderr, process.stderr
    return process


def in_process(*arguments):
    """Runs a command in this process, which is much faster, and returns what it printed. Its errors are raised.

    Do not use it for a command that runs models, because those install signal handlers.
    """
    from stockstep.cli import build_command_line

    with redirect_stdout(io.StringIO()) as stdout:
        build_command_line(arguments[0]).main(list(map(str, arguments)), standalone_mode=False)
    return stdout.getvalue()
