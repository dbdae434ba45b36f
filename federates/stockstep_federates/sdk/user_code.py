"""Imports a user's files, so that an `import` in one of them finds the modules in its own folder first.

Each use of a folder gets a package below this module, and a model's file is a module in that package. The name of the
package holds a checksum of the folder, and the folder is on `sys.path`. So a spawned process, which inherits
`sys.path`, can import the same file by name, and pickle works. The folder's other modules are imported in one of two
ways:

- *plain*: under their usual names, with the folder first on `sys.path`, as for a script.
- *scoped*: as members of the package. The folder's files get their own `__import__`, which looks in the folder first.
  This is used if one of the names is taken, such as `queue` or a `helper` of another folder, and in a process that
  belongs to the calling program. The rest of the process does not see these modules.
"""

import builtins
import hashlib
import importlib
import importlib.util
import itertools
import os
import pkgutil
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from urllib.parse import unquote

__path__: list[str] = []  # makes this module a package, whose members `_Finder` supplies

_PACKAGE_NAME = re.compile(rf"{re.escape(__name__)}\.(?P<mode>plain|scoped)_(?P<checksum>[0-9a-f]+)_\d+")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_serial_numbers = itertools.count(1)
_names_of_folders: set[str] = set()  # the module names in all folders that this process has used


class CodeFolder:
    """One use of a folder's code. Its modules are shared by the files that are loaded from it, and by nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder = str(folder)
        importlib.invalidate_caches()
        names = _module_names(self._folder)
        is_plain = _finder.owns_process and not any(map(_is_taken, names))
        _names_of_folders.update(names)
        mode = "plain" if is_plain else "scoped"
        self._package = f"{__name__}.{mode}_{_checksum(self._folder)}_{next(_serial_numbers)}"
        sys.path.insert(0 if is_plain else len(sys.path), self._folder)

    def load(self, file: Path) -> ModuleType:
        """Executes a file of the folder as a new module, so that two models from one file share no globals."""
        importlib.import_module(self._package)
        # The name leads a spawned process to the file. A dot in it would mean a package, and "@" is in no other name.
        escaped = file.resolve().name.removesuffix(".py").replace("%", "%25").replace(".", "%2E")
        name = f"{self._package}.{escaped}@{next(_serial_numbers)}"
        loader = _Loader(name, str(file))
        sys.modules[name] = module = importlib.util.module_from_spec(loader.spec())
        loader.exec_module(module)
        return module

    def close(self) -> None:
        """Leaves a calling program as it was. A model's own process keeps the modules, for its exit handlers."""
        if not _finder.owns_process:
            with suppress(ValueError):
                del sys.path[len(sys.path) - 1 - sys.path[::-1].index(self._folder)]
            for name in list(sys.modules):
                if f"{name}.".startswith(f"{self._package}."):
                    del sys.modules[name]
            globals().pop(self._package.rpartition(".")[2], None)


@contextmanager
def own_process() -> Iterator[None]:
    """Declares that this process exists for one model, whose modules may therefore have their plain names."""
    _finder.owns_process = True
    try:
        yield
    finally:
        _finder.owns_process = False


def has_own_process() -> bool:
    return _finder.owns_process


def shorten_module_names(text: str) -> str:
    """Returns the text with the modules named as the user knows them, without the package and the serial number."""
    return re.sub(rf"{_PACKAGE_NAME.pattern}\.(?:(?P<stem>[^.@\s]+)@\d+)?", r"\g<stem>", text)


class _Finder:
    """Finds the folders' packages, and has `_Loader` read the user's source files."""

    owns_process = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package = _PACKAGE_NAME.match(name)
        if package and package[0] == name:
            folder = next((entry for entry in sys.path if _checksum(str(entry)) == package["checksum"]), None)
            return _FolderLoader(name, folder).spec() if folder else None
        if package and path and "@" in name:
            stem = unquote(name.rpartition(".")[2].rpartition("@")[0])
            return _Loader(name, str(Path(path[0], f"{stem}.py"))).spec()
        if not package and (not self.owns_process or name.startswith("stockstep_")):
            return None
        found = PathFinder.find_spec(name, path, target)
        if found and isinstance(found.loader, SourceFileLoader) and (package or not _is_installed(found)):
            found.loader = _Loader(name, found.loader.path)
        return found


