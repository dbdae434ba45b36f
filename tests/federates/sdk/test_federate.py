"""A Federate's replies to requests, which the tests send in place of a broker."""

from contextlib import closing
from textwrap import dedent

import numpy as np
import pytest

from stockstep_federates.sdk import Input, Port, Table, Variable
from stockstep_federates.sdk.federate import Federate
from stockstep_federates.sdk.loader import ModelSource
from stockstep_schemas.bundle import Bundle, pack_bundle
from stockstep_schemas.wire.messages import (
    Ack,
    Advance,
    Clock,
    Failure,
    Finish,
    Solve,
    Welcome,
    decode,
    encode,
    read_table,
)
from tests.waiting import in_thread

PORTS = {name: Port(name, (Variable("n", "Int"),)) for name in ("In.A", "In.B", "Out.X", "Sync.T")}


@pytest.fixture
def run_model(tmp_path):
    """Returns a function that sends Welcome and then `requests` to the model in `code`, and returns the replies."""

    def run_model(code, *requests, role="solver", wanted="always", clock=None, clock_wanted="never", **source):
        (tmp_path / "model.py").write_text(dedent(code))
        inputs, outputs = (PORTS["In.A"], PORTS["In.B"]), (PORTS["Out.X"], PORTS["Sync.T"])
        welcome = Welcome("M", role, 4, 8, inputs, outputs, {"Out.X": wanted, "Sync.T": clock_wanted}, ("In.A",), clock)
        replies = []
        with closing(Federate(ModelSource(f"{tmp_path}/model.py:Model", **source))) as federate:
            for request in (welcome, *requests):
                if not federate.finished:
                    replies.append(decode(federate.handle(encode(request))))
        return replies

    return run_model


def published(reply):
    return [(out.time, out.port, read_table(PORTS[out.port], out.table)["n"].tolist()) for out in reply.outputs]


def test_a_solver_keeps_its_once_inputs_and_finds_the_others_empty(run_model):
    code = 'def Model(time, inputs): return {"Out.X": {"n": [len(inputs["In.A"]), len(inputs["In.B"])]}}'
    inputs = [Input(0, "In.A", {"n": [1, 2, 3]}, 0), Input(0, "In.B", {"n": [1]}, 0)]
    _, first, second = run_model(code, Solve(0, inputs), Solve(4, []))
    assert published(first) == [(0, "Out.X", [3, 1])]
    assert published(second) == [(4, "Out.X", [3, 0])]


def test_a_class_gets_its_bundle_and_a_private_folder_and_its_finish_is_called(run_model, tmp_path):
    code = """
        class Model:
            def __init__(self, context): self.context = context
            def solve(self, time, inputs): return {}
            def finish(self):
                seen = self.context.settings["a"], self.context.settings["b"], self.context.tables["t"]["n"].tolist()
                (self.context.private / "seen").write_text(repr(seen))
    """
    (tmp_path / "bundle").write_bytes(pack_bundle(Bundle({"a": 1, "b": 1}, {"t": Table({"n": np.arange(2)})})))
    replies = run_model(code, Finish(8), bundle=tmp_path / "bundle", settings={"b": 2}, private=tmp_path / "p" / "M")
    assert replies == [Ack(0), Ack(8)]
    assert (tmp_path / "p" / "M" / "seen").read_text() == "(1, 2, [0, 1])"


COUNTER = """
    import numpy as np
    class Model:
        def advance(self, step):
            state = np.zeros(20, dtype=np.int64)
            for tick in range(step.time, step.until):
                state += 1
                step.publish(tick, "Out.X", {"n": state})
"""


@pytest.mark.parametrize(
    ("wanted", "ticks"), [("always", [0, 1, 2, 3]), ("barrier", [3]), ("start", [0]), ("never", [])]
)
def test_only_wanted_ticks_are_sent_each_as_it_was_when_published(run_model, wanted, ticks):
    _, reply = run_model(COUNTER, Advance(0, 4, []), role="stepped", wanted=wanted)
    assert published(reply) == [(tick, "Out.X", [tick + 1] * 20) for tick in ticks]


