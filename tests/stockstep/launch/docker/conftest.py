from contextlib import closing

import docker
import pytest

from tests.examples.scenarios import digest_in


@pytest.fixture(scope="module")
def engine():
    with closing(docker.from_env()) as client:
        yield client


@pytest.fixture(scope="module")
def expected(two_echelon_out):
    return digest_in(two_echelon_out)
