"""Runs in real containers, through `docker compose`."""

import os
import re
import shutil
import signal
import subprocess
import time
import uuid
from contextlib import contextmanager, suppress

import docker
import pytest

from stockstep_broker.control import read_status
from tests.command import ROOT, stockstep
from tests.examples.scenarios import digest, digest_in
from tests.stockstep.launch.two_echelon import (
    EXAMPLES,
    HALF_WAY,
    TWO_ECHELON,
    held_until,
    wait_for_status,
    wait_until_held,
    with_ism_that,
)
from tests.waiting import eventually, in_thread

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]

PARTS = ("broker", "sim", "ism", "lp")
OVERLAY = ("-f", "compose.yaml", "-f", "deploy/external-ism.yaml")
# Root gives the clone to an ordinary user, since that is who must end up owning the results.
OWNER = os.getuid() or 4242
needs_root = pytest.mark.skipif(os.getuid() != 0, reason="only root may signal a container's process")


@pytest.fixture(scope="module", autouse=True)
def compose_plugin():
    if not shutil.which("docker") or subprocess.run(["docker", "compose", "version"], capture_output=True).returncode:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the `docker compose` plug-in is not installed")


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "clone"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache", "out", "node_modules"))
    os.chown(folder / "compose.yaml", OWNER, os.getgid() or OWNER)
    return folder


@contextmanager
def project(engine, folder, *files):
    """Yields a function that runs Compose there, and returns the project's containers by service."""
    name = f"test{uuid.uuid4().hex[:8]}"

    def compose(*arguments, status=0, **environment):
        command = ["docker", "compose", "-p", name, *files, *arguments]
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command, cwd=folder, env=os.environ | environment, timeout=800, **options)
        compose.output = done.stdout
        print(done.stdout[-6000:])
        assert done.returncode == status
        containers = engine.containers.list(all=True, filters={"label": f"com.docker.compose.project={name}"})
        return {container.labels["com.docker.compose.service"]: container for container in containers}

    try:
        yield compose
    finally:
        compose("down", "--volumes", "--timeout", "1")


def state(container):
    container.reload()
    return container.attrs["State"]


def statuses(containers):
    """Waits until the containers have ended and are not restarted, and returns their exit statuses."""
    for container in containers.values():
        eventually(lambda container=container: state(container)["Status"] == "exited", 180)
    return {name: state(container)["ExitCode"] for name, container in containers.items()}


def kill_process(container, signal_number=signal.SIGKILL):
    """Kills the container's process as a crash would, which `docker kill` does not, and waits for the restart."""
    before = state(container)
    os.kill(before["Pid"], signal_number)
    eventually(lambda: state(container)["StartedAt"] != before["StartedAt"])


def test_compose_up_gives_the_local_digest_twice_and_for_the_users_own_scenario(engine, clone, expected, tmp_path):
    with suppress(docker.errors.ImageNotFound):  # as on a new machine, but for the layers in the build cache
        engine.images.remove("stockstep:compose-2", noprune=True)
    with project(engine, clone) as compose:
        for _ in range(2):
            assert statuses(compose("up")) == dict.fromkeys(["prepare", *PARTS], 0)
            assert digest_in(clone / "out") == expected
            assert {path.stat().st_uid for path in (clone / "out", *(clone / "out").iterdir())} == {OWNER}
            (clone / "out" / "summary.json").unlink()
        shutil.copytree(EXAMPLES / "single-echelon", tmp_path / "my study")
        assert set(statuses(compose("up", STOCKSTEP_SCENARIO=str(tmp_path / "my study"))).values()) == {0}
        assert digest_in(clone / "out") == digest(tmp_path / "my study", tmp_path / "local") != expected


