"""Tests that `check_server` passes a correct ISM server, and reports each broken rule exactly once."""

import math
import random
import re
import threading
from contextlib import closing, contextmanager, nullcontext

import pytest
import zmq

from stockstep import RunError, run
from stockstep.kibtools.conformance import check_server
from stockstep_broker.transport import dialer
from stockstep_federates.sdk.loader import ModelSource
from stockstep_federates.sdk.server import ModelServer
from stockstep_schemas.errors import InputError
from stockstep_schemas.wire.curve import Keys, new_key_pair
from stockstep_schemas.wire.sockets import RouterSocket
from tests.examples.scenarios import copy_example
from tests.stockstep.kibtools.bare_server import BareServer, serving


@contextmanager
def built_in_server(keys=None):
    stop = threading.Event()
    with closing(RouterSocket("tcp://127.0.0.1:*", keys)) as router:
        server = ModelServer(ModelSource("stockstep_federates.ism:Strategy"), router)
        thread = threading.Thread(target=server.serve, kwargs={"stopped": stop.is_set})
        thread.start()
        try:
            yield router.address
        finally:
            stop.set()
            thread.join()


def with_reply(kind, change):
    """Returns a server class that adds the fields `change(reply)` to every reply of one kind."""

    class ChangedServer(BareServer):
        def reply(self, peer, request):
            reply = super().reply(peer, request)
            return reply | change(reply) if reply and reply["type"] == kind else reply

    return ChangedServer


def with_table(change):
    def outputs(reply):
        (output,) = reply["outputs"]
        return {"outputs": [output | {"table": change(output["table"])}]}

    return with_reply("result", outputs)


def with_safety_stock(change):
    return with_table(lambda table: table | {"safety_stock": [change(row) for row in table["safety_stock"]]})


class SendsEmptyDelimiter(BareServer):
    def frames(self, peer, frame):
        return [b"", *super().frames(peer, frame)]


class ShufflesRows(BareServer):
    def reply(self, peer, request):
        reply = super().reply(peer, request)
        for output in (reply or {}).get("outputs", ()):
            rows = random.sample(range(len(output["table"]["node"])), len(output["table"]["node"]))
            output["table"] = {name: [column[row] for row in rows] for name, column in output["table"].items()}
        return reply


class KeepsStateBetweenRuns(BareServer):
    def reply(self, peer, request):
        before = self.periods.get(None, 0)
        reply = super().reply(None, request)
        self.periods[None] = max(self.periods.get(None, 0), before)
        return reply


class SharesOneModel(BareServer):
    def reply(self, peer, request):
        return super().reply(None, request)


class AcceptsAnyVersion(BareServer):
    def reply(self, peer, request):
        return super().reply(peer, request | {"v": 1})


class RefusesUnknownFields(BareServer):
    def reply(self, peer, request):
        return {"type": "error", "message": "what?"} if "later" in request else super().reply(peer, request)


class NeverFinishes(BareServer):
    def reply(self, peer, request):
        return None if request["type"] == "finish" else super().reply(peer, request)


def test_the_built_in_ism_and_one_on_bare_zeromq_pass():
    with built_in_server() as built_in_url, serving(BareServer()) as bare_url:
        assert (check_server(built_in_url), check_server(bare_url)) == ([], [])


@pytest.mark.parametrize(
    ("server", "pattern"),
    [
        (with_reply("join", lambda _: {"v": 2}), "cannot join: it speaks protocol version 2"),
        (with_reply("join", lambda _: {"model": "mine"}), "a 'join' whose model is 'ISM'"),
        (with_reply("ack", lambda _: {"type": "error", "message": "no\x1b"}), r"failed at tick 0: no\\x1b"),
        (with_reply("result", lambda reply: {"time": reply["time"] + 1}), "stamped 1, but must be stamped 0"),
        (with_reply("result", lambda _: {"outputs": []}), "25 of 25 rows are missing"),
        (with_table(lambda table: {key: rows[1:] for key, rows in table.items()}), "1 of 25 rows are missing"),
        (with_table(lambda table: table | {"stock": []}), "there is no column 'stock'"),
        (with_safety_stock(lambda row: [math.nan] * len(row)), "at tick 0: .*'safety_stock' holds nan"),
        (with_safety_stock(lambda row: [2 - value for value in row]), "at tick 14: .*holds -1.0"),
        (with_safety_stock(lambda row: row[:1]), "1 values of safety_stock .* the horizon is 5"),
        (SendsEmptyDelimiter, "no empty delimiter"),
        (KeepsStateBetweenRuns, "its answers differ in a second run"),
        (ShufflesRows, "its answers differ in a second run"),
        (SharesOneModel, "its answers differ in two runs at once"),
        (AcceptsAnyVersion, "must answer an invite of protocol version 999 with an 'error'"),
        (RefusesUnknownFields, "and with an unknown field"),
    ],
)
def test_a_broken_rule_is_reported_as_exactly_one_problem(server, pattern):
    with serving(server()) as url:
        (problem,) = check_server(url, timeout=60)
    assert re.search(pattern, problem)


