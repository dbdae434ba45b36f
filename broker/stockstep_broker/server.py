"""The broker's event loop, which runs a federation to its end over any mix of transports."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from time import perf_counter
from typing import Any

from stockstep_broker.config import BrokerConfig
from stockstep_broker.control import RunControl, RunState, RunStopped, Status, report_status
from stockstep_broker.core import Core, ModelError
from stockstep_broker.journal_writer import JournalWriter
from stockstep_broker.session import Session
from stockstep_broker.timing import TIMING_FILE, Timing
from stockstep_broker.transport.base import EmbeddedTransport, Joined, Received, Transport, TransportEvent
from stockstep_broker.transport.connection import FederateConnection
from stockstep_schemas.journal import JOURNAL_FILE
from stockstep_schemas.kib.model import Kib
from stockstep_schemas.wire.messages import Failure, Finish, Welcome, encode

log = logging.getLogger("stockstep")

_POLL_INTERVAL_SECONDS = 0.02
_FINISHED_LINGER_SECONDS = 2.0  # how long a run that had already finished waits for federates, to tell them so


def run_broker(
    config: BrokerConfig,
    kib: Kib,
    control: RunControl,
    embedded: Mapping[str, Callable[[bytes], bytes | None]] | None = None,
    on_poll: Callable[[], object] = lambda: None,
) -> None:
    """Runs a federation to its end. If `config.out` holds a journal, the run resumes from it.

    `embedded` has the request handler of each model that runs in this thread. `on_poll` is called many times a second,
    and may raise to end the run.
    """
    timing = Timing(kib.models, config.record_barrier_times)
    with ExitStack() as stack:
        journal = stack.enter_context(closing(JournalWriter(config.out / JOURNAL_FILE)))
        session = Session(Core(kib, config.end, config.record), journal, config.header, timing)
        was_finished = session.core.finished
        broker = _Broker(config, session, timing, control, EmbeddedTransport(embedded or {}))
        stack.enter_context(report_status(config.out, control, broker.status, journal.sync))
        try:
            broker.connect(stack)
            if was_finished:
                broker.announce_finished()
            elif config.linger and any(isinstance(request, Finish) for request in session.core.pending.values()):
                log.warning(
                    "the run resumes in its last round; start again each federate that has exited, or lower --wait"
                )
            broker.run(on_poll)
        except BaseException as error:
            broker.abort(error)
            raise
        if not (was_finished and (config.out / TIMING_FILE).exists()):
            with suppress(OSError):  # the results are complete without this file
                timing.write(config.out / TIMING_FILE, session.core.barriers)


class _Broker:
    """Moves frames between a session and the federates' transports, and obeys pause, step and stop commands."""

    def __init__(
        self, config: BrokerConfig, session: Session, timing: Timing, control: RunControl, embedded: EmbeddedTransport
    ) -> None:
        self._config = config
        self._session = session
        self._timing = timing
        self._control = control
        self._embedded = embedded
        self._transports: list[Transport] = [embedded]
        self._connections: dict[str, FederateConnection] = {}
        self._transport_by_socket: dict[Any, Transport] = {}
        self._poller: Any = None
        self._wait_on_listener: Callable[[], Iterable[TransportEvent]] | None = None  # one socket needs no poller
        self._address = ""
        self._outcome: tuple[RunState, str] | None = None  # the state and the error of an aborted run
        self._is_starting = isinstance(next(iter(session.core.pending.values()), None), Welcome)
        self._is_paused = False
        self._round_start = perf_counter()
        # A broker that resumes a run must not repeat the steps that were requested before it started.
        self._steps_taken = control.commands.steps if session.core.time else 0

    def connect(self, stack: ExitStack) -> None:
        """Opens the transports. ZeroMQ is imported only if some federate is not embedded."""
        config = self._config
        transport_of: dict[str, Transport] = dict.fromkeys(self._embedded.handlers, self._embedded)
        for name, endpoint in config.endpoints.items():
            if endpoint.server:
                from stockstep_broker.transport.dialer import Dialer

                dialer = Dialer(name, endpoint, config.dial_secret, config.heartbeat)
                transport_of[name] = stack.enter_context(closing(dialer))
        if config.listen:
            from stockstep_broker.transport.listener import Listener

            models = [name for name in config.endpoints if name not in transport_of]
            listener = stack.enter_context(closing(Listener(config.listen, models, config.keys, config.heartbeat)))
            transport_of |= dict.fromkeys(models, listener)
            self._address = listener.address
            self._transports.append(listener)
            if not any(endpoint.server for endpoint in config.endpoints.values()):
                self._wait_on_listener = listener.wait
        self._transports = list(dict.fromkeys([*self._transports, *transport_of.values()]))
        self._connections = {
            name: FederateConnection(name, endpoint, transport_of[name], self._session, self._timing.federates[name])
            for name, endpoint in config.endpoints.items()
        }

    def run(self, on_poll: Callable[[], object]) -> None:
        core, embedded = self._session.core, self._embedded
        self._send_requests()
        next_poll = 0.0
        while not core.finished:
            if perf_counter() > next_poll:
                on_poll()
                self._poll()
                next_poll = perf_counter() + _POLL_INTERVAL_SECONDS
            elif embedded.queue:
                self._handle_events(embedded.read())
            elif self._wait_on_listener:
                self._handle_events(self._wait_on_listener())
            else:
                self._read_sockets(_POLL_INTERVAL_SECONDS)

    def announce_finished(self) -> None:
        """Answers the federates that join a run which had already finished."""
        joining = [name for name, endpoint in self._config.endpoints.items() if not endpoint.server]
        seconds = min(self._config.linger, _FINISHED_LINGER_SECONDS)
        self._answer_joins(joining, Finish(self._session.core.end), seconds)

    def abort(self, error: BaseException) -> None:
        """Tells every federate that the run is over. Only the model that failed gets the text of its error."""
        failed_model, public_message = None, "the broker ended the run; see its output"
        if isinstance(error, ModelError):
            failed_model, public_message = error.model, f"the run ended because of an error in {error.model}"
            if label := self._config.endpoints[error.model].label:
                error.text = f"({label}) {error.text}"
        is_stopped = isinstance(error, (RunStopped, KeyboardInterrupt))
        self._outcome = ("stopped" if is_stopped else "failed", str(error))
        absent = []
        for name, connection in self._connections.items():
            if connection.is_connected:
                message = str(error) if name == failed_model else public_message
                connection.transport.send(name, encode(Failure(message, self._session.core.time)))
            elif connection.state == "absent" and not connection.endpoint.server:
                absent.append(name)
        seconds = 0 if is_stopped else self._config.linger
        self._answer_joins(absent, Failure(public_message, self._session.core.time), seconds)
        if not is_stopped:  # a Failure may be queued behind a large request
            for transport in self._transports:
                transport.flush()

    def status(self) -> Status:
        """Returns the run's status. It is called from another thread."""
        core, connections = self._session.core, self._connections
        live_state: RunState = "paused" if self._is_paused else "starting" if self._is_starting else "running"
        state, error = self._outcome or ("finished" if core.finished else live_state, "")
        federates = {name: connections[name].state if connections else "absent" for name in self._config.endpoints}
        pending = list(self._session.pending) if state in ("starting", "running") else []
        return Status(
            state=state,
            time=core.time,
            end=core.end,
            barriers=core.barriers,
            federates=federates,
            waiting_for=pending,
            waited=perf_counter() - self._round_start if pending else 0.0,
            address=self._address,
            error=error,
            updated=time.time(),
        )

    def _answer_joins(self, models: Iterable[str], message: Finish | Failure, seconds: float) -> None:
        """Sends `message` to each of `models` that joins within `seconds`. It would otherwise wait for a broker."""
        absent = {name: self._connections[name].transport for name in models}
        deadline = perf_counter() + seconds
        while absent and perf_counter() < deadline:
            time.sleep(_POLL_INTERVAL_SECONDS)
            transport = next(iter(absent.values()))
            for event in (*transport.read(), *transport.poll_events()):
                if isinstance(event, Joined):
                    absent.pop(event.model, None)
                    transport.send(event.model, encode(message))

    def _read_sockets(self, timeout_seconds: float) -> None:
        if self._poller is not None:
            for socket, _ in self._poller.poll(timeout_seconds * 1000):
                self._handle_events(self._transport_by_socket[socket].read())
        elif timeout_seconds:
            time.sleep(timeout_seconds)

    def _poll(self) -> None:
        """Does the periodic work: commands, connects and disconnects, and timeouts."""
        if reason := self._control.commands.stop:
            raise RunStopped(reason)
        now = perf_counter()
        self._read_sockets(0)  # a reply that arrived while an embedded model computed must not count as late
        # A server may stop after its last reply, so it must not be dialled again while other models finish.
        finished = [connection for connection in self._connections.values() if connection.state == "finished"]
        done = [connection.transport for connection in finished if connection.endpoint.server]
        self._transports = [transport for transport in self._transports if transport not in done]
        for transport in self._transports:
            self._poll_transport(transport)
        transport_by_socket = {socket: transport for transport in self._transports for socket in transport.sockets}
        if transport_by_socket.keys() != self._transport_by_socket.keys():
            import zmq

            self._transport_by_socket, self._poller = transport_by_socket, zmq.Poller()
            for socket in transport_by_socket:
                self._poller.register(socket, zmq.POLLIN)
        for connection in self._connections.values():
            if connection.transport is not self._embedded and connection.check_timeouts(now):
                self._on_round_end()
        if self._is_paused:
            self._timing.paused += perf_counter() - self._round_start
            self._send_requests()

    def _poll_transport(self, transport: Transport) -> None:
        try:
            events = transport.poll_events()
        except ModelError as error:  # a server cannot be reached
            if self._connections[error.model].on_unreachable(error.text):
                self._on_round_end()
        else:
            self._handle_events(events)

    def _handle_events(self, events: Iterable[TransportEvent]) -> None:
        for event in events:
            connection = self._connections[event.model]
            if isinstance(event, Received):
                if connection.on_reply(event):
                    self._on_round_end()
            elif isinstance(event, Joined):
                connection.on_join(event.tables)
                if not self._is_paused:
                    connection.send_request()
            else:
                connection.on_disconnect()

    def _on_round_end(self) -> None:
        core = self._session.core
        if self._is_starting:
            self._is_starting = False
            self._timing.end_startup()
        elif self._session.at_barrier or (core.time == core.end and not core.finished):
            self._timing.mark_barrier()
        self._send_requests()

    def _send_requests(self) -> None:
        """Sends the pending round's requests, unless the run must pause at this barrier."""
        self._round_start = perf_counter()
        if self._session.at_barrier:
            commands = self._control.commands
            if commands.paused and self._steps_taken >= commands.steps:
                self._session.flush()  # before the status thread can report the pause
                self._is_paused = True
                return
            self._is_paused = False
            self._steps_taken = self._steps_taken + 1 if commands.paused else commands.steps
        for name in self._session.pending:
            self._connections[name].send_request()
        self._session.flush()
