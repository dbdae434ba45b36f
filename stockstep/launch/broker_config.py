"""Builds the broker's configuration for one run of a federation."""

import json
import logging
import os
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from stockstep.federation.digests import input_digests
from stockstep.federation.folder import FederateEntry, Federation, public_key
from stockstep_broker.config import BrokerConfig, FederateEndpoint
from stockstep_broker.control import COMMANDS_FILE, STATUS_FILE
from stockstep_schemas.errors import input_error
from stockstep_schemas.journal import JOURNAL_FILE
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS, is_local
from stockstep_schemas.wire.curve import BROKER, read_key

log = logging.getLogger("stockstep")

_JOIN_TIMEOUT_SECONDS = 600.0  # for a federate to join, or to reconnect
_COMMAND_START_TIMEOUT_SECONDS = 30.0


def broker_config(
    federation: Federation,
    out: Path,
    resume: bool,
    *,
    server_wait: float,
    join_wait: float = _JOIN_TIMEOUT_SECONDS,
    commands: Mapping[str, str] | None = None,
    keys: Path | None = None,
    heartbeat: float = HEARTBEAT_SECONDS,
) -> BrokerConfig:
    """Returns the configuration, and prepares `out`. `commands` has the address of each command to dial."""
    endpoints = {}
    for name, entry in federation.federates.items():
        if entry.server:
            endpoints[name] = server_endpoint(name, entry, federation.folder, server_wait)
        elif commands and name in commands:
            endpoints[name] = command_endpoint(entry, commands[name])
        else:
            endpoints[name] = FederateEndpoint(join_wait, entry.timeout)
    needs_secret = any(endpoint.key for endpoint in endpoints.values())
    secret = read_broker_secret(federation.folder, keys) if needs_secret else None
    _prepare_output(out, resume)
    kib, end = Path(federation.kib.files[0]), federation.end
    header = {"name": federation.name, "end": end, "about": federation.metadata, "inputs": input_digests(federation)}
    return BrokerConfig(kib, end, federation.record, header, out.absolute(), endpoints, heartbeat, dial_secret=secret)


def config_to_json(config: BrokerConfig) -> str:
    """Serialises with the json module, which preserves a NaN and a file name that is not UTF-8."""
    return json.dumps(asdict(config), default=str)


def read_broker_secret(federation_folder: Path, keys: Path | None = None) -> str:
    """Reads broker.key from `keys`, or else from $STOCKSTEP_KEYS, or else from the federation's keys folder."""
    return read_key(Path(keys or os.environ.get("STOCKSTEP_KEYS") or federation_folder / "keys", f"{BROKER}.key"))


def server_endpoint(name: str, entry: FederateEntry, folder: Path, wait: float) -> FederateEndpoint:
    if not entry.key and not is_local(entry.server or ""):
        log.warning("%s at %s has no `key`, so its traffic is neither encrypted nor authenticated", name, entry.server)
    label, fix = f"the server at {entry.server}", "check that it is running and listens at that address"
    key = public_key(entry, folder)
    return FederateEndpoint(wait, entry.timeout, entry.server, key, dict(entry.settings), label, fix)


def command_endpoint(entry: FederateEntry, address: str) -> FederateEndpoint:
    label, wait = f"the command `{shlex.join(entry.command or ())}`", _COMMAND_START_TIMEOUT_SECONDS
    fix = "it must bind the address in the environment variable STOCKSTEP_LISTEN"
    return FederateEndpoint(wait, entry.timeout, address, None, dict(entry.settings), label, fix)


def _prepare_output(out: Path, resume: bool) -> None:
    journal = out / JOURNAL_FILE
    if journal.exists() and not resume:
        raise input_error(journal, "this is an earlier run's journal; continue with --resume, or choose another --out")
    if resume and not journal.exists():
        log.warning("%s holds no journal to resume, so the run starts from the beginning", out)
    out.mkdir(parents=True, exist_ok=True)
    for name in (STATUS_FILE, COMMANDS_FILE):
        (out / name).unlink(missing_ok=True)