class _Loader(SourceFileLoader):
    """Loads a user's source file. It never runs outdated bytecode, and writes none."""

    def spec(self) -> ModuleSpec:
        spec = ModuleSpec(self.name, self, origin=self.path)
        spec.has_location = True
        return spec

    def get_code(self, fullname: str) -> CodeType | None:
        # Python compares only the size and the whole seconds of the time, and so it can miss a quick edit.
        bytecode = Path(importlib.util.cache_from_source(self.path))
        with suppress(OSError):
            if bytecode.stat().st_mtime_ns > Path(self.path).stat().st_ctime_ns:
                return super().get_code(fullname)
            bytecode.unlink()  # because a spawned process would use it
        return self.source_to_code(self.get_data(self.path), self.path)

    def set_data(self, path: str, data: Any, *, _mode: int = 0) -> None:
        pass

    def exec_module(self, module: ModuleType) -> None:
        package = _PACKAGE_NAME.match(self.name)
        if package and package["mode"] == "scoped":
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": _scoped_import(package[0], self.path)}
            super().exec_module(module)
        elif package and module.__package__ == package[0]:  # a file directly in a plain folder
            self._exec_under_both_names(module)
        else:
            super().exec_module(module)

    def _exec_under_both_names(self, module: ModuleType) -> None:
        """Makes `from . import helper` and `import helper` give one module. A model's file gets its plain name too."""
        plain_name = shorten_module_names(self.name)
        if "@" not in self.name and getattr(sys.modules.get(plain_name), "__file__", None) == self.path:
            sys.modules[self.name] = sys.modules[plain_name]
        else:
            super().exec_module(module)
            sys.modules.setdefault(plain_name, module)  # not earlier, because a circular import needs a whole module


class _FolderLoader(_Loader):
    """Loads a folder's package, which has no code. `importlib.resources` finds the folder's files through it."""

    def __init__(self, name: str, folder: str) -> None:
        super().__init__(name, str(Path(folder, "__init__.py")))

    def spec(self) -> ModuleSpec:
        spec = super().spec()
        spec.submodule_search_locations = [str(Path(self.path).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        pass


def _scoped_import(package: str, file: str) -> Callable[..., ModuleType]:
    """Returns the `__import__` for one file of a scoped package. It also scopes the file's `import_module`."""
    folder, prefix = sys.modules[package].__path__[0], f"{package}."
    names = _module_names(folder)
    if Path(file).parent == Path(folder):
        names.discard(Path(file).stem)  # `import simpy` in simpy.py means the library

    def import_module(name: str, package: str | None = None) -> ModuleType:
        return importlib.import_module(prefix + name if name.partition(".")[0] in names else name, package)

    scoped_importlib = ModuleType("importlib")
    vars(scoped_importlib).update(import_module=import_module, __getattr__=partial(getattr, importlib))

    def scoped_import(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top_name = name.partition(".")[0]
        # Only C code passes an empty list. It then expects the module under its plain name.
        if level or top_name not in names or fromlist == []:
            module = builtins.__import__(name, globals, locals, fromlist, level)
            return scoped_importlib if module is importlib else module
        module = builtins.__import__(prefix + name, globals, locals, fromlist)
        return module if fromlist else sys.modules[prefix + top_name]

    return scoped_import


def _module_names(folder: str) -> set[str]:
    """Returns the names that can be imported from a folder."""
    names = {module.name for module in pkgutil.iter_modules([folder])}
    with suppress(OSError):  # a folder without __init__.py is a package only if no module has its name
        subfolders = [path.name for path in Path(folder).iterdir() if path.name.isidentifier() and path.is_dir()]
        names.update(name for name in subfolders if not ((spec := _find_spec(name)) and spec.origin))
    return {name for name in names if not name.startswith("__")}


def _is_taken(name: str) -> bool:
    """Returns whether other code in this process has a module of this name, or may import one."""
    if name in sys.modules or name in _names_of_folders or name in sys.stdlib_module_names:
        return True
    return bool((spec := _find_spec(name)) and _is_installed(spec))


def _find_spec(name: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _is_installed(spec: ModuleSpec) -> bool:
    path = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or path.is_relative_to(_STANDARD_LIBRARY)


def _checksum(folder: str) -> str:
    return hashlib.sha256(os.fsencode(folder)).hexdigest()[:12]


_finder = _Finder()
sys.meta_path.insert(sys.meta_path.index(PathFinder) if PathFinder in sys.meta_path else 0, _finder)
