"""Writes a file atomically, so that a reader sees the old content or the new, and never a part of it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

TEMPORARY_FILES = f".*.{'[0-9a-f]' * 8}.partial"  # the pattern of the files that a killed writer can leave behind


@contextmanager
def errors_named(path: Path) -> Iterator[None]:
    """Makes every OSError in the block name `path`. The error of a write to a full disk names no file by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, which replaces `path` if the block ends without an error.

    The new file keeps the permissions of the old one. An OSError names `path`, and not the temporary file.
    """
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        with errors_named(path):
            temporary.touch(0o600 if path.exists() else 0o666, exist_ok=False)  # the old file may be private
            yield temporary
            with suppress(OSError):  # there may be no old file, and some file systems have no permissions
                shutil.copymode(path, temporary)
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replaces the file's content in one step. Text is written as UTF-8."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
