import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from lxml import html

from stockstep.report.run import run_page
from stockstep.report.run_analysis import RunAnalysis
from tests.command import stockstep
from tests.networks import SEEDS, random_scenario
from tests.stockstep.report.builders import MARKUP, hubs, run


def titles(result):
    return [section.title for section in run_page(result).sections if section]


def test_it_opens_with_the_conclusion_and_names_the_biased_hub(tmp_path):
    # Each week A is topped up to 30 and sells 10, which leaves 20. B receives 5, and its demand is 10.
    result = run(tmp_path, **hubs({"A": [(10, 30)] * 4, "B": [(10, 5)] * 4}))
    page = html.parse(result.out / "report.html")
    assert page.findtext(".//h1") == "This plan serves 75% of demand on time, with 1 week of stock."
    assert "The forecasts at A are 3.00 times the actual demand" in page.find(".//li").text_content()
    assert [(hub.name, hub.fill_rate, hub.cycle_service, hub.forecast_ratio) for hub in RunAnalysis(result).hubs] == [
        ("A", 1, 1, 3),
        ("B", 0.5, 0, 0.5),
    ]
    worst = next(
        section for section in run_page(result).sections if section and section.title == "Worst item-locations"
    )
    assert worst.blocks[0].rows == [["B", "P", "40", "20", "50%", "0", "0"]]


def test_bullwhip_is_the_variance_of_deliveries_over_that_of_demand(tmp_path):
    # Deliveries are the forecasts, alternately 0 and 20 (variance 100), against demands of 20 and 30 (variance 25).
    result = run(tmp_path, **hubs({"A": [(20, 0), (30, 20)] * 3}))
    assert RunAnalysis(result).echelons[0].bullwhip == pytest.approx(4)


def test_the_warm_up_is_left_out(tmp_path):
    result = run(tmp_path, **hubs({"A": [(10, 0), (10, 10), (10, 10)]}, warmup=1))
    assert RunAnalysis(result).hubs[0] == ("A", 20, 1, 1, 1, 1)


def test_a_full_factory_is_the_first_thing_to_change(tmp_path):
    keys = hubs({"A": [(10, 10)] * 4})
    keys["nodes"][0]["capacity"] = 6
    assert run_page(run(tmp_path, **keys)).advice[0].startswith("Add capacity at F. F uses 100% of its capacity")


def test_sections_appear_only_where_they_apply(tmp_path):
    optional = {"Disruptions", "Waste and shortage", "Exchange between owners"}
    assert not optional & set(titles(run(tmp_path, **hubs({"A": [(10, 10)] * 8}))))
    keys = hubs({"A": [(10, 30)] * 8}, items=[{"product": "P", "shelf_life": "1w"}])
    keys["disruptions"] = [{"node": "F", "at": "3w", "lasts": "2w"}]
    for node in keys["nodes"]:
        node["owner"] = node["name"]
    assert optional <= set(titles(run(tmp_path, **keys)))


@pytest.mark.parametrize("weeks", [[(0, 0)], [(0, 5)] * 2, [(5, 0)]])
def test_a_run_with_almost_no_demand_or_stock_has_a_report(tmp_path, weeks):
    text = html.parse(run(tmp_path, **hubs({"A": weeks})).out / "report.html").find(".//header").text_content()
    assert ("There was no customer demand" if weeks[0][0] == 0 else "serves 0% of demand") in text


@settings(max_examples=10)
@given(SEEDS)
def test_any_network_has_a_report_whose_echelons_hold_all_its_stock(seed):
    with tempfile.TemporaryDirectory() as folder:
        result = run(Path(folder), **random_scenario(seed))
        assert html.parse(result.out / "report.html").findtext(".//h1")
    stock = sum(echelon.mean_stock for echelon in RunAnalysis(result).echelons)
    assert stock == pytest.approx(result.summary["performance"]["mean_stock"])


def test_what_an_owner_withholds_is_only_in_its_own_report(tmp_path):
    keys = hubs({"A": [(10, 10)] * 4, "Secret": [(7, 7)] * 4}, lead_time="1w", split=True)
    del keys["strategy"]
    keys["policies"] = [{"kind": "base_stock", "level": 30}]
    for node, owner in zip(keys["nodes"], ("us", "us", "them"), strict=True):
        node["owner"] = owner
    keys["lanes"][1]["order_time"] = "1w"
    out = run(tmp_path, **keys, owners=[{"name": "them", "shares": "nothing"}]).out
    shared = (out / "report.html").read_text()
    assert "Owners that did not share all their results: them" in shared
    assert "Secret" not in shared.partition("<script>")[0]
    (private,) = out.glob("private/*")
    (private / "report.html").unlink()
    stockstep("report", private)
    assert "Secret" in (private / "report.html").read_text().partition("<script>")[0]


def test_markup_in_names_creates_no_html_element(tmp_path):
    page = html.parse(run(tmp_path, **hubs({MARKUP: [(10, 5)] * 3}, name=MARKUP)).out / "report.html")
    assert page.findtext(".//strong") == MARKUP
    assert not page.xpath("//b | //img")
    assert not any("<img" in chart.get("data-figure") for chart in page.xpath("//*[@data-figure]"))


def test_the_command_makes_the_same_report_again_and_other_tables(tmp_path):
    out = run(tmp_path, **hubs({"A": [(10, 12)] * 3})).out
    first = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    stockstep("report", out, "--format", "parquet")
    assert (out / "report.html").read_bytes() == first
    assert (out / "series.parquet").exists()
    assert "no results here" in stockstep("report", tmp_path, status=2).stderr


def test_a_report_does_not_import_plotly(tmp_path):
    out = run(tmp_path, **hubs({"A": [(10, 12)]})).out
    program = (
        "import pathlib, sys; from stockstep.runner import write_results;"
        "write_results(*[pathlib.Path(sys.argv[1])] * 2); print({'plotly', 'jinja2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, out], text=True) == "{'jinja2'}\n"
