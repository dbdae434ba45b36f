"""Gives a command or a server the interface of a Python model, so that it can join a remote broker or be replayed."""

import math
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from stockstep.federation.folder import FederateEntry
from stockstep.launch.broker_config import command_endpoint, server_endpoint
from stockstep.launch.processes import Process, scratch_folder, start_command
from stockstep_broker.core import ModelError
from stockstep_broker.transport.base import Joined, Received, TransportEvent
from stockstep_broker.transport.connection import CLOSED_WITHOUT_ACK, SERVER_ACK_SECONDS, describe_late_ack
from stockstep_broker.transport.dialer import Dialer
from stockstep_schemas import limits
from stockstep_schemas.errors import RunError
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS
from stockstep_schemas.wire.messages import Ack, Failure, Finish, as_plain, decode, encode

_SERVER_TIMEOUT_SECONDS = 10.0


class Relay:
    """Dials a command or a server as the broker would, and forwards each request to it."""

    def __init__(self, name: str, entry: FederateEntry, folder: Path, private: Path | None, secret: str | None) -> None:
        self.finished = False
        self.error: str | None = None
        self._name = name
        self._has_begun = False
        self._process: Process | None = None
        with ExitStack() as stack:
            if entry.command:
                scratch = stack.enter_context(scratch_folder())
                self._endpoint = command_endpoint(entry, address := f"ipc://{scratch}/command.sock")
                self._process = start_command(name, entry, folder, address, private, scratch, None)
                stack.callback(self._process.kill)
            else:
                self._endpoint = server_endpoint(name, entry, folder, _SERVER_TIMEOUT_SECONDS)
            self._dialer = stack.enter_context(closing(Dialer(name, self._endpoint, secret, HEARTBEAT_SECONDS)))
            event = self._next_event()
            self._wants_plain_tables = isinstance(event, Joined) and event.tables == "plain"
            self._cleanup = stack.pop_all()

    def handle(self, frame: bytes) -> bytes | None:
        # Only a Failure or a Finish matters here, and a long frame is neither.
        request = decode(frame) if len(frame) < 8 * limits.FAILURE_LENGTH else None
        if isinstance(request, Finish):
            self.finished = True
            # If Finish is the first request, the run had already finished, and the server has no model to end.
            return self._forward_finish(frame) if self._has_begun else encode(Ack(request.time))
        self._has_begun = True
        self._dialer.send(self._name, as_plain(frame) if self._wants_plain_tables else frame)
        if isinstance(request, Failure):
            self.finished, self.error = True, request.message
            return None
        event = self._next_event()
        if not isinstance(event, Received):
            raise RunError(f"{self._name} ({self._endpoint.label}) disconnected in the middle of the run")
        return event.frame

    def close(self) -> None:
        self._cleanup.close()

    def _forward_finish(self, frame: bytes) -> bytes:
        self._dialer.send(self._name, frame)
        timeout = self._endpoint.timeout or SERVER_ACK_SECONDS
        problem = CLOSED_WITHOUT_ACK
        with suppress(ModelError):  # the command has ended
            if isinstance(event := self._next_event(timeout), Received):
                return event.frame
            if event is None:
                problem = describe_late_ack(timeout)
        raise ModelError(self._name, f"({self._endpoint.label}) {problem}")

    def _next_event(self, timeout: float = math.inf) -> TransportEvent | None:
        try:
            return self._dialer.next_event(timeout, on_poll=self._check_command_runs)
        except ModelError as error:
            raise ModelError(self._name, f"({self._endpoint.label}) {error.text}") from None

    def _check_command_runs(self) -> None:
        if self._process and (status := self._process.status()) is not None:
            raise ModelError(self._name, f"ended with status {status}")
