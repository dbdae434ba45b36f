"""Installs the package in a new environment, and uses it outside the checkout."""

import sys

import pytest

from tests.command import ROOT
from tests.environments import call

pytestmark = [pytest.mark.install, pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def bin_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    call(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_example_runs_once_installed(bin_folder, tmp_path, source):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is not a git repository")
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(bin_folder / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    call(bin_folder / "pip", "uninstall", "--yes", "stockstep")
    call(bin_folder / "pip", "install", requirement)
    call(bin_folder / "stockstep", "init", "--example", "two-echelon", "--out", "mine", cwd=tmp_path)
    assert "Fill rate" in call(bin_folder / "stockstep", "run", "mine/scenario.yaml", "--out", "results", cwd=tmp_path)
    assert "two-echelon" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
