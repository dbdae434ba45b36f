"""Checks an ISM server, and lists the rules that it breaks.

The check has no rules of its own for replies. It makes two real runs, and then replays them as a broker does after a
lost connection, to see whether the server gives the same replies under harder conditions.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from itertools import zip_longest
from typing import Any

import msgpack

from stockstep.kibtools.trial_run import ISM, TrialRecord, run_trial, trial_scenario
from stockstep_broker.config import FederateEndpoint
from stockstep_broker.core import ModelError
from stockstep_broker.transport.base import Joined, Received
from stockstep_broker.transport.dialer import Dialer
from stockstep_schemas import limits
from stockstep_schemas.errors import ProtocolError, RunError, input_error, sanitize
from stockstep_schemas.journal import first_difference
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS, check_address
from stockstep_schemas.wire.messages import Failure, as_plain, decode, encode
from stockstep_schemas.wire.sockets import DealerSocket

_SERVER_KEYS = r"strategy\.(method|smoothing|echelons|service_level|history|options(\..+)?)"
# The large scenario has enough rows for its tables to be sent in the packed form.
_LARGE_SCENARIO = trial_scenario(["H1", "Zürich 东", "0042"], ["P1", "P2", "P 3", "1e5", "NO"], horizon=5, step="day")
_SMALL_SCENARIO = trial_scenario(["H1"], ["P1"], horizon=4, step="week")


def check_server(
    url: str,
    *,
    timeout: float = 10.0,
    key: str | None = None,
    secret: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[str]:
    """Returns one sentence for each way in which the server breaks the protocol or the ISM's contract.

    `timeout` is the seconds to wait for a reply. With encryption, `key` is the server's public key and `secret` ours.
    `overrides` sets the keys of `strategy` that the server receives.
    """
    check_address("--server", url)
    for name in overrides or ():
        if not re.fullmatch(_SERVER_KEYS, name):
            raise input_error(f"--set {name}", "a server does not receive this key; set `strategy.options.NAME`")
    server = FederateEndpoint(timeout, timeout, url, key, hint="check that it listens at this address")
    try:
        large, small = (run_trial(each, overrides or {}, server, secret) for each in (_LARGE_SCENARIO, _SMALL_SCENARIO))
    except RunError as error:
        return [sanitize(str(error))]
    checker = _ServerChecker(server, secret)
    replay_problem = checker.replay("in a second run", "keep no state between runs, and seed random numbers", [large])
    replay_problem = replay_problem or checker.replay(
        "in two runs at once", "bind a ROUTER socket, and keep a separate model for each routing id", [large, small]
    )
    future_invite = msgpack.packb({"v": 999, "type": "invite", "model": ISM})
    problems = [
        replay_problem,
        checker.expect_refusal("an invite of protocol version 999", future_invite),
        checker.expect_refusal("a frame that is not msgpack", b"\xc1"),
    ]
    if not replay_problem:  # which the next replay would only report again
        checker.interrupt_run()
        situation = "after invalid messages and an interrupted run, and with an unknown field"
        problems.append(checker.replay(situation, "it must ignore all of these", [small], later=1))
    return [sanitize(problem) for problem in problems if problem]


class _ServerChecker:
    """Tests a server on new connections. A method that returns a string returns the problem that it found."""

    def __init__(self, server: FederateEndpoint, secret: str | None) -> None:
        self._server = server
        self._secret = secret

    def replay(self, situation: str, fix: str, trials: list[TrialRecord], **extra_fields: Any) -> str | None:
        """Replays the trials at the same time, and adds `extra_fields` to every request."""
        with ExitStack() as stack:
            runs = [self._replay_one(stack.enter_context(self._dial()), each, extra_fields) for each in trials]
            try:
                for differences in zip_longest(*runs):
                    if difference := next(filter(None, differences), None):
                        return f"its answers differ {situation}: {difference}; {fix}"
            except ProtocolError as error:
                return f"{situation}, {ISM} sent an invalid reply: {error}; {fix}"
            except ModelError as error:
                return f"{situation}, {error}; {fix}"
        return None

    def expect_refusal(self, label: str, frame: bytes) -> str | None:
        with closing(
            DealerSocket(self._server.server or "", self._secret, self._server.key, loopback_pings=False)
        ) as dealer:
            dealer.send(frame)
            dealer.socket.poll(int(self._server.wait * 1000))
            with suppress(ProtocolError):
                if isinstance(decode(dealer.receive() or b""), Failure):
                    return None
        return f"it must answer {label} with an 'error', and keep running"

    def interrupt_run(self) -> None:
        with self._dial() as dialer, suppress(ModelError):  # the next replay reports the same error
            dialer.next_event()
            dialer.send(ISM, encode(Failure("this run was interrupted on purpose, as part of a check")))

    def _dial(self) -> "closing[Dialer]":
        return closing(Dialer(ISM, self._server, self._secret, HEARTBEAT_SECONDS))

    def _replay_one(self, dialer: Dialer, trial: TrialRecord, extra_fields: dict[str, Any]) -> Iterator[str | None]:
        """Sends the recorded requests, and yields for each how its reply differs from the recorded one."""
        joined = dialer.next_event()
        wants_plain = isinstance(joined, Joined) and joined.tables == "plain"
        for tick, request, recorded in trial.exchanges:
            frame = msgpack.packb(msgpack.unpackb(request) | extra_fields)
            dialer.send(ISM, as_plain(frame) if wants_plain else frame)
            if not isinstance(event := dialer.next_event(self._server.wait), Received):
                problem = "closed the connection" if event else f"gave no answer in {self._server.wait:g} s"
                raise ModelError(ISM, f"{problem} at tick {tick}")
            if isinstance(reply := decode(event.frame), Failure):
                raise ModelError(ISM, f"failed at tick {tick}: {reply.message[: limits.FAILURE_LENGTH]}")
            yield first_difference(decode(recorded or b""), reply, trial.outputs)
