"""The options with which one part of a run reaches the others."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class NetworkOptions:
    """The values of --keys, --insecure, --heartbeat and --wait. A server has no --wait."""

    keys: Path | None
    insecure: bool
    heartbeat: float
    wait: float = 0
