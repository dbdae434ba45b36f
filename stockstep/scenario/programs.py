"""Lists the code and the commands that a scenario runs, for the notice that a user gets before a run."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stockstep.federation.code_notice import describe_program
from stockstep.io.yaml_reader import Document
from stockstep.scenario.inputs import ScenarioInputs
from stockstep.scenario.loader import Scenario, apply_overrides
from stockstep.scenario.rows import Node
from stockstep.scenario.schema import ScenarioSpec, StrategySpec
from stockstep_schemas.errors import InputError, Problems


def scenario_programs(scenario: Scenario) -> list[str]:
    """Returns a line for each program that a run of the scenario starts."""
    nodes = [node for node in scenario.inputs.nodes if node.name not in scenario.inputs.remote_nodes]
    return list(_programs(scenario.control.strategy, nodes, scenario.path.parent))


def programs_with_variants(scenario: Scenario) -> list[str]:
    """Returns the scenario's programs, and then the other programs that its variants name."""
    programs = scenario_programs(scenario)
    return programs + [
        f"Only in the variant {variant}: {program}"
        for variant in scenario.spec.variants
        if variant != scenario.spec.variant
        for program in declared_programs(scenario.inputs.document, {"variant": variant})
        if program not in programs
    ]


def declared_programs(document: Document, overrides: Mapping[str, Any]) -> list[str]:
    """Returns the programs that a scenario names with these changes. It is quick, because it reads only the nodes."""
    try:
        document = apply_overrides(document, overrides)
        document = replace(document, data={key: document.data.get(key) for key in ("nodes", "strategy")})
        inputs = ScenarioInputs(document, document.validate(ScenarioSpec), Problems())
    except InputError:
        return []  # such a scenario cannot run, and loading it reports why
    return list(_programs(inputs.spec.strategy, inputs.nodes, document.path.parent))


def _programs(strategy: StrategySpec | None, nodes: Iterable[Node], folder: Path) -> Iterator[str]:
    if strategy:
        yield from describe_program("The strategy", strategy.python, strategy.command, folder)
    nodes_by_element: dict[str, list[str]] = {}
    for node in nodes:
        if node.element:
            nodes_by_element.setdefault(node.element, []).append(node.name)
    for element, (first, *others) in nodes_by_element.items():
        role = f"The location {first}" + (f", like {len(others):,} more," if others else "")
        yield from describe_program(role, element, None, folder)
