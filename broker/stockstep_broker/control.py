"""Reports the status of a running broker, and lets other threads and processes pause, step and stop it.

The broker keeps `status.json` in its output folder up to date. A launcher in another process reads that file, and
writes its commands to `orders.json`. Files need no network port, and can be shared with a container.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias, TypeVar

from stockstep_schemas.errors import RunError
from stockstep_schemas.files import write_atomically
from stockstep_schemas.strict_json import to_json

log = logging.getLogger("stockstep")

FORMAT = 1
STATUS_FILE = "status.json"
COMMANDS_FILE = "orders.json"
_REPORT_INTERVAL_SECONDS = 0.1
_SYNC_INTERVAL_SECONDS = 5.0
_LONG_WAIT_SECONDS = 10.0  # seconds that a barrier waits before the first warning

RunState: TypeAlias = Literal["starting", "running", "paused", "finished", "stopped", "failed"]
FederateState: TypeAlias = Literal["absent", "lost", "replaying", "computing", "waiting", "finished"]
RecordT = TypeVar("RecordT", "Status", "ControlCommands")


class RunStopped(RunError):
    """The run was told to stop. It can be resumed from its journal."""


@dataclass(frozen=True)
class Status:
    """The content of status.json."""

    state: RunState = "starting"
    time: int = 0
    end: int = 0
    barriers: int = 0
    federates: dict[str, FederateState] = field(default_factory=dict)
    waiting_for: list[str] = field(default_factory=list)  # the federates that have yet to reply
    waited: float = 0.0  # seconds for which the broker has waited for them
    address: str = ""
    error: str = ""
    updated: float = 0.0  # Unix time


@dataclass(frozen=True)
class ControlCommands:
    """The content of orders.json."""

    paused: bool = False
    steps: int = 0  # the total number ever requested, so that none is lost between two reads
    stop: str = ""  # the reason to stop, if there is one


class RunControl:
    """Controls one run. It is safe to use from any thread, before and during the run.

    `status` is updated about ten times a second and once at the end. Each update calls `on_status`, from any thread.
    """

    def __init__(self, on_status: Callable[[Status], object] | None = None) -> None:
        self.status = Status()
        self.commands = ControlCommands()
        self._on_status = on_status
        self._lock = threading.Lock()

    def pause(self) -> None:
        """Pauses the run at its next barrier. Everything before that barrier is then in the journal."""
        with self._lock:
            self.commands = replace(self.commands, paused=True)

    def step(self) -> None:
        """Lets one more barrier pass, and pauses."""
        with self._lock:
            self.commands = replace(self.commands, paused=True, steps=self.commands.steps + 1)

    def resume(self) -> None:
        with self._lock:
            self.commands = replace(self.commands, paused=False)

    def stop(self, reason: str = "the run was stopped") -> None:
        """Ends the run with an error that has this text."""
        with self._lock:
            self.commands = replace(self.commands, stop=reason)

    def report(self, status: Status) -> None:
        self.status = status
        if self._on_status:
            self._on_status(status)


def write_control_file(path: Path, record: Status | ControlCommands) -> bool:
    """Writes the file atomically, and returns whether that worked. A full disk is left for the journal to report."""
    try:
        write_atomically(path, to_json({"format": FORMAT, **vars(record)}))
    except OSError:
        return False
    return True


def _read_record(path: Path, kind: type[RecordT]) -> RecordT | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        fields = json.loads(path.read_bytes())
        if fields["format"] == FORMAT:
            return kind(**{name: fields[name] for name in kind.__dataclass_fields__ if name in fields})
    return None


def read_status(out: Path) -> Status | None:
    return _read_record(out / STATUS_FILE, Status)


def read_commands(out: Path) -> ControlCommands | None:
    return _read_record(out / COMMANDS_FILE, ControlCommands)


@contextmanager
def report_status(
    out: Path, control: RunControl, get_status: Callable[[], Status], sync_journal: Callable[[], None]
) -> Iterator[None]:
    """Publishes the status and syncs the journal from a thread, so that a slow map or model cannot delay them."""
    done = threading.Event()

    def publish() -> Status:
        status = get_status()
        write_control_file(out / STATUS_FILE, status)
        control.report(status)
        return status

    def publish_until_done() -> None:
        last_sync, warn_after = time.monotonic(), _LONG_WAIT_SECONDS
        while not done.wait(_REPORT_INTERVAL_SECONDS):
            status = publish()
            if status.waited < _LONG_WAIT_SECONDS:
                warn_after = _LONG_WAIT_SECONDS
            elif status.waited > warn_after:
                federates = ", ".join(f"{name} ({status.federates[name]})" for name in status.waiting_for)
                log.warning("at tick %d the barrier has waited %.0f s for %s", status.time, status.waited, federates)
                warn_after *= 3
            if time.monotonic() > last_sync + _SYNC_INTERVAL_SECONDS:
                sync_journal()
                last_sync = time.monotonic()

    thread = threading.Thread(target=publish_until_done, name="stockstep-status", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        publish()
