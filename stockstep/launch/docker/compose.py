"""Writes a compose file for any federation, with one container for the broker and one for each federate."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stockstep.federation.folder import Federation
from stockstep.io.output.claim import claim_output_dir, enclosing_output_dir
from stockstep.io.yaml_writer import dump
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep.launch.docker.image import chown_tree, container_user, custom_image, grant_group_write, write_context
from stockstep.launch.docker.run_state import STATE_FOLDER, WAIT_SECONDS
from stockstep.launch.docker.service import RESTART_POLICY, STATE_VARIABLE
from stockstep_schemas.errors import input_error
from stockstep_schemas.files import write_atomically
from stockstep_schemas.wire.curve import BROKER

BROKER_PORT = 5555
COMPOSE_FILE = "compose.yaml"
_GENERATED = (COMPOSE_FILE, "hosts", "image")
_ENVIRONMENT_DEFAULTS = {"STOCKSTEP_WAIT": WAIT_SECONDS, "STOCKSTEP_HEARTBEAT": 10, "STOCKSTEP_RESUME": 0}
_PREPARE_COMMAND = "python -m stockstep.launch.prepare state"
_BROKER_COMMAND = f"stockstep broker /kit/federation --out out --host 0.0.0.0 --port {BROKER_PORT} --keys /kit/keys"
_RESULT_COMMAND = "python -m stockstep.cli.compose_result"
_HEADING = """\
# Written by `stockstep build --compose`; building again replaces it. Run it with `docker compose up`.
# In a script, use `docker compose run --rm result`, whose exit status says whether the run succeeded.
# Results land in out/, and what a federate keeps to itself in private/. Each container sees only its folder in hosts/.
"""


def federate_command(name: str, *flags: str) -> list[str]:
    """Returns the command for a container that has its host folder at /kit and its private folder at /private."""
    options = f"--broker tcp://{BROKER}:{BROKER_PORT} --federation /kit/federation --keys /kit/keys --private /private"
    return ["stockstep", "federate", *options.split(), *flags, "--", name]


def write_compose(federation: Federation) -> Path:
    """Writes compose.yaml, hosts/ (each container's files) and image/ (the build context) in the federation folder."""
    folder, user = federation.folder, container_user(os.getuid(), os.getgid())
    file = folder / COMPOSE_FILE
    is_generated = file.is_file() and file.read_text(errors="replace").startswith(_HEADING[:40])
    for path in (folder / name for name in _GENERATED):
        if path.exists() and not is_generated:
            raise input_error(path, "Stockstep did not write this, and --compose would replace it; move it")
    out = enclosing_output_dir(folder)
    subfolder = folder.resolve().relative_to(out.resolve())
    with claim_output_dir(out, "federation", is_source=True) as output:
        old_files = [file for name in _GENERATED for file in output.listed(str(subfolder / name))]
        with output.staging(old_files) as staging:
            models = write_host_folders(federation, staging / subfolder / "hosts")
            image = custom_image() or write_context(staging / subfolder / "image")
            write_atomically(
                staging / subfolder / COMPOSE_FILE, _HEADING + dump(_compose_document(models, image, user))
            )
    chown_tree(folder / "hosts", user)
    for mount in (folder / "out", *(folder / "private" / name for name in models)):
        mount.mkdir(mode=0o777 if mount == folder / "out" else 0o700, parents=True, exist_ok=True)
        grant_group_write(mount, user)
    return file


def _compose_document(models: list[str], image: str, user: tuple[int, int]) -> dict[str, Any]:
    """Returns the same services as the project's compose.yaml has, with one for each of these models."""

    def service(command: list[str], mounts: list[dict[str, Any]], **keys: Any) -> dict[str, Any]:
        pull_policy = {} if custom_image() else {"pull_policy": "never"}
        environment = {key: f"${{{key}:-{default}}}" for key, default in _ENVIRONMENT_DEFAULTS.items()}
        environment[STATE_VARIABLE] = str(STATE_FOLDER)
        keys |= {"environment": environment, "volumes": mounts}
        return {"image": image, **pull_policy, "command": [_escape(word) for word in command], **keys}

    def run_service(name: str, command: list[str], output: dict[str, Any], **keys: Any) -> dict[str, Any]:
        """Returns the service of the broker or of a model."""
        mounts = [_mount(f"./hosts/{name}", "/kit"), output, _mount("state", STATE_FOLDER, writable=name == BROKER)]
        keys |= {"user": "{}:{}".format(*user), "cap_drop": ["ALL"], "restart": RESTART_POLICY}
        return service(command, mounts, depends_on={"prepare": {"condition": "service_completed_successfully"}}, **keys)

    as_root = {"user": "root", "network_mode": "none"}
    build = {} if custom_image() else {"build": "./image"}
    state = _mount("state", STATE_FOLDER, writable=True)
    services = {
        "prepare": service(_PREPARE_COMMAND.split(), [state], **as_root, **build),
        BROKER: run_service(BROKER, _BROKER_COMMAND.split(), _mount("./out", "/out", writable=True), working_dir="/"),
    }
    for name in models:
        label = re.sub(r"[^a-z0-9]+", "-", quote(name).lower()).strip("-")[:50] or "model"
        while label in (*services, "result"):
            label = f"{label}-{len(services)}"
        services[label] = run_service(
            name, federate_command(name), _mount(f"./private/{name}", "/private", writable=True)
        )
    mounts = [_mount("./out", "/out"), _mount("state", STATE_FOLDER)]
    services["result"] = service(
        _RESULT_COMMAND.split(), mounts, profiles=["result"], depends_on=list(services)[1:], **as_root
    )
    return {"services": services, "volumes": {"state": {}}}


def _mount(source: str, target: str | Path, writable: bool = False) -> dict[str, Any]:
    kind = "bind" if source.startswith("./") else "volume"
    return {"type": kind, "source": _escape(source), "target": str(target), "read_only": not writable}


def _escape(text: str) -> str:
    return text.replace("$", "$$")  # Compose would read a single $ as a variable
