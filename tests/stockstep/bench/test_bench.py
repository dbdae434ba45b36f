"""Tests that `stockstep bench` runs and gives the documented rows. No test judges a measured time."""

import importlib.util
import json
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from stockstep.bench.measure import measure_rings, summarise
from stockstep.bench.report import format_table
from stockstep.bench.ring import Ring
from stockstep.bench.testbed import LocalTestbed, helics_fork_server, write_ring
from stockstep.federation.folder import load_federation
from stockstep.launch.forkserver import fork_server
from stockstep.launch.inspect_journal import port_tables
from stockstep.launch.run import run_federation
from stockstep_schemas.errors import RunError
from stockstep_schemas.wire.curve import make_keys
from tests.command import stockstep
from tests.waiting import started

SHORT_RUN = ("--barriers", 5, "--repeats", 1)


def test_each_size_and_transport_has_a_row_and_the_page_plots_them(tmp_path):
    sizes = ("--federates", 3, "--rows", "1,200", "--no-helics")
    rows = json.loads(stockstep("bench", "sync", *sizes, *SHORT_RUN, "--json", cwd=tmp_path).stdout)
    assert [(row["federates"], row["rows"], row["frequency"], row["transport"]) for row in rows] == [
        (3, *workload, transport)
        for workload in ((1, 1), (200, 7))
        for transport in ("embedded", "ipc", "tcp", "curve")
    ]
    for row in rows:
        assert row["floor_ratio"] == pytest.approx(row["barrier_us"] / row["floor_us"], rel=0.01, abs=0.001)
        assert 0 < row["p50_us"] <= row["p90_us"] <= row["p99_us"]
        assert min(row["maps_us"], row["encoding_us"], row["journal_us"]) > 0
        assert row["helics_ratio"] is None
    stored = json.loads((tmp_path / "bench-out" / "sync.json").read_text())
    assert (stored["format"], stored["rows"]) == (1, rows)
    assert "A table of 200 rows" in (tmp_path / "bench-out" / "report.html").read_text()


@pytest.mark.parametrize("ring", [Ring(2, 1, 1, 5), pytest.param(Ring(3, 10_000, 7, 5), marks=pytest.mark.slow)])
def test_helics_runs_the_same_ring_on_both_cores(ring):
    # HELICS must not be imported here: pyzmq would then report 0 as every message's SRCFD, and break later tests.
    if not importlib.util.find_spec("helics"):
        pytest.skip("HELICS is not installed")
    with fork_server() as forkserver, helics_fork_server() as helics:
        (row,) = measure_rings(LocalTestbed(forkserver), helics, [ring], ["embedded"], 1)
    faster = min(row["helics_zmq_us"], row["helics_tcp_us"])
    assert row["helics_ratio"] == pytest.approx(row["barrier_us"] / faster, rel=0.01, abs=0.001)
    assert "HELICS tcp" in format_table([row])


def test_ratios_are_taken_within_each_repeat_and_against_the_faster_core():
    microseconds = {
        ("stockstep", "ipc"): [[10, 30], [60, 60], [30, 30]],
        ("baseline", "ipc"): [[10, 10], [20, 20], [30, 30]],
        ("helics", "zmq"): [[90, 90], [90, 90], [90, 90]],
        ("helics", "tcp"): [[40, 40], [60, 60], [120, 120]],
    }
    timing = {"broker": {"maps": 8e-6, "encoding": 4e-6, "journal": 2e-6}}
    times = {trial: list(np.array(repeats)) for trial, repeats in microseconds.items()}
    row = summarise(Ring(2, 1, 1, 2), "ipc", times, [timing])
    assert [row[f"floor_ratio{suffix}"] for suffix in ("", "_min", "_max")] == [2, 1, 3]
    assert [row[f"helics_ratio{suffix}"] for suffix in ("", "_min", "_max")] == [0.5, 0.25, 1]
    assert [row[f"{name}_us"] for name in ("barrier", "floor", "maps", "journal")] == [30, 20, 4, 1]


