"""Divides the network among simulators, one for each owner, and finds how often they must exchange data."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from stockstep.federation.code_notice import escape_unprintable
from stockstep.scenario.inputs import ScenarioInputs
from stockstep.scenario.lead_times import with_minimum_delays
from stockstep_schemas.table import Table

_MAX_NAME_LENGTH, _CHECKSUM_LENGTH = 40, 6


@dataclass(frozen=True)
class Partition:
    """The nodes that one simulator runs. `model` is that simulator's name in the KIB model."""

    model: str
    owner: str | None
    nodes: frozenset[str]
    shares: str = "series"
    remote: bool = False


def partition_network(inputs: ScenarioInputs) -> tuple[Partition, ...]:
    if not inputs.spec.split:
        for owner, place in inputs.owners.with_places():
            if owner.remote:
                inputs.problems.add(place, "a remote owner runs its own simulator; set `split: true`")
            elif owner.shares != "series":
                inputs.problems.note(place, "`shares` needs `split: true`; in a single simulator, nothing is private")
            if owner.simulator:
                inputs.problems.note(place, "`simulator` needs `split: true`; without it, there is only one, named SIM")
        return (Partition("SIM", None, frozenset(inputs.node)),)
    nodes_by_owner: dict[str, set[str]] = {}
    for node, place in inputs.nodes.with_places():
        if node.owner is None:
            inputs.problems.add(place, f"with `split: true`, every location needs an `owner`; give {node.name} one")
        nodes_by_owner.setdefault(node.owner or "", set()).add(node.name)
    owners, models = {owner.name: owner for owner in inputs.owners}, _simulator_names(inputs, nodes_by_owner)
    partitions: dict[str, Partition] = {}
    for name, nodes in sorted(nodes_by_owner.items()):
        model = models[name]
        shares, remote = (owners[name].shares, owners[name].remote) if name in owners else ("series", False)
        first = partitions.setdefault(model.lower(), Partition(model, name, frozenset(nodes), shares, remote))
        if first.owner != name:
            problem = f"the owners {name!r} and {first.owner!r} would both have a simulator named {model}"
            inputs.problems.add(inputs.node_place[min(nodes)], f"{problem}; give one another `simulator` in `owners`")
    return tuple(partitions.values())


def _simulator_names(inputs: ScenarioInputs, nodes_by_owner: dict[str, set[str]]) -> dict[str, str]:
    """Returns each owner's model name. It also names a folder, a key file and a container, so it is short and ASCII.

    Owners whose plain names are equal, ignoring case, all get a checksum. If one of them kept the plain name, a partner
    that does not know of the others could be taken for that one.
    """
    chosen = {owner.name: owner.simulator for owner in inputs.owners if owner.simulator}
    names = {owner: "SIM_" + re.sub(r"[^A-Za-z0-9_]", "_", owner)[:_MAX_NAME_LENGTH] for owner in nodes_by_owner}
    counts = Counter(name.lower() for name in (names | chosen).values())
    for owner in sorted(names.keys() - chosen.keys()):
        if counts[names[owner].lower()] > 1:
            names[owner] = _name_with_checksum(owner)
            if inputs.remote_nodes:
                problem = f"the simulator of {owner!r} is named {names[owner]}, to tell it from another owner's"
                fix = f"every partner's scenario that has this owner needs `simulator: {names[owner]}` in `owners`"
                inputs.problems.note(inputs.node_place[min(nodes_by_owner[owner])], f"{problem}; {fix}")
    return names | chosen


def _name_with_checksum(owner: str) -> str:
    """Returns a name that depends only on the owner's own name, however its accents are encoded."""
    decomposed = unicodedata.normalize("NFD", owner)
    words = re.findall(r"[A-Za-z0-9]+", "".join(letter for letter in decomposed if not unicodedata.combining(letter)))
    checksum = hashlib.sha256(decomposed.encode(errors="replace")).hexdigest()[:_CHECKSUM_LENGTH]
    return "_".join(filter(None, ["SIM", "_".join(words)[: _MAX_NAME_LENGTH - _CHECKSUM_LENGTH - 1], checksum]))


def describe_simulators(partitions: Sequence[Partition]) -> list[str]:
    """Returns a sentence that says whose each simulator is, for those whose names do not show it."""
    unclear = [each for each in partitions if each.owner and each.model != f"SIM_{each.owner}"]
    names = ", ".join(f"{partition.model} for {partition.owner}" for partition in unclear)
    return [escape_unprintable(f"Simulators: {names}.")] if unclear else []


def simulator_by_node(partitions: Sequence[Partition]) -> dict[str, str]:
    return {node: partition.model for partition in partitions for node in partition.nodes}


def shortest_crossing(inputs: ScenarioInputs, simulator: dict[str, str], tables: dict[str, Table]) -> int | None:
    """Returns the shortest delay, in ticks, of a shipment or an order between two simulators, or None if none pass."""
    policy_lanes = set(zip(tables["policies"]["source"], tables["policies"]["node"], strict=True))
    delays: list[int] = []
    simulator_of_fleet: dict[str, str] = {}
    for lane in with_minimum_delays(tables["lanes"], tables["arcs"]):
        source, node, fleet = lane["source"], lane["node"], lane["deliverer"]
        place = inputs.lane_place[source, node]
        if fleet and simulator_of_fleet.setdefault(fleet, simulator[source]) != simulator[source]:
            inputs.problems.add(place, f"{fleet} loads at the locations of two owners; give each owner a deliverer")
        if simulator[source] == simulator[node]:
            continue
        problem = "cross between owners here with no delay"
        fix = f"of at least one {inputs.units.step}, use a shorter `step`, or give {source} and {node} the same owner"
        if lane["shortest"] == 0:
            inputs.problems.add(place, f"goods {problem}; give a lead time (`time` or its `min`) {fix}")
        if lane["order_time"] == 0 and ((source, node) in policy_lanes or inputs.node[node].element):
            inputs.problems.add(place, f"orders {problem}; give an `order_time` {fix}")
        delays += [delay for delay in (lane["shortest"], lane["order_time"]) if delay]
    return min(delays, default=None)
