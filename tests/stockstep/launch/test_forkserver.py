"""A forked child must behave like one that `python -m` started."""

import json
import os
import signal
from contextlib import closing

import psutil
import pytest

from stockstep.launch.forkserver import SERVER_DIED, ForkServer
from stockstep.launch.processes import Process
from stockstep.launch.run import run_federation
from stockstep_schemas.errors import RunError
from tests.stockstep.launch.toy import journal_records, toy
from tests.waiting import alive, eventually

CHILD = """
import atexit, os, sys, time
atexit.register(print, "goodbye")
print(__name__, sys.argv[1], repr(sys.stdin.read()), os.getpid(), file=sys.stderr)
time.sleep(float(sys.argv[1]))
sys.exit(3)
"""


@pytest.fixture(params=[True, False], ids=["forked", "not-linux"])
def start(request, tmp_path, monkeypatch):
    (tmp_path / "child.py").write_text(CHILD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(ForkServer, "can_fork", request.param and ForkServer.can_fork)
    started = []

    def start(seconds):
        """Waits until the process runs, and returns it with its id."""
        log = tmp_path / f"{len(started)}.log"
        started.append(Process(["child", str(seconds)], tmp_path / "scratch", log, forkserver=server))
        return started[-1], int(eventually(lambda: log.exists() and log.read_text().split()[3:])[0])

    with closing(ForkServer([])) as server:
        yield start
        for process in started:
            process.kill()


def test_a_child_runs_as_main_and_exits_normally(start):
    process, pid = start(0)
    assert eventually(process.status) == 3
    assert process.log.finish() == f"__main__ 0 '' {pid}\ngoodbye"


def test_a_killed_child_is_reported_and_its_sibling_lives(start):
    (first, pid), (second, sibling) = start(100), start(100)
    assert "-m child 100" in " ".join(psutil.Process(pid).cmdline())
    os.kill(pid, signal.SIGTERM)
    assert eventually(first.status) == -signal.SIGTERM
    assert second.status() is None
    second.kill()
    assert not psutil.pid_exists(sibling)


@pytest.mark.parametrize("start", [True], indirect=True)
@pytest.mark.skipif(not ForkServer.can_fork, reason="only Linux has a fork server process")
def test_a_fork_server_that_dies_is_reported_and_later_children_start_without_it(start, caplog):
    process, pid = start(100)
    child = psutil.Process(pid)
    (parent := child.parent()).terminate()
    assert eventually(process.status) == SERVER_DIED
    assert "the fork server died (killed by SIGTERM)" in caplog.text
    process.kill()
    eventually(lambda: not alive([child, parent]))
    assert eventually(start(0)[0].status) == 3


@pytest.mark.skipif(not ForkServer.can_fork, reason="only Linux has a fork server process")
def test_a_run_shows_why_its_fork_server_cannot_start_and_goes_on_without_it(toy_out, tmp_path, monkeypatch, caplog):
    (tmp_path / "setproctitle.py").write_text("raise ImportError('built for another Python')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    run_federation(toy(tmp_path / "f"), tmp_path / "out", restarts=0)
    (warning,) = caplog.messages
    assert warning.startswith("the fork server could not start a process (exit status 1)")
    assert warning.endswith("ImportError: built for another Python")
    assert journal_records(tmp_path / "out") == journal_records(toy_out)


@pytest.mark.skipif(not ForkServer.can_fork, reason="only Linux has a fork server process")
def test_a_run_that_loses_its_fork_server_does_not_blame_memory(tmp_path):
    kills_it = {"at": 2, "do": "os.kill(os.getppid(), signal.SIGTERM); time.sleep(100)"}
    with pytest.raises(RunError, match=r"died \(because the fork server that started it died\)"):
        run_federation(toy(tmp_path / "f", PUMP=kills_it), tmp_path / "out", restarts=0)


def test_a_federate_imports_only_what_it_uses(tmp_path):
    record = f"open('{tmp_path}/modules', 'w').write(__import__('json').dumps(list(__import__('sys').modules)))"
    run_federation(toy(tmp_path / "f", end=4, PUMP={"at": 2, "do": record}), tmp_path / "out")
    modules = json.loads((tmp_path / "modules").read_text())
    packages = {name.partition(".")[0] for name in modules}
    assert {"numpy", "zmq"} <= packages
    assert not packages & {"stockstep", "stockstep_broker", "pydantic", "lxml", "polars", "typer", "scipy", "ortools"}
    assert {name.split(".")[1] for name in modules if name.startswith("stockstep_federates.")} == {"sdk"}
