"""Runs in real containers, through the `docker` transport."""

import sys

import pytest

from stockstep.launch.run import run_federation
from stockstep_broker.control import RunControl
from stockstep_schemas.errors import RunError
from tests.command import stockstep
from tests.examples.scenarios import digest_in
from tests.stockstep.launch.toy import journal_records, toy
from tests.stockstep.launch.two_echelon import (
    TWO_ECHELON,
    wait_for_status,
)
from tests.waiting import eventually, in_thread, started

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]


def leftovers(engine):
    filters = {"label": "stockstep.run"}
    return engine.containers.list(all=True, filters=filters, ignore_removed=True) + engine.networks.list(
        filters=filters
    )


def test_the_docker_transport_gives_the_local_digest_and_cleans_up(engine, expected, tmp_path):
    stockstep("run", TWO_ECHELON, "--out", tmp_path, "--transport", "docker", timeout=800)
    assert digest_in(tmp_path) == expected
    assert not (tmp_path / "private").exists()
    assert leftovers(engine) == []


def test_the_docker_transport_restarts_a_killed_container_and_runs_a_command(engine, toy_out, tmp_path, caplog):
    def container(name):
        return engine.containers.list(filters={"label": f"stockstep.model={name}"})[0]

    def step_to(tick):
        control.step()
        eventually(lambda: run.done() or (control.status.state, control.status.time) == ("paused", tick), 800)

    control, out = RunControl(), tmp_path / "out"
    control.pause()
    federation = toy(out / "federation", GAUGE={"command": ["stockstep", "serve", "models.py:Gauge"]})
    run = in_thread(run_federation, federation, out, transport="docker", control=control)
    step_to(2)
    assert container("broker").exec_run("ls /out/federation /out/private").output.split() == [
        b"/out/federation:",
        b"/out/private:",
    ]
    container("TANK").kill()
    step_to(4)
    container("broker").kill()
    control.resume()
    run.result(120)
    for message in ("TANK died (killed by SIGKILL", "the broker died"):
        assert message in caplog.text
    assert journal_records(out) == journal_records(toy_out)
    assert leftovers(engine) == []


def test_a_models_error_comes_out_of_its_container(engine, tmp_path):
    with pytest.raises(RunError, match="PUMP failed at tick 6: ZeroDivisionError"):
        run_federation(toy(tmp_path / "f", PUMP={"at": 6, "do": "1 / 0"}), tmp_path / "out", transport="docker")
    assert leftovers(engine) == []


def test_no_container_outlives_a_killed_launcher(engine, tmp_path):
    toy(tmp_path / "f", PUMP={"at": 2, "do": "time.sleep(500)"})
    arguments = ["-m", "stockstep", "run", tmp_path / "f", "--out", tmp_path / "out", "--transport", "docker"]
    with started(*arguments, program=[sys.executable]) as launcher:
        wait_for_status(tmp_path / "out", lambda status: status.time == 2 or launcher.poll() is not None, 800)
        assert len(leftovers(engine)) == 5
    eventually(lambda: not leftovers(engine))
