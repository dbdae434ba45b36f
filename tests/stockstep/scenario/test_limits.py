"""A small scenario that asks for far too much memory or time is refused when it is loaded."""

import pytest

import stockstep

SCENARIO = """\
periods: 30000
nodes: [{name: F, kind: factory}, {name: H, kind: hub}]
lanes: [{from: F, to: H, time: 1w}]
random_demand: [{node: H, product: P, mean: 9}]
"""


def wide(products):
    """Returns the keys for a chain of 100 locations, each of which holds all the products."""
    names = ["F", *(f"W{number}" for number in range(98)), "H"]
    nodes = [{"name": name, "kind": {"F": "factory", "H": "hub"}.get(name, "warehouse")} for name in names]
    lanes = [{"from": names[row], "to": names[row + 1], "time": "1w"} for row in range(99)]
    demand = [{"node": "H", "product": f"P{number}", "mean": 9} for number in range(products)]
    return {"nodes": nodes, "lanes": lanes, "random_demand": demand}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "scenario.yaml").write_text(SCENARIO)
    return tmp_path


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": 30_001}, "at most 30,000 periods"),
        ({"step": "hour"}, "5,040,000 steps, and the limit is 5,000,000"),
        ({"step": "day", "calendars": [{"name": name} for name in range(500)]}, "105,000,000 calendars × steps"),
        ({"step": "day", "disruptions": [{"node": "F", "every": "1d", "lasts": "1d"}] * 10}, "1,050,000 random break"),
        (wide(101), "303,000,000 item-locations × periods"),
        (wide(60) | {"step": "hour", "periods": 10_000}, "10,080,000,000 item-locations × steps"),
        (wide(1001) | {"planner.horizon": 1000, "periods": 2}, "100,100,000 item-locations × horizon,"),
        (wide(4) | {"planner.horizon": 1000}, "12,000,000,000 item-locations × horizon × periods"),
        ({"random_demand": [{"node": "H", "product": "P", "mean": 10**7 - n} for n in range(4000)]}, "Poisson"),
        ({"planner": {"kind": "mrp", "buckets": {"length": "9999w"}}}, "shorten the buckets"),
    ],
)
def test_an_oversized_run_is_refused(path, keys, message):
    with pytest.raises(stockstep.InputError, match=message):
        stockstep.load(path, keys)


def test_a_run_may_be_as_long_as_a_table(path):
    assert len(stockstep.load(path, {"step": "day", "planner.horizon": 1000}).periods) == 30_000