class RepliesTwice(BareServer):
    copies = 2


@pytest.mark.parametrize(
    ("server", "is_accepted"),
    [
        (with_safety_stock(lambda row: [*row, 1]), True),
        (with_safety_stock(lambda row: [1e300] * len(row)), False),  # which is no whole number of units
        (RepliesTwice, True),
    ],
)
def test_the_check_and_a_run_accept_the_same_replies(tmp_path, server, is_accepted):
    scenario = copy_example("single-echelon", tmp_path / "scenario")
    with serving(server()) as url:
        assert (check_server(url, timeout=60) == []) is is_accepted
        with nullcontext() if is_accepted else pytest.raises(RunError):
            run(scenario, overrides={"strategy.server": url, "end": 16}, transport="embedded")


def test_a_server_that_only_repeats_its_last_reply_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(dialer, "_REPEAT_SECONDS", 0.1)

    class Stuck(BareServer):
        def reply(self, peer, request):
            return super().reply(peer, request | {"type": "welcome"} if request["type"] == "solve" else request)

    with serving(Stuck()) as url:
        assert "must be answered with 'result', not 'ack'" in check_server(url, timeout=60)[0]


def test_a_silent_server_is_distinguished_from_an_absent_one(tmp_path):
    with serving(NeverFinishes()) as url:
        (problem,) = check_server(url, timeout=2)
    assert "gave no answer to 'finish' in 2 s; it must send an 'ack'" in problem
    assert "could not be reached in 0.1 s" in check_server(f"ipc://{tmp_path}/none", timeout=0.1)[0]


def test_a_rep_socket_is_named_as_a_cause_of_silence():
    with zmq.Context() as context, context.socket(zmq.REP) as socket:
        url = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        (problem,) = check_server(url, timeout=1)
    assert "did not answer 'invite' in 1 s; it must answer with 'join' from a ROUTER socket" in problem


def test_a_server_with_keys_is_checked_with_keys():
    (public, secret), (our_public, our_secret) = new_key_pair(), new_key_pair()
    with built_in_server(Keys(secret, {"broker": our_public})) as url:
        assert check_server(url, key=public, secret=our_secret) == []
        assert "refused our key" in check_server(url, key=public, secret=new_key_pair()[1])[0]


def test_an_invalid_address_is_bad_input():
    with pytest.raises(InputError, match="write tcp://HOST:PORT"):
        check_server("my server")


@pytest.mark.parametrize("planner", ["lp", "mrp"])
def test_every_planner_refuses_the_short_arrays_that_the_check_refuses(tmp_path, planner):
    scenario = copy_example("single-echelon", tmp_path / "scenario")
    with serving(with_safety_stock(lambda row: row[:1])()) as url, pytest.raises(RunError, match="gave 1 values"):
        run(scenario, overrides={"strategy.server": url, "planner.kind": planner}, transport="embedded")


def test_a_server_gets_the_options_that_are_set_for_the_check():
    class NeedsAnOption(BareServer):
        def reply(self, peer, request):
            for entry in request["inputs"] if request["type"] == "solve" else ():
                if entry["port"] == "Init.OPTIONS" and "cover" not in entry["table"]["name"]:
                    raise ValueError("the option cover is missing")
            return super().reply(peer, request)

    with serving(NeedsAnOption()) as url:
        assert "cover is missing" in check_server(url, timeout=60)[0]
        assert check_server(url, timeout=60, overrides={"strategy.options.cover": "2"}) == []
        with pytest.raises(InputError, match="a server does not receive this key"):
            check_server(url, overrides={"periods": 3})
