"""`prepare` and the other Compose services take turns, in whatever order they start.

Locks are per descriptor, so each RunState here stands for another container.
"""

import os
import sys
from concurrent.futures import wait

import pytest

from stockstep.launch.docker.run_state import RunState
from stockstep.launch.docker.service import STATE_VARIABLE
from stockstep_schemas.errors import RunError
from tests.waiting import in_thread, started

PREPARE = """
import pathlib, sys, time
from stockstep.launch.docker.run_state import RunState
print(RunState(pathlib.Path(sys.argv[1])).reserve(), flush=True)
time.sleep(500)
"""
FAILING_MODEL = """
from stockstep import RunError
from stockstep.launch.docker.service import model_service
with model_service():
    raise RunError("the disk is full")
"""


def test_a_service_waits_for_prepare_which_then_leaves_its_run_alone(tmp_path):
    with started("-c", PREPARE, tmp_path, program=[sys.executable]) as prepare:
        assert prepare.stdout.readline() == "True\n"
        attached = in_thread(RunState(tmp_path).attach, is_broker=True)
        assert not wait([attached], 0.2).done
    attached.result(60)
    assert not RunState(tmp_path).reserve()


def test_prepare_gives_up_on_a_service_that_outlives_its_run(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_WAIT", "0.1")
    broker = RunState(tmp_path)
    broker.begin()
    broker.attach(is_broker=True)
    broker.record("outcome", 0)
    with pytest.raises(RunError, match="docker compose stop"):
        RunState(tmp_path).reserve()


@pytest.mark.parametrize(("outcome", "status"), [(1, 0), (0, 1)])
def test_a_models_error_is_its_own_failure_only_if_the_run_has_finished(tmp_path, outcome, status):
    (tmp_path / "state").mkdir()
    state = RunState(tmp_path / "state")
    state.begin()
    state.record("outcome", outcome)
    environment = os.environ | {STATE_VARIABLE: str(tmp_path / "state"), "TMPDIR": str(tmp_path)}
    with started("-c", FAILING_MODEL, program=[sys.executable], env=environment) as model:
        assert "the disk is full" in model.communicate(timeout=60)[1]
    assert model.returncode == status
