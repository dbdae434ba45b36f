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
from stockstep_schemas.errors import input_error
from stockstep_schemas.files import write_atomically
from stockstep_schemas.wire.curve import BROKER

BROKER_PORT = 5555
COMPOSE_FILE = "compose.yaml"
_GENERATED = (COMPOSE_FILE, "hosts", "image")
_ENVIRONMENT_DEFAULTS = {"STOCKSTEP_WAIT": 120, "STOCKSTEP_HEARTBEAT": 10, "STOCKSTEP_RESUME": 0}
_HEADING = """\
# Written by `stockstep build --compose`; building again replaces it. Run it with `docker compose up`.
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
    def service(name: str, command: list[str], output_source: str, output_target: str) -> dict[str, Any]:
        return {
            "image": image,
            **({} if custom_image() else {"pull_policy": "never"}),
            "command": [_escape(word) for word in command],
            "user": "{}:{}".format(*user),
            "environment": {key: f"${{{key}:-{default}}}" for key, default in _ENVIRONMENT_DEFAULTS.items()},
            "volumes": [
                {"type": "bind", "source": _escape(f"./hosts/{name}"), "target": "/kit", "read_only": True},
                {"type": "bind", "source": _escape(output_source), "target": output_target, "read_only": False},
            ],
            "cap_drop": ["ALL"],
        }

    command = f"stockstep broker /kit/federation --out /out --host 0.0.0.0 --port {BROKER_PORT} --keys /kit/keys"
    build = {} if custom_image() else {"build": "./image"}
    services = {BROKER: build | service(BROKER, command.split(), "./out", "/out")}
    for name in models:
        label = re.sub(r"[^a-z0-9]+", "-", quote(name).lower()).strip("-")[:50] or "model"
        label = f"{label}-{len(services)}" if label in services else label
        services[label] = service(name, federate_command(name), f"./private/{name}", "/private")
    return {"services": services}


def _escape(text: str) -> str:
    return text.replace("$", "$$")  # Compose would read a single $ as a variable
