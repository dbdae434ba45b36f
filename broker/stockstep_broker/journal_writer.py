"""Appends records to a journal. `stockstep_schemas.journal` defines the format, and reads it."""

import errno
import fcntl
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stockstep_schemas.errors import RunError, input_error
from stockstep_schemas.journal import MAGIC, RecordKind, record_prefix

JournalEntry = tuple[RecordKind, str, int, bytes]  # kind, model, time and body


class JournalWriter:
    """Writes without buffering, so a reader sees each record at once, and a killed broker loses none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._synced_size = 0
        try:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            raise self._write_error(error) from None
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            fix = "stop it, or choose another --out"
            raise input_error(path, f"another broker is writing this journal; {fix}") from None
        except OSError:
            pass  # some network file systems have no locks
        self.size = os.fstat(self._descriptor).st_size

    def truncate(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)
        self.size = size

    def append(self, entries: Iterable[JournalEntry]) -> None:
        """Writes all the entries, or none if there is an error."""
        parts = [] if self.size else [MAGIC]
        for kind, model, time, body in entries:
            parts += (record_prefix(kind, model, time, body), body)
        block = b"".join(parts)
        try:
            bytes_written = os.write(self._descriptor, block)
            while bytes_written < len(block):
                bytes_written += os.write(self._descriptor, memoryview(block)[bytes_written:])
        except OSError as error:
            with suppress(OSError):
                self.truncate(self.size)
            raise self._write_error(error) from None
        self.size += bytes_written

    def sync(self) -> None:
        """Forces the records to disk, which limits what a power cut can lose. Any thread may call it."""
        if self._synced_size != self.size:
            self._synced_size = self.size
            with suppress(OSError):
                os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)

    def _write_error(self, error: OSError) -> RunError:
        fix = "make it writable" if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS) else "free disk space"
        return RunError(f"cannot write {self.path}: {error.strerror}; {fix}, and continue with --resume")
