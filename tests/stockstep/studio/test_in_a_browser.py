import json
import re
import shlex
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from tests.browser import chromium, draw_every_chart
from tests.command import STOCKSTEP, stockstep
from tests.stockstep.report.builders import MARKUP
from tests.stockstep.studio.studio_process import studio

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = [pytest.mark.browser, pytest.mark.timeout(400)]


@contextmanager
def open_studio(path):
    with studio(path) as (address, process), chromium(address) as page:
        page.goto(address)
        page.server = psutil.Process(process.pid)
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def field(page, name):
    return page.get_by_label(name, exact=True)


def select_option(page, name, option):
    field(page, name).click()
    page.get_by_role("option", name=option, exact=True).click()


def expect_text(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def select_in_tree(page, name):
    page.locator(".q-tree").get_by_text(name, exact=True).click()
    expect(page.locator(".right .title")).to_have_text(name)


def expect_field_error(page, name, text):
    error_field = page.locator(".q-field--error", has=field(page, name))
    expect(error_field).to_contain_text(text)
    expect(error_field).to_be_in_viewport()


def click_marker(page, marker):
    """Clicks at a marker's position, because Plotly receives clicks on a layer above its markers."""
    box = marker.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=150)


def test_from_a_demand_file_through_an_edit_a_run_and_a_sweep_to_the_report(tmp_path):
    rows = [
        f"{site};P{product};{week};{60 + (week * 37 + product * 11) % 45};130;{week}"
        for site in ("North", '"' + MARKUP.replace('"', '""') + '"')
        for product in (1, 2)
        for week in range(1, 41)
    ]
    (tmp_path / "orders.csv").write_text("\n".join(["Site;SKU;Week;Orders;Theirs;Other", *rows]))
    (tmp_path / "home").mkdir()
    scenario = tmp_path / "home" / "orders" / "scenario.yaml"
    with open_studio(tmp_path / "home") as page:
        page.locator("input[type=file]").set_input_files(tmp_path / "orders.csv")
        expect(field(page, "Actual")).to_have_value("Orders")
        button = page.get_by_role("button", name="Create the scenario").element_handle()
        select_option(page, "Forecast", "Theirs")
        button.wait_for_element_state("hidden")  # the form is drawn again after the choice
        field(page, "Lead time").fill("soon")
        press(page, "Create the scenario")
        expect_field_error(page, "Lead time", "soon")
        field(page, "Lead time").fill("1w")
        press(page, "Create the scenario")

        select_in_tree(page, MARKUP)
        expect(page.locator(".chart").get_by_text(MARKUP)).to_be_visible()
        written = scenario.read_text()
        assert "forecast: Theirs" in written
        select_in_tree(page, "Factory → North")
        field(page, "Lead time").fill("3 moons")
        press(page, "Save")
        expect_field_error(page, "Lead time", "3 moons")
        field(page, "Lead time").fill("3w")
        scenario.write_text(written + "# typed elsewhere\n")
        press(page, "Save")
        expect_text(page, "Saved scenario.yaml")
        assert scenario.read_text() == written.replace("North, time: 1w", "North, time: 3w") + "# typed elsewhere\n"

        open_tab(page, "Run")
        for barrier in (1, 2):
            press(page, "Step")
            expect_text(page, f"Synchronisation point {barrier}, at step {barrier} of 40")
        expect_text(page, "The run is paused. Press Step or Resume.")
        expect(page.locator(".key-values").first).to_have_text("SIMwaitingISMwaitingLPwaiting")
        expect_text(page, "Week 2 (warm-up)")
        press(page, "Resume")
        expect_text(page, "Open the report")
        expect_text(page, "Week 40")
        page.locator(".q-slider").click(position={"x": 2, "y": 12})
        expect_text(page, "Week 1 (warm-up)")
        press(page, "Replay")
        expect_text(page, re.compile(r"Week [3-9]"))

        open_tab(page, "KIB")
        page.get_by_text("SIM.State.FORECAST → ISM.State.FORECAST").click()
        expect_text(page, "barrier 40 of 40")
        field(page, "Only rows with").fill("north p2")
        expect_text(page, "Input: 1 row")
        expect_text(page, "Output: 1 row")

        open_tab(page, "Sweep")
        field(page, "Service levels").fill("0.6, 95")
        press(page, "Run the sweep")
        expect_field_error(page, "Service levels", "under 1")
        field(page, "Service levels").fill("0.6, 0.95")
        press(page, "Run the sweep")
        expect(page.locator(".legendtext")).to_have_text(["calibrated", "textbook", "run-1"])
        with page.context.expect_page() as popup:
            page.get_by_text("Open the report").click()
        expect(popup.value.locator("h1")).to_contain_text("calibrated")
        assert draw_every_chart(popup.value) == 2

    stockstep("run", scenario, "--out", tmp_path / "out")
    summaries = [folder / "summary.json" for folder in (tmp_path / "out", scenario.parent / "studio/scenario/run-1")]
    (digest,) = {json.loads(path.read_text())["digest"] for path in summaries}
    assert digest


