"""Shows the progress of a long command: a bar for a terminal, or lines for a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from stockstep.io.formatting import format_percent

SECONDS_BETWEEN_LINES = 30.0


class ProgressLog:
    """Words the lines of progress, and leaves out more and more of them while the work stands still."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._share = 0.0
        self._reported_share: float | None = None
        self._idle_intervals = 0

    def update(self, done: int, total: int) -> None:
        self._share = done / total if total else 0.0

    def next_line(self, seconds: float) -> str | None:
        """Returns the line for the interval that has just ended, or None to print nothing."""
        share = self._share  # read once, because another thread updates it
        self._idle_intervals = self._idle_intervals + 1 if share == self._reported_share else 0
        self._reported_share = share
        if self._idle_intervals.bit_count() > 1:  # keeps 0 and the powers of two
            return None
        line = f"{self._label}: {format_percent(share)} after {timedelta(seconds=round(seconds))}"
        return f"{line}, no change since the last line" if self._idle_intervals else line


@contextmanager
def progress_lines(label: str) -> Iterator[Callable[[int, int], None]]:
    """Prints a line now and then. A thread does this, so that lines also appear during one long step."""
    log, finished, stream = ProgressLog(label), threading.Event(), sys.stderr

    def print_lines() -> None:
        start = time.monotonic()
        with suppress(OSError):  # a log that cannot be written is no reason to disturb the run
            while not finished.wait(SECONDS_BETWEEN_LINES):
                if line := log.next_line(time.monotonic() - start):
                    print(line, file=stream, flush=True)

    thread = threading.Thread(target=print_lines, name="progress", daemon=True)
    thread.start()
    try:
        yield log.update
    finally:
        finished.set()
        thread.join()


@contextmanager
def terminal_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Draws a bar, and erases it at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    columns = label, BarColumn(), "{task.description:>5}", TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total, description=format_percent(done / total if total else 0))

        yield update
