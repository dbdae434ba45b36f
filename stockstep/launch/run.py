"""Runs a federation to its end on this machine."""

import json
import sys
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from stockstep.federation.folder import Federation, check_files, model_source
from stockstep.launch.broker_config import broker_config, config_to_json
from stockstep.launch.forkserver import fork_server
from stockstep.launch.processes import LineHandler, Process, scratch_folder, start_command
from stockstep.launch.run_folder import remove_empty_folders
from stockstep.launch.supervisor import FederateStarter, Supervisor
from stockstep_broker.config import BrokerConfig
from stockstep_broker.control import RunControl
from stockstep_schemas.errors import input_error, suggest
from stockstep_schemas.files import write_atomically
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS
from stockstep_schemas.wire.curve import BROKER, Keys, new_key_pair

TRANSPORTS = ("process", "embedded", "docker")
LINKS = ("ipc", "tcp", "curve")


def check_transport(transport: str, link: str = "ipc") -> None:
    for flag, value, choices in (("--transport", transport, TRANSPORTS), ("link", link, LINKS)):
        if value not in choices:
            raise input_error(flag, f"cannot be {value!r}; {suggest(value, choices)}")
    if transport == "docker":
        from stockstep.launch.docker.containers import connect_to_engine

        connect_to_engine().close()


def check_runnable(federation: Federation) -> None:
    check_none_remote(federation.file, [name for name, entry in federation.federates.items() if entry.remote])
    check_files(federation.federates, federation.file)


def check_none_remote(file: Path, remote_models: list[str]) -> None:
    if remote_models:
        fix = "run `stockstep broker` here, and `stockstep federate` for each model"
        raise input_error(file, f"{', '.join(remote_models)} must join from another host (`remote: true`); {fix}")


def run_federation(
    federation: Federation,
    out: Path,
    *,
    transport: str = "process",
    resume: bool = False,
    control: RunControl | None = None,
    restarts: int = 3,
    wait: float = 10.0,
    keys: Path | None = None,
    heartbeat: float = HEARTBEAT_SECONDS,
    link: str = "ipc",
    record_barrier_times: bool = False,
    use_callers_modules: bool = True,
) -> None:
    """Runs the federation, and writes journal.bin, timing.json, status.json and logs/ into the claimed folder `out`.

    Any thread may call it. Warnings, such as for a crash or a long wait, go to the logger `stockstep`.

    control    pauses, steps or stops the run, and receives its status
    restarts   how many times each process may be restarted before the run fails
    wait       the seconds for which a `server` may be unreachable
    keys       the folder with broker.key, for servers that have a `key`
    heartbeat  the seconds of silence after which a container, or a server on another host, counts as lost
    link       how processes connect: ipc, or for a benchmark loopback tcp (open to other users) or curve (encrypted)
    record_barrier_times  whether to add the seconds that each barrier took to timing.json, as `laps`
    use_callers_modules   whether an embedded model runs in this process if this process has imported its module
    """
    check_transport(transport, link)
    check_runnable(federation)
    out, control = Path(out), control or RunControl()
    with scratch_folder() as scratch:
        commands = {
            name: f"ipc://{scratch}/{number}.sock"
            for number, (name, entry) in enumerate(federation.federates.items())
            if entry.command and transport != "docker"  # a container starts its own command
        }
        config = broker_config(
            federation, out, resume, server_wait=wait, commands=commands, keys=keys, heartbeat=heartbeat
        )
        config = replace(config, record_barrier_times=record_barrier_times)
        try:
            if transport == "embedded":
                _run_embedded(federation, config, scratch, control, restarts, use_callers_modules)
            elif transport == "process":
                _run_processes(federation, config, scratch, control, restarts, link)
            else:
                from stockstep.launch.docker.containers import run_containers

                run_containers(federation, config, scratch, control, restarts)
        finally:
            remove_empty_folders(out / "private")


def _run_embedded(
    federation: Federation,
    config: BrokerConfig,
    scratch: Path,
    control: RunControl,
    restarts: int,
    use_callers_modules: bool,
) -> None:
    """Runs the broker in the calling thread, from which it calls the Python models. It dials servers and commands."""
    from stockstep.launch.embedded import open_models
    from stockstep_broker.server import run_broker

    supervisor = Supervisor(_command_starters(federation, config, scratch), restarts, config.out, control)
    with ExitStack() as stack:
        stack.callback(supervisor.stop_federates, gracefully=False)
        handlers = open_models(federation, config.out, control, use_callers_modules, stack)
        supervisor.start_federates(broker_address="")  # not needed, because the broker connects to each command
        run_broker(config, federation.kib, control, handlers, on_poll=lambda: supervisor.restart_dead(control.status))
        supervisor.stop_federates(gracefully=True)


def _run_processes(
    federation: Federation, config: BrokerConfig, scratch: Path, control: RunControl, restarts: int, link: str
) -> None:
    """Runs the broker and each Python model in a process of its own."""
    models = [name for name, entry in federation.federates.items() if entry.python]
    keys: dict[str, Keys] = {}
    if link == "curve":
        broker_public, broker_secret = new_key_pair()
        key_pairs = {name: new_key_pair() for name in models}
        keys = {name: Keys(secret, {BROKER: broker_public}) for name, (_, secret) in key_pairs.items()}
        keys[BROKER] = Keys(broker_secret, {name: public for name, (public, _) in key_pairs.items()})
    address = f"ipc://{scratch}/broker.sock" if link == "ipc" else None
    config = replace(config, listen=address or "tcp://127.0.0.1:*", keys=keys.get(BROKER))

    def start(name: str, module: str, config_json: str, on_line: LineHandler | None = None) -> Process:
        file = scratch / f"{name}.json"
        write_atomically(file, config_json)
        return Process([module, file], scratch, config.out / "logs" / f"{name}.log", on_line, forkserver=forkserver)

    def start_federate(name: str, broker_address: str) -> Process:
        source = model_source(federation.federates[name], federation.folder, config.out / "private" / name)
        own_keys = asdict(keys[name]) if keys else None
        setup = {"model": name, "source": asdict(source), "broker": broker_address, "keys": own_keys, "path": sys.path}
        return start(name, "stockstep_federates.sdk", json.dumps(setup, default=str))

    starters = _command_starters(federation, config, scratch) | {name: partial(start_federate, name) for name in models}
    start_broker = partial(start, BROKER, "stockstep_broker", config_to_json(config))
    with fork_server() as forkserver:
        Supervisor(starters, restarts, config.out, control).run_with_broker(start_broker, address)


def _command_starters(federation: Federation, config: BrokerConfig, scratch: Path) -> dict[str, FederateStarter]:
    def start(name: str, _broker_address: str) -> Process:
        entry, address = federation.federates[name], config.endpoints[name].server or ""
        Path(address.removeprefix("ipc://")).unlink(missing_ok=True)  # a crashed process leaves its socket behind
        private, log = config.out / "private" / name, config.out / "logs" / f"{name}.log"
        return start_command(name, entry, federation.folder, address, private, scratch, log)

    return {name: partial(start, name) for name, entry in federation.federates.items() if entry.command}
