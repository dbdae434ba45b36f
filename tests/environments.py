"""Finds Python interpreters on conda-forge, and installs Stockstep for them with uv."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.command import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
_UV = [sys.executable, "-m", "uv", "--quiet"]
_ONLY_WHEELS = ["--only-binary", ":all:"]  # users should need no compiler


def call(*command, **options):
    """Runs a command that must succeed, and returns its stdout."""
    process = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def _micromamba(*arguments):
    if not shutil.which("micromamba"):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("micromamba, which fetches other versions of Python from conda-forge, is not installed")
    return call("micromamba", *arguments, "--override-channels", "--channel", "conda-forge")


def released_pythons():
    """Returns the versions, such as 3.12, that Stockstep allows and conda-forge has a release of, newest first."""
    packages = json.loads(_micromamba("search", "--json", f"python>={OLDEST_PYTHON}"))["result"]["pkgs"]
    releases = filter(None, (re.fullmatch(r"(\d+)\.(\d+)\.\d+", package["version"]) for package in packages))
    return [f"{major}.{minor}" for major, minor in sorted({(int(r[1]), int(r[2])) for r in releases}, reverse=True)]


def missing_wheels(version):
    """Returns uv's explanation if a dependency has no wheel for this version of Python, and otherwise None."""
    command = [*_UV, "pip", "compile", *_ONLY_WHEELS, "--python-version", version, ROOT / "pyproject.toml"]
    process = subprocess.run(command, capture_output=True, text=True)
    if process.returncode == 0:
        return None
    assert "No solution found" in process.stderr, process.stderr  # a network error must not select an older Python
    return " ".join(process.stderr.split()).partition(" and only the following")[0]


def get_python(version, folder):
    """Returns an interpreter of this version: the running one, or else one that is installed in `folder`."""
    if version == f"{sys.version_info.major}.{sys.version_info.minor}":
        return sys.executable
    _micromamba("create", "--quiet", "--yes", "--prefix", folder / "python", f"python={version}")
    return folder / "python" / "bin" / "python"


def install(python, folder, resolution, extras=()):
    """Installs Stockstep in a new environment, and returns its bin folder. `resolution` is as in uv."""
    call(*_UV, "venv", "--python", python, folder)
    pip_install = [*_UV, "pip", "install", "--python", folder / "bin" / "python"]
    options = [*_ONLY_WHEELS, "--resolution", resolution, *(f"--extra={extra}" for extra in extras)]
    call(*pip_install, *options, "--requirements", ROOT / "pyproject.toml")
    call(*pip_install, "--no-deps", "--reinstall", ROOT)
    return folder / "bin"


def installed_versions(bin_folder):
    """Returns the version of each package, by its name with hyphens in place of dots."""
    packages = json.loads(call(*_UV, "pip", "list", "--python", bin_folder / "python", "--format", "json"))
    return {package["name"].replace(".", "-"): package["version"] for package in packages}
