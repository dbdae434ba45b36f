"""The commands say which code a scenario runs, before it runs."""

import re

import pytest

from stockstep import load
from stockstep.builder.federation import federation_files, write_files
from stockstep.federation.code_notice import federation_programs
from stockstep.federation.folder import load_federation
from tests.command import ROOT, in_process, stockstep
from tests.stockstep.scenario.folders import SCENARIO, planners_folder

NOTICE = "runs code that can do whatever you can"
MODEL = "open({!r}, 'w')\nraise ValueError('it has run')"
VARIANT = "variants: {own: {strategy.python: 'm.py:M'}}"


@pytest.fixture
def folder(tmp_path):
    scenario = SCENARIO[: SCENARIO.index("variants")] + VARIANT
    return planners_folder(tmp_path, {"m.py": MODEL.format(str(tmp_path / "ran")), "scenario.yaml": scenario})


def test_check_names_the_code_of_a_variant_and_does_not_run_it(folder):
    assert "Only in the variant own: The strategy runs the Python code m.py:M" in in_process("check", folder)
    assert "\n  The strategy runs the Python code m.py:M" in in_process("check", folder, "--set", "variant=own")
    assert not (folder / "ran").exists()


def test_a_command_is_quoted_and_cannot_hide_a_part_of_itself(folder):
    output = in_process("check", folder, "--set", r'strategy.command=[sh, -c, "touch ran\r\n\e[2K\u202e"]')
    assert rf"The strategy runs a command in {folder}: sh -c 'touch ran\r\n\x1b[2K\u202e'" in output
    assert output.replace("\n", "").isprintable()
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "--set", "variant=own", "--transport", "embedded"),
        pytest.param(("sweep", "--vary", "variant=own", "--workers", "1"), marks=pytest.mark.slow),
        pytest.param(("tune", "--vary", "strategy.python=m.py:M", "--workers", "1"), marks=pytest.mark.slow),
    ],
)
def test_the_notice_comes_before_the_code_runs(folder, arguments):
    errors = stockstep(*arguments, folder, "--out", folder / "new", status=1).stderr
    assert errors.index(NOTICE) < errors.index("The strategy runs the Python code m.py:M") < errors.index("it has run")


def test_a_federation_names_its_own_models_and_the_elements_in_its_bundles(folder):
    lines = list(federation_programs(load_federation(ROOT / "examples/reservoir")))
    assert lines == ["Lake runs the Python code models.py:Lake", "Operator runs the Python code models.py:operate"]
    element = {"nodes.F": {"name": "F", "kind": "element", "element": "m.py:M"}, "lanes.0.products": ["P"]}
    write_files(federation_files(load(folder, element)), folder / "built")
    output = in_process("check", folder / "built")
    assert re.findall("^  .*", output, re.MULTILINE) == ["  The element F in SIM runs the Python code m.py:M"]


def test_built_in_models_have_no_notice(folder):
    assert stockstep("run", folder, "--out", folder / "new", "--transport", "embedded", "--no-report").stderr == ""
    assert list(federation_programs(load_federation(folder / "new" / "federation"))) == []
