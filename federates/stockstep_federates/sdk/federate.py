"""Runs a model for one run, without any sockets: each of the broker's requests goes in, and its reply comes out."""

import importlib
import inspect
import traceback
from collections.abc import Mapping
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

from stockstep_federates.sdk.context import Context, Step
from stockstep_federates.sdk.interrupts import is_interrupt
from stockstep_federates.sdk.loader import ModelLoader, ModelSource
from stockstep_federates.sdk.user_code import shorten_module_names
from stockstep_schemas.bundle import Bundle, read_bundle
from stockstep_schemas.errors import InputError, ProtocolError, RunError
from stockstep_schemas.table import Table
from stockstep_schemas.wire import messages

_SDK_FILES = {str(Path(__file__).with_name(name)) for name in ("federate.py", "loader.py")}
_IMPORT_FILES = (str(Path(__file__).with_name("user_code.py")), importlib.__file__, "<frozen importlib.")


class Federate:
    """Creates the model when Welcome arrives. Once `finished` is true, `error` says why the run failed, or is None."""

    _context: Context
    _model: Any

    def __init__(self, source: ModelSource) -> None:
        self.finished = False
        self.error: str | None = None
        self._source = source
        self._welcome: messages.Welcome | None = None
        self._default_inputs: dict[str, Table] = {}  # for a solver: empty tables, and those that are sent only once
        self._loader = ModelLoader()

    def handle(self, frame: bytes) -> bytes | None:
        """Returns the reply to a request. An error in the model becomes a Failure. A Failure itself gets no reply."""
        try:
            request = messages.decode(frame)
            if isinstance(request, messages.Failure):
                self.finished, self.error = True, request.message
                return None
            return messages.encode(self._reply(request))
        except BaseException as error:  # a library's panic or a cancelled task is not an Exception
            if is_interrupt(error):
                raise
            self.finished, self.error = True, describe_error(error)
            return messages.encode(messages.Failure(self.error))

    def close(self) -> None:
        self._loader.close()

    def _reply(self, request: messages.WireMessage) -> messages.WireMessage:
        welcome = self._welcome
        if welcome is None:
            if isinstance(request, messages.Welcome):
                self._create_model(request)
                return messages.Ack(request.time)
            if isinstance(request, messages.Finish):  # the run had already finished, so no model is needed
                self.finished = True
                return messages.Ack(request.time)
        elif isinstance(request, messages.Advance) and welcome.role == "stepped":
            return messages.ResultMessage(request.until, self._advance(request, welcome))
        elif isinstance(request, messages.Solve) and welcome.role == "solver":
            return messages.ResultMessage(request.time, self._solve(request, welcome))
        elif isinstance(request, messages.Finish):
            if hasattr(self._model, "finish"):
                self._model.finish()
            self.finished = True
            return messages.Ack(request.time)
        raise ProtocolError(f"the broker sent {request.type!r} out of turn")

    def _create_model(self, welcome: messages.Welcome) -> None:
        source = self._source
        bundle = read_bundle(source.bundle) if source.bundle else Bundle()
        if source.private:
            source.private.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._context = Context(
            model=welcome.model,
            frequency=welcome.frequency,
            end=welcome.end,
            inputs={port.name: port for port in welcome.inputs},
            outputs={port.name: port for port in welcome.outputs},
            settings={**bundle.settings, **source.settings},
            tables=bundle.tables,
            folder=source.folder,
            private=source.private,
            wanted=welcome.wanted,
        )
        self._default_inputs = {port.name: port.empty for port in welcome.inputs}
        model = self._loader.load(source.python)
        if isinstance(model, type):
            model = model(self._context) if inspect.signature(model).parameters else model()
        self._model, self._welcome = model, welcome
        if welcome.role == "stepped" and not hasattr(model, "advance"):
            raise RunError(f"the model is stepped, so {source.python} must be a class with advance(self, step)")
        if welcome.role == "solver" and not (hasattr(model, "solve") or callable(model)):
            expected = "a function or a class with solve(time, inputs)"
            raise RunError(f"the model is a solver, so {source.python} must be {expected}")

    def _read_tables(self, inputs: list[messages.Input]) -> list[messages.Input]:
        for received in inputs:
            received.table = messages.read_table(self._context.inputs[received.port], received.table)
        return inputs

    def _advance(self, request: messages.Advance, welcome: messages.Welcome) -> list[messages.Output]:
        step = Step(self._context, request.time, request.until, self._read_tables(request.inputs))
        self._model.advance(step)
        outputs, clock, until = step.outputs, welcome.clock, request.until
        # The SDK publishes the clock for the model, unless the port has other variables, which only the model knows.
        if clock and len(self._context.outputs[clock.port].variables) == 1 and step.wants(clock.port, until):
            is_published = any(output.port == clock.port and output.time == until for output in outputs)
            if not is_published:
                outputs.append(messages.Output(until, clock.port, {clock.variable: [until]}))
        return outputs

    def _solve(self, request: messages.Solve, welcome: messages.Welcome) -> list[messages.Output]:
        inputs = {received.port: received.table for received in self._read_tables(request.inputs)}
        self._default_inputs.update({port: table for port, table in inputs.items() if port in welcome.once})
        solve = getattr(self._model, "solve", self._model)
        tables = solve(request.time, self._default_inputs | inputs)
        if not isinstance(tables, Mapping):
            raise RunError(f"solve must return {{port: table}}, but it returned {type(tables).__name__}")
        step = Step(self._context, request.time, request.time, [])
        for port, table in tables.items():
            step.publish(request.time, port, table)
        return step.outputs


def loading_error(reference: str) -> str | None:
    """Loads a model's code without creating the model. Returns the error, or None."""
    try:
        with closing(ModelLoader()) as loader:
            loader.load(reference)
    except BaseException as error:
        if is_interrupt(error):
            raise
        return describe_error(error)
    return None


def describe_error(error: BaseException) -> str:
    """Returns the message of a RunError or an InputError. For other errors, adds a traceback of the model's frames."""
    report = traceback.TracebackException.from_exception(error)
    sdk_depths = [depth for depth, frame in enumerate(report.stack) if frame.filename in _SDK_FILES]
    model_frames = report.stack[max(sdk_depths, default=-1) + 1 :]
    report.stack[:] = [frame for frame in model_frames if not frame.filename.startswith(_IMPORT_FILES)]
    if isinstance(error, (RunError, InputError)):
        text = str(report)  # unlike str(error), this cannot raise
        publishers = [caller for caller, callee in pairwise(report.stack) if callee.name == "publish"]
        if publishers and isinstance(error, ProtocolError):
            text += f" (published at {publishers[0].filename}:{publishers[0].lineno})"
    else:
        text = f"{type(error).__name__}: {report}\n{''.join(report.format()).rstrip()}"
    text = shorten_module_names(text)
    return text.encode(errors="backslashreplace").decode()  # a lone surrogate could not be sent as UTF-8
