"""What the commands that start runs say about the user's own code."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from stockstep.federation.code_notice import code_notice
from stockstep.scenario.shipped_files import explain_missing_file
from stockstep_schemas.errors import RunError


def announce_code(subject: str, programs: Iterable[str]) -> None:
    if notice := code_notice(subject, programs):
        print(notice, file=sys.stderr, flush=True)


@contextmanager
def explaining_missing_files() -> Iterator[None]:
    """Adds the likely reason to the error of a run whose model did not find a file."""
    try:
        yield
    except RunError as error:
        raise RunError(explain_missing_file(str(error))) from None
