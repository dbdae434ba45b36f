"""`stockstep place`, against hand calculations and published optima."""

import csv
import json
import random
from math import sqrt
from statistics import NormalDist

import pytest
from pytest import approx

from stockstep.scenario.loader import load
from stockstep.study.placement import Placement, place_scenario, place_tables
from stockstep_schemas.errors import InputError
from tests.command import in_process, stockstep
from tests.json_checks import strict_loads
from tests.stockstep.study.relaxation import lower_bound

Z95 = 1.6448536269514722
STAGES = """Stage Name,stageCost,stdDevDemand,serviceLevel,stageTime
[b]Part,1,,,8.5
North,9,3,0.95,0.5
South,19,4,0.9,1
"""
ARCS = "sourceStage,destinationStage\n[b]Part,North\n[b]Part,South\n"
COST = Z95 * 0.2 * (1 * 5 * sqrt(8.5) + 10 * 3 * sqrt(0.5) + 20 * 4 * sqrt(1))


def write(folder, stages=STAGES, arcs=ARCS):
    (folder / "stages.csv").write_text(stages)
    (folder / "arcs.csv").write_text(arcs)
    return folder / "stages.csv", folder / "arcs.csv"


def test_the_command_prints_a_table_or_json(tmp_path):
    stages, arcs = write(tmp_path)
    command = "place", "--stages", stages, "--arcs", arcs, "--holding-rate", 0.2
    text, answer = stockstep(*command).stdout, json.loads(stockstep(*command, "--json").stdout)
    assert "[b]Part" in text
    assert f"of 95%, hold safety stock at 3 of 3 stages, at a cost of {COST:.2f}. No placement costs less." in text
    part = answer.pop("stages")[0]
    assert answer == approx({"format": 1, "optimal": True, "cost": COST, "bound": COST, "service_level": 0.95})
    safety = Z95 * 5 * sqrt(8.5)
    times = {"time": 8.5, "inbound_service_time": 0, "service_time": 0, "net_time": 8.5}
    stock = {"demand_sd": 5, "holding_cost": 0.2, "safety_stock": safety, "cost": 0.2 * safety}
    assert part == approx({"name": "[b]Part", **times, **stock})


def test_an_answer_that_is_not_proved_optimal_is_printed_as_json(tmp_path):
    rng = random.Random(1)  # four tiers of six stages, with so many crossing arcs that one iteration proves nothing
    stages = "Stage Name,stageCost,stageTime,stdDevDemand\n" + "".join(
        f"S{n},{rng.randint(1, 9)},{rng.randint(1, 20)},{rng.randint(1, 9) if n >= 18 else ''}\n" for n in range(24)
    )
    arcs = "sourceStage,destinationStage\n" + "".join(
        f"S{n},S{n // 6 * 6 + 6 + customer}\n" for n in range(18) for customer in rng.sample(range(6), 3)
    )
    stages, arcs = write(tmp_path, stages, arcs)
    options = "--holding-rate", 0.2, "--service-level", 0.95, "--time-limit", 0, "--json"
    answer = strict_loads(in_process("place", "--stages", stages, "--arcs", arcs, *options))
    assert answer["optimal"] is False
    assert 0 < answer["bound"] < answer["cost"] == approx(sum(stage["cost"] for stage in answer["stages"]))


@pytest.mark.parametrize(("holding_rate", "level"), [(0, 0.95), (0.2, 0.5)])
def test_a_network_in_which_safety_stock_costs_nothing_is_optimal(tmp_path, holding_rate, level):
    answer = place_tables(*write(tmp_path, arcs=ARCS + "North,South\n"), holding_rate, level, time_limit=0).as_json()
    assert (answer["cost"], answer["bound"]) == (0, 0)
    assert answer["optimal"] is True


def test_a_gap_to_the_bound_is_never_shown_as_zero():
    text = str(Placement(cost=100_000, bound=99_999, service_level=0.9995, stages=[], notes=[]))
    assert text.startswith("For a service level of 99.95%,")
    assert text.endswith("No placement costs less than 99,999 (under 0.01% lower).")


def test_the_command_takes_a_scenario_or_tables_but_not_both(tmp_path):
    assert "either a scenario" in stockstep("place", tmp_path, "--arcs", tmp_path, status=2).stderr


