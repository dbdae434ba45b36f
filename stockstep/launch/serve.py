"""Runs a model as a server: `stockstep serve`."""

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from stockstep.federation.folder import FederateEntry, model_source
from stockstep.launch.network_options import NetworkOptions
from stockstep_federates.sdk.federate import describe_error
from stockstep_federates.sdk.loader import load_model
from stockstep_schemas.errors import input_error
from stockstep_schemas.wire.addresses import check_secured
from stockstep_schemas.wire.curve import read_server_keys

_BUILT_IN_MODELS = {"ism": "stockstep_federates.ism:Strategy"}


def start_server(
    model: str,
    address: str,
    network: NetworkOptions,
    bundle: Path | None,
    once: bool,
    announce: Callable[[str], None],
    stopped: Callable[[], bool] = lambda: False,
) -> None:
    """Serves a model. As a run's `command`, it takes its address, bundle and private folder from the environment."""
    from stockstep_federates.sdk.server import ModelServer
    from stockstep_schemas.bundle import read_bundle
    from stockstep_schemas.wire.sockets import RouterSocket

    keys, private = network.keys, None
    if os.environ.get("STOCKSTEP_LISTEN"):
        address, keys = os.environ["STOCKSTEP_LISTEN"], None
        python = _BUILT_IN_MODELS.get(model, model)  # not loaded here, because the run reports any error in the model
        bundle = bundle or _environment_path("STOCKSTEP_BUNDLE")
        private = _environment_path("STOCKSTEP_PRIVATE")
    else:
        python = resolve_model(model)
        if bundle:
            read_bundle(bundle)
    check_secured(address, keys is not None, network.insecure)
    entry = FederateEntry.model_construct(python=python, bundle=bundle and str(bundle))
    with closing(RouterSocket(address, read_server_keys(keys) if keys else None, network.heartbeat)) as socket:
        announce(f"serving {model} at {socket.address}")
        ModelServer(model_source(entry, Path.cwd(), private), socket).serve(once, stopped)


def _environment_path(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


def resolve_model(model: str) -> str:
    """Returns the full reference to a model named on the command line. Loads it once, to report a mistake early."""
    python = _BUILT_IN_MODELS.get(model, model)
    try:
        with load_model(python):
            return model_source(FederateEntry(python=python), Path.cwd(), None).python
    except Exception as error:
        raise input_error(model, describe_error(error)) from None
