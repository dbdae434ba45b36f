"""Tracks each federate's connection, and replays the journal to a federate that reconnects.

A model has no state when it connects. At its next turn, the broker sends it all its requests from the journal again,
and compares each reply with the recorded one. Only then does the model get the pending request. This one procedure
handles a first join, a restarted model, a repaired network and a resumed broker.

The results are complete before Finish is sent. So a model that does not acknowledge Finish, because it is gone or
silent, does not fail the run. After a short wait and a warning, the broker records the Ack in the model's place.
"""

import logging
from collections.abc import Iterator
from time import perf_counter

from stockstep_broker.config import FederateEndpoint
from stockstep_broker.control import FederateState
from stockstep_broker.core import ModelError
from stockstep_broker.session import Session
from stockstep_broker.timing import FederateTiming
from stockstep_broker.transport.base import Received, Transport
from stockstep_schemas.journal import Exchange, first_difference
from stockstep_schemas.wire.messages import Ack, Encoding, Failure, Finish, Welcome, as_plain, encode

log = logging.getLogger("stockstep")

_MAX_DISCONNECTS = 10  # in a row, with no new reply between them
_MIN_WELCOME_TIMEOUT_SECONDS = 30.0  # a model may take far longer to start than to reply
LAST_ACK_SECONDS = 30.0  # for the reply to Finish, if the model has no `timeout`