def test_an_arcs_quantity_multiplies_demand_upstream_and_cost_downstream(tmp_path):
    arcs = "sourceStage,destinationStage,quantity\n[b]Part,North,2\n[b]Part,South,\n"
    part, north, _ = place_tables(*write(tmp_path, arcs=arcs), 0.2).stages
    assert (part["demand_sd"], north["holding_cost"]) == approx((sqrt(36 + 16), 0.2 * 11))


def test_stages_need_no_arcs(tmp_path):
    placement = place_tables(*write(tmp_path, arcs="sourceStage,destinationStage\n"), 1, 0.95)
    assert placement.cost == approx(Z95 * (9 * 3 * sqrt(0.5) + 19 * 4))


@pytest.mark.parametrize(
    ("stages", "arcs", "options", "message"),
    [
        (STAGES, ARCS + "North,Suoth\n", {}, r"arcs.csv:4: there is no stage 'Suoth'; did you mean 'South'"),
        (STAGES, ARCS + "North,[b]Part\n", {}, r"arcs.csv:4: North to \[b\]Part is in a loop"),
        (STAGES, ARCS + "North,North\n", {}, r"arcs.csv:4: North to North is in a loop"),
        (STAGES, ARCS + "[b]Part,North\n", {}, r"arcs.csv:4: this arc is also at .*arcs.csv:2"),
        (STAGES + "North,1,,,1\n", ARCS, {}, r"stages.csv:5: 'North' is also at .*stages.csv:3"),
        (STAGES.replace("8.5", "-1"), ARCS, {}, r"stages.csv:2: .*stageTime"),
        (STAGES.replace("stageTime", "days"), ARCS, {}, r"no column is called 'stage_time'; rename it"),
        (STAGES.replace("stdDevDemand", "sd"), ARCS, {}, "no stage has a demand"),
        (STAGES.replace("stageCost", "price"), ARCS, {}, "give a stageCost column"),
        (STAGES.replace("serviceLevel", "aim"), ARCS, {}, "no stage has a serviceLevel"),
        (STAGES.splitlines()[0], ARCS.splitlines()[0], {}, "stages.csv"),
        (STAGES, ARCS, {"holding_rate": None}, "--holding-rate: give"),
        (STAGES, ARCS, {"holding_rate": float("nan")}, "--holding-rate: must be a share"),
        (STAGES, ARCS, {"service_level": 95}, "--service-level: must be"),
        (STAGES, ARCS, {"time_limit": -1}, "--time-limit: must be 0 or more"),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, stages, arcs, options, message):
    with pytest.raises(InputError, match=message):
        place_tables(*write(tmp_path, stages, arcs), **{"holding_rate": 0.2} | options)


SCENARIO = """
period: week
nodes:
  - {name: F, kind: factory}
  - {name: W, kind: warehouse, holding_cost: %s}
  - {name: H, kind: hub}
lanes: [{from: F, to: W, time: 6w}, {from: W, to: H, time: 2w}]
planner: {horizon: 12}
"""
# The forecast is twice too high, which is bias and not uncertainty. Halved, it is off by 10: a variance of 400 / 3.
BIASED = "demand:\n" + "".join(
    f"  - {{node: H, product: P, period: {period}, actual: {actual}, forecast: {forecast}}}\n"
    for period, actual, forecast in [(1, 110, 200), (2, 190, 400), (3, 40, 100), (4, 110, 200)]
)
UNFORECAST = "demand:\n" + "".join(
    f"  - {{node: H, product: P, period: {period}, actual: {actual}}}\n"
    for period, actual in enumerate([0, 4, 8, 6], 1)
)
POISSON = "periods: 4\nrandom_demand: [{node: H, product: P, mean: 49}]\n"


@pytest.mark.parametrize(("demand", "sd"), [(BIASED, sqrt(400 / 3)), (UNFORECAST, 2), (POISSON, 7)])
@pytest.mark.parametrize(("cost", "net"), [(0.5, {"F": 0, "W": 6, "H": 3}), (0.6, {"F": 0, "W": 0, "H": 9})])
def test_a_scenario_is_placed_from_its_lanes_costs_and_forecast_errors(tmp_path, demand, sd, cost, net):
    (tmp_path / "scenario.yaml").write_text(SCENARIO % cost + demand)
    placement = place_scenario(load(tmp_path))
    assert {stage["node"]: stage["net_time"] for stage in placement.stages} == net
    assert placement.cost == approx(Z95 * sd * (cost * sqrt(net["W"]) + sqrt(net["H"])))


@pytest.mark.data
@pytest.mark.parametrize("number", range(4))
def test_the_textbooks_trees(published_data, tmp_path, number):
    tree = json.loads((published_data / "textbook.json").read_text())["a_guaranteed_service"]["instances"][number]
    keys = "name", "processing_time", "holding_cost", "demand_sd", "max_outbound_service_time", "inbound_service_time"
    header = "Stage Name", "stageTime", "holdingCost", "stdDevDemand", "maxServiceTime", "inboundServiceTime"
    tables = {
        tmp_path / "stages.csv": [header, *([stage[key] for key in keys] for stage in tree["stages"])],
        tmp_path / "arcs.csv": [("sourceStage", "destinationStage"), *tree["arcs"]],
    }
    for path, rows in tables.items():
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    placement = place_tables(*tables, service_level=NormalDist().cdf(tree["stages"][0]["z"]))
    assert (placement.cost, placement.bound) == approx([tree["optimal_cost"]] * 2)


def willems(published_data, chain, time_limit):
    files = [published_data / "willems" / f"{chain}_{table}.csv" for table in ("stages", "arcs")]
    placement = place_tables(*files, 0.2, time_limit=time_limit)
    stage = {row["name"]: row for row in placement.stages}
    for source, destination in list(csv.reader(files[1].read_text().splitlines()))[1:]:
        assert stage[source]["service_time"] <= stage[destination]["inbound_service_time"]
    for row in csv.DictReader(files[0].read_text().splitlines()):
        placed = stage[row["Stage Name"]]
        assert 0 <= placed["service_time"] <= float(row["maxServiceTime"] or "inf")
        assert (
            0
            <= placed["net_time"]
            == approx(placed["inbound_service_time"] + float(row["stageTime"]) - placed["service_time"])
        )
    assert placement.cost == approx(sum(row["cost"] for row in placement.stages))
    return placement


@pytest.mark.data
@pytest.mark.parametrize(("chain", "cost"), [("01", 3965.45), ("02", 5405926), ("06", 258.394), ("15", 558120)])
def test_willems_chains_with_a_known_optimum(published_data, chain, cost):
    placement = willems(published_data, chain, 60)
    assert placement.optimal
    assert placement.cost == approx(cost, rel=1e-5)


@pytest.mark.data
def test_chain_35_is_solved_below_the_best_published_cost(published_data):
    placement = willems(published_data, "35", 60)
    assert placement.optimal
    assert 1015865 * (1 - 0.069) < placement.cost < 1015865  # the published bound and cost


@pytest.mark.data
@pytest.mark.timeout(600)
def test_chain_19_meets_an_independent_bound_which_rules_out_the_published_cost(published_data):
    placement = willems(published_data, "19", 60)
    assert placement.optimal
    bound = lower_bound(*(published_data / "willems" / f"19_{table}.csv" for table in ("stages", "arcs")), 0.2, 0.97)
    assert 176133 < bound == approx(placement.cost, rel=1e-6)


@pytest.mark.data
@pytest.mark.parametrize(("chain", "time_limit"), [("03", 60), ("38", 5)])
def test_chains_with_fractional_times_get_a_feasible_answer_and_a_bound(published_data, chain, time_limit):
    placement = willems(published_data, chain, time_limit)
    assert 0.7 * placement.cost < placement.bound <= placement.cost


@pytest.mark.data
@pytest.mark.parametrize("chain", ["01", "02", "03", "06", "15", "19", "35", "38"])
def test_every_chain_gives_json_when_the_search_is_cut_short(published_data, chain):
    stages, arcs = (published_data / "willems" / f"{chain}_{table}.csv" for table in ("stages", "arcs"))
    command = "place", "--stages", stages, "--arcs", arcs, "--holding-rate", 0.2, "--time-limit", 0, "--json"
    answer = strict_loads(stockstep(*command).stdout)
    assert answer["optimal"] is (answer["bound"] == answer["cost"])
    assert chain != "38" or not answer["optimal"]
