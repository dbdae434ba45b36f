"""Decides which files belong to a user's model. Bundles and the folders of containers both follow this rule.

A model gets, from its own folder and below:
1. its file, and the modules that it imports, directly or indirectly; a package with __init__.py is taken whole;
2. the files that a string in that code, or in its settings, names or matches as a pattern;
3. a folder that the code uses in a path, if the code names nothing inside it;
4. what its key `files` lists.

It never gets what `WithheldFiles` recognises. A match by a general pattern such as *.csv, or as a part of a whole
folder, is not enough for a table beside a scenario's data, for a hidden file, or for another model's own file.
"""

import fnmatch
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from stockstep.federation.source_names import SourceNames, read_names
from stockstep.federation.withheld_files import WithheldFiles
from stockstep.io.formatting import format_list
from stockstep_schemas.errors import Place, Problems, suggest

MAX_FILE_BYTES = 100 << 20  # for a file that `files` does not list

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".zip", ".gz"}
_GENERAL_NAME = re.compile(r"[\W_]*\*[\W_]*(\.\w+)*")  # a pattern that fixes at most the extension
_WILDCARD = re.compile(r"[*?[]")
_WHOLE_FOLDER = ("**", "*")
_ADD_TO_FILES = "if the model needs it, list it under `files`"


@dataclass(frozen=True)
class ModelCode:
    """A user's model, as a scenario or a federation gives it at `place`."""

    folder: Path
    scripts: Sequence[Path]  # the files at which it starts
    place: Place
    settings: Any = None  # any nested values, whose texts may name files
    listed: Sequence[str] = ()  # its key `files`
    modules: Sequence[str] = ()  # the modules at which it starts
    folders: Sequence[Path] = ()  # those that it gets whole
    working_folder: Path | None = None  # that of a command

    @property
    def start_folders(self) -> list[Path]:
        """The folders from which its imports and its relative paths can start."""
        return sorted({self.working_folder or self.folder, *(script.parent for script in self.scripts)})

    def own_files(self) -> set[Path]:
        """Returns the resolved files that the scenario or the federation itself assigns to this model."""
        paths = (*self.scripts, *(self.folder / text for text in (*_texts(self.settings), *self.listed)))
        return {path.resolve() for path in paths if os.path.isfile(path)}  # noqa: PTH113 (never raises)


def find_model_files(
    code: ModelCode, withheld: WithheldFiles, other_files: Collection[Path], problems: Problems
) -> list[Path]:
    """Returns the model's files, sorted. Adds a note for what it names and does not get, or an error if that is listed.

    `other_files` has the `own_files` of the other models.
    """
    search = _FileSearch(code, withheld, other_files)
    for pattern in code.listed:
        search.add_listed(pattern, problems)
    search.run()
    for (place, reason), files in search.left_out.items():
        if names := sorted(os.path.relpath(file, code.folder) for file in files - search.files):
            problems.note(place, f"the model does not get {format_list(names, 3)}: {reason}")
    return sorted(search.files)


