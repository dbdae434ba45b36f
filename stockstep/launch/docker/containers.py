"""The `docker` transport: runs the broker and each federate in a container, on a network of their own.

Run as a program with the arguments RUN_ID SCRATCH, this module is the launcher's watchdog. It waits for its standard
input to close, which happens however the launcher ends, and then removes everything that has the run's label.
"""

import logging
import os
import shutil
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import docker
from docker.errors import BuildError, DockerException, ImageNotFound, NotFound
from docker.types import Mount

from stockstep.federation.folder import Federation, load_federation
from stockstep.launch.broker_config import config_to_json
from stockstep.launch.docker.compose import BROKER_PORT, federate_command
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep.launch.docker.image import chown_tree, container_user, custom_image, grant_group_write, write_context
from stockstep.launch.processes import RUN_MODULE, LineHandler, OutputLog
from stockstep.launch.supervisor import Child, Supervisor
from stockstep_broker.config import BrokerConfig
from stockstep_broker.control import RunControl
from stockstep_schemas.errors import RunError, sanitize
from stockstep_schemas.wire.curve import BROKER, read_keys

log = logging.getLogger("stockstep")

_RUN_LABEL = "stockstep.run"
_POLL_SECONDS = 0.2  # between two requests to the engine for one container's state


class Container:
    """Gives a Docker container the interface of a supervised `Child`."""

    def __init__(self, container: Any, log: Path, on_line: LineHandler | None) -> None:
        self._container = container
        self._status: int | None = None
        self._polled_at = 0.0
        self.log = OutputLog(log, _split_lines(container.logs(stream=True, follow=True)), on_line)

    def status(self) -> int | None:
        if self._status is None and monotonic() > self._polled_at + _POLL_SECONDS:
            self._polled_at = monotonic()
            try:
                self._container.reload()
            except NotFound:
                self._status = -9  # a removed container counts as killed
            if self._container.status in ("exited", "dead"):
                code = int(self._container.attrs["State"]["ExitCode"])
                self._status = 128 - code if code > 128 else code  # Docker reports signal N as 128 + N
        return self._status

    def request_exit(self) -> None:
        """Does nothing, because a federate's container exits at the end of the run."""

    def kill(self) -> None:
        if self._status is not None:
            self.log.finish()  # removing the container also removes its log
        with suppress(DockerException, OSError):
            self._container.remove(force=True)


def _split_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    with suppress(DockerException, OSError):
        for chunk in chunks:
            *lines, rest = (rest + chunk).split(b"\n")
            yield from (line + b"\n" for line in lines)
    if rest:
        yield rest


def connect_to_engine(connections: int = 1) -> Any:
    try:
        return docker.from_env(max_pool_size=connections)
    except DockerException as error:
        raise RunError(f"cannot reach a Docker engine ({error}); start one, or use --transport process") from None


def run_containers(
    federation: Federation, config: BrokerConfig, scratch: Path, control: RunControl, restarts: int
) -> None:
    """Runs the federation to its end. The inner functions use `client`, `image`, `user` and `network`, set below."""
    out, hosts, run_id = config.out, scratch / "hosts", f"stockstep-{uuid.uuid4().hex[:12]}"
    models = write_host_folders(federation, hosts, broker_secret=config.dial_secret)

    def start(name: str, command: list[str], output: Mount, on_line: LineHandler | None, **options: Any) -> Child:
        container = client.containers.run(
            image,
            command,
            detach=True,
            user="{}:{}".format(*user),
            mounts=[Mount("/kit", str(hosts / name), type="bind", read_only=True), output],
            network=network.name,
            labels={_RUN_LABEL: run_id, "stockstep.model": name},
            environment={"STOCKSTEP_HEARTBEAT": config.heartbeat},
            cap_drop=["ALL"],
            **options,
        )
        return Container(container, out / "logs" / f"{name}.log", on_line)

    def start_federate(name: str, _broker_address: str) -> Child:
        private = Mount("/private", str(out / "private" / name), type="bind")
        return start(name, federate_command(name, "--supervised"), private, None)

    def start_broker(on_line: LineHandler) -> Child:
        command = ["python", "-m", "stockstep_broker", "/kit/config.json"]
        # Empty mounts hide the folders in `out`, whose bundles, logs and private results the broker must not see.
        tmpfs = {f"/out/{path.name}": "ro" for path in out.iterdir() if path.is_dir() and not path.is_symlink()}
        alias = {network.name: client.api.create_endpoint_config(aliases=[BROKER])}
        output = Mount("/out", str(out), type="bind")
        return start(BROKER, command, output, on_line, tmpfs=tmpfs, networking_config=alias)

    client = connect_to_engine(connections=2 * len(models) + 10)
    watchdog = [*RUN_MODULE, __name__, run_id, str(scratch)]
    try:
        with closing(client), subprocess.Popen(watchdog, stdin=subprocess.PIPE, start_new_session=True):
            image = custom_image() or _build_image_if_missing(client, scratch / "image")
            # In a rootless engine, root is the person who runs the engine.
            is_rootless = "name=rootless" in client.info().get("SecurityOptions", ())
            user = (0, 0) if is_rootless else container_user(os.getuid(), os.getgid())
            _prepare_mounts(config, hosts, models, user)
            network = client.networks.create(run_id, labels={_RUN_LABEL: run_id})
            starters = {name: partial(start_federate, name) for name in models}
            Supervisor(starters, restarts, out, control).run_with_broker(start_broker, BROKER)
    except DockerException as error:
        raise RunError(sanitize(f"Docker failed: {error}")) from None


def _prepare_mounts(config: BrokerConfig, hosts: Path, models: list[str], user: tuple[int, int]) -> None:
    """Writes the broker's configuration with the paths in its container, and gives `user` access to the folders."""
    out, broker_folder = config.out, hosts / BROKER
    kib = "/kit" / Path(load_federation(broker_folder / "federation").kib.files[0]).relative_to(broker_folder)
    keys = read_keys(broker_folder / "keys", BROKER, models)
    config = replace(config, kib=kib, out=Path("/out"), listen=f"tcp://0.0.0.0:{BROKER_PORT}", keys=keys)
    (broker_folder / "config.json").write_text(config_to_json(config))
    chown_tree(hosts, user)
    grant_group_write(out, user)
    (out / "logs").mkdir(exist_ok=True)
    for private in (out / "private" / name for name in models):
        private.mkdir(mode=0o700, parents=True, exist_ok=True)
        grant_group_write(private, user)


def _build_image_if_missing(client: Any, context: Path) -> str:
    name = write_context(context)
    try:
        client.images.get(name)
    except ImageNotFound:
        log.warning("building the image %s; the first build takes a few minutes", name)
        try:
            client.images.build(path=str(context), tag=name, forcerm=True)
        except BuildError as error:
            output = "".join(entry.get("stream", "") for entry in error.build_log)[-2000:]
            raise RunError(sanitize(f"cannot build the image {name}: {error.msg}\n{output}")) from None
    return name


def _clean_up_after_launcher(run_id: str, scratch: str) -> None:
    sys.stdin.read()
    client, filters = docker.from_env(), {"label": f"{_RUN_LABEL}={run_id}"}
    for container in client.containers.list(all=True, filters=filters, ignore_removed=True):
        with suppress(DockerException):
            container.remove(force=True)
    for network in client.networks.list(filters=filters):
        network.remove()
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _clean_up_after_launcher(*sys.argv[1:])
