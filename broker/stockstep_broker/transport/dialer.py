"""The transport in which the broker connects to one model server.

    broker (DEALER, connects)              server (ROUTER, binds)
    Invite(model, settings)   ->
                              <-           Join(model, tables)
    Welcome                   ->           the rest is the same as for a federate that connects to the broker

Each run has its own connection, and the server identifies a run by its routing id. A run ends with Finish, with a
Failure, or when its connection closes. If the connection breaks, the broker reconnects and replays the run from Invite.
"""

import math
import time
from collections.abc import Callable, Sequence

from stockstep_broker.config import FederateEndpoint
from stockstep_broker.core import ModelError
from stockstep_broker.transport.base import Disconnected, Joined, Received, TransportEvent
from stockstep_schemas import limits
from stockstep_schemas.errors import ProtocolError, sanitize
from stockstep_schemas.wire.messages import Failure, Invite, Join, decode, encode
from stockstep_schemas.wire.sockets import DealerSocket

_POLL_MILLISECONDS = 50
_REPEAT_SECONDS = 5.0  # a repeat of the last reply counts as the next reply if nothing follows it within this time


class Dialer:
    """Connects to one model's server, and reconnects if the connection breaks. `secret` is the broker's key."""

    def __init__(self, model: str, endpoint: FederateEndpoint, secret: str | None, heartbeat: float) -> None:
        self._model = model
        self._endpoint = endpoint
        self._secret = secret
        self._heartbeat = heartbeat
        self._join_deadline = time.monotonic() + endpoint.wait
        self._connect()

    def _connect(self) -> None:
        address, key = self._endpoint.server or "", self._endpoint.key
        # Some ZeroMQ libraries fail on a PING. A key shows that a loopback address may be the end of a tunnel.
        self._dealer = DealerSocket(address, self._secret, key, self._heartbeat, loopback_pings=key is not None)
        self._dealer.send(encode(Invite(self._model, self._endpoint.settings)))
        self._has_joined = False
        self._last_reply: bytes | None = None
        self._repeat_deadline = math.inf
        self.sockets = [self._dealer.socket]

    def send(self, model: str, frame: bytes) -> None:
        self._repeat_deadline = math.inf
        self._dealer.send(frame)

    def read(self) -> Sequence[TransportEvent]:
        if (frame := self._dealer.receive()) is None:
            return ()
        if frame == self._last_reply:
            # Without this, a reply that is sent twice would fail the run or not, depending on when its copy arrives.
            self._repeat_deadline = time.monotonic() + _REPEAT_SECONDS
            return ()
        self._last_reply, self._repeat_deadline = frame, math.inf
        if self._has_joined:
            return (Received(self._model, frame),)
        try:
            reply = decode(frame)
        except ProtocolError as error:
            raise ModelError(self._model, f"cannot join: {error}") from None
        if isinstance(reply, Failure):
            raise ModelError(self._model, f"refused the run: {sanitize(reply.message[: limits.FAILURE_LENGTH])}")
        if not isinstance(reply, Join) or reply.model != self._model:
            raise ModelError(self._model, f"must answer 'invite' with a 'join' whose model is {self._model!r}")
        self._has_joined = True
        return (Joined(self._model, reply.tables),)

    def poll_events(self) -> Sequence[TransportEvent]:
        dealer = self._dealer
        dealer.poll_events()
        if dealer.refusal:
            raise ModelError(self._model, dealer.refusal)
        if dealer.lost and (unread_events := self.read()):
            return unread_events
        if time.monotonic() > self._repeat_deadline:
            self._repeat_deadline = math.inf
            return (Received(self._model, self._last_reply or b""),)
        if not self._has_joined and time.monotonic() > self._join_deadline:
            wait = f"{self._endpoint.wait:g} s"
            if dealer.connected:
                fix = "it must answer with 'join' from a ROUTER socket, because a REP socket drops our messages"
                raise ModelError(self._model, f"is connected, but did not answer 'invite' in {wait}; {fix}")
            raise ModelError(self._model, f"could not be reached in {wait}; {self._endpoint.hint}")
        events = []
        if dealer.lost:
            if self._has_joined:
                events.append(Disconnected(self._model))
                self._join_deadline = time.monotonic() + self._endpoint.wait
            dealer.close()
            self._connect()
        return events

    def next_event(
        self, timeout: float = math.inf, on_poll: Callable[[], object] = lambda: None
    ) -> TransportEvent | None:
        """Waits for the next event. Returns None after `timeout` seconds in which no large message has moved."""
        start = time.monotonic()
        while not (events := self.read() if self.sockets[0].poll(_POLL_MILLISECONDS) else self.poll_events()):
            on_poll()
            if min(time.monotonic() - start, self._dealer.seconds_since_transfer()) > timeout:
                return None
        return events[0]

    def seconds_since_transfer(self, model: str) -> float:
        return self._dealer.seconds_since_transfer()

    def flush(self) -> None:
        self._dealer.flush()

    def close(self) -> None:
        self._dealer.close()
