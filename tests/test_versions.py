"""Uses Stockstep with the lowest versions that pyproject.toml declares, and on the newest possible Python."""

import http.server
import json
import os
import socketserver
import subprocess
import tempfile
import threading
import urllib.request
from contextlib import contextmanager

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests import environments
from tests.command import ROOT
from tests.environments import OLDEST_PYTHON, PROJECT, call

pytestmark = pytest.mark.timeout(900)

EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"dev"})
DIGEST = json.loads((ROOT / "tests" / "samples" / "example-digests.json").read_text())["two-echelon"]["digest"]
SCENARIO = ROOT / "stockstep" / "examples" / "single-echelon" / "scenario.yaml"
CONVERT_DEMAND_TO_EXCEL = "import polars; polars.read_csv('demand.csv').write_excel('demand.xlsx')"
COUNT_ROWS_IN_EXCEL = "import fastexcel; print(fastexcel.read_excel('out/series.xlsx').load_sheet(0).height)"
ASK_DOCKER_FOR_ITS_VERSION = "import docker; print(docker.from_env().version()['Version'])"
SWEEP_ON_A_CLUSTER = """
import sys, distributed, stockstep
with distributed.LocalCluster(1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
    sweep = stockstep.sweep(sys.argv[1], "sweep", {"warmup": [1, 2]}, scheduler=cluster.scheduler_address)
print([run["runs"] for run in sweep.rows])
"""


@pytest.fixture(scope="module")
def oldest_python(tmp_path_factory):
    return environments.get_python(OLDEST_PYTHON, tmp_path_factory.mktemp("oldest"))


@pytest.fixture(scope="module")
def newest_python(tmp_path_factory):
    """Returns the newest Python for which every dependency has a wheel, and prints why it passes over newer ones."""
    for version in environments.released_pythons():
        if reason := environments.missing_wheels(version):
            print(f"Python {version} cannot be tested yet. {reason}")
            continue
        python = environments.get_python(version, tmp_path_factory.mktemp("newest"))
        print(f"Testing on {call(python, '--version')}")
        return python
    pytest.fail("the dependencies have wheels for no version of Python")


@pytest.mark.lowest
def test_the_lowest_declared_versions_run_an_example(oldest_python, tmp_path):
    bin_folder = environments.install(oldest_python, tmp_path / "venv", "lowest-direct")
    assert_lowest_are_installed(bin_folder, PROJECT["dependencies"])
    use_the_main_features(bin_folder, tmp_path / "mine")


@pytest.mark.lowest
def test_the_lowest_declared_versions_of_the_extras_work(oldest_python, tmp_path):
    """The extras have an environment of their own, because they need newer versions of some other dependencies."""
    bin_folder = environments.install(oldest_python, tmp_path / "venv", "lowest-direct", EXTRAS)
    assert_lowest_are_installed(
        bin_folder, [text for name in EXTRAS for text in PROJECT["optional-dependencies"][name]]
    )
    python, stockstep = bin_folder / "python", bin_folder / "stockstep"
    call(python, "-c", "import simpy, stockstep_federates.sdk.simpy", cwd=tmp_path)
    assert call(python, "-c", SWEEP_ON_A_CLUSTER, SCENARIO, cwd=tmp_path) == "[1, 1]\n"
    options = "--federates", 2, "--barriers", 5, "--repeats", 1, "--transport", "embedded", "--json"
    assert json.loads(call(stockstep, "bench", "sync", *options, cwd=tmp_path))[0]["helics_ratio"] > 0
    call(stockstep, "init", "--example", "single-echelon", "--out", "mine", cwd=tmp_path)
    with subprocess.Popen([stockstep, "studio", "mine", "--no-open"], cwd=tmp_path, stdout=subprocess.PIPE) as studio:
        try:
            address = studio.stdout.readline().decode().removeprefix("The studio is at ").strip()
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
                assert b"Network" in page.read()  # the first tab
        finally:
            studio.terminate()


@pytest.mark.newest
@pytest.mark.parametrize("resolution", ["lowest-direct", "highest"])
def test_the_newest_python_runs_an_example(newest_python, resolution, tmp_path):
    """Here the lowest versions are the lowest that have wheels for this Python."""
    use_the_main_features(environments.install(newest_python, tmp_path / "venv", resolution), tmp_path / "mine")


def assert_lowest_are_installed(bin_folder, requirements):
    """Fails if a declared minimum cannot be installed, because uv then takes a higher version without a word."""
    versions, declared, installed = environments.installed_versions(bin_folder), {}, {}
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate():
            (minimum,) = (specifier.version for specifier in requirement.specifier if specifier.operator == ">=")
            declared[requirement.name] = Version(minimum)
            installed[requirement.name] = Version(versions[requirement.name.replace(".", "-")])
    assert installed == declared


def use_the_main_features(bin_folder, folder):
    """Uses the help, an example with its report, Excel for input and output, and the Docker client."""
    folder.mkdir()

    def stockstep(*arguments, status=0):
        process = subprocess.run([bin_folder / "stockstep", *arguments], cwd=folder, capture_output=True, text=True)
        assert process.returncode == status and "Warning" not in process.stderr, process.stdout + process.stderr
        return " ".join((process.stdout + process.stderr).split())

    def python(program, **variables):
        return call(bin_folder / "python", "-c", program, cwd=folder, env=os.environ | variables).strip()

    assert "Diagnostics" in stockstep("--help")
    assert "A scenario, or" in stockstep("run", "--help")
    assert "Missing argument" in stockstep("run", status=2)
    stockstep("init", "--example", "two-echelon", "--out", ".")
    python(CONVERT_DEMAND_TO_EXCEL)
    stockstep("run", "scenario.yaml", "--set", "demand.file=demand.xlsx", "--format", "xlsx", "--format", "parquet")
    assert json.loads((folder / "out" / "summary.json").read_bytes())["digest"] == DIGEST
    assert "data-figure" in (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert int(python(COUNT_ROWS_IN_EXCEL)) == len((folder / "out" / "series.csv").read_bytes().splitlines()) - 1
    with mock_docker_engine() as address:
        assert python(ASK_DOCKER_FOR_ITS_VERSION, DOCKER_HOST=address) == "mock"


@contextmanager
def mock_docker_engine():
    """Yields the address of a Unix socket that answers every request as a Docker engine answers `version`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b'HTTP/1.0 200 OK\r\n\r\n{"ApiVersion": "1.44", "Version": "mock"}')

    # A socket's path must be short, and pytest's folders have long names.
    with tempfile.TemporaryDirectory() as folder, socketserver.UnixStreamServer(f"{folder}/socket", Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"unix://{folder}/socket"
        finally:
            server.shutdown()
