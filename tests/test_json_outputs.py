"""Every JSON output is strict JSON when there is little to report or things go wrong. `place` has its own tests."""

import os
import shutil
import threading
from functools import partial

import numpy as np
import pytest

from stockstep import InputError, RunError, run, sweep, tune
from stockstep_broker.control import RunControl
from tests.command import ROOT, in_process, stockstep
from tests.json_checks import json_files, strict_loads
from tests.play import demand, lane, nodes, write

slow = partial(pytest.param, marks=pytest.mark.slow)
ODD_NAME = '</script>"\\ 北京 😀'
NAN_FROM_PERIOD_3 = """
import numpy as np

def solve(time, inputs):
    forecast = inputs["State.FORECAST"]
    quantity = forecast["quantity"].matrix()
    targets = {"forecast": quantity, "safety_stock": quantity + (np.nan if time == 3 else np.float32(1))}
    return {"Plan.TARGETS": {"node": forecast["node"], "product": forecast["product"], **targets}}
"""


def scenario(folder, actual=(5,) * 12, capacity=100, **keys):
    (folder / "nan.py").write_text(NAN_FROM_PERIOD_3)
    network = {"nodes": nodes(FA=("factory", {"capacity": capacity}), H1="hub"), "lanes": [lane("FA", "H1", "1w")]}
    control = {"planner": {"kind": "mrp"}, "strategy": {"method": "textbook"}}
    return write(folder, **network, demand=demand(actual, [5] * 12, product=ODD_NAME), **control | keys)


def printed(*arguments):
    """Returns the objects that a command prints with --json, one on each line."""
    return list(map(strict_loads, in_process(*arguments, "--json").splitlines()))


def test_a_run_with_no_demand_after_its_warmup_has_null_ratios(tmp_path):
    run(scenario(tmp_path, [5] + [0] * 11, warmup=11, name=ODD_NAME), tmp_path / "out", transport="embedded")
    files = json_files(tmp_path / "out")
    assert files["summary.json"]["name"] == ODD_NAME
    assert [files["summary.json"]["kpis"][name] for name in ("fill_rate", "periods_of_stock")] == [None, None]
    assert files["timing.json"] and files["report.html"]


def test_a_failed_run_has_a_status_and_a_journal(tmp_path):
    with pytest.raises(RunError, match="nan"):
        run(scenario(tmp_path, strategy={"python": "nan.py:solve"}), tmp_path / "out", transport="embedded")
    assert "summary.json" not in json_files(tmp_path / "out")
    (status,) = printed("status", tmp_path / "out")
    assert status["state"] == "failed" and "北京" in status["error"]
    assert [line["tick"] for line in printed("journal", tmp_path / "out", "--port", "ISM.Plan.TARGETS")] == [0, 1, 2]


def test_a_run_that_is_stopped_at_once_has_a_status(tmp_path):
    control = RunControl()
    control.stop()
    with pytest.raises(RunError, match="stopped"):
        run(scenario(tmp_path), tmp_path / "out", transport="embedded", control=control)
    assert json_files(tmp_path / "out")["status.json"]["state"] == "stopped"


@pytest.mark.parametrize(
    "command", ["status", *(slow(command) for command in ("journal", "place", "bench sync --barriers"))]
)
def test_a_command_that_cannot_answer_prints_nothing_on_stdout(command, tmp_path):
    process = stockstep(*command.split(), "0", "--json", cwd=tmp_path, status=2)
    assert process.stdout == "" and process.stderr


def test_the_schema_is_strict_json():
    assert "nodes" in strict_loads(in_process("check", "--schema"))["properties"]


def test_a_sweep_with_a_failed_trial_and_no_demand(tmp_path):
    strategies = [{"python": "nan.py:solve"}, {"method": "zero"}]
    path = scenario(tmp_path, [5] + [0] * 11, warmup=2)
    sweep(path, tmp_path / "out", {"strategy": strategies, "seed": np.arange(1)}, replications=2, workers=1)
    files = json_files(tmp_path / "out")
    assert [(row["runs"], row["fill_rate"]) for row in files["sweep.json"]["rows"]] == [(0, None), (2, None)]
    assert {line["outcome"]["figures"]["fill_rate"] for line in files["ledger.jsonl"]} == {None}


@pytest.mark.slow
def test_a_sweep_that_is_stopped_early(tmp_path):
    stop = threading.Event()

    def stop_after_one_run(done, total):
        if done:
            stop.set()

    sweep(scenario(tmp_path), tmp_path / "out", {"warmup": range(9)}, workers=1, stop=stop, progress=stop_after_one_run)
    assert json_files(tmp_path / "out")["sweep.json"]["finished"] is False


def test_a_tuning_whose_target_is_out_of_reach_and_whose_later_periods_have_no_demand(tmp_path):
    path = scenario(tmp_path, [50] * 8 + [0] * 4, capacity=1)
    tune(path, tmp_path / "out", np.float64(0.9), vary={"strategy.method": ["zero"]}, workers=1)
    tuning = json_files(tmp_path / "out")["tuning.json"]
    assert (tuning["target"], tuning["reached"], tuning["later"]["fill_rate"]) == (0.9, False, None)


@pytest.mark.slow
def test_a_tuning_with_no_demand_to_choose_on_is_refused(tmp_path):
    with pytest.raises((InputError, RunError), match="demand"):
        tune(scenario(tmp_path, [0] * 8 + [5] * 4), tmp_path / "out", vary={"strategy.method": ["zero"]}, workers=1)
    assert "tuning.json" not in json_files(tmp_path / "out")


@pytest.mark.slow
def test_the_shortest_benchmark_without_helics(tmp_path):
    options = "--federates", 2, "--barriers", 1, "--repeats", 1, "--transport", "embedded", "--no-helics"
    rows = strict_loads(stockstep("bench", "sync", *options, "--out", tmp_path, "--json").stdout)
    assert json_files(tmp_path)["sync.json"]["rows"] == rows
    assert rows[0]["helics_ratio"] is None


def test_the_journal_prints_a_models_nan_and_infinity_as_null(tmp_path):
    lake = shutil.copytree(ROOT / "examples" / "reservoir", tmp_path / "lake")
    modules, models = lake / "kib" / "modules.xml", lake / "models.py"
    modules.write_text(modules.read_text().replace('"inflow" Type="Int"', '"inflow" Type="Float"'))
    code = models.read_text().replace('"inflow": inflow', '"inflow": float(["nan", "inf", "-inf"][day % 3])')
    models.write_text(code.replace('week["received"]', "0"))
    run(lake, tmp_path / "out", transport="embedded")
    lines = printed("journal", tmp_path / "out", "--port", "Water.LEVEL")
    assert [line["table"][0]["inflow"] for line in lines[:4]] == [0, None, None, None]


def test_a_scenario_that_is_named_after_a_folder_that_is_not_utf8(tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    try:
        folder.mkdir()
    except OSError:
        pytest.skip("this file system accepts only names in UTF-8")
    run(scenario(folder, name=None), folder / "out", transport="embedded")
    assert json_files(folder / "out")["summary.json"]["name"] == "caf\ufffd"
