"""`stockstep tune`: the search, the scenario that it writes, and that the later periods stay unseen."""

from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

import stockstep as api
from stockstep.io.formatting import format_percent
from stockstep.io.yaml_reader import parse_document
from stockstep.io.yaml_writer import rewrite_or_dump
from stockstep.report.terminal import tuning_lines
from stockstep.results.study import read_tuning
from stockstep.study.relocate import relocate_paths
from stockstep.study.service_level_search import MAX_LEVEL, SearchPoint, best_point, next_level
from stockstep_schemas.errors import Place
from tests.command import stockstep
from tests.federates.ism.loop import write_scenario
from tests.federates.ism.replay import generate
from tests.stockstep.study.shop import rows_of, shop


def newsvendor(level):
    """Returns the result for a demand of 100 with a standard deviation of 40, by the normal loss function."""
    z = NormalDist().inv_cdf(level)
    short = 40 * (NormalDist().pdf(z) - z * (1 - level))
    return SearchPoint(level, 1 - short / 100, 40 * z + short)


def search(target, best_stock=np.inf):
    points = []
    while level := next_level(points, target, best_stock):
        points.append(newsvendor(level))
    return points


@pytest.mark.parametrize("target", [0.6, 0.9, 0.95, 0.99, 0.999])
def test_the_search_ends_near_the_least_stock_on_a_fine_grid(target):
    least = min(point.stock for level in range(50, 1000) if (point := newsvendor(level / 1000)).fill_rate >= target)
    best = best_point(search(target), target)
    assert best.fill_rate >= target
    assert best.stock == approx(least, rel=0.02)


def test_it_gives_up_on_what_cannot_be_reached_or_cannot_win():
    assert best_point(search(0.99999), 0.99999).level == MAX_LEVEL
    assert len(search(0.6, best_stock=0.1)) < len(search(0.6))


def edited(text, key, value):
    return rewrite_or_dump(text, parse_document(text, "s").with_value(key, value, Place("")).data)


@pytest.mark.parametrize(
    ("text", "key", "value", "result"),
    [
        ("a: 0042 # é\ns:\n  x: 1  # one\n# end\n", "s.x", 0.5, "a: 0042 # é\ns:\n  x: 0.5  # one\n# end\n"),
        ("s:\n  x: 1 # one\n# next\nt: NO", "s.z", "b", "s:\n  x: 1 # one\n  z: b\n# next\nt: NO"),
        ("s: {x: 1,} # one\n", "s.z", 2, "s: {x: 1, z: 2,} # one\n"),
        ("s: {}\n", "s.y", 2, 's: {"y": 2}\n'),  # YAML 1.1 would read a bare y as true
        ("s: {}\n", "s.z", "7", 's: {z: "7"}\n'),
        ("s: {}\n", "s.z", (True, None, 1e-7), "s: {z: [true, null, 1.0e-07]}\n"),
        ("a: 1 # one\n", "s.z", "x: #y", 'a: 1 # one\ns: {z: "x: #y"}\n'),
        ("s:\nt: 1 # one\n", "s.z", 2, "s: {z: 2}\nt: 1 # one\n"),
        ("l:\n- {t: 1w} # one\n- t: 2w\n", "l.*.t", "3w", "l:\n- {t: 3w} # one\n- t: 3w\n"),
        ("l:\n- a\n- b\n# next\nt: 1\n", "l", ["c"], "l: [c]\n# next\nt: 1\n"),
        ("a: &a {x: 1} # lost\nb: *a\n", "b.x", 2, "a:\n  x: 1\nb:\n  x: 2\n"),
    ],
)
def test_only_what_changed_is_rewritten(text, key, value, result):
    assert edited(text, key, value) == result


def test_every_path_is_moved_and_nothing_else(tmp_path):
    (tmp_path / "ism.js").touch()

    def scenario(up):
        return {
            "demand": {"file": f"{up}d.csv", "columns": {"file": "d.csv"}},
            "stock": {"file": "/data/s.csv"},
            "nodes": [{"element": f"{up}oven.py:Oven"}, {"element": "package.module:Oven"}, {"element": "oven"}],
            "strategy": {"command": ["node", f"{up}ism.js"], "options": {"file": "d.csv"}},
            "variants": {"other": {"demand.file": f"{up}e.csv", "strategy.python": f"{up}ism.py:Mine"}},
        }

    assert relocate_paths(scenario(""), tmp_path, tmp_path / "tuned") == scenario("../")


