"""`run`, `build` and `check` as a user meets them, and the examples that ship."""

import json
import os
import pty
import re
import subprocess
import sys

import polars as pl
import pytest

import stockstep
from stockstep import runner
from stockstep.starter.write import EXAMPLES
from tests import command
from tests.play import demand, lane, nodes, write

SMALL = {
    "nodes": nodes(FA="factory", H1="hub"),
    "lanes": [lane("FA", "H1", "1w")],
    "demand": demand([4, 10, 10, 10], [4, 10, 6, 12], product="=1+1"),
    "strategy": {"method": "zero"},
    "warmup": 1,
}


@pytest.fixture
def scenario(tmp_path):
    return write(tmp_path, **SMALL)


def test_run_shows_progress_and_the_kpis_and_writes_every_format(scenario, tmp_path):
    out, (screen, terminal) = tmp_path / "out", pty.openpty()
    arguments = [
        "run",
        scenario,
        "--out",
        out,
        "--format",
        "xlsx",
        "--format",
        "parquet",
        "--set",
        "nodes.H1.holding_cost=5",
    ]
    done = subprocess.run(
        [*command.STOCKSTEP, *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    assert b"Running" in os.read(screen, 9999)
    os.close(screen)
    assert "86.7%" in done.stdout
    assert f"Report: {out / 'report.html'}" in done.stdout
    # It is sent 10, 6 and 12, sells 10, 6 and 10, and is left with 2.
    kpis = {"fill_rate": 26 / 30, "cycle_service": 2 / 3, "mean_stock": 2 / 3, "periods_of_stock": 2 / 30, "cost": 10}
    assert json.loads((out / "summary.json").read_text())["kpis"] == pytest.approx(kpis)
    for table in (pl.read_excel(out / "series.xlsx"), pl.read_parquet(out / "series.parquet")):
        assert table.filter(node="H1")[["product", "served"]].rows() == [("=1+1", units) for units in (0, 10, 6, 10)]


def test_a_built_federation_runs_to_the_same_digest(scenario, tmp_path):
    command.stockstep("build", scenario, "--out", tmp_path / "built")
    assert "SIM, ISM, LP" in command.stockstep("check", tmp_path / "built", "--graph", cwd=tmp_path).stdout
    assert "<svg" in (tmp_path / "kib.svg").read_text()
    built, direct = (stockstep.run(source, transport="embedded") for source in (tmp_path / "built", scenario))
    assert (
        built.digest
        == direct.digest
        != stockstep.run(scenario, overrides={"lanes.0.time": "2w"}, transport="embedded").digest
    )


def test_check_says_what_it_understood_and_publishes_the_schema(scenario):
    assert "Run: 4 weeks, 1 to 4" in command.stockstep("check", scenario).stdout
    schema = json.loads(command.stockstep("check", "--schema").stdout)
    assert schema["properties"]["planner"]["$ref"] == "#/$defs/Planner"
    assert {"Buckets", "Lane", "Part", "Planner", "Strategy"} <= schema["$defs"].keys()  # as first released
    assert "lanes" in schema["properties"]


def test_resuming_with_other_inputs_is_refused_and_changes_nothing(scenario, tmp_path):
    out = tmp_path / "out"
    first = stockstep.run(scenario, out, transport="embedded", report=False)
    with pytest.raises(stockstep.InputError, match="the inputs have changed"):
        stockstep.run(scenario, out, overrides={"lanes.0.time": "2w"}, resume=True)
    assert stockstep.run(scenario, out, transport="embedded", resume=True, report=False).digest == first.digest


def test_a_run_resumes_under_a_release_that_words_the_comments_in_its_xml_differently(scenario, tmp_path, monkeypatch):
    def with_other_comments(scenario, build=runner.federation_files):
        return {
            name: re.sub(rb"<!--.*?-->", b"", content, flags=re.S).replace(b"</", b"<!-- other words -->\n</")
            if name.endswith(".xml")
            else content
            for name, content in build(scenario).items()
        }

    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(runner, "federation_files", with_other_comments)
        first = stockstep.run(scenario, out, transport="embedded", report=False)
    stored = {path: path.read_bytes() for path in out.glob("federation/kib/*.xml")}
    assert any(b"other words" in content for content in stored.values())
    os.truncate(out / "journal.bin", (out / "journal.bin").stat().st_size * 3 // 4)
    assert stockstep.run(scenario, out, transport="embedded", resume=True, report=False).digest == first.digest
    assert {path: path.read_bytes() for path in stored} == stored


@pytest.mark.parametrize("content", [b"<other/>", b"<cut", b'<?xml version="1.0" encoding="none"?><a/>', None])
def test_resuming_with_stored_xml_that_was_changed_or_removed_is_refused(scenario, tmp_path, content):
    out = tmp_path / "out"
    stockstep.run(scenario, out, transport="embedded", report=False)
    file = min(out.glob("federation/kib/*.xml"))
    file.unlink()
    if content:
        file.write_bytes(content)
    with pytest.raises(stockstep.InputError, match=rf"the inputs have changed .* \(kib/{file.name}\)"):
        stockstep.run(scenario, out, transport="embedded", resume=True)


def test_a_script_with_no_main_guard_runs_in_processes(scenario, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import stockstep\nprint(stockstep.run(stockstep.load({str(scenario)!r})).kpis['cost'])")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "2.0\n"


@pytest.mark.parametrize("variant", ["make-to-stock", "assemble-to-order", "make-to-order", "ship-to-stock", "lp"])
def test_assembly_runs_in_processes_under_each_strategy_and_planner(variant):
    """Orders give three weeks' notice. That is enough to assemble, and not to buy wire and wind motors too."""
    result = stockstep.run(EXAMPLES / "assembly", overrides={"variant": variant, "periods": 28})
    assert (result.kpis["fill_rate"] > 0.9) == (variant != "make-to-order")
    assert {row["kind"] for row in result.orders} == {"purchase", "sourcing", "manufacturing", "shipping"}


def test_blood_has_one_digest_split_and_whole():
    short = {"periods": 8, "warmup": 1}
    split = stockstep.run(EXAMPLES / "blood", overrides=short)
    whole = stockstep.run(EXAMPLES / "blood", overrides=short | {"split": False}, transport="embedded")
    assert (split.digest, split.summary["barriers"]) == (whole.digest, 8 * 24)
    assert min(split.summary["performance"][key] for key in ("wasted", "substituted")) > 0


@pytest.mark.parametrize("name", ["single-echelon", "two-echelon", "custom-element", "pcb"])
def test_the_other_examples_serve_their_customers(name):
    scenario = stockstep.load(EXAMPLES / name)
    assert scenario.notes == ()
    assert stockstep.run(scenario, transport="embedded").kpis["fill_rate"] > 0.9


def test_choices_in_a_table_may_be_capitalised_and_names_print_on_any_terminal(tmp_path):
    (tmp_path / "policies.csv").write_text("Kind,Level\nBase stock,9\n")
    path = write(tmp_path, **SMALL | {"name": "café", "policies": {"file": "policies.csv"}})
    plain = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "caf\\xe9" in command.stockstep("run", path, "--transport", "embedded", cwd=tmp_path, env=plain).stdout
    assert (
        "1,H1,'=1+1,4,0,0,0,0,0,0,0\n2,FA,'=1+1,0,0,0,0,0,0,0,0\n2,H1,'=1+1,10,9,"
        in (tmp_path / "out" / "series.csv").read_text()
    )
