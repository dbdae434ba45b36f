"""Restarts a run's processes or containers when they die, up to a limit for each.

`restart_dead` restarts a federate, and the broker then replays the journal to it. `run_with_broker` restarts the
broker, and all the federates with it.
"""

import json
import logging
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from stockstep.launch.forkserver import describe_exit
from stockstep.launch.processes import LineHandler, OutputLog
from stockstep_broker.control import (
    COMMANDS_FILE,
    STATUS_FILE,
    RunControl,
    RunStopped,
    Status,
    read_status,
    write_control_file,
)
from stockstep_schemas.errors import InputError, Place, Problem, RunError

log = logging.getLogger("stockstep")

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 2.0  # for a child to exit by itself
_EXIT_TIMEOUT_SECONDS = 10.0  # an exit that the broker's status has not explained by then is a crash


class Child(Protocol):
    """A process or a container. `processes.Process` describes the methods."""

    log: OutputLog

    def status(self) -> int | None: ...
    def request_exit(self) -> None: ...
    def kill(self) -> None: ...


FederateStarter = Callable[[str], Child]  # takes the broker's address


class Supervisor:
    """Starts, restarts and stops the children of the run that writes to `out`."""

    def __init__(self, starters: Mapping[str, FederateStarter], restarts: int, out: Path, control: RunControl) -> None:
        self._starters, self._max_restarts, self._out, self._control = starters, restarts, out, control
        self._broker_address: str | None = None  # None until the federates are started
        self._federates: dict[str, Child] = {}
        self._crashes: Counter[str] = Counter()
        # For each federate that has exited: when that was noticed, and the times of the broker's statuses since then.
        self._exits: dict[str, tuple[float, set[float]]] = {}

    def restart_dead(self, status: Status) -> None:
        """Restarts each federate that has crashed. Raises RunError if one has no restarts left."""
        for name, child in self._federates.items():
            if (exit_status := child.status()) is not None and self._has_crashed(name, exit_status, status):
                self._record_crash(name, child, exit_status)
                del self._exits[name]
                self._federates[name] = self._starters[name](self._broker_address or "")

    def run_with_broker(self, start_broker: Callable[[LineHandler], Child], address: str | None) -> None:
        """Runs the broker as a child until the run ends. Without an `address`, it is read from the broker's status."""
        failure: dict[str, Any] = {}  # the broker's `error`, or its `refusals` of the input
        try:
            while True:
                (self._out / STATUS_FILE).unlink(missing_ok=True)
                write_control_file(self._out / COMMANDS_FILE, self._control.commands)
                broker = start_broker(partial(_handle_broker_line, failure))
                try:
                    exit_status = self._monitor(broker, address)
                    broker.kill()
                    broker.log.finish()
                    if exit_status == 0 or failure:
                        break
                    self._record_crash("the broker", broker, exit_status)
                except BaseException as error:
                    self._abort(broker, error)
                    raise
                self.stop_federates(gracefully=False)
            if "refusals" in failure:
                raise InputError(*(Problem(Place(place), text) for place, text in failure["refusals"]))
            if "error" in failure:
                stopped = self._control.commands.stop
                self._write_final_status(state="stopped" if stopped else "failed", error=failure["error"])
                raise (RunStopped if stopped else RunError)(failure["error"])
            self._write_final_status(state="finished")
            self.stop_federates(gracefully=True)
        finally:
            self.stop_federates(gracefully=False)
            (self._out / COMMANDS_FILE).unlink(missing_ok=True)

    def start_federates(self, broker_address: str) -> None:
        self._broker_address = broker_address
        for name, start in self._starters.items():
            self._federates[name] = start(broker_address)

    def stop_federates(self, gracefully: bool) -> None:
        children = self._federates.values()
        stop_children(children, _GRACE_SECONDS if gracefully else 0)
        for child in children:
            child.log.finish()
        self._federates, self._exits, self._broker_address = {}, {}, None

    def _has_crashed(self, name: str, exit_status: int, status: Status) -> bool:
        """Returns whether an exit was a crash. The status soon shows if it followed the run's end or an error."""
        if status.federates.get(name) == "finished" or status.state in ("finished", "failed", "stopped"):
            return False
        noticed_at, status_times = self._exits.setdefault(name, (time.monotonic(), set()))
        status_times.add(status.updated)
        # The first two statuses may have been written before the broker noticed the exit.
        broker_lost_it = len(status_times) > 2 and status.federates.get(name) in ("absent", "lost")
        return exit_status < 0 or broker_lost_it or time.monotonic() > noticed_at + _EXIT_TIMEOUT_SECONDS

    def _record_crash(self, name: str, child: Child, exit_status: int) -> None:
        """Logs the crash, or raises RunError if the child has no restarts left."""
        child.kill()
        self._crashes[name] += 1
        count, output = self._crashes[name], child.log.finish()
        message = f"{name} died ({describe_exit(exit_status)})"
        if count > self._max_restarts:
            times = f", {count} times in all" if count > 1 else ""
            raise RunError(message + times + (f". Its last output:\n{output}" if output else ", and printed nothing"))
        log.warning("%s; restarting it (%d of %d)", message, count, self._max_restarts)

    def _monitor(self, broker: Child, address: str | None) -> int:
        """Relays commands and status, and restarts federates, until the broker exits. Returns its exit status."""
        sent_commands = stop_deadline = None
        status = Status()
        while (exit_status := broker.status()) is None:
            commands = self._control.commands
            if commands != sent_commands and write_control_file(self._out / COMMANDS_FILE, commands):
                sent_commands = commands
            if commands.stop:
                stop_deadline = stop_deadline or time.monotonic() + _GRACE_SECONDS
                if time.monotonic() > stop_deadline:
                    raise RunStopped(commands.stop)
            if (latest := read_status(self._out)) and latest != status:
                status = latest
                self._control.report(status)
            if self._broker_address is None and (address or status.address):
                self.start_federates(address or status.address)
            self.restart_dead(status)
            time.sleep(_POLL_SECONDS)
        return exit_status

    def _abort(self, broker: Child, error: BaseException) -> None:
        """Kills the broker, after giving it time to notify the federates that run elsewhere, such as servers."""
        write_control_file(self._out / COMMANDS_FILE, replace(self._control.commands, stop="the run was stopped"))
        _wait_for_exit(broker, seconds=_GRACE_SECONDS / 2)
        broker.kill()
        stopped = isinstance(error, RunStopped | KeyboardInterrupt)
        self._write_final_status(state="stopped" if stopped else "failed", error=str(error))

    def _write_final_status(self, **changes: Any) -> None:
        status = read_status(self._out) or self._control.status
        status = replace(status, waiting_for=[], waited=0.0, updated=time.time(), **changes)
        write_control_file(self._out / STATUS_FILE, status)
        self._control.report(status)


def _handle_broker_line(failure: dict[str, Any], line: str) -> bool:
    """Handles a line of JSON from the broker: logs a `note` at once, and stores anything else in `failure`."""
    try:
        message = dict(json.loads(line))
    except (ValueError, TypeError):
        return False
    if "note" in message:
        log.warning("%s", message.pop("note"))
    failure.update(message)
    return True


def stop_children(children: Collection[Child], grace_seconds: float) -> None:
    """Asks the children to exit, and kills those that have not done so in `grace_seconds`."""
    try:
        if grace_seconds:
            for child in children:
                child.request_exit()
            _wait_for_exit(*children, seconds=grace_seconds)
    finally:
        for child in children:
            child.kill()


def _wait_for_exit(*children: Child, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(child.status() is None for child in children) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
