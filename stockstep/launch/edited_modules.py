"""Finds the source files that were edited after the calling program imported them."""

import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path

# For each module, a time at which it matched its file. A reload gives a module a new spec, and so a new time.
_import_times: dict[str, tuple[ModuleSpec, int]] = {}


def edited_since_import(module: str) -> list[str]:
    """Returns the edited files among all that were imported from the same folder as this module or its package."""
    folder, edited = str(_import_folder(module)), []
    for name, loaded in list(sys.modules.items()):
        spec = getattr(loaded, "__spec__", None)
        if isinstance(spec, ModuleSpec) and (file := spec.origin) and file.startswith(folder):
            with suppress(OSError):  # the file is gone, or is in an archive
                if "site-packages" not in file and Path(file).stat().st_mtime_ns > _import_time(name, spec, file):
                    edited.append(file)
    return edited


def _import_folder(module: str) -> Path:
    """Returns the folder that holds the module's top-level package. For a notebook, it is the working directory."""
    top = sys.modules.get(module.partition(".")[0])
    location = next(iter(getattr(top, "__path__", ())), None) or getattr(top, "__file__", None)
    return Path(location).parent if location else Path.cwd()


def _import_time(name: str, spec: ModuleSpec, file: str) -> int:
    """Returns the time of the module's bytecode, which an import renews, or else of its file when first seen here."""
    if name not in _import_times or _import_times[name][0] is not spec:
        has_bytecode = spec.cached and not sys.dont_write_bytecode and Path(spec.cached).exists()
        _import_times[name] = spec, Path(str(spec.cached) if has_bytecode else file).stat().st_mtime_ns
    return _import_times[name][1]
