"""Runs a model as a server: `stockstep serve`."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from stockstep.federation.folder import FederateEntry, model_source
from stockstep.launch.forkserver import ForkServer
from stockstep.launch.model_process import ModelProcess, ModelProcessKilled, check_loading, needs_process
from stockstep.launch.network_options import NetworkOptions
from stockstep_federates.sdk.loader import ModelSource, dedicated_process
from stockstep_schemas.errors import RunError, input_error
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
    is_command = bool(os.environ.get("STOCKSTEP_LISTEN"))
    if is_command:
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
    source = model_source(entry, Path.cwd(), private)
    with ExitStack() as stack:
        socket = RouterSocket(address, read_server_keys(keys) if keys else None, network.heartbeat)
        stack.callback(socket.close)
        if is_command:  # this process serves one run, which restarts it and ends it
            stack.enter_context(dedicated_process())
        if is_command or not needs_process(source):
            server = ModelServer(source, socket)
        else:
            open_process = partial(_open_process, stack.enter_context(closing(ForkServer())))
            server = ModelServer(source, socket, open_process, kill_errors=(ModelProcessKilled,))
        announce(f"serving {model} at {socket.address}")
        server.serve(once, stopped)


def _open_process(forkserver: ForkServer, source: ModelSource, abandoned: threading.Event) -> ModelProcess:
    def check_still_wanted() -> None:
        if abandoned.is_set():
            raise RunError("the broker has left")

    return ModelProcess(source, forkserver, check_still_wanted)


def _environment_path(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


def resolve_model(model: str) -> str:
    """Returns the full reference to a model named on the command line. Loads it once, to report a mistake early."""
    python = _BUILT_IN_MODELS.get(model, model)
    if error := check_loading(ModelSource(python)):
        raise input_error(model, error)
    return model_source(FederateEntry(python=python), Path.cwd(), None).python
