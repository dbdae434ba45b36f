"""Tests a user's own ISM in a scenario: as Python code, as a command, and as a server."""

import re
import shutil

import pytest

from stockstep import RunError, run
from stockstep.builder.federation import federation_files, write_files
from stockstep.federation.folder import load_federation
from stockstep.kibtools.conformance import check_server
from stockstep.scenario.loader import load
from tests.command import ROOT, STOCKSTEP, stockstep
from tests.examples.federations import EXAMPLES
from tests.examples.scenarios import copy_example, digest, listening, series
from tests.stockstep.kibtools.bare_server import BareServer, serving
from tests.stockstep.kibtools.test_conformance import with_reply, with_safety_stock, with_table

COVER = EXAMPLES / "ism-python" / "cover.py"
PAGE = (ROOT / "docs" / "sdk.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = copy_example("single-echelon", tmp_path_factory.mktemp("own") / "scenario")
    shutil.copy(COVER, path.parent)
    return path


def test_the_docs_show_the_whole_example_and_every_variable_of_the_contract(scenario, tmp_path):
    assert COVER.read_text() in PAGE
    assert len(COVER.read_text().splitlines()) <= 20
    write_files(federation_files(load(scenario)), tmp_path)
    ism = load_federation(tmp_path).kib.models["ISM"]
    ports = ism.inputs | ism.outputs
    assert {*ports, *(name for port in ports.values() for name in port.by_name)} <= set(re.findall("`(.*?)`", PAGE))


@pytest.mark.slow
def test_python_command_and_server_give_the_same_result(scenario, tmp_path):
    half = "strategy.options.periods=0.5"
    loaded = digest(scenario, tmp_path / "a", half, "strategy.python=cover.py:Cover", transport="process")
    assert digest(scenario, tmp_path / "b", half, 'strategy.command=[stockstep, serve, "cover.py:Cover"]') == loaded
    with listening([*STOCKSTEP, "serve", f"{COVER}:Cover", "--port", "0"]) as url:
        assert check_server(url, timeout=60) == []
        assert digest(scenario, tmp_path / "c", half, f"strategy.server={url}") == loaded
        digest(scenario, tmp_path / "d", f"strategy.server={url}")
    halves, wholes = (series(tmp_path / out, "safety_stock") for out in "ad")
    assert max(wholes) > 10
    assert halves == pytest.approx([value / 2 for value in wholes], abs=1)


WRONG_ANSWERS = [
    ("{key: column.take(np.arange(1, len(column), dtype=int)) for key, column in table.items()}", "rows are missing"),
    ('table | {"safety_stock": Arrays.of(quantity * np.nan)}', r"'safety_stock' holds nan in row 0 \(node="),
    ('table | {"safety_stock": Arrays.of(quantity * 0 - 5)}', r"'safety_stock' holds -5.0 in row 0 \(node="),
]


@pytest.mark.parametrize(("answer", "pattern"), WRONG_ANSWERS)
def test_the_error_for_a_wrong_answer_from_python_names_the_ism_and_the_row(scenario, answer, pattern):
    (scenario.parent / "wrong.py").write_text(f"""
import numpy as np
from stockstep_federates.sdk import Arrays

def solve(time, inputs):
    forecast = inputs["State.FORECAST"]
    quantity = forecast["quantity"].matrix()
    table = {{"node": forecast["node"], "product": forecast["product"]}}
    table |= dict.fromkeys(["forecast", "safety_stock"], forecast["quantity"])
    return {{"Plan.TARGETS": {answer}}}
""")
    assert re.search(f"ISM.*{pattern}", error_of_run(scenario, python="wrong.py:solve"))


@pytest.mark.parametrize(
    ("server", "pattern"),
    [
        (with_table(lambda table: {key: rows[1:] for key, rows in table.items()}), "rows are missing"),
        (with_safety_stock(lambda row: [float("nan")] * len(row)), "holds nan"),
        (with_safety_stock(lambda row: [-5] * len(row)), "holds -5"),
        (with_reply("join", lambda _: {"v": 2}), "protocol version 2"),
    ],
)
def test_the_error_for_a_wrong_answer_from_a_server_names_its_address(scenario, server, pattern):
    with serving(server()) as url:
        assert re.search(f"ISM.*{url}.*{pattern}", error_of_run(scenario, server=url))


@pytest.mark.slow
def test_the_command_line_checks_a_server():
    with serving(BareServer()) as good, serving(with_safety_stock(lambda row: row[:1])()) as bad:
        stockstep("check", "--server", good)
        process = stockstep("check", "--server", bad, status=1)
    assert "the horizon is 5" in process.stdout + process.stderr


def test_the_command_line_shows_a_wrong_answer_with_no_traceback(scenario, tmp_path):
    with serving(with_safety_stock(lambda row: [-5] * len(row))()) as url:
        options = "--out", tmp_path, "--transport", "embedded", "--set", f"strategy.server={url}"
        message = stockstep("run", scenario, *options, status=1).stderr
    assert "holds -5" in message and "Traceback" not in message


def error_of_run(scenario, **strategy):
    """Returns the error of a run that must fail with these `strategy` keys."""
    with pytest.raises(RunError) as raised:
        run(scenario, overrides={f"strategy.{key}": value for key, value in strategy.items()}, transport="embedded")
    assert "Traceback" not in str(raised.value)
    return str(raised.value)
