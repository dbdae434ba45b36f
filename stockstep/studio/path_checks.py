"""Checks that the studio reads and writes only under one folder, even through symbolic links."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from stockstep.federation.file_references import file_references
from stockstep.io.text import find_file
from stockstep.io.yaml_reader import Document
from stockstep_schemas.errors import InputError, Place, input_error


def path_within(folder: Path, name: str | Path, place: Place | None = None) -> Path:
    """Returns `folder / name`, or raises InputError if that leads outside the folder."""
    path = folder / name
    if "\0" in str(path) or not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
        raise input_error(place or path, f"{name} is outside {folder}, the only folder the studio uses; copy it there")
    return path


def referenced_files(document: Document) -> Iterator[Path]:
    """Yields the files that a scenario and its variants name. Raises InputError if one is outside its folder."""
    folder = document.path.parent
    for key_path, name in file_references(document.data):
        place = document.place(*key_path)
        path = path_within(folder, name.replace("\\", "/"), place)
        with suppress(InputError):  # the loader reports a missing file
            path = find_file(name, folder, place)
        yield path_within(folder, path, place)
