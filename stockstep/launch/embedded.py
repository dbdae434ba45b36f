"""Opens the Python models of an embedded run, whose broker calls them from its own thread.

A built-in model runs in that thread, which is fastest. A model with a user's code or with a `timeout` gets a process.
The exception is a model from a module that the calling program has imported: only that program has this object.
"""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from stockstep.federation.folder import Federation, model_source
from stockstep.io.formatting import format_list
from stockstep.launch.edited_modules import edited_since_import
from stockstep.launch.forkserver import ForkServer, fork_server
from stockstep.launch.model_process import ModelProcess, ModelProcessDied, callers_module, user_modules
from stockstep_broker.config import describe_timeout, reply_timeout
from stockstep_broker.control import RunControl, RunStopped
from stockstep_broker.core import ModelError
from stockstep_federates.sdk.federate import Federate
from stockstep_federates.sdk.loader import ModelSource
from stockstep_schemas.errors import input_error
from stockstep_schemas.wire.messages import Failure, decode, encode

log = logging.getLogger("stockstep")


def open_models(
    federation: Federation, out: Path, control: RunControl, use_callers_modules: bool, stack: ExitStack
) -> dict[str, Callable[[bytes], bytes | None]]:
    """Returns the request handler of each Python model. `stack` closes them."""
    handlers: dict[str, Callable[[bytes], bytes | None]] = {}
    for name, entry in federation.federates.items():
        if not entry.python:
            continue
        source = model_source(entry, federation.folder, out / "private" / name)
        modules = user_modules(source)
        imported = callers_module(modules) if use_callers_modules else None
        if imported and entry.timeout:
            problem = f"cannot be enforced, because it runs inside this program, which has imported {imported!r}"
            fix = "remove the `timeout`, or name the model's file as in file.py:Name"
            raise input_error(name, f"this model's `timeout` {problem}; {fix}")
        if imported and (edited := edited_since_import(imported)):
            problem = f"may run old code, because this program imported {format_list(edited, 3)} before the last edit"
            log.warning("%s %s; restart the program, or name the model's file as in file.py:Name", name, problem)
        if imported or not (modules or entry.timeout):
            handlers[name] = stack.enter_context(closing(Federate(source))).handle
        else:
            model = _TimedModel(name, source, entry.timeout, control, stack.enter_context(fork_server()))
            handlers[name] = stack.enter_context(closing(model)).handle
    return handlers


class _TimedModel:
    """A model in a child process. The broker waits for each reply, so its timeout and a stop are checked here."""

    def __init__(
        self, name: str, source: ModelSource, timeout: float | None, control: RunControl, forkserver: ForkServer
    ) -> None:
        self._name, self._timeout, self._control = name, timeout, control
        self._process = ModelProcess(source, forkserver, self._check_limits)
        self._request, self._sent_at, self._has_replied = b"", 0.0, False

    def handle(self, frame: bytes) -> bytes | None:
        self._request, self._sent_at = frame, time.monotonic()
        try:
            reply = self._process.handle(frame)
        except ModelProcessDied as error:
            return encode(Failure(str(error)))
        self._has_replied = True
        return reply

    def close(self) -> None:
        self._process.close()

    def _check_limits(self) -> None:
        if reason := self._control.commands.stop:
            raise RunStopped(reason)
        if self._timeout:
            timeout = reply_timeout(self._timeout, self._has_replied)
            if time.monotonic() - self._sent_at > timeout:
                raise ModelError(self._name, describe_timeout(timeout, decode(self._request).time))
