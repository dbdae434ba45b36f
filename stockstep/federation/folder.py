"""Reads federation.yaml, which names a KIB model and says how each of its models is started or reached."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from stockstep.io.text import read_text
from stockstep.io.yaml_reader import AnyValue, Document, StrictModel, read_document
from stockstep_federates.sdk.loader import ModelSource, code_file
from stockstep_schemas import limits
from stockstep_schemas.errors import InputError, Place, Problems, input_error, suggest
from stockstep_schemas.kib.loader import load_kib
from stockstep_schemas.kib.model import Address, Kib
from stockstep_schemas.wire.addresses import check_address
from stockstep_schemas.wire.curve import BROKER, is_key, read_key

FORMAT = 1
FEDERATION_FILE = "federation.yaml"
SIMULATOR = "stockstep_federates.sim:Simulator"  # the `python` of the built-in simulator
_LAUNCH_KEYS = ("python", "command", "server", "remote")
_SAFE_FILE_NAME = re.compile(r"[^\x00-\x1f/\\.][^\x00-\x1f/\\]*")


class FederateEntry(StrictModel):
    """How one federate runs. Paths are relative to the federation's folder. `key` is a public key or a .pub file."""

    python: str | None = None
    command: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    directory: str | None = None
    files: tuple[str, ...] = ()  # what its container needs, besides the files that its code names
    server: str | None = None
    key: str | None = None
    remote: bool = False
    bundle: str | None = None
    settings: dict[str, AnyValue] = Field(default_factory=dict)
    timeout: Annotated[float, Field(gt=0)] | None = None

    @field_validator("python")
    @classmethod
    def _check_python(cls, python: str | None) -> str | None:
        if python is not None and not re.fullmatch(r".+:\w+", python):
            raise ValueError(f"{python!r} does not name a model; write file.py:Name or package.module:Name")
        return python

    @model_validator(mode="after")
    def _check_launch_keys(self) -> "FederateEntry":
        if sum(bool(getattr(self, key)) for key in _LAUNCH_KEYS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_LAUNCH_KEYS)}")
        for key, launch_key in (("directory", "command"), ("key", "server")):
            if getattr(self, key) and not getattr(self, launch_key):
                raise ValueError(f"{key!r} applies only together with {launch_key!r}; remove it")
        if self.files and not (self.command or code_file(self.python or "")):
            raise ValueError("'files' applies only to a command or to a model in a Python file; remove it")
        if self.server and self.bundle:
            raise ValueError("a bundle is never sent to a server; give it `settings`, or start it with --bundle")
        return self


class _FederationSpec(StrictModel):
    format: int = FORMAT
    name: str = ""
    kib: str
    end: Annotated[int, Field(ge=0, le=limits.TICKS)]
    record: tuple[str, ...] = ()
    about: str | None = None
    federates: dict[str, FederateEntry]


@dataclass(frozen=True)
class Federation:
    """A checked federation.yaml, with its KIB model loaded."""

    file: Path
    name: str
    kib: Kib
    end: int  # the tick at which the run ends
    record: tuple[Address, ...]  # the outputs that the journal keeps although no map reads them
    metadata: Any  # the content of the JSON file that the key `about` names
    federates: Mapping[str, FederateEntry]

    @property
    def folder(self) -> Path:
        return self.file.parent