@pytest.mark.parametrize(("clock_wanted", "sent"), [("barrier", [(4, "Sync.T", [4])]), ("never", [])])
def test_the_sdk_publishes_a_clock_that_is_read_if_the_model_does_not(run_model, clock_wanted, sent):
    clock = Clock("Sync.T", "n")
    _, reply = run_model(
        COUNTER, Advance(0, 4, []), role="stepped", wanted="never", clock=clock, clock_wanted=clock_wanted
    )
    assert published(reply) == sent


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ('4, "Out.Y", {"n": 1}', "no output 'Out.Y'; did you mean 'Out.X'?"),
        ('4, "Out.X", {"m": 1}', "no column 'm'"),
        ('4, "Out.X", {"n": "one"}', "column 'n' needs the type Int"),
        ('5, "Out.X", {"n": 1}', "from 0 to 4, but it is 5"),
        ('1.5, "Out.X", {"n": 1}', "whole number"),
    ],
)
def test_a_wrong_publication_fails_at_its_line_even_if_nobody_wants_it(run_model, call, message):
    code = f"class Model:\n  def advance(self, step):\n    step.publish({call})"
    _, failure = run_model(code, Advance(0, 4, []), role="stepped", wanted="never")
    assert message in failure.message
    assert failure.message.endswith("model.py:3)")


@pytest.mark.parametrize(
    ("code", "message", "traceback"),
    [
        ("def Model(time, inputs): 1 / 0", "ZeroDivisionError", True),
        ("def Model(time, inputs): raise SystemExit(4)", "SystemExit: 4", True),
        ("from stockstep_federates.sdk import RunError\ndef Model(*_): raise RunError('no stock')", "no stock", False),
        ("def Model(time, inputs): pass", "solve must return {port: table}", False),
        ("def Modle(time, inputs): pass", "did you mean 'Modle'?", False),
        ("class Model: pass", "the model is a solver", False),
        ("def Model(:", "SyntaxError", False),
    ],
)
def test_an_error_in_the_model_becomes_a_failure_without_the_sdks_frames(run_model, code, message, traceback):
    failure = run_model(code, Solve(0, []))[-1]
    assert isinstance(failure, Failure)
    assert message in failure.message
    assert ("Traceback" in failure.message) == traceback
    assert "federate.py" not in failure.message


def test_two_runs_share_no_globals_and_see_an_edited_helper(run_model, tmp_path):
    code = """
        import helper_of_model
        calls = []
        def Model(time, inputs):
            calls.append(time)
            return {"Out.X": {"n": [len(calls), helper_of_model.N]}}
    """
    for number in (7, 800):
        (tmp_path / "helper_of_model.py").write_text(f"N = {number}")
        assert published(run_model(code, Solve(0, []))[1]) == [(0, "Out.X", [1, number])]


def test_a_finish_before_any_welcome_is_acknowledged_without_loading_the_model():
    federate = Federate(ModelSource("no_such_file.py:Model"))
    assert decode(federate.handle(encode(Finish(8)))) == Ack(8)
    assert (federate.finished, federate.error) == (True, None)


RAISES = """
    import asyncio
    class Panic(BaseException): pass
    class Unprintable(Exception):
        def __str__(self): raise Panic
    def act(place):
        if place == {place!r}:
            raise {error}
    act("import")
    class Model:
        def __init__(self): act("init")
        def solve(self, time, inputs): act("solve"); return {{}}
        def finish(self): act("finish")
"""


@pytest.mark.parametrize("place", ["import", "init", "solve", "finish"])
@pytest.mark.parametrize(
    "error", ["Panic", "Unprintable", "GeneratorExit", "KeyboardInterrupt", "asyncio.CancelledError"]
)
def test_whatever_a_model_raises_in_a_servers_thread_becomes_a_failure(run_model, place, error):
    failure = in_thread(run_model, RAISES.format(place=place, error=error), Solve(0, []), Finish(8)).result(60)[-1]
    assert failure.message.startswith(f"{error.removeprefix('asyncio.')}: ")
    assert 'model.py", line 8' in failure.message
    assert "importlib" not in failure.message and "user_code" not in failure.message


def test_ctrl_c_in_the_main_thread_is_not_an_error_of_the_model(run_model):
    with pytest.raises(KeyboardInterrupt):
        run_model("import signal\ndef Model(*_): signal.default_int_handler(signal.SIGINT, None)", Solve(0, []))