def test_the_tuned_scenario_runs_where_it_is_and_gives_the_reported_kpis(tmp_path):
    scenario = write_scenario(tmp_path, *generate("over", pairs=4, periods=40), hubs=1)
    variant = '"variant": "v", "variants": {"v": {"strategy.service_level": 0.99, "warmup": 10}}'
    scenario.write_text(f"# Ours.\n{scenario.read_text()[:-1]}, {variant}}} # The end.\n")
    done = stockstep(
        "tune", "--fill-rate", 0.9, "--vary", "strategy.method=zero,calibrated", "--workers", 1, cwd=tmp_path
    )
    assert "method calibrated" in done.stdout and "11 to 30 (tuning)" in done.stdout
    tuned = tmp_path / "tuned" / "scenario.yaml"
    assert tuned.read_text().startswith("# Ours.\n") and tuned.read_text().endswith("# The end.\n")
    series = api.run(tuned, transport="embedded").arrays
    earlier, later = (
        series["served"][rows].sum() / series["demand"][rows].sum() for rows in (np.s_[10:30], np.s_[30:])
    )
    assert 0.9 <= earlier < 0.91
    assert [format_percent(earlier), format_percent(later)] == [
        line.split()[-4] for line in done.stdout.splitlines()[2:4]
    ]
    # Goods take two weeks, so week 38 is the last whose protection interval has forecasts.
    rows = rows_of(tmp_path / "tuned" / "safety_stock.csv")
    assert [(row["node"], row["period"], row["cover"]) for row in rows] == [("H0", "38", "3")] * 4
    assert [int(row["safety_stock"]) for row in rows] == series["safety_stock"][37, -4:].tolist()
    assert all(int(row["planned_forecast"]) < float(row["given_forecast"]) for row in rows)


@pytest.mark.slow
def test_the_later_periods_do_not_affect_the_choice(tmp_path):
    actual, forecast = generate("over", pairs=9, periods=56)
    one, other = (
        api.tune(write_scenario(tmp_path, demand, forecast), tmp_path / "out", resume=False)
        for demand in (actual, np.hstack([actual[:, :46], 5 * actual[:, 46:]]))
    )
    assert (one.settings, one.trials) == (other.settings, other.trials)
    assert one.settings["strategy.method"] == "calibrated"
    assert len({row["candidate"] for row in one.trials}) == 5
    assert other.later["fill_rate"] < 0.8 < one.later["fill_rate"]


@pytest.mark.slow
def test_a_target_out_of_reach_is_reported(tmp_path):
    settings = "--set", "nodes.F.capacity=5", "--set", "strategy.method=textbook"
    done = stockstep("tune", shop(tmp_path), *settings, "--out", tmp_path / "out", status=1)
    assert "nothing reaches a fill rate of 95%" in done.stdout and "out of reach" in done.stderr
    assert {row["candidate"] for row in rows_of(tmp_path / "out" / "trials.csv")} == {"method textbook"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fill_rate": 95}, "--fill-rate: must be over 0 and under 1"),
        ({"holdout": float("nan")}, "--holdout: must be"),
        ({"holdout": 0.1}, "8 to choose on and 1 to test on"),
        ({"vary": {"strategy.service_level": [0.9]}}, "searches for the service level itself"),
        ({"vary": {"warmup": [1, 2]}}, "same periods"),
        ({"vary": {"strategy.method": ["textbok"]}}, "did you mean 'textbook'"),
        ({"overrides": {"strategy": None, "planner.kind": "mrp"}}, "no location here follows one"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(api.InputError, match=message):
        api.tune(shop(tmp_path), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("fill_rate", "warned"), [(0.0, True), (0.94, True), (0.95, False), (None, False)])
def test_later_periods_that_fall_short_are_pointed_out(fill_rate, warned):
    tuning = read_tuning(Path(__file__).with_name("samples"))
    tuning = replace(tuning, reached=True, later=tuning.later | {"fill_rate": fill_rate})
    assert any("fell short" in line for line in tuning_lines(tuning)) == warned


def test_it_never_writes_over_the_scenario_that_it_tunes(tmp_path):
    with pytest.raises(api.InputError, match=r"files that no earlier tuning wrote \(scenario.yaml\)"):
        api.tune(shop(tmp_path), tmp_path)
    tuned = api.tune(shop(tmp_path), tmp_path / "out", vary={"strategy.method": ["zero"]}, workers=1).scenario
    with pytest.raises(api.InputError, match=r"scenario.yaml: .* it is an input"):
        api.tune(tuned, tmp_path / "out")
