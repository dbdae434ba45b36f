import pytest

import stockstep
from stockstep.launch import embedded, hosts
from stockstep.launch.run import run_federation
from stockstep_federates.sdk.federate import Federate
from tests.stockstep.launch.toy import toy
from tests.stockstep.launch.two_echelon import TWO_ECHELON


@pytest.fixture
def models_in_this_process(monkeypatch):
    """Starts no process for a Python model. Tests of the network need no isolation, and are much quicker without it."""
    monkeypatch.setattr(hosts, "open_model", Federate)
    monkeypatch.setattr(embedded, "user_modules", lambda source: [])


@pytest.fixture(scope="session")
def toy_out(tmp_path_factory):
    """The output folder of the toy federation, when nothing goes wrong."""
    folder = tmp_path_factory.mktemp("toy_out")
    run_federation(toy(folder / "federation"), folder, transport="embedded")
    return folder


@pytest.fixture(scope="session")
def two_echelon_out(tmp_path_factory):
    """The output folder of the two-echelon example, when nothing goes wrong."""
    return stockstep.run(
        TWO_ECHELON, tmp_path_factory.mktemp("two_echelon_out"), transport="embedded", report=False
    ).out
