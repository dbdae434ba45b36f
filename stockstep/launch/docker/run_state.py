"""The state of one run that its Compose services share, in a volume that only `prepare` and the broker can write.

Docker restarts a container whose process fails. The state tells that container whether to continue or to end, and it
tells `prepare` whether a run is in progress. It holds nothing that a federate may not know.

    .        every service holds a shared lock on the folder while it lives, and `prepare` an exclusive one
    run      the run's id. The broker locks this file while it lives.
    started  exists once the broker has begun the run's journal
    outcome  the broker's exit status, once the run has finished or failed
"""

import fcntl
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

from stockstep_schemas.errors import RunError
from stockstep_schemas.files import write_atomically

STATE_FOLDER = Path("/state")
WAIT_SECONDS = 120  # the default of STOCKSTEP_WAIT in a Compose file


class RunState:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._broker_seen_at = time.monotonic()

    def reserve(self) -> bool:
        """Makes the services that start from now on wait until this process ends. Returns False if a run is going on.

        `docker compose restart` starts `prepare` and the other services at the same moment.
        """
        descriptor, deadline = os.open(self._folder, os.O_RDONLY), time.monotonic() + _wait_seconds()
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            if self.outcome is None:
                return False
            if time.monotonic() > deadline:  # until then, an owner may be writing its private results
                raise RunError("a container of the last run is still running; end it with `docker compose stop`")
            time.sleep(0.05)

    def has_live_services(self) -> bool:
        return not _can_lock(self._folder, fcntl.LOCK_EX)

    def begin(self) -> None:
        """Replaces the state by that of a new run."""
        for file in self._folder.iterdir():
            file.unlink()
        self._folder.chmod(0o777)  # the broker can be any user
        (self._folder / "run").write_text(uuid.uuid4().hex)

    def attach(self, is_broker: bool) -> None:
        """Shows that this process is a part of the run, until it ends in any way. Waits for `prepare` to end."""
        fcntl.flock(os.open(self._folder, os.O_RDONLY), fcntl.LOCK_SH)
        if is_broker and self.id:
            fcntl.flock(os.open(self._folder / "run", os.O_RDONLY), fcntl.LOCK_EX)

    @property
    def id(self) -> str | None:
        """The run's id, or None if `prepare` has never run."""
        return self._read("run")

    @property
    def has_started(self) -> bool:
        return self._read("started") is not None

    @property
    def outcome(self) -> int | None:
        return int(text) if (text := self._read("outcome")) else None

    def record(self, name: str, value: object = "") -> None:
        with suppress(OSError):  # on a full disk, the limits on restarts and on waiting still end the run
            write_atomically(self._folder / name, str(value))

    def is_over(self) -> bool:
        """Returns whether the run has an outcome, or has had no broker for STOCKSTEP_WAIT seconds. Call this often."""
        if not _can_lock(self._folder / "run", fcntl.LOCK_SH):
            self._broker_seen_at = time.monotonic()
        return self.outcome is not None or time.monotonic() > self._broker_seen_at + _wait_seconds()

    def _read(self, name: str) -> str | None:
        try:
            return (self._folder / name).read_text()
        except FileNotFoundError:
            return None


def _wait_seconds() -> float:
    return float(os.environ.get("STOCKSTEP_WAIT") or WAIT_SECONDS)


def _can_lock(path: Path, mode: int) -> bool:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        return True
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    finally:
        os.close(descriptor)
    return True