@dataclass
class _FileSearch:
    code: ModelCode
    withheld: WithheldFiles
    other_files: Collection[Path]
    files: set[Path] = field(default_factory=set)
    left_out: dict[tuple[Place, str], set[Path]] = field(default_factory=dict)  # by where it is named, and why
    _names: dict[Path, SourceNames] = field(default_factory=dict)  # of each file of code
    _folders: dict[Path, Place] = field(default_factory=dict)  # those that the code uses, and where it names each
    _whole_folders: set[Path] = field(default_factory=set)
    _listings: dict[Path, set[str]] = field(default_factory=dict)

    def add_listed(self, pattern: str, problems: Problems) -> None:
        root, place, parts = self.code.folder, self.code.place, PurePosixPath(pattern.replace("\\", "/")).parts
        if {"..", "/"}.intersection(parts):
            problems.add(place, f"`files` has {pattern!r}, which is outside the model's folder {root}; move it there")
            return
        if not (matches := list(self._match(root, parts))):
            fix = suggest(pattern, sorted(self._listing(root)))
            problems.add(place, f"`files` has {pattern!r}, which matches nothing in {root}; {fix}")
        for match in matches:
            if match == root.joinpath(*parts) and (reason := self.withheld.reason(match, root)):
                problems.add(place, f"`files` cannot include {pattern}: {reason}; remove it")
            for file in self._match(match, _WHOLE_FOLDER) if match.is_dir() else [match]:
                self._add(file, place, is_listed=True)

    def run(self) -> None:
        """Follows the names until they lead to nothing new. A whole folder is the last resort."""
        for script in self.code.scripts:
            self._add(script, self.code.place, is_listed=True)
        for folder in self.code.folders:
            self._add_folder(folder, self.code.place)
        while True:
            size = len(self.files), len(self._folders)
            self._follow_names(general=False)
            if size != (len(self.files), len(self._folders)):
                continue
            self._follow_names(general=True)
            used = {parent for path in (*self.files, *self._folders) for parent in path.parents}
            for folder in sorted(self._folders.keys() - used):
                self._add_folder(folder, self._folders[folder])
            if size == (len(self.files), len(self._folders)):
                return

    def _follow_names(self, general: bool) -> None:
        """Adds what the modules and the exact names lead to, or else what the general patterns lead to."""
        texts = list(_texts(self.code.settings))
        settings = SourceNames(set(self.code.modules))
        for text in texts:
            settings.add_path(text)
        if any(names.computes_imports for names in self._names.values()):
            settings.modules.update(text.partition(":")[0] for text in texts if re.fullmatch(r"\w[\w.:]*", text))
        for file, names in [(None, settings), *self._names.items()]:
            own_folders = {*self.code.start_folders, *(code.parent for code in ([file] if file else self._names))}
            for module in () if general else sorted(names.modules):
                self._add_module(module, file)
            for text, line in names.paths.items():
                parts, place = PurePosixPath(text).parts, Place(str(file), line) if file else self.code.place
                if not parts or general != bool(_GENERAL_NAME.fullmatch(parts[-1])):
                    continue
                # `folder / f"{name}.csv"` is far more often about a folder that the code names than about its own.
                if not self._add_matches(sorted(self._folders), parts, place, general) or not general:
                    self._add_matches(sorted(own_folders), parts, place, general)

    def _add_matches(self, folders: Iterable[Path], parts: Sequence[str], place: Place, general: bool) -> bool:
        """Adds what a path matches in each of the folders, and returns whether it matches anything."""
        matches = [(folder, match) for folder in folders for match in self._match(folder, parts)]
        for folder, match in matches:
            if not match.is_relative_to(self.code.folder):
                if match.is_file():
                    self._leave_out(match, place, "it is outside the model's folder; move it there")
            elif match.is_dir():
                if match != self.code.folder and not general:
                    self._folders.setdefault(match, place)
            elif general:
                start = folder.joinpath(*parts[: next(row for row, part in enumerate(parts) if "*" in part)])
                self._add_general(match, Path(os.path.normpath(start)), place, any_type=parts[-1].endswith("*"))
            else:
                self._add(match, place)
        return bool(matches)

    def _add_module(self, module: str, importer: Path | None) -> None:
        root, place = self.code.folder, Place(str(importer)) if importer else self.code.place
        folders = [*self.code.start_folders, *sorted(self._folders)]  # the code may add a folder to sys.path
        if importer and (level := len(module) - len(module.lstrip("."))):
            folders = [folder for folder in importer.parents[level - 1 : level] if folder.is_relative_to(root)]
        for part in filter(None, module.split(".")):
            for folder in folders:
                for file in (*self._match(folder, [f"{part}.py"]), *self._match(folder, [f"{part}.*so"])):
                    if file.suffix in (".py", ".so") and ("*" not in part or file.resolve() not in self.other_files):
                        self._add(file, place)
            folders = [match for folder in folders for match in self._match(folder, [part]) if match.is_dir()]
            for folder in folders:
                if "__init__.py" in self._listing(folder):
                    self._add_folder(folder, place)

    def _add_folder(self, folder: Path, place: Place) -> None:
        if folder in self._whole_folders:
            return
        self._whole_folders.add(folder)
        if reason := self.withheld.reason(folder, self.code.folder):
            self._leave_out(folder, place, reason)
            return
        for file in self._match(folder, _WHOLE_FOLDER):
            self._add_general(file, folder, place, any_type=True)

    def _add_general(self, file: Path, start: Path, place: Place, any_type: bool) -> None:
        """Adds a file that the code does not name itself, and that a search found below the folder `start`."""
        if file in self.files:
            return
        folders = [folder for folder in file.parents if folder.is_relative_to(start)]
        may_be_data = file.suffix != ".py" and (any_type or file.suffix.lower() in _TABLE_SUFFIXES)
        if file.is_dir():
            if file.is_symlink():
                self._leave_out(file, place, f"it is a link to a folder; {_ADD_TO_FILES}")
        elif file.resolve() in self.other_files:
            self._leave_out(file, place, f"it belongs to another model; {_ADD_TO_FILES}")
        elif may_be_data and any(map(self.withheld.holds_scenario, folders)):
            reason = f"it lies with a scenario's data, and may hold future demand; {_ADD_TO_FILES}"
            self._leave_out(file, place, self.withheld.reason(file, self.code.folder) or reason)
        else:
            self._add(file, place)

    def _add(self, file: Path, place: Place, is_listed: bool = False) -> None:
        if file in self.files or not file.is_file():
            return
        root = self.code.folder
        reason = None if file.suffix == ".py" and file in self.code.scripts else self.withheld.reason(file, root)
        if not reason and not os.access(file, os.R_OK):
            reason = "it cannot be read; check its permissions"
        elif not reason and not is_listed and any(part.startswith(".") for part in file.relative_to(root).parts):
            reason = f"it is hidden; {_ADD_TO_FILES}"
        elif not reason and not is_listed and file.stat().st_size > MAX_FILE_BYTES:
            reason = f"it is larger than {MAX_FILE_BYTES >> 20} MB; {_ADD_TO_FILES}"
        if reason:
            self._leave_out(file, place, reason)
            return
        self.files.add(file)
        if self._is_code(file):
            self._names[file] = read_names(file.name, file.read_bytes())

    def _is_code(self, file: Path) -> bool:
        """Returns whether to follow the names in a file: Python, or a script in the language of the model's own."""
        if file.suffix not in {".py", *(script.suffix for script in self.code.scripts)} or "node_modules" in file.parts:
            return False
        with file.open("rb") as stream:
            is_text = file.suffix == ".py" or b"\0" not in stream.read(1000)
        is_data = file.suffix.lower() in _TABLE_SUFFIXES or file.stat().st_size > MAX_FILE_BYTES
        return is_text and not is_data

    def _leave_out(self, file: Path, place: Place, reason: str) -> None:
        self.left_out.setdefault((place, reason), set()).add(file)

    def _match(self, folder: Path, parts: Sequence[str]) -> Iterator[Path]:
        """Yields the paths that a pattern matches. A wildcard passes over hidden names, caches and environments."""
        if not parts:
            yield folder
        elif parts[0] == "..":
            yield from self._match(Path(os.path.normpath(folder / "..")), parts[1:])
        elif parts[0] in self._listing(folder):
            yield from self._match(folder / parts[0], parts[1:])
        elif _WILDCARD.search(parts[0]) and folder.is_relative_to(self.code.folder):
            if parts[0] == "**":
                yield from self._match(folder, parts[1:])
            for name in sorted(fnmatch.filter(self._listing(folder), parts[0])):
                path = folder / name
                if name.startswith(".") or name == "__pycache__" or {"pyvenv.cfg", "conda-meta"} & self._listing(path):
                    continue
                if parts[0] != "**":
                    yield from self._match(path, parts[1:])
                elif self._listing(path) and not path.is_symlink():  # a link could lead round in a circle
                    yield from self._match(path, parts)

    def _listing(self, folder: Path) -> set[str]:
        """Returns the names in a folder. A file, or a folder that cannot be read, has none."""
        if folder not in self._listings:
            self._listings[folder] = set()
            with suppress(OSError):
                self._listings[folder] = {path.name for path in folder.iterdir()}
        return self._listings[folder]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
