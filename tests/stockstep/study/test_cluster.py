"""Studies on a real Dask scheduler with two workers, which are started as a user starts them."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import stockstep as api
from tests.command import ROOT, stockstep
from tests.stockstep.launch.probe import notes, probe
from tests.stockstep.launch.test_every_way import HELPER, POOL, assert_workers_end
from tests.stockstep.study.shop import BEHAVIOUR, faulty_ism, rows_of, shop, started_runs
from tests.waiting import eventually

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(1500)]


@contextmanager
def cluster(folder, workers=2, threads=1):
    shared = [
        "--scheduler-file",
        "at.json",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = [["scheduler", "--port", "0"], ["worker", "--nworkers", str(workers), "--nthreads", str(threads)]]
    started = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *shared], cwd=folder, process_group=0)
        for command in commands
    ]
    try:
        eventually(lambda: (folder / "at.json").exists() and (folder / "at.json").read_text().strip().endswith("}"))
        from distributed import Client

        address = json.loads((folder / "at.json").read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address
    finally:
        for process in started:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("dask")) as address:
        yield address


def test_the_thesis_sweep_is_the_same_here_and_on_the_cluster(scheduler, tmp_path):
    thesis = ROOT / "stockstep" / "examples" / "two-echelon" / "thesis.yaml"
    stockstep("sweep", thesis, "--out", tmp_path / "here", timeout=700)
    stockstep("sweep", thesis, "--out", tmp_path / "there", "--scheduler", scheduler, timeout=700)
    for name in ("sweep.csv", "runs.csv"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()
    rows = rows_of(tmp_path / "there" / "sweep.csv")
    for lowest, highest in zip(rows[::4], rows[3::4], strict=True):
        assert float(lowest["fill_rate"]) < float(highest["fill_rate"])
        assert float(lowest["mean_stock"]) < float(highest["mean_stock"])
        assert bool(highest["mean_stock_ci"]) == ("log-normal" in highest["experiment"])
        upstream = float(highest["mean_stock"]) - float(highest["hub_stock"])
        assert (upstream > 1) == (highest["experiment"] == "two echelons")


def test_the_users_code_is_shipped_and_a_run_whose_model_dies_loses_no_others(scheduler, tmp_path):
    vary = {BEHAVIOUR: ["works", "raises", "dies"]}
    result = api.sweep(shop(tmp_path), tmp_path / "out", vary, overrides=faulty_ism(tmp_path), scheduler=scheduler)
    assert [row["runs"] for row in result.rows] == [1, 0, 0]
    assert "not today" in result.failures[0]["error"]
    assert not {int(pid) for pid, _ in started_runs(tmp_path)} & {os.getpid()}


def test_two_threads_of_one_worker_each_have_their_own_helper_and_can_spawn_a_pool(tmp_path):
    top = f"{POOL}    from pathlib import Path"
    solve = (
        f"self.pool = use_pool('spawn')\nwhile len(list(Path({str(tmp_path)!r}).glob('*/notes'))) < 2: time.sleep(0.01)"
    )
    for name, factor in (("a", "2"), ("b", "5")):
        probe(tmp_path / name, top, solve=solve, helper=HELPER.replace("2", factor))
    vary = {"strategy.python": ["a/m.py:Probe", "b/m.py:Probe"]}
    with cluster(tmp_path, workers=1, threads=2) as address:
        assert api.sweep(probe(tmp_path), tmp_path / "out", vary, scheduler=address).failures == []
        for name, seen in (("a", "9 8"), ("b", "9 20")):
            assert notes(tmp_path / name)[1] == seen
            assert_workers_end(tmp_path / name)


def test_a_tuning_is_the_same_here_and_on_the_cluster(scheduler, tmp_path):
    options = {"overrides": {"periods": 40}, "vary": {"strategy.method": ["calibrated", "textbook"]}}
    here, there = (
        api.tune(shop(tmp_path), tmp_path / str(bool(address)), scheduler=address, **options)
        for address in (None, scheduler)
    )
    assert (here.trials, here.later) == (there.trials, there.later)


def test_a_scheduler_that_is_not_there_is_an_error_and_not_an_endless_wait(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        stderr = stockstep("sweep", shop(tmp_path), "--out", tmp_path / "out", "--scheduler", address, status=1).stderr
    assert "no Dask scheduler answers" in stderr and "Traceback" not in stderr


def test_a_sweep_whose_cluster_dies_ends_and_continues_locally(tmp_path):
    arguments, overrides = (shop(tmp_path), tmp_path / "out", {BEHAVIOUR: ["works", "sleeps"]}), faulty_ism(tmp_path)
    with ThreadPoolExecutor() as threads, cluster(tmp_path) as address:
        running = threads.submit(api.sweep, *arguments, overrides=overrides, scheduler=address)
        eventually(lambda: len(started_runs(tmp_path)) == 2 and (tmp_path / "out" / "ledger.jsonl").stat().st_size)
    assert "is gone" in str(running.exception())
    (tmp_path / "fixed").touch()
    assert [row["runs"] for row in api.sweep(*arguments, overrides=overrides).rows] == [1, 1]
    assert sorted(behaviour for _, behaviour in started_runs(tmp_path)) == ["sleeps", "sleeps", "works"]
