"""Every command that writes a folder keeps the user's files, and its last results until the new ones are whole."""

import errno
import json
import re
import resource
import shutil
import socket
import threading
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pytest

import stockstep as api
from stockstep.io.tables.write import write_table
from stockstep.launch.run_folder import claim_private_folder
from stockstep.starter.write import copy_example
from tests.command import ROOT, in_process, stockstep
from tests.examples.scenarios import digest_in
from tests.stockstep.study.shop import BEHAVIOUR, faulty_ism, rows_of, shop
from tests.waiting import eventually, free_address, started

DEMAND = "node,product,period,actual\n" + "".join(f"H,P,{week},{week}\n" for week in range(1, 13))


def contents(folder):
    """Returns the files of the finished results."""
    files = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {
        name: path.read_bytes() for name, path in files.items() if name.parts[0] not in (".stockstep", "unfinished")
    }


def run(scenario, out, **options):
    return api.run(scenario, out, **{"transport": "embedded", "report": False} | options)


@contextmanager
def full_disk(max_file_bytes):
    """Makes a write beyond this size fail, as on a full disk. Python ignores the signal that comes with it."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (max_file_bytes, limits[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # an import could leave a .pyc file that is cut off
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def scenario(tmp_path):
    return shop(tmp_path)


@pytest.fixture
def out(scenario, tmp_path):
    return run(scenario, tmp_path / "out").out


def test_a_rerun_deletes_its_own_old_files_and_keeps_the_users(scenario, out):
    run(scenario, out, formats=["parquet"])
    (out / "logs").mkdir()
    mine = {out / "series.xlsx": "saved from Excel", out / "logs" / "notes.txt": "notes", out / "orders.csv": DEMAND}
    for path, text in mine.items():
        path.write_text(text)
    result = run(scenario, out, overrides={"demand": {"file": "out/orders.csv"}, "random_demand": [], "periods": None})
    assert {path: path.read_text() for path in mine} == mine
    assert (result.out, digest_in(out)) == (out, result.digest)
    assert sum(float(row["demand"]) for row in rows_of(out / "series.csv")) == 78
    assert not (out / "series.parquet").exists()
    assert not (out / "unfinished").exists()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("series.csv", {}),
        ("series.xlsx", {"formats": ["xlsx"]}),
        ("orders.csv", {"overrides": {"order_log": True}}),
        ("federation/about.json", {}),
        ("private/SIM/series.csv", {}),
    ],
)
def test_a_users_file_in_the_way_refuses_the_run_before_it_starts(scenario, out, name, options):
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    (out / name).write_text("mine")
    before = contents(out)
    with pytest.raises(api.InputError, match=f"{name}: the new output would replace this"):
        run(scenario, out, **options)
    assert contents(out) == before
    assert not (out / "unfinished" / "journal.bin").exists()


@pytest.mark.parametrize(
    "strategy", [{"python": "faulty.py:Mistyped"}, {"command": ["no-such-program"]}, {"server": free_address()}]
)
def test_a_run_that_cannot_start_keeps_the_last_results(scenario, out, strategy):
    faulty_ism(scenario.parent)
    before = contents(out)
    with pytest.raises((api.InputError, api.RunError)):
        run(scenario, out, overrides={"strategy": strategy}, wait=0.2)
    assert contents(out) == before


@pytest.mark.slow
def test_a_broker_whose_port_is_taken_keeps_the_last_results(out):
    before = contents(out)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "cannot listen" in stockstep("broker", out / "federation", "--out", out, "--port", port, status=2).stderr
    assert contents(out) == before


def test_a_failed_run_keeps_the_last_results_can_be_inspected_and_resumes(scenario, out, tmp_path, capsys):
    before, overrides = contents(out), faulty_ism(tmp_path) | {BEHAVIOUR: "raises", "seed": 2}
    with pytest.raises(api.RunError, match="not today"):
        run(scenario, out, overrides=overrides, transport="process")
    assert contents(out) == before
    assert json.loads(in_process("status", out, "--json"))["state"] == "failed"
    assert "not today" in stockstep("journal", out, "--replay", "ISM", status=1).stderr
    in_process("report", out)
    assert "a later run" in capsys.readouterr().err
    half, old_digest = (out / "unfinished" / "journal.bin").read_bytes(), digest_in(out)
    (tmp_path / "fixed").touch()
    run(scenario, out, overrides=overrides, resume=True)
    assert digest_in(out) == run(scenario, None, overrides=overrides).digest != old_digest
    assert (out / "journal.bin").read_bytes().startswith(half)
    assert not (out / "unfinished").exists()
    assert not (out / "report.html").exists()  # it showed the earlier run
    run(scenario, out)
    assert not (out / "logs").exists()
    assert not (out / "federation" / "bundles" / "ISM").exists()


def test_a_finished_run_is_not_resumed_with_changed_code(scenario, tmp_path):
    overrides = faulty_ism(tmp_path) | {BEHAVIOUR: "works"}
    out = run(scenario, tmp_path / "out", overrides=overrides).out
    before, model = contents(out), tmp_path / "faulty.py"
    model.write_text(model.read_text().replace("0 * quantity", "1 * quantity"))
    with pytest.raises(api.InputError, match=r"inputs have changed .*faulty\.py"):
        run(scenario, out, overrides=overrides, resume=True)
    assert contents(out) == before


def test_an_owners_edited_results_refuse_its_model_before_it_joins(tmp_path):
    with claim_private_folder(tmp_path) as folder, folder.staging_results() as staging:
        (staging / "series.csv").write_text("ours")
    (tmp_path / "series.csv").write_text("mine")
    with (
        pytest.raises(api.InputError, match=r"series\.csv: .* choose another --private"),
        claim_private_folder(tmp_path),
    ):
        pass


def test_a_killed_run_keeps_the_last_results_and_the_next_run_clears_it_away(scenario, out, tmp_path):
    before, overrides = contents(out), faulty_ism(tmp_path) | {BEHAVIOUR: "sleeps"}
    with started("run", scenario, "--out", out, *(f"--set={key}={value}" for key, value in overrides.items())):
        eventually((tmp_path / "log.child").exists)
    assert contents(out) == before
    run(scenario, out)
    assert contents(out).keys() == before.keys()
    assert not (out / "unfinished" / "journal.bin").exists()


def test_a_full_disk_names_the_report_and_leaves_the_last_one_whole(scenario, tmp_path):
    out = run(scenario, tmp_path / "out", report=True).out
    before, rerun = contents(out), partial(run, scenario, out, overrides={"seed": 2}, report=True)
    for command, next_step in [(rerun, "continue with --resume"), (partial(in_process, "report", out), "repeat")]:
        with pytest.raises(api.RunError) as error, full_disk(1 << 20):  # only the report has 4 MB of scripts
            command()
        assert f"cannot write {out / 'report.html'}: File too large; free some space, and {next_step}" in str(
            error.value
        )
        assert contents(out) == before
    rerun(resume=True)
    assert digest_in(out) == run(scenario, None, overrides={"seed": 2}).digest
    assert (out / "report.html").read_text().endswith("</html>\n")


def test_a_disk_that_is_full_before_the_run_begins_does_not_suggest_resume(scenario, out):
    with pytest.raises(api.RunError, match=r"\.xml: File too large; .* repeat the command"), full_disk(4000):
        run(scenario, out)


@pytest.mark.parametrize("name", ["large.csv", "large.parquet"])
def test_a_full_disk_is_recognised_in_the_tables_that_polars_writes(tmp_path, name):
    with pytest.raises(OSError, match=name) as error, full_disk(100_000):
        write_table(tmp_path / name, {"stock": np.random.default_rng(1).random(250_000)})
    assert error.value.errno == errno.EFBIG
    assert not list(tmp_path.iterdir())


def test_init_on_a_full_disk_leaves_no_file_in_the_way_of_the_next_attempt(tmp_path):
    with pytest.raises(OSError, match="schema"), full_disk(10_000):  # the example's own files are smaller
        copy_example("custom-element", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_compose_folder_of_the_first_release_can_be_built_again_and_again(scenario, tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_IMAGE", "mine:1")
    built = tmp_path / "built"
    (built / "image").mkdir(parents=True)
    (built / ".stockstep").write_text('{"format": 1, "kind": "federation"}')
    (built / "image" / "module_of_that_release.py").touch()
    for _ in range(2):
        in_process("build", scenario, "--out", built, "--compose")
    assert [path.parts[-3] for path in built.rglob("module_of_that_release.py")] == ["earlier-results"]


def test_results_of_the_first_release_are_moved_aside_and_not_deleted(tmp_path):
    sample = shutil.copytree(ROOT / "tests" / "samples" / "run-1-lp", tmp_path / "sample")
    out = sample / "results"
    (out / "series.csv").write_text("changed by the user")
    for _ in range(2):
        run(sample / "scenario.yaml", out)
    assert (out / "earlier-results" / "series.csv").read_text() == "changed by the user"
    assert [path.name for path in out.glob("earlier-results*")] == ["earlier-results"]


def test_build_and_report_do_not_replace_an_edited_file(scenario, out, tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_IMAGE", "mine:1")
    built = tmp_path / "built"
    for _ in range(2):
        in_process("build", scenario, "--out", built, "--compose")
    for edited, command in [
        (built / "compose.yaml", ["build", built, "--compose"]),
        (built / "federation.yaml", ["build", scenario, "--out", built]),
        (out / "series.csv", ["report", out]),
    ]:
        edited.write_text(text := edited.read_text() + "# mine\n")
        with pytest.raises(api.InputError, match=re.escape(f"{edited}: the new output would replace this")):
            in_process(*command)
        assert edited.read_text() == text


def test_a_sweep_that_fails_or_is_stopped_keeps_the_last_whole_one(scenario, tmp_path):
    out, overrides, stop = tmp_path / "sweep", faulty_ism(tmp_path), threading.Event()

    def sweep(*behaviours, **options):
        return api.sweep(scenario, out, {BEHAVIOUR: behaviours}, overrides=overrides, workers=1, **options)

    sweep("works")
    before = {name: (out / name).read_bytes() for name in ("sweep.csv", "runs.csv", "sweep.json", "report.html")}
    stopped = sweep("works", "sleeps", stop=stop, progress=lambda done, total: done and stop.set())
    failed = sweep("works", "raises")
    assert stopped.out == failed.out == out / "unfinished"
    assert [bool(row["error"]) for row in rows_of(failed.out / "runs.csv")] == [False, True]
    assert {name: (out / name).read_bytes() for name in before} == before
    (tmp_path / "fixed").touch()
    assert len(rows_of(sweep("works", "raises").out / "sweep.csv")) == 2
    assert not (out / "unfinished").exists()
    (out / "sweep.csv").write_text("mine")
    with pytest.raises(api.InputError, match=r"sweep\.csv: the new output would replace this"):
        sweep("works")


@pytest.mark.slow
def test_a_tuning_that_fails_keeps_the_last_one(scenario, tmp_path):
    out = api.tune(scenario, tmp_path / "tuned", vary={"strategy.method": ["zero"]}, workers=1).out
    before = {name: data for name, data in contents(out).items() if name.name != "ledger.jsonl"}
    with pytest.raises(api.RunError, match="not today"):
        api.tune(scenario, out, vary={BEHAVIOUR: ["raises"]}, overrides=faulty_ism(tmp_path), workers=1)
    assert before.items() <= contents(out).items()


def test_a_drawing_is_replaced_until_the_user_edits_it(scenario, tmp_path):
    drawing = tmp_path / "kib.svg"
    for planner in ("lp", "mrp"):
        in_process("check", scenario, "--graph", "--out", drawing, "--set", f"planner.kind={planner}")
    drawing.write_text(edited := drawing.read_text().replace("MRP", "Our planner"))
    with pytest.raises(api.InputError, match="may have been changed"):
        in_process("check", scenario, "--graph", "--out", drawing)
    assert drawing.read_text() == edited