class FederateConnection:
    """The state of one model's connection. It lasts for the whole run, across reconnects.

    A method that returns a bool returns whether it ended a round. `linger` is as in BrokerConfig.
    """

    def __init__(
        self,
        model: str,
        endpoint: FederateEndpoint,
        transport: Transport,
        session: Session,
        timing: FederateTiming,
        linger: float,
    ) -> None:
        self.model = model
        self.endpoint = endpoint
        self.transport = transport
        self.state: FederateState = "finished" if session.core.finished else "absent"
        self._linger = linger
        self._session = session
        self._timing = timing
        self._wants_plain = False
        self._waiting_since = perf_counter()  # for the model to connect, or to reply
        self._has_replied = False  # since it last connected
        self._disconnects = 0
        self._was_lost_at_finish = False
        self._history: Iterator[Exchange] = iter(())
        self._replay: Exchange | None = None  # the recorded exchange that the model is repeating

    @property
    def is_connected(self) -> bool:
        return self.state in ("replaying", "computing", "waiting")

    @property
    def is_finishing(self) -> bool:
        """Whether the model's pending request is Finish."""
        return isinstance(self._session.core.pending.get(self.model), Finish)

    def on_join(self, encoding: Encoding) -> None:
        if self.state == "finished":
            self.transport.send(self.model, encode(Finish(self._session.core.end)))
            return
        if self.state == "lost":
            log.warning("%s is back, and is brought up to date from the journal", self.model)
        self.state = "waiting"
        self._wants_plain = encoding == "plain"
        self._has_replied = False
        self._history = self._session.read_history(self.model)  # a generator: it reads nothing until the model's turn

    def on_disconnect(self) -> bool:
        if not self.is_connected:
            return False
        if self.state == "computing" and self.is_finishing and not self.endpoint.always_acks:
            # A federate that joins may have crashed while it wrote its own results, so it may come back once.
            if self.endpoint.server or self._was_lost_at_finish:
                return self.assume_finished(describe_missing_ack(None))
            self._was_lost_at_finish = True
        self.state = "lost"
        self._waiting_since = perf_counter()
        self._disconnects += 1
        self._timing.losses += 1
        tick = self._session.core.time
        if self._disconnects > _MAX_DISCONNECTS:
            raise ModelError(self.model, f"was lost {self._disconnects} times at tick {tick} without making progress")
        log.warning("lost %s at tick %d; it has %g s to come back", self.model, tick, self._seconds_to_connect())
        return False

    def send_request(self) -> None:
        """Sends the model its next request, if it is connected and idle and the current round includes it."""
        if self.state != "waiting" or self.model not in self._session.pending:
            return
        self._replay = replay = next(self._history, None)
        self.state = "replaying" if replay else "computing"
        frame = replay.request if replay else self._session.pending[self.model]
        self._waiting_since = perf_counter()
        self.transport.send(self.model, as_plain(frame) if self._wants_plain else frame)

    def on_reply(self, reply: Received) -> bool:
        seconds = perf_counter() - self._waiting_since if reply.seconds is None else reply.seconds
        if self.state not in ("replaying", "computing"):
            return False  # no request is open, so the frame is ignored
        self._has_replied = True
        if self._replay:
            self._timing.replaying += seconds
            self._check_replayed_reply(self._replay, reply.frame)
            self.state = "waiting"
            self.send_request()
            return False
        request = self._session.core.pending[self.model]
        if not isinstance(request, Welcome):
            self._timing.computing += seconds
            self._timing.answers += 1
        ended_round = self._session.receive(self.model, reply.frame)
        self.state = "finished" if isinstance(request, Finish) else "waiting"
        self._disconnects = 0
        return ended_round

    def check_timeouts(self, now: float) -> bool:
        """Raises ModelError if the model is too late to connect or reply. Read all waiting messages first."""
        endpoint, elapsed, tick = self.endpoint, now - self._waiting_since, self._session.core.time
        if self.is_connected:  # the time that a message spends on a slow link is not the model's
            elapsed = min(elapsed, self.transport.seconds_since_transfer(self.model))
        if self.is_finishing and not self.is_connected and elapsed > (wait := self._seconds_to_connect()):
            if self._was_lost_at_finish:
                return self.assume_finished(describe_missing_ack(None))
            return self.assume_finished(f"did not come back in {wait:g} s to be told that the run is over")
        if self.is_finishing and self.state == "computing" and not endpoint.always_acks:
            timeout = endpoint.timeout or LAST_ACK_SECONDS
            return elapsed > timeout and self.assume_finished(describe_missing_ack(timeout))
        if self.state == "absent" and not endpoint.server and elapsed > endpoint.wait:
            raise ModelError(self.model, f"did not join in {endpoint.wait:g} s; start it, or raise --wait")
        if self.state == "lost" and not endpoint.server and elapsed > endpoint.wait:
            raise ModelError(self.model, f"was lost, and not back in {endpoint.wait:g} s; continue with --resume")
        if self.state in ("replaying", "computing") and endpoint.timeout:
            timeout = endpoint.timeout if self._has_replied else max(endpoint.timeout, _MIN_WELCOME_TIMEOUT_SECONDS)
            if elapsed > timeout:
                raise ModelError(self.model, f"gave no answer in {timeout:g} s at tick {tick}; raise its `timeout`")
        return False

    def assume_finished(self, problem: str) -> bool:
        """Records the Ack of Finish in the model's place, and warns of the `problem`, which follows its name."""
        if self.endpoint.requires_ack:
            raise ModelError(self.model, problem)
        warn_of_unfinished_model(self.model, self.endpoint, problem)
        self.state = "finished"
        return self._session.receive(self.model, encode(Ack(self._session.core.end)))

    def _seconds_to_connect(self) -> float:
        return min(self._linger, self.endpoint.wait) if self._linger and self.is_finishing else self.endpoint.wait

    def _check_replayed_reply(self, exchange: Exchange, frame: bytes) -> None:
        if frame == exchange.reply:
            return
        session = self._session
        reply = session.decode(self.model, frame)
        if isinstance(reply, Failure):
            session.core.accept_reply(self.model, reply)  # raises the model's own error
        recorded_reply = session.decode(self.model, exchange.reply or b"")
        if difference := first_difference(recorded_reply, reply, session.core.kib.models[self.model].outputs):
            problem = "is not deterministic, or its inputs or code changed"
            fix = "Seed its random numbers, and keep clocks and outside state out of its replies"
            raise ModelError(self.model, f"{problem}: when it was replayed from the journal, {difference}. {fix}")


def describe_missing_ack(seconds: float | None) -> str:
    """Describes a model that was silent for `seconds` after Finish or, for None, that closed its connection."""
    if seconds is None:
        return (
            "closed the connection without answering 'finish'; it must send an 'ack', and close only when that has left"
        )
    return f"gave no answer to 'finish' in {seconds:g} s; it must send an 'ack', or needs a longer `timeout`"


def warn_of_unfinished_model(model: str, endpoint: FederateEndpoint, problem: str) -> None:
    name = f"{model} ({endpoint.label})" if endpoint.label else model
    log.warning("%s %s. The run's results are complete, but files that this model writes may not be", name, problem)
