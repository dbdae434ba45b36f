"""Decides which models a scenario needs, their planning horizon, and the interval between barriers."""

from dataclasses import dataclass
from typing import Literal

from stockstep.scenario.inputs import ScenarioInputs
from stockstep.scenario.schema import MAX_HORIZON, StrategySpec
from stockstep_schemas.table import Table

_DEFAULT_HORIZON = 13
_HORIZON_MARGIN = 4  # the periods by which the default horizon at least exceeds the cumulative lead time


@dataclass(frozen=True)
class BucketLengths:
    """The lengths of MRP's time buckets, in periods. They are all equal if the buckets are fixed."""

    first: int
    shortest: int
    longest: int


@dataclass(frozen=True)
class ControlPlan:
    """The models that run beside the simulators, and their timing."""

    planner: Literal["lp", "mrp"] | None
    strategy: StrategySpec | None
    horizon: int  # in periods
    barrier_ticks: int  # the interval between barriers; the first interval, if buckets adapt
    buckets: BucketLengths | None = None


def decide_control(inputs: ScenarioInputs, tables: dict[str, Table], crossing_ticks: int | None) -> ControlPlan:
    """Returns the plan. `crossing_ticks` is the shortest delay between two simulators, which no interval may exceed."""
    spec, policies, period_ticks = inputs.spec, tables["policies"], inputs.units.ticks_per_period
    has_planned_pairs = (tables["routes"]["preferred"] == 1).sum() != len(policies)
    has_adjusted_policies = spec.planner.kind == "mrp" and policies["adjust"].any()
    if not has_planned_pairs and not has_adjusted_policies:
        for key in sorted({"strategy", "planner"} & spec.model_fields_set):
            inputs.problems.note(inputs.place(key), f"no location follows a planner, so `{key}` is not used")
        return ControlPlan(planner=None, strategy=None, horizon=1, barrier_ticks=crossing_ticks or period_ticks)
    if inputs.remote_nodes:
        fix = "give each of your locations a row in `policies`"
        inputs.problems.add(inputs.place("owners"), f"no planner can see a remote owner's network; {fix}")
    buckets = _bucket_lengths(inputs)
    horizon = _choose_horizon(inputs, tables["pairs"], buckets)
    if buckets:
        return ControlPlan("mrp", strategy=None, horizon=horizon, barrier_ticks=buckets.first, buckets=buckets)
    strategy = spec.strategy or (StrategySpec() if spec.planner.kind == "lp" else None)
    # The interval must divide the period, because the start of every period is a barrier too.
    max_ticks = min(crossing_ticks or period_ticks, period_ticks)
    barrier_ticks = max(ticks for ticks in range(1, max_ticks + 1) if period_ticks % ticks == 0)
    return ControlPlan(spec.planner.kind, strategy, horizon, barrier_ticks)


def _choose_horizon(inputs: ScenarioInputs, pairs: Table, buckets: BucketLengths | None) -> int:
    lead_time = int(pairs["reach"][~pairs["node"].isin(inputs.remote_nodes)].max(initial=0))
    longest_bucket = buckets.longest if buckets else 0
    horizon = inputs.spec.planner.horizon or max(_DEFAULT_HORIZON, lead_time + _HORIZON_MARGIN + 2 * longest_bucket)
    minimum = lead_time + (longest_bucket if buckets else 1)
    if not minimum <= horizon <= MAX_HORIZON:
        problem = f"a horizon of {horizon} periods cannot plan for the cumulative lead time of {lead_time}"
        problem += f" and a bucket of {longest_bucket}" if buckets else ""
        fix = f"make `planner.horizon` at least {minimum}"
        if minimum > MAX_HORIZON:
            fix = "shorten the buckets" if longest_bucket > lead_time else "check the lanes' lead times"
        inputs.problems.add(inputs.place("planner", "horizon"), f"{problem}; {fix}")
    return horizon


def _bucket_lengths(inputs: ScenarioInputs) -> BucketLengths | None:
    buckets, place = inputs.spec.planner.buckets, inputs.place("planner", "buckets")
    if buckets is None or inputs.spec.planner.kind != "mrp":
        return None
    if inputs.units.ticks_per_period > 1 or inputs.spec.strategy:
        inputs.problems.add(place, "buckets are whole periods, planned by MRP alone; remove `step` and `strategy`")
    first = shortest = longest = inputs.to_ticks(buckets.length, place)
    if buckets.kind == "adaptive":
        shortest = inputs.to_ticks(buckets.shortest, place) if buckets.shortest else 1
        longest = inputs.to_ticks(buckets.longest, place) if buckets.longest else 4 * first
    if not 1 <= shortest <= first <= longest:
        inputs.problems.add(place, "`length` must be between `shortest` and `longest`, and each at least one period")
    return BucketLengths(first, shortest, longest)