def test_the_user_is_asked_about_ambiguous_dates(tmp_path):
    rows = [f"A,P,01/{month:02}/2024,10" for month in range(1, 13)]
    (tmp_path / "orders.csv").write_text("\n".join(["Site,Item,Date,Qty", *rows]))
    with open_studio(tmp_path) as page:
        page.locator("input[type=file]").set_input_files(tmp_path / "orders.csv")
        press(page, "Create the scenario")
        expect_field_error(page, "Dates", "01 February 2024 or 02 January 2024")
        select_option(page, "Dates", "day-first")
        expect(field(page, "Each period is a")).to_have_value("month")
        press(page, "Create the scenario")
        expect_text(page, "2 locations and 1 lane")
    assert "dates: day-first" in (tmp_path / "orders" / "scenario.yaml").read_text()


def test_a_long_run_is_paused_resumed_and_stopped_and_no_process_outlives_the_studio(project):
    long_run = "periods: 20000\nrandom_demand: [{node: H, product: P, mean: 9}]"
    project.path.write_text(project.path.read_text().replace("demand: {file: demand.csv}", long_run))
    with open_studio(project.path) as page:
        open_tab(page, "Run")
        for command, state in (("Run", "Running"), ("Pause", "Paused"), ("Resume", "Running"), ("Stop", "Stopped")):
            press(page, command)
            expect(page.locator(".right .title").first).to_have_text(state)
        press(page, "Step")
        expect_text(page, "Synchronisation point 1, at step 1 of")
        press(page, "Step")
        expect(page.locator(".right .title").last).to_have_text("Week 2")  # the view follows the new, shorter run
        page.reload()
        expect_text(page, "The run is paused. Press Step or Resume.")
        children = page.server.children(recursive=True)
    assert len(children) >= 3
    assert not [child for child in psutil.wait_procs(children, 20)[1] if child.status() != psutil.STATUS_ZOMBIE]


def test_nodes_lanes_and_maps_are_edited_and_input_is_discarded_only_after_a_question(project):
    text = project.path.read_text()
    with open_studio(project.path) as page:
        press(page, "Add location")
        expect_text(page, "New location")
        field(page, "Name").fill("Depot")
        press(page, "Save")
        expect_field_error(page, "Kind", "missing")
        open_tab(page, "Run")
        press(page, "Go back")
        select_option(page, "Kind", "warehouse")
        press(page, "Save")
        expect_text(page, "4 locations and 2 lanes")
        press(page, "Add lane")
        select_option(page, "From", "F")
        select_option(page, "To", "Depot")
        field(page, "Lead time").fill("{lognormal: {mean: 10d, sd: 2d}}")
        press(page, "Save")
        expect_text(page, "4 locations and 3 lanes")
        assert "  - {from: F, to: Depot, time: {lognormal: {mean: 10d, sd: 2d}}}\n" in project.path.read_text()
        select_in_tree(page, "Depot")
        press(page, "Remove")
        press(page, "Remove it")
        expect_text(page, "3 locations and 2 lanes")
        assert project.path.read_text() == text

        project.path.write_text(text.replace("to: H", "to: Nowhere"))
        expect_text(page, "scenario.yaml:8: there is no location 'Nowhere'")
        project.path.write_text(text)
        expect(page.locator(".error.banner")).to_be_hidden()

        open_tab(page, "KIB")
        page.get_by_text("ISM.Plan.TARGETS → LP.Plan.TARGETS").click()
        editor = field(page, "Transformations")
        shown = editor.input_value()
        editor.fill(shown.replace('"Round"', '"Rund"'))
        press(page, "Check")
        expect_field_error(page, "Transformations", "did you mean 'Round'")
        editor.fill(shown.replace('"Round"', '"Ceiling"'))
        press(page, "Save")
        expect_text(page, "(edited)")
        assert "Ceiling" in (project.folder / "scenario.maps.xml").read_text()


