"""Works out which periods a run covers, and builds the tables of customer demand for them."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stockstep.io.formatting import format_count
from stockstep.io.tables.demand import Demand, read_demand
from stockstep.io.tables.periods import Calendar
from stockstep.scenario.columns import table_from_rows
from stockstep.scenario.inputs import ScenarioInputs
from stockstep_schemas.errors import InputError, Place
from stockstep_schemas.table import Array, Arrays, Table, Text


@dataclass(frozen=True)
class RunPeriods:
    """The periods that a run covers: `count` periods of the data's calendar, from position `first`."""

    calendar: Calendar
    first: int
    count: int
    ticks: int  # in the whole run

    @property
    def labels(self) -> tuple[str, ...]:
        return self.calendar.labels[self.first : self.first + self.count]


@dataclass(frozen=True)
class CustomerDemand:
    periods: RunPeriods
    tables: dict[str, Table]  # demand, forecasts, orders and streams (random demand)
    products: set[str]  # every product that has demand, before the `hubs` and `products` filters
    summary: list[str]  # tells the user how the demand table was read


def read_customer_demand(inputs: ScenarioInputs, cache: dict[Any, Demand | None]) -> CustomerDemand:
    cache_key = (inputs.document.path, inputs.spec.period, repr(inputs.spec.demand))
    if cache_key not in cache:
        cache[cache_key] = _read_demand_table(inputs)
    demand = cache[cache_key]
    periods = _select_periods(inputs, demand)
    products: dict[str, None] = {}  # an ordered set, so that a message suggests the same names every time
    hubs = [node.name for node in inputs.nodes if node.has_customers and node.name not in inputs.remote_nodes]
    for table in (inputs.orders, inputs.random_demand):
        for row, place in table.with_places():
            _check_hub(inputs, row.node, hubs, place)
            products[row.product] = None
    tables = _actuals_and_forecasts(inputs, demand, periods, hubs)
    tables |= {"orders": _order_table(inputs, periods), "streams": _random_demand_table(inputs)}
    if demand:
        inputs.problems.notes.extend(demand.warnings)
        products |= dict.fromkeys(demand.pairs["product"].labels)
    for key, column, noun, known in (("hubs", "node", "hub", hubs), ("products", "product", "item", products)):
        if (selection := getattr(inputs.spec, key)) is not None:
            for name in selection:
                inputs.check_known(f"demand for the {noun}", name, known, inputs.place(key))
            tables = {name: table.where(table[column].isin(selection)) for name, table in tables.items()}
    return CustomerDemand(periods, tables, set(products), demand.summary if demand else [])


def _read_demand_table(inputs: ScenarioInputs) -> Demand | None:
    spec, problems = inputs.spec, inputs.problems
    if spec.demand is None:
        return None
    errors_before = len(problems.errors)
    place_of_row = partial(inputs.place, "demand")
    demand = read_demand(spec.demand, spec.period, inputs.document.path.parent, place_of_row, problems)
    if demand is None or len(problems.errors) > errors_before:
        raise InputError(*problems.errors)
    return demand


def _select_periods(inputs: ScenarioInputs, demand: Demand | None) -> RunPeriods:
    spec, place, problems = inputs.spec, inputs.place, inputs.problems
    if demand is not None:
        calendar, count = demand.calendar, demand.period_count
        if spec.periods is not None:
            problems.add(place("periods"), "the demand table sets the periods; use `start` and `end`, not `periods`")
    elif spec.periods is None:
        problems.add(place(), "there is no demand; give a `demand` table, or `periods` and `orders` or `random_demand`")
        raise InputError(*problems.errors)
    else:
        calendar, count = Calendar.numbered(1, spec.periods), spec.periods
    bounds = {"start": 0, "end": count - 1}
    for key, label in (("start", spec.start), ("end", spec.end)):
        position = None if label is None else _find_period(inputs, calendar, label, place(key))
        if position is not None and not 0 <= position < count:
            covered = f"{calendar.labels[0]} to {calendar.labels[count - 1]}"
            problems.add(place(key), f"`{key}` is {label}, but the demand covers {covered}; choose one of those")
        elif position is not None:
            bounds[key] = position
    count = bounds["end"] - bounds["start"] + 1
    if count < 1:
        problems.add(place("end"), "`end` is before `start`; swap them")
        count = 1  # so that the other checks can still run
    elif spec.warmup >= count:
        problems.add(place("warmup"), f"a `warmup` of {spec.warmup} leaves none of the {count} periods; shorten it")
    return RunPeriods(calendar, bounds["start"], count, count * inputs.units.ticks_per_period)


