"""Starts one part of a run on its own host: `stockstep broker` or `stockstep federate`.

Some imports are inside functions, so that a federate's process does not load the broker.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from stockstep.federation.folder import FederateEntry, Federation, load_entry, model_source
from stockstep.launch.model_process import open_model
from stockstep.launch.network_options import NetworkOptions
from stockstep.launch.serve import resolve_model
from stockstep_broker.control import RunControl, Status
from stockstep_federates.sdk.client import RequestHandler, join
from stockstep_schemas.errors import input_error
from stockstep_schemas.wire.addresses import check_address, check_secured
from stockstep_schemas.wire.curve import BROKER, read_keys

_MAX_LINGER_SECONDS = 10.0  # how long a failed broker stays, to tell late federates of the failure


def start_broker(
    federation: Federation,
    out: Path,
    address: str,
    network: NetworkOptions,
    resume: bool,
    announce: Callable[[str], None],
    on_status: Callable[[Status], object] = lambda status: None,
) -> None:
    """Runs a broker that all federates except servers must join. It writes its journal in the claimed folder `out`."""
    from stockstep.launch.broker_config import broker_config
    from stockstep_broker.server import run_broker

    keys, wait, heartbeat = network.keys, network.wait, network.heartbeat
    check_secured(address, keys is not None, network.insecure)
    clients = [name for name, entry in federation.federates.items() if not entry.server]
    curve_keys = read_keys(keys, BROKER, clients) if keys else None
    announced = False

    def report(status: Status) -> None:
        nonlocal announced
        if status.address and not announced:
            announced = True
            announce(f"listening at {status.address} for {', '.join(clients)}")
        on_status(status)

    base = broker_config(federation, out, resume, server_wait=wait, join_wait=wait, keys=keys, heartbeat=heartbeat)
    linger = min(_MAX_LINGER_SECONDS, wait)
    config = replace(base, listen=address if clients else None, keys=curve_keys, linger=linger)
    run_broker(config, federation.kib, RunControl(report))


def find_entry(
    name: str, federation: Path | None, python: str | None, bundle: Path | None
) -> tuple[FederateEntry, Path]:
    """Returns a federate's entry and the folder that its paths start from. `python` and `bundle` override the entry."""
    if federation is None and python is None:
        raise input_error(name, "there is no model to run; give --federation FOLDER, or --python file.py:Name")
    entry, folder = FederateEntry(remote=True), Path.cwd()
    if federation:
        entry, folder = load_entry(federation, name, python is None)
    if bundle:
        if not bundle.is_file():
            raise input_error(bundle, "there is no such bundle")
        entry = entry.model_copy(update={"bundle": str(bundle.absolute())})
    if python:
        return FederateEntry(python=resolve_model(python), bundle=entry.bundle, settings=entry.settings), folder
    if entry.remote:
        raise input_error(name, "this model is `remote`, so the federation has no code; give --python file.py:Name")
    return entry, folder


def start_federate(
    name: str,
    entry: FederateEntry,
    folder: Path,
    broker: str,
    network: NetworkOptions,
    private: Path | None,
    stopped: Callable[[], bool] = lambda: False,
) -> bool:
    """Joins the broker at the address `broker`. Returns True when the run has finished, or False if it is `stopped`."""
    check_address("--broker", broker)
    check_secured(broker, network.keys is not None, network.insecure)
    if entry.server:
        raise input_error(name, f"this model is the server at {entry.server}; start it there with `stockstep serve`")
    curve_keys = read_keys(network.keys, name, [BROKER]) if network.keys else None
    private = private and private.absolute()
    new_handler = partial(open_handler, name, entry, folder, private)
    return join(name, new_handler, broker, curve_keys, network.wait, network.heartbeat, stopped)


def open_handler(
    name: str, entry: FederateEntry, folder: Path, private: Path | None, secret: str | None = None
) -> RequestHandler:
    """Returns the handler of a federate's requests for one run. `secret` is the key with which to dial a server."""
    if entry.python:
        return open_model(model_source(entry, folder, private))
    from stockstep.launch.relay import Relay

    return Relay(name, entry, folder, private, secret)
