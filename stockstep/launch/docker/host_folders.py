"""Splits a federation into one folder for each host, which holds only what that host may know.

broker/federation/   the KIB model, and no bundle      broker/keys/   broker.key and every model's .pub
NAME/federation/     its own entry, bundle and code    NAME/keys/     NAME.key and broker.pub
"""

import json
import logging
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import zmq

from stockstep.federation.digests import write_digests
from stockstep.federation.folder import (
    FEDERATION_FILE,
    FORMAT,
    FederateEntry,
    Federation,
    check_files,
    public_key,
    required_paths,
)
from stockstep.federation.withheld_files import WithheldFiles
from stockstep.io.yaml_writer import dump
from stockstep.launch.broker_config import read_broker_secret
from stockstep.launch.docker.container_files import container_files
from stockstep_schemas.errors import Problems, input_error, sanitize
from stockstep_schemas.files import write_atomically
from stockstep_schemas.wire.addresses import is_local
from stockstep_schemas.wire.curve import BROKER, new_key_pair, write_key

log = logging.getLogger("stockstep")


def _check_runs_in_containers(federation: Federation) -> None:
    file = federation.file
    for name, entry in federation.federates.items():
        if entry.remote:
            raise input_error(file, f"{name} is `remote`, so its container has no model; give `python` or `command`")
        if entry.server and is_local(entry.server):
            raise input_error(file, f"a container cannot reach {name} at {entry.server}; use the server's host name")
    check_files(federation.federates, file)


def write_host_folders(
    federation: Federation, hosts: Path, servers: Mapping[str, str] | None = None, broker_secret: str | None = None
) -> list[str]:
    """Writes the folders into `hosts`, with new keys, and returns the models that got one.

    `servers` has the address of each model that will run as a server instead of joining the broker.
    """
    _check_runs_in_containers(federation)
    models = [name for name, entry in federation.federates.items() if not entry.server]
    problems = Problems()
    code = {name: container_files(federation, name, problems) for name in models}
    problems.raise_any()
    for note in problems.notes:
        log.warning("note: %s", sanitize(str(note)))
    key_pairs = {name: new_key_pair() for name in (BROKER, *models)}
    if any(entry.key for entry in federation.federates.values()):  # a partner's server knows the broker by its old key
        secret = broker_secret or read_broker_secret(federation.folder)
        key_pairs[BROKER] = (zmq.curve_public(secret.encode()).decode(), secret)
    public_keys = {name: public for name, (public, _) in key_pairs.items()}
    for name, (_, secret) in key_pairs.items():
        keys = hosts / name / "keys"
        keys.mkdir(parents=True)
        (hosts / name).chmod(0o700)
        write_key(keys / f"{name}.key", secret)
        for peer in public_keys if name == BROKER else (name, BROKER):
            write_key(keys / f"{peer}.pub", public_keys[peer])
    for name in models:
        folder = hosts / name / "federation"
        own_entry = _copy_model_files(federation, name, *code[name], folder)
        _write_yaml(folder, federation, kib="", federates={name: own_entry})
    entries = {}
    for name, entry in federation.federates.items():
        if servers and name in servers:
            address, key = servers[name], public_keys[name]
            entry = FederateEntry(server=address, key=key, settings=entry.settings, timeout=entry.timeout)
        elif entry.server:
            entry = entry.model_copy(update={"key": public_key(entry, federation.folder)})
        else:
            entry = FederateEntry(remote=True, timeout=entry.timeout)
        entries[name] = entry.model_dump(exclude_defaults=True)
    _write_broker_folder(federation, hosts / BROKER / "federation", entries)
    return models


def _write_yaml(folder: Path, federation: Federation, **keys: Any) -> None:
    folder.mkdir(exist_ok=True)
    document = {"format": FORMAT, "name": federation.name, "end": federation.end, **keys}
    write_atomically(folder / FEDERATION_FILE, dump(document))


def _write_broker_folder(federation: Federation, folder: Path, entries: dict[str, Any]) -> None:
    files = [Path(os.path.normpath(file)) for file in federation.kib.files]
    common = Path(os.path.commonpath([file.parent for file in files]))
    for file in files:
        _copy(file, folder / "kib" / file.relative_to(common))
    write_atomically(folder / "about.json", json.dumps(federation.metadata))
    write_digests(federation, folder)
    kib, record = str("kib" / files[0].relative_to(common)), [str(address) for address in federation.record]
    _write_yaml(folder, federation, kib=kib, record=record, about="about.json", federates=entries)


def _copy_model_files(
    federation: Federation, name: str, code_folder: Path, files: list[Path], target: Path
) -> dict[str, Any]:
    """Copies the model's `files` and its bundle into `target`, and returns its entry with the paths of the copies."""
    root, entry = federation.folder.resolve(), federation.federates[name]

    def new_path(path: Path, outside: Path) -> Path:
        """Keeps a path within the federation's folder. Any other path is given from the folder `outside`."""
        return path.relative_to(root) if outside.is_relative_to(root) else "outside" / path.relative_to(outside)

    for file in files:
        _copy(file, target / new_path(file, code_folder))
    bundle_folder, withheld = root / "bundles" / name, WithheldFiles()
    for file in bundle_folder.rglob("*"):
        if file.is_file() and "__pycache__" not in file.parts and not withheld.reason(file, bundle_folder):
            _copy(file, target / file.relative_to(root))
    new_entry = entry.model_dump(exclude_defaults=True, exclude={"files"})
    if entry.bundle:
        bundle = (root / entry.bundle).resolve()
        new_entry["bundle"] = str(new_path(bundle, bundle.parent))
        _copy(bundle, target / new_entry["bundle"])
    if file_name := required_paths(entry).get("python"):
        script = new_path((root / file_name).parent.resolve() / file_name.name, code_folder)
        new_entry["python"] = f"{script}:{(entry.python or '').rpartition(':')[2]}"
    elif entry.command:
        new_entry["directory"] = str(new_path((root / (entry.directory or "")).resolve(), code_folder))
        (target / new_entry["directory"]).mkdir(parents=True, exist_ok=True)
    return new_entry


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)  # a first copy may be read-only
    shutil.copy(source, target)
