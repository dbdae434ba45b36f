"""Loads a model's class or function from a reference: `package.module:Name` or `path/file.py:Name`."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from stockstep_federates.sdk import interrupts, user_code
from stockstep_schemas.errors import RunError, suggest


@dataclass(frozen=True)
class ModelSource:
    """Says where a model's code and data are. `python` is the reference, and the rest goes into the model's Context."""

    python: str
    bundle: Path | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    private: Path | None = None

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "ModelSource":
        """Returns the source whose fields another process has sent, with its paths as text."""
        paths: dict[str, Any] = {name: Path(values[name]) for name in ("bundle", "folder", "private") if values[name]}
        return cls(**values | paths)


def code_file(reference: str) -> Path | None:
    """Returns the file that a reference names, or None if it names a module."""
    location = reference.rpartition(":")[0]
    return Path(location) if location.endswith(".py") else None


@contextmanager
def dedicated_process() -> Iterator[None]:
    """Prepares a process that exists for one run of one model. Load and run the model inside this context."""
    with user_code.own_process(), interrupts.watch_signals():
        yield


class ModelLoader:
    """Loads the code of one model for one run. Files from the same folder share the modules that they import."""

    def __init__(self) -> None:
        self._folders: dict[Path, user_code.CodeFolder] = {}

    def load(self, reference: str) -> Any:
        """Returns the class or function."""
        location, _, name = reference.rpartition(":")
        if not location or not name.isidentifier():
            raise RunError(f"{reference!r} does not name a model; write file.py:Name or package.module:Name")
        file = code_file(reference)
        return _get_member(self._load_file(file) if file else _import_module(location), location, name)

    def close(self) -> None:
        while self._folders:
            self._folders.popitem()[1].close()

    def _load_file(self, file: Path) -> ModuleType:
        try:
            file.open("rb").close()
        except OSError as error:
            raise RunError(f"cannot read {file}: {error.strerror}") from None
        if (folder := file.resolve().parent) not in self._folders:
            self._folders[folder] = user_code.CodeFolder(folder)
        return self._folders[folder].load(file)


def _import_module(name: str) -> ModuleType:
    if name == "__main__" and user_code.has_own_process():
        fix = "move it to a file and write file.py:Name, or use `run` with the embedded transport"
        raise RunError(f"a model in __main__ exists only in the program that defines it; {fix}")
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):  # the module exists, but one of its own imports does not
            raise
        raise RunError(f"there is no module {name!r}; install it, or name a file as in {name}.py:Name") from None


def _get_member(module: ModuleType, location: str, name: str) -> Any:
    if not hasattr(module, name):
        candidates = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise RunError(f"{location} has no {name!r}; {suggest(name, candidates)}")
    return getattr(module, name)
