"""Loads a scenario and checks all of it, so that every scenario that loads also runs."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stockstep.federation.code_notice import escape_unprintable
from stockstep.io.formatting import format_count, format_percent
from stockstep.io.tables.spec import TableFile
from stockstep.io.text import find_file
from stockstep.io.yaml_reader import Document, read_document
from stockstep.scenario.calendars import calendar_table, outage_table
from stockstep.scenario.control import ControlPlan, decide_control
from stockstep.scenario.demand import read_customer_demand
from stockstep.scenario.inputs import ScenarioInputs
from stockstep.scenario.lead_times import lane_table
from stockstep.scenario.limits import check_run_length, check_run_size
from stockstep.scenario.network import network_tables
from stockstep.scenario.owners import (
    Partition,
    describe_simulators,
    partition_network,
    shortest_crossing,
    simulator_by_node,
)
from stockstep.scenario.policies import policy_table
from stockstep.scenario.schema import FORMAT, ScenarioSpec
from stockstep.scenario.shipped_files import ShippedFiles, describe_files, find_shipped_files
from stockstep.scenario.sourcing import Sourcing
from stockstep.scenario.user_code import check_user_code
from stockstep.scenario.validation import check_references
from stockstep.scenario.warnings import add_warnings
from stockstep_schemas.errors import Place, Problem, Problems, input_error, suggest
from stockstep_schemas.table import Table


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Its `name`, `path`, `periods`, `understood` and `notes` are public."""

    name: str
    path: Path
    periods: tuple[str, ...] = field(repr=False)  # their labels
    understood: tuple[str, ...] = field(repr=False)  # sentences that tell the user what was read
    notes: tuple[Problem, ...] = field(repr=False)
    inputs: ScenarioInputs = field(repr=False)
    tables: Mapping[str, Table] = field(repr=False)
    partitions: tuple[Partition, ...] = field(repr=False)
    control: ControlPlan = field(repr=False)
    shipped: ShippedFiles = field(repr=False)  # the user's code and its data, as they were at loading

    @property
    def spec(self) -> ScenarioSpec:
        return self.inputs.spec

    @property
    def ticks(self) -> int:
        return len(self.periods) * self.inputs.units.ticks_per_period

    @property
    def files(self) -> list[Path]:
        """The scenario's own file, and the files of its tables."""
        tables = [table for _, table in self.spec if isinstance(table, TableFile)]
        return [self.path, *(find_file(table.file, self.path.parent, Place(str(self.path))) for table in tables)]


def load(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads and checks a scenario file, or a folder's scenario.yaml. `overrides` sets dotted keys, as --set does."""
    path = Path(path)
    return load_document(read_document(path / "scenario.yaml" if path.is_dir() else path), overrides)


def load_document(
    document: Document, overrides: Mapping[str, Any] | None = None, demand_cache: dict[Any, Any] | None = None
) -> Scenario:
    """Checks a parsed scenario. A study that loads it many times passes one `demand_cache`, to read the demand once."""
    document = apply_overrides(document, overrides or {})
    # Each stage reports all of its problems together, and the next stage relies on there being none.
    problems = Problems()
    inputs = ScenarioInputs(document, document.validate(ScenarioSpec), problems)
    problems.raise_any()

    check_references(inputs)
    check_user_code(inputs)
    demand = read_customer_demand(inputs, {} if demand_cache is None else demand_cache)
    check_run_length(inputs, demand.periods)
    partitions = partition_network(inputs)
    problems.raise_any()

    lanes, periods = lane_table(inputs), demand.periods
    tables = demand.tables | {"calendars": calendar_table(inputs, periods), "outages": outage_table(inputs, periods)}
    sourcing = Sourcing(inputs, demand, lanes)
    problems.raise_any()

    tables |= network_tables(inputs, sourcing, lanes)
    tables["policies"] = policy_table(inputs, tables)
    control = decide_control(inputs, tables, shortest_crossing(inputs, simulator_by_node(partitions), tables))
    problems.raise_any()

    check_run_size(inputs, periods, tables, control)
    shipped = find_shipped_files(inputs, partitions, control.strategy, problems)
    problems.raise_any()

    add_warnings(inputs, tables, control)
    name = inputs.spec.name or os.fsencode(document.path.resolve().parent.name).decode(errors="replace")
    notes = tuple(dict.fromkeys(problems.notes))
    lines = [*demand.summary, *_describe(inputs, periods.labels, tables, control), *describe_simulators(partitions)]
    lines += [describe_files(model, list(files)) for model, files in shipped.items()]
    return Scenario(name, document.path, periods.labels, (*lines,), notes, inputs, tables, partitions, control, shipped)


def apply_overrides(document: Document, overrides: Mapping[str, Any]) -> Document:
    """Returns the document with the selected variant's keys set first, and then the overrides."""
    if not isinstance(document.data, dict):
        raise input_error(document.path, "this file is not a scenario; `stockstep init` writes one to start from")
    document.check_format("scenario", FORMAT)
    variants, variant = document.data.get("variants") or {}, overrides.get("variant", document.data.get("variant"))
    changes = []
    if variant is not None and isinstance(variants, dict):
        if (name := str(variant)) not in variants:
            place = Place("--set variant") if "variant" in overrides else document.place("variant")
            raise input_error(place, f"there is no variant {name!r}; {suggest(name, variants)}")
        if isinstance(variants[name], dict):
            changes = [(key, value, document.place("variants", name, key)) for key, value in variants[name].items()]
    changes += [(key, value, Place(f"--set {key}")) for key, value in overrides.items()]
    for key, value, place in changes:
        document = document.with_value(key, value, place)
    return document


def _describe(inputs: ScenarioInputs, labels: Sequence[str], tables: dict[str, Table], plan: ControlPlan) -> list[str]:
    pairs, period = tables["pairs"], inputs.spec.period
    sizes = {"location": inputs.nodes, "lane": inputs.lanes, "item": pairs["product"].compact().labels}
    lines = [
        f"Run: {format_count(len(labels), period)}, {labels[0]} to {labels[-1]}, in steps of one {inputs.units.step}.",
        f"Network: {', '.join(format_count(len(members), noun) for noun, members in sizes.items())}; "
        f"{format_count(len(pairs), 'item-location')}, {pairs['customers'].sum():,} with customers and "
        f"{len(tables['policies']):,} with a reorder policy.",
    ]
    if plan.planner:
        lines.append(f"Planner: {plan.planner}, with a horizon of {format_count(plan.horizon, period)}.")
    if strategy := plan.strategy:
        own_ism = strategy.server or strategy.python or shlex.join(strategy.command or ())
        name = escape_unprintable(own_ism) or strategy.method
        lines.append(f"Strategy: {name}, for a service level of {format_percent(strategy.service_level)}.")
    return lines
