"""Builds the files of a federation folder. One scenario always gives the same bytes, which a resumed run checks."""

import json
from pathlib import Path
from typing import Any

from msgspec import to_builtins

from stockstep.builder.bundles import bundled_reference, planner_bundle, sim_bundle
from stockstep.builder.kib_files import PATHS_FILE, kib_files
from stockstep.builder.maps import recorded_outputs
from stockstep.builder.metadata import build_metadata
from stockstep.federation.folder import FEDERATION_FILE, FORMAT, SIMULATOR
from stockstep.io.yaml_writer import dump
from stockstep.scenario.loader import Scenario
from stockstep.scenario.schema import StrategySpec
from stockstep.scenario.shipped_files import BUNDLE_FILE, find_shipped_files
from stockstep.scenario.user_code import referenced_file
from stockstep_schemas.bundle import Bundle, pack_bundle
from stockstep_schemas.errors import Problems
from stockstep_schemas.files import errors_named
from stockstep_schemas.supply_chain import ReconcilerSettings


def federation_files(scenario: Scenario) -> dict[str, bytes]:
    """Returns the content of each file, by its path in the folder."""
    control = scenario.control
    files = {f"kib/{name}": content for name, content in kib_files(scenario).items()}
    files["about.json"] = json.dumps(to_builtins(build_metadata(scenario))).encode()
    federates: dict[str, dict[str, Any]] = {}

    def add_federate(model: str, python: str, bundle: Bundle) -> None:
        federates[model] = {"python": python, "bundle": f"bundles/{model}/{BUNDLE_FILE}"}
        files[federates[model]["bundle"]] = pack_bundle(bundle)

    for partition in scenario.partitions:
        if partition.remote:
            federates[partition.model] = {"remote": True}
            continue
        add_federate(partition.model, SIMULATOR, sim_bundle(scenario, partition))
    if control.strategy:
        federates["ISM"] = _ism_entry(control.strategy, scenario.path)
    if control.buckets:
        plan_lasts = control.horizon - int(scenario.tables["pairs"]["reach"].max(initial=0))
        settings = ReconcilerSettings([control.buckets.shortest, control.buckets.longest], plan_lasts)
        federates["BUCKETS"] = {"python": "stockstep_federates.mrp:Reconciler", "settings": to_builtins(settings)}
    if planner := control.planner:
        add_federate(planner.upper(), f"stockstep_federates.{planner}:Planner", planner_bundle(scenario))
    record = [str(address) for address in recorded_outputs(scenario)]
    keys = {"format": FORMAT, "name": scenario.name, "kib": f"kib/{PATHS_FILE}", "end": scenario.ticks}
    keys |= {"record": record, "about": "about.json", "federates": federates}
    return files | _user_files(scenario) | {FEDERATION_FILE: dump(keys).encode()}


def write_files(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with errors_named(folder / name):
            (folder / name).write_bytes(content)


def _user_files(scenario: Scenario) -> dict[str, bytes]:
    """Returns the user's code and its data. It looks for them again, because they may have changed since loading."""
    problems = Problems()
    shipped = find_shipped_files(scenario.inputs, scenario.partitions, scenario.control.strategy, problems)
    problems.raise_any()
    return {f"bundles/{model}/{name}": file.read_bytes() for model in shipped for name, file in shipped[model].items()}


def _ism_entry(strategy: StrategySpec, scenario_file: Path) -> dict[str, Any]:
    """Returns the ISM's entry in federation.yaml."""
    entry = strategy.model_dump(include={"server", "key", "command", "python", "timeout"}, exclude_none=True)
    if strategy.command:
        entry["directory"] = str(scenario_file.resolve().parent)
        entry |= {"files": strategy.files} if strategy.files else {}
    elif strategy.key and strategy.key.endswith(".pub"):
        entry["key"] = str(scenario_file.resolve().parent / strategy.key)
    elif strategy.python and referenced_file(strategy.python, scenario_file.parent):
        entry["python"] = f"bundles/ISM/{bundled_reference(strategy.python)}"
    elif not strategy.server:
        entry.setdefault("python", "stockstep_federates.ism:Strategy")
    return entry
