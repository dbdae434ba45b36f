"""Reads and writes an output folder's manifest: the list of the files that Stockstep wrote there, with checksums."""

import hashlib
import json
import os
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec

from stockstep_schemas.errors import input_error, unsupported_format
from stockstep_schemas.files import write_atomically

FORMAT = 2
MARKER_FILE = ".stockstep"  # holds the manifest, and so marks an output folder

# Two states that a listed file can have in place of a checksum.
WRITING = "writing"  # a process writes the file, or was killed while it did
UNVERIFIED = "unverified"  # Stockstep probably wrote the file, but recorded no checksum; it is moved, never deleted

# Format 1 has only the folder's kind. These are the names that Stockstep gave to the files in such a folder.
RESULT_TABLES = tuple(f"{table}.{suffix}" for table in ("series", "orders") for suffix in ("csv", "xlsx", "parquet"))
_RESULTS = ("journal.bin", "summary.json", "report.html", *RESULT_TABLES)
_FEDERATION = ("federation.yaml", "about.json", "kib/*", "bundles/*", "compose.yaml", "hosts/*", "image/*")
_RUN = (*_RESULTS, "timing.json", "status.json", "orders.json", "logs/*.log", "private/*/*")
_FORMAT_1_PATTERNS = {
    "run": (*_RUN, *(f"federation/{pattern}" for pattern in _FEDERATION)),
    "federate": _RESULTS,
    "federation": _FEDERATION,
    "sweep": ("ledger.jsonl", "sweep.csv", "runs.csv", "sweep.json", "report.html"),
    "tuning": ("ledger.jsonl", "scenario.yaml", "safety_stock.csv", "trials.csv", "tuning.json", "report.html"),
    "benchmark": ("report.html", "sync.json"),
}


class Replacement(msgspec.Struct):
    """A replacement of old files by new ones. It is recorded first, so that it can be completed after a crash."""

    new: dict[str, tuple[str, str]]  # for each final name: the file's present name, and its checksum
    obsolete: list[str]


class Manifest(msgspec.Struct, omit_defaults=True):
    """All names are relative to the folder. `files` has each file's checksum, or WRITING or UNVERIFIED."""

    format: int
    kind: str
    files: dict[str, str] = {}
    replacement: Replacement | None = None
    open_subfolders: list[str] = []  # models are writing files here, which are listed when the run ends


def read_manifest(folder: Path) -> Manifest | None:
    """Returns None if the folder has no manifest that can be read."""
    try:
        fields = json.loads((folder / MARKER_FILE).read_bytes())
        if fields["format"] not in (1, FORMAT):
            raise input_error(folder / MARKER_FILE, unsupported_format("folder", fields["format"], FORMAT))
        manifest = msgspec.convert(fields, Manifest)
    except (OSError, ValueError, KeyError, TypeError, msgspec.ValidationError):
        return None
    return unverified_manifest(folder, manifest.kind) if manifest.format == 1 else manifest


def unverified_manifest(folder: Path, kind: str) -> Manifest:
    """Returns a manifest for a folder that has no list of its files, by the names that the files have."""
    patterns = _FORMAT_1_PATTERNS.get(kind, ())
    tops = dict.fromkeys(pattern.partition("/")[0] for pattern in patterns)
    names = [name for top in tops for name in list_files(folder, top)]
    files = {name: UNVERIFIED for name in names if any(fnmatchcase(name, pattern) for pattern in patterns)}
    return Manifest(FORMAT, kind, files)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    # The json module can write a file name that is not UTF-8.
    write_atomically(folder / MARKER_FILE, json.dumps(msgspec.to_builtins(manifest), indent=1) + "\n")


def list_files(folder: Path, name: str = "") -> list[str]:
    """Returns the names, relative to `folder`, of the file `name` or of all files below it. Links are not followed."""
    path = folder / name
    if name and (path.is_symlink() or path.is_file()):
        return [name]
    paths = (Path(parent, file) for parent, _, files in os.walk(path) for file in files)
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def checksum(path: Path) -> str:
    """Returns a file's SHA-256. Also forces the file to disk, so that the checksum still holds after a power cut."""
    with path.open("rb") as file:
        with suppress(OSError):  # not every file system can
            os.fsync(file.fileno())
        return hashlib.file_digest(file, "sha256").hexdigest()
