"""A user's code is isolated for each run, and can always be stopped."""

import importlib
import os
import py_compile
import sys
import time

import psutil
import pytest

import stockstep as api
from stockstep.launch.run import run_federation
from stockstep_broker.control import RunControl, RunStopped
from tests.command import stockstep
from tests.play import demand, lane, nodes, write
from tests.stockstep.launch.probe import edit_within_the_second, notes, probe, run, served
from tests.stockstep.launch.toy import MODELS, toy
from tests.waiting import eventually, in_thread

STUCK_IN_C = "note(os.getpid()); sum(range(10**15))"  # it holds the GIL, and never looks for a signal


def test_two_runs_in_threads_each_have_their_own_helper(tmp_path):
    meet = f"note(helper.NAME)\nwhile len(list(Path({str(tmp_path)!r}).glob('*/notes'))) < 2: time.sleep(0.01)"
    top = "from pathlib import Path\nimport helper"
    scenarios = [probe(tmp_path / name, top, solve=meet, helper=f"NAME = {name!r}") for name in "ab"]
    before = psutil.Process().children()
    for done in [in_thread(run, scenario) for scenario in scenarios]:
        done.result(100)
    assert notes(tmp_path / "a") + notes(tmp_path / "b") == ["a", "b"]
    assert psutil.Process().children() == before


def test_a_second_run_sees_a_quick_edit_of_a_package(tmp_path, monkeypatch):
    scenario = probe(tmp_path / "edited_package", "from .rule import N", solve="note(N)", __init__="", rule="N = 1")
    monkeypatch.syspath_prepend(tmp_path)
    py_compile.compile(scenario.with_name("rule.py"))
    run(scenario, python="edited_package.m:Probe")
    edit_within_the_second(scenario.with_name("rule.py"), "1", "2")
    run(scenario, python="edited_package.m:Probe")
    assert notes(scenario.parent) == ["1", "2"]


def test_two_models_of_one_run_each_have_their_own_helper(tmp_path):
    entries = {}
    for name in ("GAUGE", "PUMP"):
        (folder := tmp_path / name).mkdir()
        (folder / "helper.py").write_text(f"NAME = {name!r}")
        (folder / "models.py").write_text(f"{MODELS}\nimport helper\nopen({str(folder)!r} + '/' + helper.NAME, 'w')")
        entries[name] = {"python": f"{name}/models.py:{name.title()}"}
    run_federation(toy(tmp_path, **entries), tmp_path / "out", transport="embedded")
    assert (tmp_path / "GAUGE" / "GAUGE").exists() and (tmp_path / "PUMP" / "PUMP").exists()


def test_two_elements_from_one_file_share_its_helper_but_not_its_globals(tmp_path, capsys):
    (tmp_path / "helper.py").write_text("names = []")
    (tmp_path / "own.py").write_text(
        "import helper, os, stockstep\nnames = []\nclass Own(stockstep.Element):\n  def start(self):\n"
        "    names.append(self.name); helper.names.append(self.name); print(names, helper.names, os.getpid())"
    )
    element = ("element", {"element": "own.py:Own"})
    keys = {"nodes": nodes(FA="source", H1="hub", A=element, B=element), "lanes": [lane("FA", "H1", "1w")]}
    api.run(write(tmp_path, demand=demand([0] * 3), **keys), transport="embedded")
    lines, pids = zip(*(line.rsplit(" ", 1) for line in capsys.readouterr().out.splitlines()), strict=True)
    assert lines == ("['A'] ['A']", "['B'] ['A', 'B']")
    assert str(os.getpid()) not in pids


