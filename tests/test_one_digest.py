"""How a scenario is run changes nothing in its results."""

import pytest
from hypothesis import given, settings

from tests.networks import SEEDS, random_scenario
from tests.play import play


@settings(max_examples=4)
@given(SEEDS)
def test_processes_and_the_embedded_transport_agree(seed):
    keys = random_scenario(seed)
    assert play("process", **keys).summary == play("embedded", **keys).summary


@pytest.mark.slow
@settings(max_examples=30)
@given(SEEDS)
def test_split_and_whole_agree_under_any_ownership(seed):
    keys = random_scenario(seed, owned=True)
    split, whole = play(**keys, split=True), play(**keys)
    assert split.series.rows() == whole.series.rows()
    assert (split.digest, split.kpis, split.summary["nodes"]) == (whole.digest, whole.kpis, whole.summary["nodes"])
    assert split.orders.rows() == whole.orders.rows()


@settings(max_examples=8)
@given(SEEDS)
def test_the_order_of_rows_does_not_matter(seed):
    keys = random_scenario(seed)
    backwards = {key: keys[key][::-1] for key in ("nodes", "lanes", "demand", "stock", "items", "bom") if key in keys}
    assert play(**keys | backwards).digest == play(**keys).digest