def test_the_parts_start_in_any_order_are_not_root_and_see_only_their_own(engine, clone, expected):
    with project(engine, clone) as compose:
        compose("up", "--build", "prepare")
        for name in ("lp", "broker", "ism"):
            containers = compose("up", "--detach", "--no-deps", name)
        eventually(lambda: (status := read_status(clone / "out")) and status.waiting_for == ["SIM"])
        for name in ("lp", "broker", "ism"):
            uids = containers[name].exec_run(["grep", "^Uid", "/proc/1/status"]).output.split()[1:]
            assert len(uids) == 4
            assert b"0" not in uids
        seen = containers["lp"].exec_run("find / -xdev -name *.key -o -name bundle.*pack").output.split()
        seen += containers["lp"].exec_run("find /kit -name *.key -o -name bundle.*pack").output.split()
        assert sorted(path for path in seen if not path.startswith((b"/usr", b"/wheels")) and path[:1] == b"/") == [
            b"/kit/federation/bundles/LP/bundle.msgpack",
            b"/kit/keys/LP.key",
        ]
        assert len(containers["lp"].attrs["Mounts"]) == 2
        assert sorted(mount["Destination"] for mount in containers["lp"].attrs["Mounts"] if not mount["RW"]) == [
            "/kit",
            "/state",
        ]
        assert set(statuses(compose("up", "--detach", "--no-deps", "sim")).values()) == {0}
    assert digest_in(clone / "out") == expected


def test_an_invalid_scenario_stops_compose_before_the_run_and_says_why(engine, clone, tmp_path):
    study = shutil.copytree(TWO_ECHELON.parent, tmp_path / "study")
    (study / "scenario.yaml").write_text(TWO_ECHELON.read_text().replace("warmup:", "warmupp:"))
    with project(engine, clone) as compose:
        containers = compose("up", "--build", status=1, STOCKSTEP_SCENARIO=str(study))
        assert b"did you mean 'warmup'?" in containers["prepare"].logs()
        assert [name for name, container in containers.items() if container.status != "created"] == ["prepare"]


def test_an_output_folder_with_the_users_files_is_refused(engine, clone):
    (clone / "out").mkdir()
    (clone / "out" / "mine.txt").touch()
    with project(engine, clone) as compose:
        compose("up", "--build", status=1)
        assert (
            "./out: this folder has files that no earlier run wrote (mine.txt); move them, or rename" in compose.output
        )


def test_a_container_that_is_cut_off_killed_or_suspended_rejoins(engine, clone, expected, tmp_path):
    scenario, out = held_until("/tmp/go", tmp_path / "held"), clone / "out"
    with project(engine, clone) as compose:
        parts = compose("up", "--build", "--detach", STOCKSTEP_SCENARIO=str(scenario.parent), STOCKSTEP_HEARTBEAT="3")
        wait_until_held(out)
        network = engine.networks.get(*parts["sim"].attrs["NetworkSettings"]["Networks"])
        network.disconnect(parts["sim"])
        cut = time.monotonic()
        wait_for_status(out, lambda status: status.federates["SIM"] == "lost")
        print(f"the cut was noticed after {time.monotonic() - cut:.1f} s")
        parts["lp"].kill()
        wait_for_status(out, lambda status: status.federates["LP"] == "lost")
        parts["ism"].pause()  # in the middle of a solve
        wait_for_status(out, lambda status: status.federates["ISM"] == "lost")
        parts["ism"].unpause()
        parts["lp"].start()
        network.connect(parts["sim"])
        parts["ism"].exec_run("touch /tmp/go")
        assert set(statuses(parts).values()) == {0}
        assert f"lost SIM at tick {HALF_WAY}".encode() in parts["broker"].logs()
    assert digest_in(out) == expected


def test_compose_resumes_after_everything_died(engine, clone, expected, tmp_path):
    scenario, out = held_until("/tmp/go", tmp_path / "held"), clone / "out"
    with project(engine, clone) as compose:
        compose("up", "--build", "--detach", STOCKSTEP_SCENARIO=str(scenario.parent))
        wait_until_held(out)
        compose("kill")
        with_ism_that("pass", scenario.parent)
        with (out / "journal.bin").open("rb") as journal:  # a run that began anew would write another file
            half = journal.read()
            parts = compose("up", STOCKSTEP_SCENARIO=str(scenario.parent), STOCKSTEP_RESUME="1")
            assert set(statuses(parts).values()) == {0}
            assert half + journal.read() == (out / "journal.bin").read_bytes()
    assert digest_in(out) == expected