def test_a_model_has_the_callers_directory_environment_and_streams(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLOUR", "blue")
    top = "import atexit, sys\natexit.register(print, 'goodbye')"
    run(probe(tmp_path, top, solve="print(os.getcwd()); print(os.environ['COLOUR'], file=sys.stderr)"))
    assert capsys.readouterr() == (f"{tmp_path}\ngoodbye\n", "blue\n")


def test_a_module_that_the_caller_has_imported_runs_as_it_is_and_refuses_a_timeout(tmp_path, monkeypatch):
    scenario, seen = probe(tmp_path, solve="note(os.getpid())", file="callers_own.py"), []
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("callers_own")
    monkeypatch.setitem(sys.modules, "__main__", sys.modules.pop("callers_own"))
    monkeypatch.setitem(sys.modules, "callers_own", module)
    monkeypatch.setattr(module, "note", seen.append)
    for name in ("callers_own", "__main__"):
        run(scenario, python=f"{name}:Probe")
        with pytest.raises(api.InputError, match=f"ISM: .*`timeout` cannot be enforced.*{name}"):
            run(scenario, python=f"{name}:Probe", timeout=5)
    assert seen == [os.getpid()] * 2


@pytest.mark.parametrize("writes_bytecode", [True, False])
def test_an_edit_of_a_module_that_the_caller_has_imported_gets_a_warning_until_it_is_reloaded(
    tmp_path, monkeypatch, caplog, writes_bytecode
):
    scenario = probe(tmp_path, "import edited_rule", file="edited_model.py", edited_rule="N = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", not writes_bytecode)
    monkeypatch.setattr(sys, "pycache_prefix", None)

    def warnings():
        caplog.clear()
        run(scenario, python="edited_model:Probe")
        return caplog.text

    try:
        importlib.import_module("edited_model")
        assert writes_bytecode or not warnings()  # with bytecode, an edit before the first run is noticed too
        time.sleep(0.02)  # the times of files advance in steps
        (rule := tmp_path / "edited_rule.py").write_text("N = 20")
        assert f"ISM may run old code, because this program imported {rule} before the last edit" in warnings()
        importlib.reload(sys.modules["edited_rule"])
        assert not warnings()
    finally:
        del sys.modules["edited_model"], sys.modules["edited_rule"]


def test_a_module_is_the_same_under_each_of_its_names_and_so_is_a_stored_class(tmp_path):
    top = "import pickle, first\nfrom . import second, first as relative_first\nimport second as plain_second"
    same = "first is relative_first, second is plain_second, pickle.loads(b'cm\\nProbe\\n.') is Probe"
    run(probe(tmp_path, top, solve=f"note({same})", first="", second=""))
    assert notes(tmp_path) == ["True True True"]


def test_a_timeout_ends_an_embedded_model_that_is_stuck_in_c_code(tmp_path):
    before = psutil.Process().children()
    with pytest.raises(api.RunError, match=r"ISM gave no answer in 1 s at tick 0; raise its `timeout`"):
        run(probe(tmp_path, solve=STUCK_IN_C), timeout=1)
    assert not psutil.pid_exists(int(notes(tmp_path)[0]))
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_a_timeout_fails_only_its_own_run_of_a_sweep(tmp_path):
    probe(tmp_path / "stuck", solve=STUCK_IN_C)
    vary = {"strategy.python": ["stuck/m.py:Probe", "m.py:Probe"]}
    result = api.sweep(probe(tmp_path), tmp_path / "out", vary, overrides={"strategy.timeout": 2}, workers=1)
    assert [row["runs"] for row in result.rows] == [0, 1]
    assert "ISM gave no answer in 2 s" in result.failures[0]["error"]


def test_a_run_control_stops_an_embedded_model_that_is_computing(tmp_path):
    control, stuck = RunControl(), {"at": 2, "do": f"Path({str(tmp_path / 'busy')!r}).touch(); time.sleep(500)"}
    done = in_thread(run_federation, toy(tmp_path, PUMP=stuck), tmp_path / "out", transport="embedded", control=control)
    eventually((tmp_path / "busy").exists)
    control.stop()
    assert isinstance(done.exception(60), RunStopped)


def test_an_embedded_model_that_crashes_fails_its_run_and_not_the_caller(tmp_path):
    with pytest.raises(api.RunError, match=r"(?s)ISM failed at tick 0: its process died \(exit status 7\).*no licence"):
        run(probe(tmp_path, solve="print('no licence'); os._exit(7)"))


def test_a_breakpoint_says_how_to_use_a_debugger(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    with pytest.raises(api.RunError, match="--replay"):
        run(probe(tmp_path, solve="breakpoint()"))


@pytest.mark.slow
def test_a_server_isolates_its_runs_and_outlives_one_that_is_stuck_or_crashes(tmp_path):
    solve = "helper.calls += 1; note(helper.N, helper.calls); exec(inputs['Init.OPTIONS'].rows()[0]['value'])"
    scenario = probe(tmp_path, "import helper", solve=solve, helper="N, calls = 1, 0")
    with served(tmp_path) as (server, address):
        meet = f"while len(open({str(tmp_path / 'notes')!r}).readlines()) < 2: time.sleep(0.01)"
        for done in [in_thread(run, scenario, server=address, options={"do": meet}) for _ in range(2)]:
            done.result(100)
        edit_within_the_second(tmp_path / "helper.py", "1", "2")
        with pytest.raises(api.RunError, match=r"its process died \(exit status 7\)"):
            run(scenario, server=address, options={"do": "os._exit(7)"})
        with pytest.raises(api.RunError, match="gave no answer in 1 s"):
            run(scenario, server=address, options={"do": STUCK_IN_C}, timeout=1)
        *seen, stuck_pid = notes(tmp_path)
        assert seen == ["1 1", "1 1", "2 1", "2 1"]
        eventually(lambda: not psutil.pid_exists(int(stuck_pid)), 30)
        assert server.poll() is None


@pytest.mark.slow
def test_a_server_for_one_run_exits_when_that_run_times_out(tmp_path):
    scenario = probe(tmp_path, solve=STUCK_IN_C)
    with served(tmp_path, "--once") as (server, address):
        with pytest.raises(api.RunError, match="gave no answer"):
            run(scenario, server=address, timeout=1)
        assert "gave no answer" in server.communicate(timeout=60)[1]
    assert server.returncode == 1


@pytest.mark.slow
def test_a_model_in_main_is_explained_where_it_cannot_run(tmp_path):
    stderr = stockstep("run", probe(tmp_path), "--set=strategy.python=__main__:X", cwd=tmp_path, status=1).stderr
    assert "a model in __main__ exists only in the program that defines it" in stderr