def _find_period(inputs: ScenarioInputs, calendar: Calendar, label: str, place: Place) -> int | None:
    """Returns a period's position in the calendar. If the label is not valid, adds a problem and returns None."""
    try:
        return calendar.index(label)
    except ValueError as error:
        inputs.problems.add(place, str(error))
        return None


def _check_hub(inputs: ScenarioInputs, name: str, hubs: list[str], place: Place) -> None:
    if name in inputs.remote_nodes:
        inputs.problems.add(place, f"{name} belongs to a remote owner, who provides its demand; remove these rows")
    elif name not in inputs.node:
        inputs.check_known("hub", name, hubs, place)
    elif not inputs.node[name].has_customers:
        inputs.problems.add(place, f"{name} has demand, which only a hub or a consumer can have; change its `kind`")


def _actuals_and_forecasts(
    inputs: ScenarioInputs, demand: Demand | None, periods: RunPeriods, hubs: list[str]
) -> dict[str, Table]:
    """Returns the user's demand table as `demand` and `forecasts`, with periods counted from the start of the run."""
    first, pairs = periods.first, table_from_rows([], node=str, product=str)
    actual: Array = np.zeros((0, periods.count), dtype=np.int64)
    forecasts = table_from_rows([], node=str, product=str, period=int, made=int, quantity=float)
    if demand is not None:
        pairs, actual = demand.pairs, demand.actual[:, first : first + periods.count]
        if pairs["node"].labels == ("",):
            if len(hubs) != 1:
                fix = "name its location column under `columns: {node: ...}`, or keep only one hub"
                inputs.problems.add(inputs.place("demand"), f"the demand table names no location; {fix}")
            pairs = pairs.with_columns(node=Text(hubs[:1] or [""], pairs["node"].codes))
        else:
            for name in set(pairs["node"].labels).difference(hubs):
                _check_hub(inputs, name, hubs, demand.first_place("node", name))
        if (rows := demand.forecasts) is not None:
            made = np.zeros_like(rows.period) if rows.made is None else rows.made - first
            forecasts = pairs.take(rows.pair).with_columns(period=rows.period - first, made=made)
            forecasts = forecasts.with_columns(quantity=rows.quantity).where(rows.period >= first)
    return {"demand": pairs.with_columns(actual=Arrays.of(actual)), "forecasts": forecasts}


def _order_table(inputs: ScenarioInputs, periods: RunPeriods) -> Table:
    orders, outside_run = [], []
    for order, place in inputs.orders.with_places():
        position = _find_period(inputs, periods.calendar, order.period, place)
        if position is None:
            continue
        placed = (position - periods.first) * inputs.units.ticks_per_period
        due = placed + inputs.to_ticks(order.due, place)
        if due < 0 or placed >= periods.ticks:
            outside_run.append(place)
        else:  # an order that is placed before the run and due within it counts as placed at tick 0
            orders.append(vars(order) | {"placed": max(placed, 0), "due": due, "priority": order.priority == "urgent"})
    if outside_run:
        count = format_count(len(outside_run), "order")
        inputs.problems.note(outside_run[0], f"the run leaves out {count} outside its periods, starting with this one")
    return table_from_rows(orders, node=str, product=str, placed=int, due=int, quantity=int, priority=int)


def _random_demand_table(inputs: ScenarioInputs) -> Table:
    """Returns the random demand. `serial` numbers the rows of one pair, so that each has its own random numbers."""
    streams = []
    serial: Counter[tuple[str, str]] = Counter()
    for row, place in inputs.random_demand.with_places():
        serial[row.node, row.product] += 1
        converted = {"due": inputs.to_ticks(row.due, place), "priority": row.priority == "urgent"}
        streams.append(vars(row) | converted | {"serial": serial[row.node, row.product]})
    return table_from_rows(streams, node=str, product=str, serial=int, mean=float, sd=float, due=int, priority=int)
