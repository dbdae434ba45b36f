"""Runs the two steps of the project's compose.yaml that start as root. This is not a public interface.

    python -m stockstep.launch.prepare kits [MODEL=ADDRESS ...]   builds /scenario, and writes the host folders in /kits
    python -m stockstep.launch.prepare as-owner COMMAND ...       runs the command as the owner of the host folder /kit

Docker creates a missing ./out as root, and a compose file cannot know who started it. So the results are written as
the owner of compose.yaml itself, which is mounted at /owner.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from stockstep.federation.folder import load_federation
from stockstep.io.output.claim import claim_output_dir
from stockstep.io.output.manifest import MARKER_FILE
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep.launch.docker.image import IMAGE_UID, chown_tree, container_user, grant_group_write
from stockstep_schemas.errors import InputError, input_error
from stockstep_schemas.wire.curve import BROKER

_HOSTS, _OUT = Path("/kits"), Path("/out")


def prepare_volumes(server_addresses: dict[str, str]) -> None:
    owner = Path("/owner").stat()
    user = container_user(owner.st_uid, owner.st_gid)
    with tempfile.TemporaryDirectory() as scratch:
        if status := subprocess.call(["stockstep", "build", "/scenario/scenario.yaml", "--out", scratch]):
            sys.exit(status)
        federation = load_federation(Path(scratch))
        models = [name for name, entry in federation.federates.items() if not entry.server]
        if {BROKER, *models} != {path.name for path in _HOSTS.iterdir()}:
            problem = f"this file runs SIM, ISM and LP, but the scenario needs {', '.join(models)}"
            fix = "write a compose file for it with `stockstep build SCENARIO --out FOLDER --compose`"
            raise input_error("compose.yaml", f"{problem}; {fix}")
        with claim_output_dir(_OUT, "run"):
            pass  # refuses an unusable folder now, before the federates wait for a broker
        for old_folder in _HOSTS.glob("*/*"):
            shutil.rmtree(old_folder)
        write_host_folders(federation, _HOSTS, server_addresses)
    for folder in _HOSTS.iterdir():
        chown_tree(folder, user if folder.name == BROKER else (IMAGE_UID, IMAGE_UID))
    for path in (_OUT, _OUT / MARKER_FILE):
        if path.stat().st_uid == 0:
            os.chown(path, owner.st_uid, owner.st_gid)
    grant_group_write(_OUT, user)
    chown_tree(Path("/private"), (IMAGE_UID, IMAGE_UID))


def exec_as_owner(command: list[str]) -> None:
    owner = Path("/kit").stat()
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid or IMAGE_UID)
    os.execvp(command[0], command)


if __name__ == "__main__":
    try:
        if sys.argv[1] == "as-owner":
            exec_as_owner(sys.argv[2:])
        prepare_volumes(dict(argument.split("=", 1) for argument in sys.argv[2:]))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