def load_federation(path: Path) -> Federation:
    """Reads a folder or its federation.yaml. Bundles and code may be on other hosts, so `check_files` is separate."""
    document, spec = _read_federation_file(Path(path))
    file, problems = document.path.absolute(), Problems()
    kib = load_kib(file.parent / spec.kib)
    for name, entry in spec.federates.items():
        place = document.place("federates", name)
        if name not in kib.models:
            problems.add(place, f"the KIB model has no model {name!r}; {suggest(name, kib.models)}")
        if not _SAFE_FILE_NAME.fullmatch(name) or name.casefold() == BROKER:
            problems.add(place, f"{name!r} cannot be the name of a federate's log and key files; rename the model")
        try:
            if entry.server:
                check_address(place, entry.server)
            public_key(entry, file.parent, place)
        except InputError as error:
            problems.errors += error.problems
    for name in kib.models.keys() - spec.federates.keys():
        problems.add(document.place("federates"), f"{name} has no entry in `federates`; add `{name}: {{python: ...}}`")
    addresses = [Address(name, port) for name, model in kib.models.items() for port in model.outputs]
    outputs = {str(address): address for address in addresses}
    for row, name in enumerate(spec.record):
        if name not in outputs:
            problems.add(document.place("record", row), f"there is no output {name!r}; {suggest(name, outputs)}")
    problems.raise_any()
    record = tuple(outputs[name] for name in spec.record)
    metadata = _read_metadata_file(file.parent / spec.about) if spec.about else None
    federates = {name: spec.federates[name] for name in kib.models}
    return Federation(file, spec.name or file.parent.name, kib, spec.end, record, metadata, federates)


def load_entry(path: Path, name: str, with_files: bool = True) -> tuple[FederateEntry, Path]:
    """Returns one federate's entry and the federation's folder. The host does not need to have the KIB model."""
    document, spec = _read_federation_file(path)
    if name not in spec.federates:
        raise input_error(document.path, f"there is no federate {name!r}; {suggest(name, spec.federates)}")
    if with_files:
        check_files({name: spec.federates[name]}, document.path)
    return spec.federates[name], document.path.absolute().parent


def check_files(federates: Mapping[str, FederateEntry], file: Path) -> None:
    """Raises InputError if a file that these federates need is missing. `file` is the federation.yaml."""
    problems = Problems()
    for name, entry in federates.items():
        for key, path in required_paths(entry).items():
            if not (file.parent / path).exists():
                place = read_document(file).place("federates", name, key)
                problems.add(place, f"{name} needs {file.parent / path}, which does not exist")
    problems.raise_any()


def required_paths(entry: FederateEntry) -> dict[str, Path]:
    """Returns the paths that an entry needs on the federate's own host, by the key that names each."""
    paths = {"python": code_file(entry.python or ""), "bundle": entry.bundle, "directory": entry.directory}
    return {key: Path(path) for key, path in paths.items() if path}


def model_source(entry: FederateEntry, folder: Path, private: Path | None) -> ModelSource:
    """Returns what the SDK needs to load an entry's Python model. `private` is the folder for its private results."""
    python, model_folder = entry.python or "", folder
    if file := code_file(python):
        python = f"{folder / file}:{python.rpartition(':')[2]}"
        model_folder = (folder / file).parent
    bundle = folder / entry.bundle if entry.bundle else None
    return ModelSource(python, bundle, dict(entry.settings), bundle.parent if bundle else model_folder, private)


def public_key(entry: FederateEntry, folder: Path, place: Place | None = None) -> str | None:
    """Returns the public key of the entry's server, or None if it has none. Errors are reported at `place`."""
    if entry.key is None or is_key(entry.key):
        return entry.key
    if not entry.key.endswith(".pub"):
        raise input_error(place or folder, "a server's key is its .pub file, or its 40 characters in single quotes")
    return read_key(folder / entry.key)


def _read_federation_file(path: Path) -> tuple[Document, _FederationSpec]:
    not_built = "this is a scenario; `stockstep build` makes the federation folder that this command needs"
    if (path / "scenario.yaml").is_file() and not (path / FEDERATION_FILE).exists():
        raise input_error(path, not_built)
    document = read_document(path / FEDERATION_FILE if path.is_dir() else path)
    if isinstance(document.data, dict) and "nodes" in document.data and "federates" not in document.data:
        raise input_error(path, not_built)
    document.check_format("federation", FORMAT)
    return document, document.validate(_FederationSpec)


def _read_metadata_file(path: Path) -> Any:
    def parse_int(text: str) -> int | float:  # the journal cannot store an integer of more than 64 bits
        return int(text) if len(text) < 19 else float(text)

    try:
        return json.loads(read_text(path), parse_int=parse_int)
    except json.JSONDecodeError as error:
        raise input_error(Place(str(path), error.lineno), f"this is not valid JSON: {error.msg}") from None
