"""A long-lived model server, to which brokers connect.

It binds a ROUTER socket. A message is the routing id that ZeroMQ adds, and then one frame of msgpack, with no
delimiter. Each routing id is one run. Invite is answered with Join, and Welcome creates a new model. A thread passes
the requests to that model until Finish, a Failure, or the end of the connection. If the model's process is killed, the
server closes the connection, so that the broker connects again and replays the run to a new model.

A program that a run starts as a `command` is also such a server. If the environment variable STOCKSTEP_LISTEN is set,
it binds that address. STOCKSTEP_BUNDLE names its bundle, if it has one, and STOCKSTEP_PRIVATE its private folder.
"""

import logging
import queue
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import zmq

from stockstep_federates.sdk.client import RequestHandler
from stockstep_federates.sdk.federate import Federate, describe_error
from stockstep_federates.sdk.loader import ModelSource
from stockstep_schemas.errors import ProtocolError, RunError, sanitize
from stockstep_schemas.wire.messages import Failure, Invite, Join, decode, encode
from stockstep_schemas.wire.sockets import RouterSocket

log = logging.getLogger("stockstep")

MAX_RUNS = 256  # at the same time
_MAX_REPLAYS = 3  # for a model that is killed at the same request again and again
_POLL_MILLISECONDS = 50
_STOP_SECONDS = 1.0  # for the runs' threads to close their models when the server stops

# Returns the handler for one run. The event is set if the run is abandoned, so that the handler can stop computing.
HandlerFactory = Callable[[ModelSource, threading.Event], RequestHandler]


@dataclass
class _ServedRun:
    peer: bytes
    requests: queue.SimpleQueue[bytes | None] = field(default_factory=queue.SimpleQueue)  # None ends the run's thread
    abandoned: threading.Event = field(default_factory=threading.Event)
    error: str | None = None
    was_killed: bool = False

    def abandon(self) -> None:
        self.requests.put(None)
        self.abandoned.set()

    def unread_failure(self) -> str | None:
        """Returns the error with which the broker ended an abandoned run, if it sent one."""
        with suppress(ProtocolError, queue.Empty):
            if (frame := self.requests.get_nowait()) and isinstance(message := decode(frame), Failure):
                return message.message
        return None


class ModelServer:
    """Serves a model. By default, each run's model is in this process.

    A handler raises one of `kill_errors` if its model was killed, which does not fail the run.
    """

    def __init__(
        self,
        source: ModelSource,
        router: RouterSocket,
        new_handler: HandlerFactory = lambda own, _: Federate(own),
        kill_errors: tuple[type[Exception], ...] = (),
    ) -> None:
        self._source = source
        self._router = router
        self._new_handler = new_handler
        self._kill_errors = kill_errors
        self._kills: Counter[int] = Counter()  # by the hash of the request, because a replayed run has a new routing id
        self._runs: dict[bytes, _ServedRun] = {}  # by peer
        self._threads: list[threading.Thread] = []
        # Only the serving thread may use the router. A run's thread queues (run, reply, whether it is the last) here,
        # and wakes the serving thread through the socket pair.
        self._outbox: queue.SimpleQueue[tuple[_ServedRun, bytes | None, bool]] = queue.SimpleQueue()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()

    def serve(self, once: bool = False, stopped: Callable[[], bool] = lambda: False) -> None:
        """Serves until `stopped()` is true. With `once`, returns after one run, and raises if that run failed."""
        poller = zmq.Poller()
        for readable in (self._router.socket, self._wakeup_reader.fileno()):
            poller.register(readable, zmq.POLLIN)
        try:
            while not stopped():
                if self._wakeup_reader.fileno() in dict(poller.poll(_POLL_MILLISECONDS)):
                    self._wakeup_reader.recv(4096)
                for peer, _, frame in self._router.read() + self._router.poll_events():
                    if peer in self._runs and frame is None:  # the peer has disconnected
                        self._runs.pop(peer).abandon()
                    elif peer in self._runs:
                        self._runs[peer].requests.put(frame)
                    elif frame is not None:
                        self._start_run(peer, frame)
                for run in self._send_replies():
                    if once and run.error is not None:
                        raise RunError(sanitize(run.error))
                    if once:
                        return
                    if run.error is not None:
                        log.warning("a run ended early: %s", sanitize(run.error))
        finally:
            self._stop_runs()
            self._wakeup_reader.close()
            self._wakeup_writer.close()

    def _start_run(self, peer: bytes, first_frame: bytes) -> None:
        try:
            invite = decode(first_frame)
            if isinstance(invite, Failure):
                return
            if not isinstance(invite, Invite):
                raise ProtocolError(f"the first message must be 'invite', not {invite.type!r}")
            if len(self._runs) >= MAX_RUNS:
                raise ProtocolError(f"this server is busy with {MAX_RUNS} runs; try again later")
        except ProtocolError as error:
            self._router.warn(f"refused a peer: {error}")
            self._router.send(peer, encode(Failure(f"the server cannot talk to this broker: {error}")))
            return
        self._runs[peer] = run = _ServedRun(peer)
        source = replace(self._source, settings=self._source.settings | invite.settings)
        thread = threading.Thread(target=self._answer_requests, args=(run, source), daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        self._router.send(peer, encode(Join(invite.model)))

    def _answer_requests(self, run: _ServedRun, source: ModelSource) -> None:
        try:
            with closing(self._new_handler(source, run.abandoned)) as handler:
                while not handler.finished and (frame := run.requests.get()) is not None:
                    try:
                        reply = handler.handle(frame)
                    except self._kill_errors as error:
                        return self._ask_for_replay(run, frame, error)
                    run.error = handler.error
                    self._queue_reply(run, reply, handler.finished)
        except Exception as error:  # without a reply, the broker would wait for ever
            run.error = run.unread_failure() if run.abandoned.is_set() else describe_error(error)
            if run.error is not None:  # otherwise the broker was lost, and may come back to begin the run again
                self._queue_reply(run, encode(Failure(run.error)), True)

    def _ask_for_replay(self, run: _ServedRun, request: bytes, error: Exception) -> None:
        """Closes the connection of a run whose model was killed. Raises `error` if replay has not helped."""
        self._kills[key := hash(request)] += 1
        if self._kills[key] > _MAX_REPLAYS:
            del self._kills[key]
            raise error
        run.was_killed, run.error = True, describe_error(error)
        is_last = isinstance(decode(request), Failure)  # after that, the broker does not come back
        if not is_last:
            log.warning("a model is started again, because %s", sanitize(run.error))
        self._queue_reply(run, None, is_last)

    def _queue_reply(self, run: _ServedRun, reply: bytes | None, is_last: bool) -> None:
        self._outbox.put((run, reply, is_last))
        with suppress(OSError):  # the server has stopped
            self._wakeup_writer.send(b"!")

    def _send_replies(self) -> list[_ServedRun]:
        """Sends the queued replies, and returns the runs that have finished."""
        finished = []
        while not self._outbox.empty():
            run, reply, is_last = self._outbox.get()
            if is_last:
                finished.append(run)
            if self._runs.get(run.peer) is run:  # otherwise the peer has disconnected, and may have begun a new run
                if reply is not None:
                    self._router.send(run.peer, reply)
                if run.was_killed and reply is None:
                    self._router.disconnect(run.peer)
                if is_last:
                    del self._runs[run.peer]
        return finished

    def _stop_runs(self) -> None:
        for run in self._runs.values():
            run.abandon()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
