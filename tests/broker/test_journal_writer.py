import errno
import os

import pytest

from stockstep_broker.journal_writer import JournalWriter
from stockstep_schemas.errors import RunError


@pytest.mark.parametrize(("code", "fix"), [(errno.EACCES, "make it writable"), (errno.ENOSPC, "free disk space")])
def test_a_journal_that_cannot_be_written_is_named_with_the_right_fix(tmp_path, monkeypatch, code, fix):
    def refuse(*_):  # file modes would not stop root
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(RunError, match=f"cannot write .*journal.bin: .*; {fix}"):
        patch.setattr(os, "open", refuse)
        JournalWriter(tmp_path / "journal.bin")
