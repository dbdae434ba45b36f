"""Checks that a folder may be used for output, and locks it."""

import errno
import fcntl
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stockstep.io.output.folder import OutputFolder, first_names
from stockstep.io.output.manifest import (
    FORMAT,
    MARKER_FILE,
    Manifest,
    read_manifest,
    unverified_manifest,
)
from stockstep_schemas.errors import RunError, input_error
from stockstep_schemas.files import TEMPORARY_FILES

PRIVATE_KIND = "federate"  # the kind of a folder for a model's private results
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_IGNORED_NAMES = (MARKER_FILE, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")
_USERS_NAMES = {"federation": ("out", "private", "keys")}  # these may be in a folder before its first use


@contextmanager
def claim_output_dir(
    out: Path, kind: str, inputs: Iterable[Path] = (), is_source: bool = False
) -> Iterator[OutputFolder]:
    """Creates and locks `out`, for output of this `kind`. The `inputs` (files or folders) are never replaced.

    A folder that has other content and no manifest is refused, because it was probably given by mistake. `is_source`
    accepts it, for a command that adds files to the folder that it reads.
    """
    flag = "--private" if kind == PRIVATE_KIND else "--out"
    fix = "work on a copy of the folder" if is_source else f"choose another {flag}"
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock = os.open(out, os.O_RDONLY)
    except OSError as error:
        reason = "it is a file" if out.is_file() else error.strerror
        raise input_error(out, f"cannot make this folder: {reason}; {fix}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise input_error(out, f"another Stockstep is writing here now; wait for it, or {fix}") from None
        except OSError:
            pass  # some network file systems have no locks
        folder = OutputFolder(out, _choose_manifest(out, kind, is_source, fix), inputs, fix)
        try:
            with explaining_full_disk(out):
                folder.recover()
        except OSError as error:
            raise input_error(out, f"cannot write here: {error.strerror}; {fix}") from None
        with explaining_full_disk(out):
            yield folder
    finally:
        os.close(lock)


@contextmanager
def explaining_full_disk(out: Path, next_step: str = "repeat the command") -> Iterator[None]:
    """Turns the OSError of a full disk into a RunError that names the file and says how to go on."""
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_FULL:
            raise
        path = error.filename or f"in {out} or {tempfile.gettempdir()}"
        raise RunError(f"cannot write {path}: {error.strerror}; free some space, and {next_step}") from None


def _choose_manifest(out: Path, kind: str, is_source: bool, fix: str) -> Manifest:
    manifest = read_manifest(out)
    if is_source:
        return manifest or unverified_manifest(out, kind)
    if manifest and manifest.kind == kind:
        return manifest
    paths = [path for path in out.iterdir() if not path.match(TEMPORARY_FILES)]
    names = sorted(path.name for path in paths if path.name not in _IGNORED_NAMES)
    if manifest and names:
        raise input_error(out, f"this folder holds a {manifest.kind}, and a {kind} would replace it; {fix}")
    if names := [name for name in names if name not in _USERS_NAMES.get(kind, ())]:
        problem = f"this folder has files that no earlier {kind} wrote ({first_names(names)})"
        raise input_error(out, f"{problem}; move them, or {fix}")
    return Manifest(FORMAT, kind)


def enclosing_output_dir(folder: Path) -> Path:
    """Returns the output folder whose manifest lists the files in `folder`, such as out for out/private/SIM_shop."""
    if not (folder / MARKER_FILE).exists():
        for parent in folder.resolve().parents:
            if manifest := read_manifest(parent):
                is_listed = any((parent / name).is_relative_to(folder.resolve()) for name in manifest.files)
                return parent if is_listed else folder
    return folder