def test_an_ism_server_is_set_up_and_tested(project):
    command = [*STOCKSTEP, "serve", "ism", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"tcp://[\d.]+:\d+", server.stdout.readline())[0]
            with open_studio(project.path) as page:
                open_tab(page, "Sweep")
                page.get_by_text("Strategy connection: built in").click()
                field(page, "Server").fill(address)
                press(page, "Save the connection")
                press(page, "Test it")
                expect_text(page, "answers correctly")
        finally:
            server.terminate()
    assert project.scenario().spec.strategy.server == address


def test_a_thousand_nodes_can_be_searched_clicked_edited_and_run(tmp_path):
    depots, hubs = [f"W{i}" for i in range(19)], [f"H{i}" for i in range(980)]
    lines = ["periods: 6", "policies: [{kind: base_stock, level: 40}]", "random_demand: {file: demand.csv}"]
    lines += ["nodes:", "  - {name: F, kind: factory}", *(f"  - {{name: {name}, kind: warehouse}}" for name in depots)]
    lines += [*(f"  - {{name: {name}, kind: hub}}" for name in hubs), "lanes:"]
    lines += [f"  - {{from: F, to: {name}, time: 1w}}" for name in depots]
    lines += [f"  - {{from: W{i % 19}, to: {name}, time: 1w}}" for i, name in enumerate(hubs)]
    (tmp_path / "scenario.yaml").write_text("\n".join(lines))
    (tmp_path / "demand.csv").write_text("\n".join(["node,product,mean", *(f"{name},P,1" for name in hubs)]))
    with open_studio(tmp_path) as page:
        expect(page.locator(".chart .scatterlayer .point")).to_have_count(1000)
        assert page.locator(".q-tree__node").count() < 150
        click_marker(page, page.locator(".chart .scatterlayer .point").nth(20))
        expect(page.locator(".right .title")).to_have_text("H0")
        field(page, "Find a location or lane").fill("H977")
        select_in_tree(page, "H977")
        field(page, "Storage limit").fill("35")
        press(page, "Save")
        expect_text(page, "Saved scenario.yaml")
        open_tab(page, "Run")
        press(page, "Run")
        expect_text(page, "Open the report")
        expect_text(page, "Week 6")
        expect(page.locator(".legendtext").first).to_have_text("In transit")
    assert "{name: H977, kind: hub, limit: 35}" in (tmp_path / "scenario.yaml").read_text()


def test_the_studio_says_which_code_a_scenario_runs_and_does_not_run_it(project):
    plain = project.path.read_text().replace("strategy: {method: zero}\n", "")
    (project.folder / "m.py").write_text(f"open({str(project.folder / 'ran')!r}, 'w')")
    variants = {"own": {"strategy": {"command": ["echo", MARKUP]}}}
    project.path.write_text(f"{plain}strategy: {{python: 'm.py:M'}}\nvariants: {json.dumps(variants)}")
    with open_studio(project.path) as page:
        open_tab(page, "Run")
        notice = page.locator(".warning")
        expect(notice).to_contain_text("The strategy runs the Python code m.py:M")
        expect(notice).to_contain_text(shlex.join(["echo", MARKUP]))
        project.path.write_text(plain)
        expect(notice).to_be_hidden()
    assert not (project.folder / "ran").exists()
