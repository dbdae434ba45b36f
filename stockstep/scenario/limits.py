"""Refuses a scenario whose run would need far too much memory or time, before that memory is allocated.

Each key has its own limit in the schema. The limits here are on the products of several keys.
"""

import numpy as np

from stockstep.io.tables import limits as table_limits
from stockstep.scenario.control import ControlPlan
from stockstep.scenario.demand import RunPeriods
from stockstep.scenario.inputs import ScenarioInputs
from stockstep_schemas.table import Table

_MAX_TICKS = 5_000_000
_MAX_CALENDAR_TICKS = 100_000_000
_MAX_OUTAGES = table_limits.RECORDS
_MAX_VALUES = 3 * table_limits.PAIR_PERIODS  # the largest demand table, in a network of three echelons
_MAX_WORK = 10**10  # several hours on one core
_MAX_POISSON_VALUES = 200_000_000
_POISSON_WIDTH = 16  # the simulator tabulates each Poisson distribution over this many standard deviations
_FEWER_STEPS = "use a longer `step` or fewer periods"


def check_run_length(inputs: ScenarioInputs, periods: RunPeriods) -> None:
    """Checks what grows with the number of ticks, before the tables of calendars and outages are built."""
    ticks, exact_ticks = periods.ticks, inputs.units.exact_ticks
    if not _check(inputs, "step", "steps", ticks, _MAX_TICKS, _FEWER_STEPS):
        return
    size = len(inputs.calendars) * ticks
    _check(inputs, "calendars", "calendars × steps", size, _MAX_CALENDAR_TICKS, f"share calendars, or {_FEWER_STEPS}")
    breakdowns = [(exact_ticks(row.every), exact_ticks(row.lasts)) for row in inputs.disruptions if row.every]
    outages = round(sum(ticks / (float(uptime) + max(float(downtime), 1)) for uptime, downtime in breakdowns))
    _check(inputs, "disruptions", "random breakdowns", outages, _MAX_OUTAGES, "lengthen `every`, or run fewer periods")


def check_run_size(inputs: ScenarioInputs, periods: RunPeriods, tables: dict[str, Table], plan: ControlPlan) -> None:
    """Checks what grows with the number of pairs. It reports the first excess, because one key often causes several."""
    pairs, streams = len(tables["pairs"]), tables["streams"]
    fewer_items = "limit the run with `products` or `hubs`"
    shorter_run, shorter_plan = f"run fewer periods, or {fewer_items}", f"shorten `planner.horizon`, or {fewer_items}"
    planned = pairs * plan.horizon
    means = np.unique(streams["mean"][streams["sd"] < 0]) / inputs.units.ticks_per_period
    poisson_values = int(_POISSON_WIDTH * np.sqrt(means).sum())
    sizes = [
        ("periods", "item-locations × periods", pairs * periods.count, _MAX_VALUES, shorter_run),
        ("step", "item-locations × steps", pairs * periods.ticks, _MAX_WORK, f"{_FEWER_STEPS}, or {fewer_items}"),
        ("planner", "item-locations × horizon", planned, table_limits.PAIR_PERIODS, shorter_plan),
        ("planner", "item-locations × horizon × periods", planned * periods.count, _MAX_WORK, shorter_plan),
        ("random_demand", "Poisson probabilities", poisson_values, _MAX_POISSON_VALUES, "give large means an `sd`"),
    ]
    for size in sizes:
        if not _check(inputs, *size):
            return


def _check(inputs: ScenarioInputs, key: str, what: str, size: int, limit: int, fix: str) -> bool:
    if size > limit:
        inputs.problems.add(inputs.place(key), f"this run has {size:,} {what}, and the limit is {limit:,}; {fix}")
    return size <= limit
