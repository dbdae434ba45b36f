"""Connects a federate to its broker: it opens a DEALER socket, sends Join, and answers each request with one frame.

If the connection breaks, the federate discards its model and joins again. The broker then replays the run so far.
"""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from stockstep_schemas.errors import RunError, sanitize
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS
from stockstep_schemas.wire.curve import BROKER, Keys
from stockstep_schemas.wire.messages import Join, encode
from stockstep_schemas.wire.sockets import DealerSocket

log = logging.getLogger("stockstep")

_POLL_MILLISECONDS = 100


class RequestHandler(Protocol):
    """Answers the broker's requests for one run, as `Federate` does."""

    finished: bool
    error: str | None

    def handle(self, frame: bytes) -> bytes | None: ...

    def close(self) -> None: ...


def join(
    model: str,
    new_handler: Callable[[], RequestHandler],
    broker: str,
    keys: Keys | None,
    wait_seconds: float,
    heartbeat: float = HEARTBEAT_SECONDS,
    stopped: Callable[[], bool] = lambda: False,
) -> bool:
    """Takes part in a run. The broker's address may be unreachable for up to `wait_seconds`.

    Returns True once the broker has sent Finish, which is its first message if the run had already finished. Returns
    False if `stopped()` is true, which is tested only while there is no connection to a broker.
    """
    secret, broker_key = (keys.secret, keys.peers[BROKER]) if keys else (None, None)
    while True:
        with closing(new_handler()) as handler, closing(DealerSocket(broker, secret, broker_key, heartbeat)) as dealer:
            dealer.send(encode(Join(model)))
            if not _await_connection(dealer, wait_seconds, stopped, f"{model}: the broker at {broker}"):
                return False
            requests = _answer_requests(dealer, handler)
            if handler.finished:
                dealer.flush()
            if handler.finished and handler.error is None:
                if requests == 1:  # an owner may have come back for private results that it did not finish writing
                    log.warning("%s joined a run that had already finished, so its model did not run", model)
                return True
            dealer.poll_events()
            # ZeroMQ reconnects by itself, and the broker then rejects our reply as one from an unknown peer.
            # That error only means that we must join again.
            if handler.error is not None and not dealer.reconnected:
                raise RunError(f"{model}: {sanitize(handler.error)}")
        log.warning("%s lost the broker at %s, and tries to reconnect for up to %g s", model, broker, wait_seconds)


def _await_connection(dealer: DealerSocket, wait_seconds: float, stopped: Callable[[], bool], subject: str) -> bool:
    """Returns True when the dealer is connected, or False when `stopped()` is true. `subject` begins an error."""
    deadline = time.monotonic() + wait_seconds
    while True:
        dealer.poll_events(_POLL_MILLISECONDS)
        if dealer.connected:
            return True
        if stopped():
            return False
        if dealer.refusal:
            raise RunError(f"{subject} {dealer.refusal}")
        if time.monotonic() > deadline:
            fix = "check that it is running and that its port is open"
            raise RunError(f"{subject} could not be reached in {wait_seconds:g} s; {fix}")


def _answer_requests(dealer: DealerSocket, handler: RequestHandler) -> int:
    """Answers until the run ends or the connection is lost. Returns the number of requests."""
    dealer.socket.rcvtimeo = _POLL_MILLISECONDS
    requests = 0
    while not handler.finished:
        if (frame := dealer.receive_frame()) is not None:
            requests += 1
            if (reply := handler.handle(frame)) is not None:
                dealer.send(reply)
            continue
        if dealer.lost:  # tested only now, so that the broker's last message has been read
            break
        dealer.poll_events()
    return requests
