from contextlib import suppress
from pathlib import Path

from stockstep.io.output.manifest import MARKER_FILE as MARKER_FILE


def remove_if_unused(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