def test_the_table_is_filtered_and_spread_over_the_ticks(tmp_path):
    run_federation(write_ring(Ring(2, 30, 7, 1), tmp_path), tmp_path / "out", transport="embedded")
    inputs = list(port_tables(tmp_path / "out" / "journal.bin", "F1", "Ring.IN"))
    assert [record.tick for record in inputs] == list(range(7))
    keys = {(row["hub"], row["product"]) for record in inputs for row in record.table}
    assert keys == {("H0", f"P{n}") for n in range(3)}
    totals = sum(record.table["quantity"] for record in inputs)
    assert totals.tolist() == [0, 190, 380]  # 7919 × (0, 10, 20) mod 1000


def test_a_ring_with_a_wrong_map_fails_its_check(tmp_path):
    write_ring(Ring(3, 1, 1, 4), tmp_path)
    maps = tmp_path / "maps.xml"
    maps.write_text(maps.read_text().replace('<Source Model="F0"', '<Source Model="F1"'))
    with pytest.raises(RunError, match="the ring is broken"):
        run_federation(load_federation(tmp_path), tmp_path / "out", transport="embedded")


@pytest.mark.slow
def test_64_federates_complete_every_barrier(tmp_path):
    run_federation(write_ring(Ring(64, 1, 1, 5), tmp_path), tmp_path / "out", restarts=0)
    federates = json.loads((tmp_path / "out" / "timing.json").read_text())["federates"].values()
    replies = 7  # at the start, at 5 barriers and at the finish
    assert [(federate["answers"], federate["losses"]) for federate in federates] == [(replies, 0)] * 64


@pytest.mark.slow
def test_two_hosts_with_keys_share_the_ring(tmp_path):
    make_keys(tmp_path / "all", ["broker", "east", "west"])
    for name, peers in (("broker", ("east", "west")), ("east", ("broker",)), ("west", ("broker",))):
        (tmp_path / name).mkdir()
        for file in (f"{name}.key", *(f"{peer}.pub" for peer in peers)):
            (tmp_path / name / file).write_bytes((tmp_path / "all" / file).read_bytes())
    command = ("bench", "sync", "--federates", 3, *SHORT_RUN, "--json", "--hosts", 2, "--port", 0, "--keys", "broker")
    with ExitStack() as stack:
        leader = stack.enter_context(started(*command, cwd=tmp_path))
        address = leader.stderr.readline().split()[2]
        hosts = [
            stack.enter_context(started("bench", "join", address, "--keys", name, cwd=tmp_path))
            for name in ("east", "west")
        ]
        stdout, stderr = leader.communicate(timeout=120)
        host_outputs = [host.communicate(timeout=60)[0] for host in hosts]
    assert [process.returncode for process in (leader, *hosts)] == [0, 0, 0], stderr
    assert [(row["transport"], row["floor_us"] > 0) for row in json.loads(stdout)] == [("curve", True)]
    for trial, program in enumerate(["stockstep", "baseline"]):
        lines = sorted(output.splitlines()[trial] for output in host_outputs)
        assert lines == [f"{program}: running {count} of 3 federates here" for count in (1, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("killed", [0, 1])
def test_if_either_host_is_killed_the_other_reports_it_and_exits(tmp_path, killed):
    command = ("bench", "sync", "--federates", 2, "--barriers", 1_000_000, "--hosts", 1, "--port", 0)
    with ExitStack() as stack:
        leader = stack.enter_context(started(*command, cwd=tmp_path))
        host = stack.enter_context(started("bench", "join", leader.stderr.readline().split()[2]))
        host.stdout.readline()
        (leader, host)[killed].kill()
        survivor = (host, leader)[killed]
        assert ("has disconnected", "a host has left")[killed] in survivor.communicate(timeout=60)[1]
        assert survivor.returncode == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--federates", "3,x"), "--federates: '3,x' is not a list of whole numbers"),
        (("--rows", "10,000"), "no thousands marks"),
        (("--federates", "1"), "--federates: cannot be 1; give 2 to 256"),
        (("--transport", "icp"), "did you mean"),
        (("--hosts", 1, "--host", "0.0.0.0"), "give --keys"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, message):
    assert message in stockstep("bench", "sync", *arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_the_timed_processes_import_no_launcher_broker_or_report():
    program = "import sys, stockstep.bench.baseline; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert {name for name in modules if name.startswith(("stockstep.", "stockstep_broker"))} == {
        "stockstep.bench",
        "stockstep.bench.baseline",
        "stockstep.bench.ring",
    }
