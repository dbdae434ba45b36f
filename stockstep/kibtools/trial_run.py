"""Runs small scenarios with a server as their ISM, so that the broker and the planner themselves judge its replies."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stockstep.builder.federation import federation_files, write_files
from stockstep.federation.folder import load_federation, model_source
from stockstep.launch.processes import scratch_folder
from stockstep.scenario.loader import load
from stockstep_broker.config import BrokerConfig, FederateEndpoint
from stockstep_broker.control import RunControl
from stockstep_broker.server import run_broker
from stockstep_federates.sdk.federate import Federate
from stockstep_schemas.journal import JOURNAL_FILE, Exchange, read_exchanges
from stockstep_schemas.ports import Port
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS

ISM = "ISM"


@dataclass(frozen=True)
class TrialRecord:
    """The requests that the ISM got in one run, with its replies, and its output ports."""

    exchanges: list[Exchange]
    outputs: dict[str, Port]


def trial_scenario(hubs: Sequence[str], products: Sequence[str], horizon: int, step: str) -> dict[str, Any]:
    """Returns a scenario of six weeks, in which a warehouse supplies `hubs`. One pair in four has almost no demand."""
    pairs = [{"node": hub, "product": product} for hub in hubs for product in products]
    return {
        "step": step,
        "periods": 6,
        "unmet": "backorder",
        "nodes": [
            {"name": "FA", "kind": "factory"},
            {"name": "CW", "kind": "warehouse"},
            *({"name": hub, "kind": "hub"} for hub in hubs),
        ],
        "lanes": [{"from": "FA", "to": "CW", "time": "1w"}, *({"from": "CW", "to": hub, "time": "1w"} for hub in hubs)],
        "random_demand": [pair | {"mean": (20, 45.5, 0.001, 60)[index % 4]} for index, pair in enumerate(pairs)],
        "strategy": {"method": "textbook", "history": 4},
        "planner": {"kind": "lp", "horizon": horizon},
    }


def run_trial(
    scenario: dict[str, Any], overrides: Mapping[str, Any], server: FederateEndpoint, secret: str | None
) -> TrialRecord:
    """Runs the scenario as an embedded run does, and raises RunError as it would. `secret` is the broker's key."""
    with scratch_folder() as scratch, ExitStack() as stack:
        (scratch / "scenario.yaml").write_text(json.dumps(scenario))
        write_files(federation_files(load(scratch, overrides)), scratch / "federation")
        federation = load_federation(scratch / "federation")
        handlers = {
            name: stack.enter_context(closing(Federate(model_source(entry, federation.folder, None)))).handle
            for name, entry in federation.federates.items()
            if name != ISM
        }
        endpoints = dict.fromkeys(handlers, FederateEndpoint(wait=0)) | {ISM: server}
        kib_file = Path(federation.kib.files[0])
        config = BrokerConfig(
            kib_file, federation.end, (), {}, scratch, endpoints, HEARTBEAT_SECONDS, dial_secret=secret
        )
        run_broker(config, federation.kib, RunControl(), handlers)
        return TrialRecord(list(read_exchanges(scratch / JOURNAL_FILE, ISM)), dict(federation.kib.models[ISM].outputs))