def test_blood_runs_as_one_container_for_each_owner_by_transport_and_by_compose(engine, tmp_path):
    blood, short = EXAMPLES / "blood" / "scenario.yaml", ["periods=3", "warmup=0"]
    local = digest(blood, tmp_path / "local", *short)
    assert digest(blood, tmp_path / "transport", *short, transport="docker") == local
    sets = [word for setting in short for word in ("--set", setting)]
    stockstep("build", blood, "--out", tmp_path / "f", "--compose", *sets)
    with project(engine, tmp_path / "f") as compose:
        owners = ["sim-centre", "sim-h01", "sim-h02", "sim-h03", "sim-h04"]
        assert statuses(compose("up")) == dict.fromkeys(["prepare", "broker", *owners], 0)
    assert digest_in(tmp_path / "f" / "out") == local


def test_an_owners_private_results_land_on_the_host_and_not_with_the_broker(engine, tmp_path):
    blood = EXAMPLES / "blood" / "scenario.yaml"
    settings = ["periods=2", "warmup=0", "owners=[{name: h01, shares: nothing}]"]
    shared = digest(blood, tmp_path / "local", *settings)
    stockstep("build", tmp_path / "local" / "federation", "--compose")
    with project(engine, folder := tmp_path / "local" / "federation") as compose:
        assert set(statuses(compose("up")).values()) == {0}
    assert digest_in(folder / "out") == shared
    assert digest_in(folder / "private" / "SIM_h01") == digest_in(tmp_path / "local" / "private" / "SIM_h01") != shared
    assert "H01" not in (folder / "out" / "series.csv").read_text()


@needs_root
@pytest.mark.parametrize("files", [(), OVERLAY], ids=["joining", "dialled"])
def test_the_run_recovers_unaided_when_each_process_is_killed(engine, clone, expected, tmp_path, files):
    hold = "os.system('echo $PPID >/tmp/pid; until [ -e /tmp/go ]; do sleep 0.1; done')"
    scenario, out = with_ism_that(hold, tmp_path / "held"), clone / "out"
    overlay = clone / "deploy" / "external-ism.yaml"
    overlay.write_text(overlay.read_text().replace("serve ism", "serve /kit/federation/bundles/ISM/ism.py:Ism"))
    with project(engine, clone, *files) as compose:
        parts = compose("up", "--build", "--detach", STOCKSTEP_SCENARIO=str(scenario.parent))
        result = in_thread(compose, "run", "--rm", "result", STOCKSTEP_SCENARIO=str(scenario.parent))
        wait_until_held(out)
        with (out / "journal.bin").open("rb") as journal:  # a run that began anew would write another file
            eventually(lambda: parts["ism"].exec_run("test -s /tmp/pid")[0] == 0)
            assert parts["ism"].exec_run(["sh", "-c", "kill -9 $(cat /tmp/pid)"])[0] == 0  # the model's own process
            eventually(lambda: b"ISM is back" in parts["broker"].logs())
            for name in ("sim", "broker", "lp", "ism"):
                kill_process(parts[name])
            killed_at = time.time()
            wait_for_status(out, lambda status: status.updated > killed_at and status.federates["ISM"] == "computing")
            kill_process(parts["broker"], signal.SIGTERM)
            eventually(
                lambda: state(parts["ism"])["Status"] == "running" and parts["ism"].exec_run("touch /tmp/go")[0] == 0
            )
            result.result(300)
            assert journal.read() == (out / "journal.bin").read_bytes()
        assert set(statuses(parts).values()) == {0}
    assert digest_in(out) == expected


