"""Runs the steps of a Compose file that start as root. This is not a public interface.

    python -m stockstep.launch.prepare kits [MODEL=ADDRESS ...]   builds /scenario, writes the host folders in /kits,
                                                                  and begins a new run's state
    python -m stockstep.launch.prepare state                      only begins the state, for `build --compose`
    python -m stockstep.launch.prepare as-owner COMMAND ...       runs the command as the owner of the host folder /kit

Compose runs `prepare` again whenever it starts any service, so the first two do nothing while a run is in progress.

Docker creates a missing ./out as root, and a compose file cannot know who started it. So the results are written as
the owner of compose.yaml itself, which is mounted at /owner.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

from stockstep.federation.file_references import file_references
from stockstep.federation.folder import load_federation
from stockstep.io.output.claim import claim_output_dir
from stockstep.io.output.manifest import MARKER_FILE
from stockstep.io.yaml_reader import read_document
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep.launch.docker.image import IMAGE_UID, chown_tree, container_user, grant_group_write
from stockstep.launch.docker.run_state import STATE_FOLDER, RunState
from stockstep_schemas.errors import InputError, RunError, input_error, sanitize
from stockstep_schemas.wire.curve import BROKER

_HOSTS, _OUT = Path("/kits"), Path("/out")
_SCENARIO = Path("/scenario/scenario.yaml")


def prepare_volumes(server_addresses: dict[str, str]) -> None:
    owner = Path("/owner").stat()
    user = container_user(owner.st_uid, owner.st_gid)
    with tempfile.TemporaryDirectory() as scratch:
        _build(scratch)
        federation = load_federation(Path(scratch))
        models = [name for name, entry in federation.federates.items() if not entry.server]
        if {BROKER, *models} != {path.name for path in _HOSTS.iterdir()}:
            problem = f"this file runs SIM, ISM and LP, but the scenario needs {', '.join(models)}"
            fix = "write a compose file for it with `stockstep build SCENARIO --out FOLDER --compose`"
            raise input_error("compose.yaml", f"{problem}; {fix}")
        _check_output_dir()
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


def _check_output_dir() -> None:
    """Refuses an unusable ./out now, before the federates wait for a broker. Compose has no --out to choose another."""
    try:
        with claim_output_dir(_OUT, "run"):
            pass
    except InputError as error:
        message = re.sub(rf"^{_OUT}\b", f".{_OUT}", str(error), flags=re.MULTILINE)
        raise RunError(message.replace("choose another --out", "rename ./out")) from None


def _build(out: str) -> None:
    """Builds the scenario. Messages name its folder as the user did, and not by its path in this container."""
    host_folder = os.environ.get("STOCKSTEP_SCENARIO", str(_SCENARIO.parent)).rstrip("/")
    command = ["stockstep", "build", str(_SCENARIO), "--out", out]
    build = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False)
    messages = build.stderr
    if build.returncode:
        messages = _explain_outside_files(_SCENARIO) or messages
    print(re.sub(rf"(?<![\w.]){_SCENARIO.parent}\b", lambda _: host_folder, messages), end="", file=sys.stderr)
    if build.returncode:
        sys.exit(build.returncode)


def _explain_outside_files(scenario: Path) -> str:
    """Returns a line for each file outside the scenario's folder, which is the only folder that is mounted."""
    try:
        document = read_document(scenario)
    except InputError:
        return ""
    lines = []
    for key_path, name in file_references(document.data):
        is_used = key_path[0] != "variants" or key_path[1] == document.data.get("variant")
        path = os.path.realpath(scenario.parent / name.replace("\\", "/").replace("\0", ""))
        if is_used and (PureWindowsPath(name).drive or not Path(path).is_relative_to(scenario.parent)):
            problem = f"{name} lies outside the scenario's folder, and the containers see only that folder"
            fix = "copy the file into it, or use `stockstep build SCENARIO --compose`, which can read any file"
            lines.append(f"{document.place(*key_path)}: {problem}; {fix}\n")
    return sanitize("".join(lines))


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
        state = RunState(STATE_FOLDER)
        has_state = STATE_FOLDER.exists()  # a user's copy of compose.yaml from an earlier release has no such volume
        if has_state and not state.reserve():
            print("A run is in progress, and continues. To start a new one, run `docker compose stop` first.")
            sys.exit(0)
        if sys.argv[1] == "kits":
            prepare_volumes(dict(argument.split("=", 1) for argument in sys.argv[2:]))
        if has_state:
            state.begin()
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
