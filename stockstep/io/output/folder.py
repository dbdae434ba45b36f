"""Adds, replaces and deletes the files in an output folder, and keeps its manifest up to date."""

import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from stockstep.io.output.manifest import (
    FORMAT,
    RESULT_TABLES,
    UNVERIFIED,
    WRITING,
    Manifest,
    Replacement,
    checksum,
    list_files,
    read_manifest,
    write_manifest,
)
from stockstep_schemas.errors import InputError, Place, Problem, sanitize
from stockstep_schemas.files import TEMPORARY_FILES

log = logging.getLogger("stockstep")

UNFINISHED = "unfinished"  # the subfolder for a run or a sweep that must not replace the earlier results yet
_STAGING = ".stockstep-new"  # the subfolder in which new files are written
_BACKUP = "earlier-results"  # the subfolder for replaced files that cannot be verified
_MAX_NAMES_SHOWN = 3


class OutputFolder:
    """A claimed output folder. All names are paths relative to it, with forward slashes."""

    def __init__(self, path: Path, manifest: Manifest, inputs: Iterable[Path], alternative: str) -> None:
        """`alternative` is what the user can do instead of moving a file, such as "choose another --out"."""
        self.path = path
        self.kind = manifest.kind
        self._alternative = alternative
        self._manifest = manifest
        self._root = path.resolve()
        self._inputs = [file for file in map(Path.resolve, inputs) if not self._root.is_relative_to(file)]
        self._checksums: dict[tuple[str, int, int], str] = {}  # by name, size and time, because a journal can be large

    def listed(self, subfolder: str = "") -> list[str]:
        """Returns the names in the manifest, or those below a subfolder."""
        return [name for name in self._manifest.files if Path(name).is_relative_to(subfolder)]

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Raises InputError if writing one of these files would destroy something of the user's."""
        if obstacles := list(filter(None, map(self._find_obstacle, names))):
            text = "the new output would replace this, but {}; move it, or " + self._alternative
            raise InputError(*(Problem(Place(str(path)), text.format(reason)) for path, reason in obstacles))

    def remove(self, names: Iterable[str]) -> None:
        """Deletes those of the files that are Stockstep's, and moves unverified ones aside. Any other file stays."""
        self._replace(Replacement({}, list(names)))

    @contextmanager
    def staging(self, obsolete: Iterable[str] = (), moves: Mapping[str, str] | None = None) -> Iterator[Path]:
        """Yields an empty folder to write in. If the block ends without an error, its files move into this folder.

        In the same step, the `obsolete` files are deleted, and each file in `moves` gets the name that it maps to.
        """
        folder = self.path / _STAGING
        try:
            folder.mkdir()
            yield folder
            moves = moves or {}
            new = {name: (old_name, self._manifest.files[old_name]) for old_name, name in moves.items()}
            new |= {name: (f"{_STAGING}/{name}", checksum(folder / name)) for name in list_files(folder)}
            self._replace(Replacement(new, [name for name in obsolete if name not in moves]))
        except OSError as error:
            name = str(error.filename or folder).replace(str(folder), str(self.path))
            raise OSError(error.errno, error.strerror or str(error), name) from None
        finally:
            if self._manifest.replacement is None:
                shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def writing(self, names: Iterable[str], subfolders: Sequence[str] = ()) -> Iterator[None]:
        """Lists the files that the block writes in place, such as a journal, and records their checksums at its end.

        The files that appear in `subfolders` during the block are listed too. A user's model chooses their names.
        """

        def modification_times() -> dict[str, int]:
            files = [name for subfolder in subfolders for name in list_files(self.path, subfolder)]
            return {name: (self.path / name).lstat().st_mtime_ns for name in files}

        files, times_before = self._manifest.files, modification_times()
        files |= dict.fromkeys(names := list(names), WRITING)
        self._manifest.open_subfolders = list(subfolders)
        self._save()
        try:
            yield
        finally:
            with suppress(OSError):  # on a full disk, the files stay listed as WRITING
                names += [name for name, time in modification_times().items() if times_before.get(name) != time]
                for name in names:
                    if self._is_regular_file(name):
                        files[name] = self._checksum(name)
                    else:
                        files.pop(name, None)
                self._manifest.open_subfolders = []
                self._save()

    def recover(self) -> None:
        """Completes what a killed process left half done, and forgets the files that the user has deleted."""
        if self._manifest.replacement:
            self._replace(self._manifest.replacement)
        # The next run's models must not find the files of a killed run, but the user may have added some since.
        for subfolder in filter(self._is_inside, self._manifest.open_subfolders):
            self._manifest.files = dict.fromkeys(list_files(self._root, subfolder), UNVERIFIED) | self._manifest.files
        self._manifest.open_subfolders = []
        for name in self.listed():
            if not os.path.lexists(self.path / name):
                del self._manifest.files[name]
        shutil.rmtree(self.path / _STAGING, ignore_errors=True)
        for file in (*self.path.glob(TEMPORARY_FILES), *self.path.glob(f"{UNFINISHED}/{TEMPORARY_FILES}")):
            file.unlink()
        self._save()

    def _replace(self, replacement: Replacement) -> None:
        manifest, files = self._manifest, self._manifest.files
        # After a crash, some of the files have been moved already.
        moves = {name: source for name, (source, _) in replacement.new.items() if self._is_regular_file(source)}
        different = [name for name in moves if not self._has_checksum(name, replacement.new[name][1])]
        self.check_replaceable(different)
        manifest.replacement = replacement
        try:
            self._save()
        except OSError:
            manifest.replacement = None
            raise
        obsolete = [name for name in replacement.obsolete if name not in replacement.new]
        # A table may be one that the user saved and still uses, so it moves only if its name is needed.
        outgoing = [*different, *(name for name in obsolete if name not in RESULT_TABLES)]
        self._back_up(list(filter(self._is_unverified, outgoing)))
        kept = [name for name in obsolete if not self._delete(name)]
        for name, source in moves.items():
            self._move(source, name)
        for name, (source, new_checksum) in replacement.new.items():
            files.pop(source, None)
            files[name] = new_checksum
        manifest.replacement = None
        self._save()
        if kept:
            reason = "they are not part of the new results, but may have been changed"
            log.warning("note: older files stay in %s (%s); %s", self.path, first_names(kept), reason)

    def _delete(self, name: str) -> bool:
        """Deletes a file if it is Stockstep's, and returns whether it is gone or is an input."""
        if self._is_ours(name):
            with suppress(PermissionError):
                (self.path / name).unlink()
                self._remove_empty_parents(name)
        if not os.path.lexists(self.path / name):
            self._manifest.files.pop(name, None)
        return name not in self._manifest.files or self._is_input(name)

    def _move(self, source: str, target: str) -> None:
        """Moves a file, and gives each new folder the permissions of the one that the file comes from."""
        old_folders, new_folders = Path(source).parents[:-1], Path(target).parents[:-1]
        for old, new in reversed(list(zip(old_folders, new_folders, strict=False))):
            (self.path / new).mkdir((self.path / old).stat().st_mode & 0o777, parents=True, exist_ok=True)
        (self.path / source).replace(self.path / target)
        self._remove_empty_parents(source)

    def _back_up(self, names: list[str]) -> None:
        """Moves the files into the first backup folder that has none of their names."""
        if not names:
            return
        candidates = (_BACKUP if number == 1 else f"{_BACKUP}-{number}" for number in count(1))
        backup = next(folder for folder in candidates if self._has_room(folder, names))
        (self.path / backup).mkdir(exist_ok=True)
        manifest = read_manifest(self.path / backup) or Manifest(FORMAT, self.kind)
        manifest.files |= dict.fromkeys(names, UNVERIFIED)
        write_manifest(self.path / backup, manifest)
        for name in names:
            self._move(name, f"{backup}/{name}")
            del self._manifest.files[name]
        reason = "because there is no record of whether they were changed; delete them when you no longer need them"
        log.warning("note: the earlier files (%s) are in %s, %s", first_names(names), self.path / backup, reason)

    def _has_room(self, backup: str, names: list[str]) -> bool:
        is_usable = not os.path.lexists(self.path / backup) or read_manifest(self.path / backup) is not None
        return is_usable and not any(self._find_obstacle(f"{backup}/{name}") for name in names)

    def _remove_empty_parents(self, name: str) -> None:
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (self.path / parent).rmdir()

    def _find_obstacle(self, name: str) -> tuple[Path, str] | None:
        """Returns the file or folder that is in the way of `name`, and why it cannot be replaced."""
        path = self.path / name
        for parent in Path(name).parents[:-1]:
            if (folder := self.path / parent).is_symlink() or folder.is_file():
                return folder, "it is not a folder that Stockstep made"
            if folder.is_dir() and not os.access(folder, os.W_OK):
                return folder, "it is read-only"
        if Path(name).is_absolute() or ".." in Path(name).parts:
            return path, "it is outside the output folder"
        if not os.path.lexists(path) or self._is_ours(name) or self._is_unverified(name):
            return None
        if self._is_input(name):
            return path, "it is an input of the command"
        if name in self._manifest.files:
            return path, "it was changed after Stockstep wrote it"
        return path, "Stockstep did not write it"

    def _is_ours(self, name: str) -> bool:
        state = self._manifest.files.get(name, UNVERIFIED)
        if state == UNVERIFIED or self._is_input(name):
            return False
        return self._is_regular_file(name) if state == WRITING else self._has_checksum(name, state)

    def _is_unverified(self, name: str) -> bool:
        return self._manifest.files.get(name) == UNVERIFIED and self._is_regular_file(name) and not self._is_input(name)

    def _is_input(self, name: str) -> bool:
        return any((self._root / name).is_relative_to(path) for path in self._inputs)

    def _is_regular_file(self, name: str) -> bool:
        return os.path.isfile(self._root / name) and self._is_inside(name)  # noqa: PTH113

    def _is_inside(self, name: str) -> bool:
        """Returns false for a link, and for a name that leaves the folder. The manifest may come from anyone."""
        path = self._root / name
        return path.is_relative_to(self._root) and os.path.realpath(path) == str(path)

    def _has_checksum(self, name: str, expected: str) -> bool:
        try:
            return self._is_regular_file(name) and self._checksum(name) == expected
        except OSError:
            return False

    def _checksum(self, name: str) -> str:
        status = (self.path / name).stat()
        key = name, status.st_size, status.st_ctime_ns
        if key not in self._checksums:
            self._checksums[key] = checksum(self.path / name)
        return self._checksums[key]

    def _save(self) -> None:
        write_manifest(self.path, self._manifest)


def first_names(names: list[str]) -> str:
    return sanitize(", ".join(names[:_MAX_NAMES_SHOWN]) + (", ..." if len(names) > _MAX_NAMES_SHOWN else ""))
