"""Gives a user's Python model a process of its own, where a run would otherwise share its process with other code.

Only a process keeps one run's modules and globals from the next, and only a process can be stopped at any moment.
"""

import os
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from importlib.metadata import entry_points
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import cast

from stockstep.federation.folder import SIMULATOR
from stockstep.launch.forkserver import ForkServer, describe_exit
from stockstep.launch.processes import RUN_MODULE, OutputLog, Process, read_lines
from stockstep_federates.sdk import child
from stockstep_federates.sdk.client import RequestHandler
from stockstep_federates.sdk.federate import Federate, loading_error
from stockstep_federates.sdk.loader import ModelSource
from stockstep_schemas.bundle import read_bundle
from stockstep_schemas.errors import InputError, RunError
from stockstep_schemas.supply_chain import SimulatorSettings, read_settings

_BUILT_IN_PACKAGES = ("stockstep", "stockstep_federates")
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0  # for the process to flush its files and run its exit handlers


class ModelProcessDied(RunError):
    """A model's process ended without a reply."""


class ModelProcessKilled(ModelProcessDied):
    """A signal ended a model's process."""


def user_modules(source: ModelSource) -> list[str]:
    """Returns the files and the modules that a model is loaded from, unless they are part of Stockstep."""
    locations = [reference.rpartition(":")[0] for reference in (source.python, *_element_references(source))]
    return [name for name in locations if name.endswith(".py") or name.partition(".")[0] not in _BUILT_IN_PACKAGES]


def callers_module(modules: list[str]) -> str | None:
    """Returns one of the modules that the calling program has imported. It may have changed, or have no file."""
    return next((name for name in modules if name in sys.modules), None)


def needs_process(source: ModelSource) -> bool:
    """Returns whether a model has a user's code, of which none belongs to the calling program."""
    modules = user_modules(source)
    return bool(modules) and not callers_module(modules)


def open_model(source: ModelSource) -> RequestHandler:
    """Returns the handler of a Python model's requests for one run."""
    return ModelProcess(source) if needs_process(source) else Federate(source)


def check_loading(source: ModelSource) -> str | None:
    """Loads a model's code where it would run. Returns the error, or None."""
    if not needs_process(source):
        return loading_error(source.python)
    with closing(ModelProcess(source)) as process:
        try:
            return process.try_loading()
        except ModelProcessDied as error:
            return str(error)


def _element_references(source: ModelSource) -> list[str]:
    if source.python != SIMULATOR:
        return []
    try:
        values = {**(read_bundle(source.bundle).settings if source.bundle else {}), **source.settings}
        references = [element.reference for element in read_settings(SimulatorSettings, values).elements.values()]
    except (InputError, RunError):  # the simulator reports this when it starts
        return []
    if names := [reference for reference in references if ":" not in reference]:
        references += [entry.value for entry in entry_points(group="stockstep.elements") if entry.name in names]
    return [reference for reference in references if ":" in reference]


class ModelProcess:
    """Works as `Federate` does, but runs the model in a child process, which starts at the first request.

    The child has this process's working directory, environment and `sys.path`. What it prints goes to `sys.stdout` and
    `sys.stderr`. `on_wait` is called many times a second while the model computes, and may raise to give up.
    """

    _connection: Connection
    _stdout: OutputLog

    def __init__(
        self, source: ModelSource, forkserver: ForkServer | None = None, on_wait: Callable[[], object] = lambda: None
    ) -> None:
        self.finished = False
        self.error: str | None = None
        self._source, self._forkserver, self._on_wait = source, forkserver, on_wait
        self._process: Process | None = None
        self._is_busy = False

    def handle(self, frame: bytes) -> bytes | None:
        """Returns the reply to a request. Raises ModelProcessDied if the process ends first."""
        if self._process is None:
            return self._exchange(self._start(), self._setup(load_only=False), frame)
        return self._exchange(self._process, frame)

    def try_loading(self) -> str | None:
        """Loads the model's code without creating the model. Returns the error, or None."""
        self._exchange(self._start(), self._setup(load_only=True))
        return self.error

    def close(self) -> None:
        """Ends the process, and any that it has started. A model that is not computing may first exit by itself."""
        if (process := self._process) is None:
            return
        self._process = None
        try:
            self._connection.close()
            if not self._is_busy:
                process.wait(_GRACE_SECONDS)
        finally:
            process.kill()
        process.log.finish()
        self._stdout.finish()

    def _start(self) -> Process:
        self._connection, child_end = Pipe()
        read_end, write_end = os.pipe()
        self._stdout = OutputLog(None, read_lines(read_end), None, to_stdout=True)
        arguments = [child.__name__] if self._forkserver else [*RUN_MODULE, child.__name__]
        try:
            self._process = Process(
                arguments, None, None, stdin=child_end.fileno(), stdout=write_end, forkserver=self._forkserver
            )
        except OSError as error:
            raise ModelProcessDied(f"its process could not be started: {error.strerror}") from None
        finally:
            child_end.close()
            os.close(write_end)
        return self._process

    def _setup(self, load_only: bool) -> bytes:
        setup = {"directory": Path.cwd(), "environment": dict(os.environ), "path": sys.path}
        return child.pack(setup | {"source": asdict(self._source), "load_only": load_only})

    def _exchange(self, process: Process, *messages: bytes) -> bytes | None:
        self._is_busy = True
        with suppress(EOFError, OSError):  # the process has died
            for message in messages:
                self._connection.send_bytes(message)
            while not self._connection.poll(_POLL_SECONDS):
                self._on_wait()
            reply, self.finished, self.error = child.unpack_message(self._connection.recv_bytes())
            self._is_busy = False
            return cast(bytes | None, reply)
        status = process.wait(_GRACE_SECONDS)
        process.kill()
        cause = "it closed its connection" if status is None else describe_exit(status)
        output = process.log.finish() or self._stdout.finish()
        error = ModelProcessKilled if status and status < 0 else ModelProcessDied
        raise error(f"its process died ({cause})" + (f". Its last output:\n{output}" if output else ""))
