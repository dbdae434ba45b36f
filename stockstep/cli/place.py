"""The command `stockstep place`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stockstep.cli.options import print_notes
from stockstep_schemas.errors import input_error
from stockstep_schemas.strict_json import to_json


def place(
    scenario: Annotated[Path | None, Argument(help="A scenario. Without one, give --stages and --arcs.")] = None,
    stages: Annotated[Path | None, Option(help="A table of stages, with lead times, costs and demand.")] = None,
    arcs: Annotated[Path | None, Option(help="A table that says which stage supplies which.")] = None,
    holding_rate: Annotated[float | None, Option(help="For tables: holding cost divided by cumulative cost.")] = None,
    service_level: Annotated[
        float | None, Option(help="The target service level. Default: the scenario's, or the highest in the table.")
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds to search. A network that is a tree needs no search.")] = 30,
    as_json: Annotated[bool, Option("--json", help="Print the cost, its lower bound and all stages as JSON.")] = False,
) -> None:
    """Find the stages (item-locations) at which to hold safety stock for the lowest cost."""
    from stockstep.scenario.loader import load
    from stockstep.study.placement import place_scenario, place_tables

    if scenario and not (stages or arcs or holding_rate is not None):
        placement = place_scenario(load(scenario), service_level, time_limit)
    elif stages and arcs and not scenario:
        placement = place_tables(stages, arcs, holding_rate, service_level, time_limit)
    else:
        raise input_error("place", "give either a scenario, or --stages and --arcs with --holding-rate")
    print_notes(placement.notes, limit=None)
    print(to_json(placement.as_json(), indent=2) if as_json else placement)