@needs_root
def test_a_broker_that_keeps_dying_fails_the_run(engine, clone, tmp_path):
    environment = {"STOCKSTEP_SCENARIO": str(held_until("/tmp/go", tmp_path / "held").parent), "STOCKSTEP_WAIT": "3600"}
    with project(engine, clone) as compose:
        parts = compose("up", "--build", "--detach", **environment)
        for starts in range(1, 5):
            eventually(lambda starts=starts: parts["broker"].logs().count(b"listening at") == starts)
            kill_process(parts["broker"])
        assert statuses(parts) == {"prepare": 0, "broker": 1, "sim": 0, "ism": 0, "lp": 0}
        assert b"THE RUN FAILED. the broker failed: its container died 4 times" in parts["broker"].logs()


def test_a_container_that_the_user_has_killed_is_started_again_by_hand(engine, clone, expected, tmp_path):
    scenario, out = held_until("/tmp/go", tmp_path / "held"), clone / "out"
    with project(engine, clone) as compose:
        parts = compose("up", "--build", "--detach", STOCKSTEP_SCENARIO=str(scenario.parent))
        wait_until_held(out)
        for name in ("sim", "broker"):
            compose("kill", name)
            compose("start", name)
        parts["ism"].exec_run("touch /tmp/go")
        assert set(statuses(parts).values()) == {0}
    assert digest_in(out) == expected


@pytest.mark.parametrize(
    ("statement", "error"), [("1 / 0", "ZeroDivisionError"), ("os._exit(9)", "its container died 4 times")]
)
def test_a_model_that_keeps_failing_fails_the_run_and_keeps_the_last_results(
    engine, clone, expected, tmp_path, statement, error
):
    study, out = with_ism_that("pass", tmp_path / "study").parent, clone / "out"
    environment = {"STOCKSTEP_SCENARIO": str(study), "STOCKSTEP_WAIT": "3600"}  # nothing may wait for a timeout
    with project(engine, clone) as compose:
        compose("build")
        compose("run", "--rm", "result", **environment)
        with_ism_that(statement, study)
        assert statuses(compose("up", **environment))["broker"] == 1
        assert "THE RUN FAILED. ISM failed" in compose.output
        compose("run", "--rm", "result", status=1, **environment)
        assert error in compose.output
        assert digest_in(out) == expected
        with_ism_that("pass", study)
        compose("run", "--rm", "result", STOCKSTEP_RESUME="1", **environment)
    assert digest_in(out) == expected
    assert not (out / "unfinished").exists()


@pytest.mark.parametrize("files", [(), OVERLAY], ids=["joining", "dialled"])
def test_a_run_finishes_and_resuming_it_ends_without_waiting(engine, clone, expected, files):
    with project(engine, clone, *files) as compose:
        parts = compose("up", "--build")
        assert set(statuses(parts).values()) == {0}
        assert (b"serving ism" in parts["ism"].logs()) == (files == OVERLAY)
        assert digest_in(clone / "out") == expected
        assert set(statuses(compose("up", STOCKSTEP_RESUME="1", STOCKSTEP_WAIT="3600")).values()) == {0}
    assert digest_in(clone / "out") == expected


def test_a_model_that_is_stuck_ends_with_its_failed_run(engine, clone, tmp_path):
    scenario = held_until("/tmp/go", tmp_path / "held")
    scenario.write_text(scenario.read_text().replace("strategy:\n", "strategy:\n  timeout: 3\n"))
    with project(engine, clone) as compose:
        parts = compose("up", "--build", "--detach", STOCKSTEP_SCENARIO=str(scenario.parent))
        assert statuses(parts) == {"prepare": 0, "broker": 1, "sim": 0, "ism": 0, "lp": 0}
        assert b"ISM gave no answer in 3 s" in parts["broker"].logs()


def test_a_table_outside_the_scenarios_folder_is_explained(engine, clone, tmp_path):
    study = shutil.copytree(TWO_ECHELON.parent, tmp_path / "study")
    (study / "demand.csv").rename(tmp_path / "demand.csv")
    (study / "scenario.yaml").write_text(TWO_ECHELON.read_text().replace("demand.csv", "../demand.csv"))
    with project(engine, clone) as compose:
        compose("up", "--build", status=1, STOCKSTEP_SCENARIO=str(study))
        assert re.search(
            rf"{study}/scenario.yaml:\d+: ../demand.csv lies outside the scenario's folder", compose.output
        )
