"""`stockstep sweep`, with real workers."""

import shutil
import signal
import statistics
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from pytest import approx

import stockstep as api
from stockstep.io.output.claim import claim_output_dir
from stockstep.results.study import read_sweep, read_tuning
from stockstep.study.cache import ResultCache
from stockstep.study.design import build_design
from tests.command import ROOT, STOCKSTEP, stockstep
from tests.stockstep.study.shop import BEHAVIOUR, faulty_ism, rows_of, shop, started_runs
from tests.waiting import eventually

SAMPLES = Path(__file__).parent / "samples"


def has_exited(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_row_is_the_mean_and_the_t_interval_of_the_runs_that_run_gives(tmp_path):
    out = tmp_path / "out"
    lanes = "lanes.0.time=1w,{lognormal: {mean: 2w, min: 1w, sd: 3d}}"
    done = stockstep("sweep", shop(tmp_path), "--vary", lanes, "--replications", 3, "--set", "seed=5", "--out", out)
    assert "2 combinations, 6 runs" in done.stdout
    rows, runs = rows_of(out / "sweep.csv"), rows_of(out / "runs.csv")
    assert [row["lanes.0.time"] for row in rows] == ["1w", "{lognormal: {mean: 2w, min: 1w, sd: 3d}}"]
    alone = [api.run(tmp_path, overrides={"seed": 5, "replication": n}, transport="embedded") for n in range(3)]
    assert [run["digest"] for run in runs[:3]] == [result.digest for result in alone]
    stocks = [result.kpis["mean_stock"] for result in alone]
    assert float(rows[0]["mean_stock"]) == approx(sum(stocks) / 3)
    assert 0 < float(rows[0]["mean_stock_ci"]) == approx(4.303 * statistics.stdev(stocks) / 3**0.5, rel=1e-3)
    assert read_sweep(out).rows[0]["mean_stock"] == float(rows[0]["mean_stock"])
    assert (out / "report.html").exists()


@pytest.mark.slow
def test_combinations_share_their_random_numbers_and_a_script_needs_no_main_guard(tmp_path):
    shop(tmp_path)
    (tmp_path / "script.py").write_text(
        "import numpy, stockstep\n"
        "vary = {'nodes.H.holding_cost': numpy.array([1.0, 2.0])}\n"
        "print(len(stockstep.sweep('.', 'out', vary, replications=2, workers=1).rows))\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "2\n"
    digests = [run["digest"] for run in rows_of(tmp_path / "out" / "runs.csv")]
    assert digests[:2] == digests[2:] and digests[0] != digests[1]


@pytest.mark.slow
def test_failed_runs_do_not_affect_the_others_and_only_they_are_tried_again(tmp_path):
    settings = [f"--set={key}={value}" for key, value in faulty_ism(tmp_path).items()]
    command = "sweep", shop(tmp_path), "--vary", f"{BEHAVIOUR}=raises,dies,works", *settings, "--out", tmp_path / "out"
    assert "2 of 3 runs failed" in stockstep(*command, "--workers", 1, status=1).stderr
    raised, died, works = rows_of(tmp_path / "out" / "runs.csv")
    assert "not today" in raised["error"] and "its process died (exit status 7)" in died["error"] and not works["error"]
    assert [row["runs"] for row in rows_of(tmp_path / "out" / "sweep.csv")] == ["0", "0", "1"]
    (tmp_path / "fixed").touch()
    stockstep(*command, "--workers", 1)
    assert [behaviour for _, behaviour in started_runs(tmp_path)] == ["raises", "dies", "works", "raises", "dies"]
    assert {row["fill_rate"] for row in rows_of(tmp_path / "out" / "sweep.csv")} == {works["fill_rate"]}


@pytest.mark.slow
def test_a_run_is_kept_only_while_its_inputs_are_the_same(tmp_path):
    arguments = shop(tmp_path), tmp_path / "out", {BEHAVIOUR: ["works"]}
    overrides = faulty_ism(tmp_path)

    def runs_after_sweep(**options):
        api.sweep(*arguments, overrides=overrides, **options)
        return len(started_runs(tmp_path))

    assert [runs_after_sweep(), runs_after_sweep(), runs_after_sweep(replications=2)] == [1, 1, 2]
    with (tmp_path / "faulty.py").open("a") as file:
        file.write("# changed\n")
    assert [runs_after_sweep(), runs_after_sweep(resume=False)] == [3, 4]
    cache_file = tmp_path / "out" / "ledger.jsonl"
    cache_file.write_bytes(cache_file.read_bytes()[:-20])
    assert [runs_after_sweep(), runs_after_sweep()] == [5, 5]


PROBE = """\
import json, os, sys
from only_on_the_parents_path import Faulty

class Probe(Faulty):
    def solve(self, now, inputs):
        threads = os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]
        print("probe", json.dumps([sys.stdin.read(), *threads]))
        return super().solve(now, inputs)
"""


def test_a_worker_has_the_parents_path_empty_input_and_one_blas_thread_and_may_print(tmp_path, monkeypatch, capfd):
    overrides = faulty_ism(tmp_path) | {"strategy.python": "probe:Probe"}
    (library := tmp_path / "library").mkdir()
    (library / "probe.py").write_text(PROBE)
    shutil.copy(tmp_path / "faulty.py", library / "only_on_the_parents_path.py")
    monkeypatch.syspath_prepend(library)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")  # the user's own setting is kept
    children = psutil.Process().children()
    result = api.sweep(shop(tmp_path), tmp_path / "out", {BEHAVIOUR: ["works"]}, overrides=overrides)
    assert result.failures == []
    output = capfd.readouterr()
    assert (output.out, output.err.count('probe ["", "1", "2"]\n')) == ("", 12)
    assert psutil.Process().children() == children


def test_another_thread_can_stop_it(tmp_path):
    stop, reports = threading.Event(), []
    options = {
        "overrides": faulty_ism(tmp_path),
        "workers": 1,
        "stop": stop,
        "progress": lambda *counts: reports.append(counts),
    }
    with ThreadPoolExecutor() as threads:
        running = threads.submit(
            api.sweep, shop(tmp_path), tmp_path / "out", {BEHAVIOUR: ["works", "sleeps"]}, **options
        )
        eventually(lambda: running.done() or (len(started_runs(tmp_path)) == 2 and len(reports) == 2))
        stop.set()
    assert (running.result().finished, [row["runs"] for row in running.result().rows]) == (False, [1, 0])
    assert reports == [(0, 2), (1, 2)]
    assert has_exited(started_runs(tmp_path)[1][0])
    eventually(lambda: has_exited((tmp_path / "log.child").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_sweep_that_is_killed_leaves_no_worker_and_continues_where_it_was(tmp_path, signal_number):
    settings = [f"--set={key}={value}" for key, value in faulty_ism(tmp_path).items()]
    command = [
        "sweep",
        shop(tmp_path),
        f"--vary={BEHAVIOUR}=works,sleeps",
        *settings,
        "--workers=1",
        f"--out={tmp_path}/out",
    ]
    with subprocess.Popen(
        [*STOCKSTEP, *command], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            eventually(lambda: len(started_runs(tmp_path)) == 2 and (tmp_path / "out" / "ledger.jsonl").stat().st_size)
        finally:
            process.send_signal(signal_number)
    assert process.returncode == (-9 if signal_number == signal.SIGKILL else 130)
    eventually(lambda: has_exited(started_runs(tmp_path)[1][0]) and has_exited((tmp_path / "log.child").read_text()))
    (tmp_path / "fixed").touch()
    stockstep(*command)
    assert [behaviour for _, behaviour in started_runs(tmp_path)] == ["works", "sleeps", "sleeps"]


SWEEP = """\
format: 1
scenario: scenario.yaml
set: {seed: 2}
vary:
  strategy.service_level: [0.8, 0.9]
replications: 2
experiments:
  - {name: plain}
  - name: slow
    set: {lanes.0.time: 2w, strategy.service_level: 0.7}
    vary: {unmet: [lost, backorder]}
    replications: 3
"""


def test_an_experiment_adds_to_the_top_of_its_file_and_the_arguments_win_over_both(tmp_path):
    shop(tmp_path)
    (tmp_path / "sweep.yaml").write_text(SWEEP)
    combinations = build_design(tmp_path / "sweep.yaml").combinations
    assert [(item.experiment, item.labels, item.replications) for item in combinations] == [
        ("plain", {"strategy.service_level": 0.8}, 2),
        ("plain", {"strategy.service_level": 0.9}, 2),
        ("slow", {"unmet": "lost"}, 3),
        ("slow", {"unmet": "backorder"}, 3),
    ]
    spec = combinations[3].load().spec
    assert (spec.seed, spec.unmet, spec.strategy.service_level, spec.lanes[0].time) == (2, "backorder", 0.7, "2w")
    combinations = build_design(
        tmp_path / "sweep.yaml", {"strategy.service_level": [0.6]}, 1, {"unmet": "lost"}
    ).combinations
    assert [(item.labels, item.replications) for item in combinations] == [({"strategy.service_level": 0.6}, 1)] * 2


def test_a_varied_key_is_not_undone_by_setting_its_section(tmp_path):
    shop(tmp_path)
    (tmp_path / "sweep.yaml").write_text(SWEEP.replace("{name: plain}", "{name: plain, set: {strategy: {history: 5}}}"))
    strategy = build_design(tmp_path / "sweep.yaml").combinations[0].load().spec.strategy
    assert (strategy.history, strategy.service_level) == (5, 0.8)


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("0.9]", "90]", {}, r"sweep.yaml:5: strategy.service_level: must be over 0 and under 1"),
        ("0.9]", "0.80]", {}, r"sweep.yaml:5: 0.8 is listed twice"),
        ("[0.8, 0.9]", "[]", {}, r"sweep.yaml:5: .*at least 1 item"),
        ("[0.8, 0.9]", "0.8", {}, r"sweep.yaml:5: .*list"),
        ("unmet:", "unmte:", {}, r"sweep.yaml:11: .*did you mean 'unmet'"),
        ("name: slow", "name: plain", {}, r"sweep.yaml:9: two experiments are named 'plain'"),
        ("seed: 2", "strategy.service_level: 0.5", {}, r"sweep.yaml:5: .* is under `set` too"),
        ("replications: 2", "replicatons: 2", {}, r"sweep.yaml:6: .*did you mean 'replications'"),
        ("scenario: scenario.yaml", "", {}, "there is no scenario to run"),
        ("scenario.yaml", "other.yaml", {}, "other.yaml"),
        ("format: 1", "format: 2", {}, "sweep.yaml:1: .*upgrade"),
        ("", "", {"vary": {"nodes.X.capacity": [1]}}, r"--vary nodes.X.capacity: nodes has no row 'X'"),
        ("", "", {"vary": {"unmet": "lost"}}, "--vary unmet: needs a list"),
        ("", "", {"vary": {"seed": [1]}, "overrides": {"seed": 2}}, "either set it or vary it"),
        ("", "", {"vary": {"seed": range(999), "warmup": range(999)}}, "use fewer values, for 100,000 at most"),
        ("", "", {"replications": 0}, "--replications: must be"),
        ("", "", {"workers": 0}, "--workers: must be"),
        ("", "", {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "remove it or --scheduler"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, old, new, options, message):
    shop(tmp_path)
    (tmp_path / "sweep.yaml").write_text(SWEEP.replace(old, new))
    with pytest.raises(api.InputError, match=message):
        api.sweep(tmp_path / "sweep.yaml", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(api.InputError, match="choose another --out"):
        api.sweep(shop(tmp_path), tmp_path)
    assert (tmp_path / "sweep.csv").read_text() == "mine"


@pytest.mark.parametrize(("name", "count"), [("thesis", 60), ("frontier", 18)])
def test_the_shipped_sweeps_load(name, count):
    combinations = build_design(ROOT / "stockstep" / "examples" / "two-echelon" / f"{name}.yaml").combinations
    assert len(combinations) == count
    assert all(item.load().control.strategy for item in combinations[::6])


def test_the_files_of_format_1_can_be_read_and_damaged_ones_are_refused(tmp_path):
    assert [row["strategy.method"] for row in read_sweep(SAMPLES).rows] == ["zero", "textbook"]
    assert read_tuning(SAMPLES).target == 0.95
    shutil.copy(SAMPLES / "tuning.json", tmp_path / "sweep.json")
    with pytest.raises(api.InputError, match="damaged"):
        read_sweep(tmp_path)


def test_a_cache_file_of_format_1_is_read_and_a_newer_or_truncated_line_is_dropped(tmp_path):
    stored = (SAMPLES / "ledger.jsonl").read_text()
    later = stored.replace('"format": 1, "key": "', '"format": 2, "key": "2')
    (tmp_path / "ledger.jsonl").write_text(stored + later + stored[:50])
    with claim_output_dir(tmp_path, "sweep", is_source=True) as output:
        ResultCache(output, pool=None, resume=True)  # which writes back the runs that it knows
    assert (tmp_path / "ledger.jsonl").read_text() == stored
