"""Measures where a run spends its time, in seconds, and writes that to timing.json."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from time import perf_counter

from stockstep_schemas.files import write_atomically
from stockstep_schemas.strict_json import to_json

FORMAT = 1
TIMING_FILE = "timing.json"


@dataclass
class FederateTiming:
    computing: float = 0.0  # from sending a request until reading its reply
    replaying: float = 0.0
    answers: int = 0
    losses: int = 0  # of the connection


class Timing:
    """The times of one run. Start-up lasts until every federate has replied to its Welcome."""

    def __init__(self, models: Iterable[str], record_barrier_times: bool = False) -> None:
        self.maps = self.encoding = self.journal = self.paused = 0.0
        self.federates = {name: FederateTiming() for name in models}
        self._barrier_starts: list[float] | None = [] if record_barrier_times else None
        self._start = self._startup_end = perf_counter()

    def end_startup(self) -> None:
        self._startup_end = perf_counter()

    def mark_barrier(self) -> None:
        """Notes that a barrier begins, or that the last one has ended."""
        if self._barrier_starts is not None:
            self._barrier_starts.append(perf_counter())

    def write(self, path: Path, barriers: int) -> None:
        now = perf_counter()
        run_seconds = now - self._startup_end - self.paused
        document = {
            "format": FORMAT,
            "wall": now - self._start,
            "startup": self._startup_end - self._start,
            "paused": self.paused,
            "barriers": barriers,
            "broker": {"maps": self.maps, "encoding": self.encoding, "journal": self.journal},
            "federates": {
                name: {**vars(times), "waiting": max(run_seconds - times.computing - times.replaying, 0.0)}
                for name, times in self.federates.items()
            },
        }
        if self._barrier_starts is not None:
            document["laps"] = [end - start for start, end in pairwise(self._barrier_starts)]
        write_atomically(path, to_json(document, indent=1) + "\n")
