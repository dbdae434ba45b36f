"""The broker's configuration, in a form that can be passed to another process as JSON."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stockstep_schemas.kib.model import Address
from stockstep_schemas.wire.curve import Keys

_MIN_WELCOME_TIMEOUT_SECONDS = 30.0  # a model may take far longer to start than to reply


@dataclass(frozen=True)
class FederateEndpoint:
    """How the broker reaches one model. It connects to `server` if that is set, and otherwise the model joins."""

    wait: float  # seconds that the model has to connect or reconnect
    timeout: float | None = None  # seconds that the model has for one reply
    server: str | None = None
    key: str | None = None  # the server's public key
    settings: dict[str, Any] = field(default_factory=dict)  # sent to the server in the Invite
    label: str = ""  # shown after the model's name in an error
    hint: str = ""  # what the user should do if the server cannot be reached


@dataclass(frozen=True)
class BrokerConfig:
    kib: Path
    end: int  # the last tick
    record: tuple[Address, ...]  # outputs to write to the journal even if no map reads them
    header: dict[str, Any]  # for the journal; its `inputs` are digests by name, which a resumed run must match
    out: Path
    endpoints: dict[str, FederateEndpoint]
    heartbeat: float  # seconds of silence after which a remote peer counts as disconnected
    listen: str | None = None  # the address at which federates join
    keys: Keys | None = None  # for the federates that join
    dial_secret: str | None = field(default=None, repr=False)  # our secret key, for servers that have a key
    record_barrier_times: bool = False
    # The most seconds to wait, after a run has ended, in order to tell late federates so. It is 0 if a launcher starts
    # and stops the federates.
    linger: float = 0.0


def reply_timeout(timeout: float, has_replied: bool) -> float:
    """Returns the seconds that a model with this `timeout` has for its next reply."""
    return timeout if has_replied else max(timeout, _MIN_WELCOME_TIMEOUT_SECONDS)


def describe_timeout(seconds: float, tick: int) -> str:
    """Returns the problem of a model whose reply is late. It follows the model's name."""
    return f"gave no answer in {seconds:g} s at tick {tick}; raise its `timeout`"
