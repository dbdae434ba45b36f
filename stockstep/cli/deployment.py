"""The commands for a run on several hosts: `stockstep build`, `broker`, `federate`, `serve` and `keys`."""

import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stockstep.cli import options
from stockstep.cli.options import announce
from stockstep.launch.network_options import NetworkOptions
from stockstep_schemas.errors import input_error
from stockstep_schemas.wire.addresses import tcp_address

if TYPE_CHECKING:
    from stockstep.launch.run_folder import RunFolder


def build(
    path: Annotated[Path, Argument(help="A scenario, or a federation folder to which --compose adds its file.")],
    out: Annotated[Path | None, Option(help="The federation folder to write. Default: federation.")] = None,
    settings: options.SetOption = None,
    compose: Annotated[bool, Option("--compose", help="Also write a Docker Compose file and its keys.")] = False,
) -> None:
    """Write a scenario's federation folder: each model's data, and the KIB XML that connects the models."""
    from stockstep.builder.federation import federation_files, write_files
    from stockstep.federation.folder import Federation, load_federation
    from stockstep.io.output.claim import claim_output_dir
    from stockstep.launch.docker.compose import write_compose
    from stockstep.runner import open_source
    from stockstep.scenario.owners import describe_simulators

    source = open_source(path, options.parse_overrides(settings))
    if isinstance(source, Federation):
        if out or not compose:
            raise input_error(path, "this federation is already built; for a compose file, give --compose and no --out")
        federation = source
    else:
        options.print_notes(source.notes)
        for line in describe_simulators(source.partitions):
            print(line)
        files = federation_files(source)
        folder = out or Path("federation")
        with claim_output_dir(folder, "federation", source.files) as output, output.staging(output.listed()) as staging:
            write_files(files, staging)
        federation = load_federation(folder)
        print(f"Wrote {folder}, with the models {', '.join(federation.federates)}.")
    if compose:
        print(f"Next: {shlex.join(['docker', 'compose', '-f', str(write_compose(federation)), 'up'])}")


def broker(
    federation: Annotated[Path, Argument(help="A federation folder. The broker does not need its bundles.")],
    out: Annotated[Path, Option(help="The folder for the journal and the results.")],
    host: options.HostOption = "127.0.0.1",
    port: options.PortOption = 5555,
    keys: options.KeysOption = None,
    insecure: options.InsecureOption = False,
    resume: Annotated[bool, Option("--resume", envvar="STOCKSTEP_RESUME", help="Continue the run in --out.")] = False,
    wait: options.WaitOption = 600,
    heartbeat: options.HeartbeatOption = 10,
) -> None:
    """Run only the broker, and wait for the models to connect to it."""
    from stockstep.federation.folder import load_federation
    from stockstep.launch.docker.service import broker_service
    from stockstep.launch.hosts import start_broker
    from stockstep.report.terminal import result_lines
    from stockstep.runner import run_in_folder
    from stockstep_broker.control import Status

    def on_status(status: Status) -> None:
        service.record_start()
        show_progress(status.time, status.end)

    options.stop_on_sigterm()
    network, address = NetworkOptions(keys, insecure, heartbeat, wait), tcp_address(host, port)
    with broker_service() as service:
        resume = resume or service.must_resume
        start = partial(
            start_broker, address=address, network=network, resume=resume, announce=announce, on_status=on_status
        )
        with options.progress_bar("Running") as show_progress:
            result = run_in_folder(load_federation(federation), out, start, resume)
        announce("\n".join(result_lines(result)))


def federate(
    name: Annotated[str, Argument(help="The model's name in the KIB model, such as SIM.")],
    broker: Annotated[str, Option(help="The broker's address.")] = "tcp://127.0.0.1:5555",
    federation: Annotated[Path | None, Option(help="A folder with federation.yaml and bundles/NAME.")] = None,
    python: options.PythonOption = None,
    bundle: options.BundleOption = None,
    private: Annotated[Path | None, Option(help="The folder for its private data. Default: NAME-private.")] = None,
    keys: options.KeysOption = None,
    insecure: options.InsecureOption = False,
    wait: options.WaitOption = 600,
    heartbeat: options.HeartbeatOption = 10,
    supervised: Annotated[bool, Option(hidden=True, help="Leave the private folder to `stockstep run`.")] = False,
) -> None:
    """Run one model, and connect it to a broker for one run."""
    from stockstep.launch.docker.service import model_service
    from stockstep.launch.hosts import find_entry, start_federate
    from stockstep.launch.run_folder import claim_private_folder
    from stockstep_schemas.journal import JOURNAL_FILE

    options.stop_on_sigterm()
    network = NetworkOptions(keys, insecure, heartbeat, wait)
    with model_service() as service:
        entry, entry_folder = find_entry(name, federation, service.substitute or python, bundle)
        join = partial(start_federate, name, entry, entry_folder, broker, network, stopped=service.is_run_over)
        if supervised or service.substitute:
            join(private if supervised else None)
            return
        with claim_private_folder(private or Path(f"{name}-private")) as folder:
            with folder.running([JOURNAL_FILE]):
                announce(f"{name} finished" if join(folder.work) else f"{name} stops, because the run is over")
            _write_private_results(folder)


def serve(
    model: Annotated[str, Argument(help="file.py:Name, package.module:Name, or ism for the built-in strategy.")],
    host: options.HostOption = "127.0.0.1",
    port: options.PortOption = 2020,
    bundle: options.BundleOption = None,
    keys: options.KeysOption = None,
    insecure: options.InsecureOption = False,
    once: Annotated[bool, Option("--once", help="Exit when the first run ends.")] = False,
    heartbeat: options.HeartbeatOption = 10,
) -> None:
    """Run a model as a server that any number of brokers can connect to."""
    from stockstep.launch.docker.service import model_service
    from stockstep.launch.serve import start_server

    options.stop_on_sigterm()
    network, address = NetworkOptions(keys, insecure, heartbeat), tcp_address(host, port)
    with model_service() as service:
        try:
            start_server(service.substitute or model, address, network, bundle, once, announce, service.is_run_over)
        except KeyboardInterrupt:  # the normal way to stop a server, but Docker must restart a service that is killed
            if service.is_in_compose:
                raise


def keys(
    names: Annotated[list[str], Argument(help="Who needs keys: names of models, such as ISM, or the word broker.")],
    out: Annotated[Path, Option(help="The folder for the key files.")] = Path("keys"),
) -> None:
    """Create encryption keys for each name. Share NAME.pub, and keep NAME.key secret."""
    from stockstep_schemas.wire.curve import make_keys

    try:
        make_keys(out, names)
    except OSError as error:
        reason = "it is a file" if out.is_file() else error.strerror
        raise input_error(out, f"cannot write keys in this folder: {reason}; choose another --out") from None
    for name in names:
        print(f"{name}: keep {out / name}.key secret, and share {out / name}.pub")


def _write_private_results(folder: "RunFolder") -> None:
    """Writes the owner's results that were not sent to the broker, if the model has kept any to the end."""
    from stockstep_schemas.journal import JOURNAL_FILE

    if not (journal := folder.work / JOURNAL_FILE).exists():
        return
    from stockstep.report.terminal import result_lines
    from stockstep.results.journal_reader import read_recorded_run
    from stockstep.runner import write_results

    if read_recorded_run(journal).finished:
        with folder.staging_results() as staging:
            result = write_results(folder.work, staging)
        announce("\n".join(result_lines(replace(result, out=folder.output.path))))
