"""Tracks each federate's connection, and replays the journal to a federate that reconnects.

A model has no state when it connects. At its next turn, the broker sends it all its requests from the journal again,
and compares each reply with the recorded one. Only then does the model get the pending request. This one procedure
handles a first join, a restarted model, a repaired network and a resumed broker.

Finish is a request like any other: a model may write its own files when it gets it, so the broker waits for the Ack.
There is one exception. A broker that resumes in the last round cannot know which models have sent their Ack and exited.
If one does not connect in time, the broker warns, and records the Ack in its place.
"""

import logging
from collections.abc import Iterator
from time import perf_counter

from stockstep_broker.config import FederateEndpoint, describe_timeout, reply_timeout
from stockstep_broker.control import FederateState
from stockstep_broker.core import ModelError
from stockstep_broker.session import Session
from stockstep_broker.timing import FederateTiming
from stockstep_broker.transport.base import Received, Transport
from stockstep_schemas.journal import Exchange, first_difference
from stockstep_schemas.wire.messages import Ack, Encoding, Failure, Finish, Welcome, as_plain, encode

log = logging.getLogger("stockstep")

_MAX_DISCONNECTS = 10  # in a row, with no new reply between them
_ACK_REMINDER_SECONDS = 10.0
SERVER_ACK_SECONDS = 30.0  # without a `timeout`; a server that forgets its last Ack would otherwise hang the run
CLOSED_WITHOUT_ACK = "closed the connection before it answered 'finish' with an 'ack'"


class FederateConnection:
    """The state of one model's connection. It lasts for the whole run, across reconnects."""

    def __init__(
        self, model: str, endpoint: FederateEndpoint, transport: Transport, session: Session, timing: FederateTiming
    ) -> None:
        self.model = model
        self.endpoint = endpoint
        self.transport = transport
        self.state: FederateState = "finished" if session.core.finished else "absent"
        self._session = session
        self._timing = timing
        self._wants_plain = False
        self._waiting_since = perf_counter()  # for the model to connect, or to reply
        self._has_replied = False  # since it last connected
        self._disconnects = 0
        self._was_lost_at_finish = False
        self._has_warned_of_finish = False
        self._history: Iterator[Exchange] = iter(())
        self._replay: Exchange | None = None  # the recorded exchange that the model is repeating

    @property
    def is_connected(self) -> bool:
        return self.state in ("replaying", "computing", "waiting")

    @property
    def _is_finishing(self) -> bool:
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

    def on_disconnect(self) -> None:
        if not self.is_connected:
            return
        owed_last_ack = self.state == "computing" and self._is_finishing
        self.state = "lost"
        self._waiting_since = perf_counter()
        self._disconnects += 1
        self._timing.losses += 1
        tick, wait = self._session.core.time, self.endpoint.wait
        if owed_last_ack and self._was_lost_at_finish and self.endpoint.server:  # twice is no accident
            raise ModelError(self.model, f"{CLOSED_WITHOUT_ACK}; it must send one, and close only when that has left")
        if self._disconnects > _MAX_DISCONNECTS:
            raise ModelError(self.model, f"was lost {self._disconnects} times at tick {tick} without making progress")
        if owed_last_ack:
            self._was_lost_at_finish = True
            log.warning("%s %s; it has %g s to come back", self.model, CLOSED_WITHOUT_ACK, wait)
        else:
            log.warning("lost %s at tick %d; it has %g s to come back", self.model, tick, wait)

    def on_unreachable(self, problem: str) -> bool:
        """Handles a model that did not connect in time. Raises ModelError, or returns whether the round has ended."""
        if self._was_lost_at_finish:
            raise ModelError(self.model, f"{CLOSED_WITHOUT_ACK}, and then {problem}")
        if self.state != "absent" or not self._is_finishing:
            raise ModelError(self.model, problem)
        log.warning("%s did not connect, so the run ends without it. Check the files that it writes itself", self.model)
        self.state = "finished"
        return self._session.receive(self.model, encode(Ack(self._session.core.end)))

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
        """Handles a frame from the model, and returns whether it ended a round."""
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
        """Handles a model that is late, and returns whether that ended a round. Read all waiting messages first."""
        endpoint, elapsed = self.endpoint, now - self._waiting_since
        if self.state in ("replaying", "computing"):  # the time that a message spends on a slow link is not the model's
            self._check_reply_time(min(elapsed, self.transport.seconds_since_transfer(self.model)))
        elif self.state == "absent" and not endpoint.server and elapsed > endpoint.wait:
            return self.on_unreachable(f"did not join in {endpoint.wait:g} s; start it, or raise --wait")
        elif self.state == "lost" and not endpoint.server and elapsed > endpoint.wait:
            return self.on_unreachable(f"was lost, and not back in {endpoint.wait:g} s; continue with --resume")
        return False

    def _check_reply_time(self, seconds: float) -> None:
        owes_last_ack = self.state == "computing" and self._is_finishing
        if timeout := self.endpoint.timeout:
            timeout = reply_timeout(timeout, self._has_replied)
            if seconds > timeout and owes_last_ack:
                raise ModelError(self.model, describe_late_ack(timeout))
            if seconds > timeout:
                raise ModelError(self.model, describe_timeout(timeout, self._session.core.time))
        elif owes_last_ack and self.endpoint.server and seconds > SERVER_ACK_SECONDS:
            raise ModelError(self.model, describe_late_ack(SERVER_ACK_SECONDS))
        if owes_last_ack and seconds > _ACK_REMINDER_SECONDS and not self._has_warned_of_finish:
            self._has_warned_of_finish = True
            log.warning("%s has not answered 'finish' yet; the run cannot end until it sends an 'ack'", self.model)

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


def describe_late_ack(timeout: float) -> str:
    return f"gave no answer to 'finish' in {timeout:g} s; it must send an 'ack', or needs a longer `timeout`"
