"""Defines the wire protocol's messages, and encodes and decodes them. docs/protocol.md is the specification.

A federate joins; from then on the broker sends one request at a time, and each has exactly one reply:

    Welcome -> Ack        Advance | Solve -> ResultMessage        Finish -> Ack

Either side may send Failure instead, which ends the conversation.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, TypeAlias, get_args

import msgpack
import msgspec
import numpy as np

from stockstep_schemas import limits
from stockstep_schemas.errors import ProtocolError, sanitize
from stockstep_schemas.ports import Port, conform
from stockstep_schemas.table import Table, as_small_table
from stockstep_schemas.wire.codec import WireTable, check_complete, pack_table, unpack, unpack_table

VERSION = 1

Role: TypeAlias = Literal["stepped", "solver"]
Encoding: TypeAlias = Literal["packed", "plain"]
# The ticks at which an output is needed. "barrier" means the newest tick of each reply, whichever tick that is.
Wanted: TypeAlias = Literal["never", "start", "barrier", "always"]
Tick: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=limits.TICKS)]
Name: TypeAlias = Annotated[str, msgspec.Meta(max_length=2 * limits.NAME_LENGTH + 1)]  # room for Module.Data


class Output(msgspec.Struct):
    """A table that a model published. `table` is a Table, or its wire form until `read_table` has checked it."""

    time: Tick
    port: Name
    table: WireTable


class Input(msgspec.Struct):
    """A table for a model, to take effect at `time`. Its source published it at `sent`."""

    time: Tick
    port: Name
    table: WireTable
    sent: Tick


@dataclass
class Invite:
    """Asks a model server, to which the broker has connected, to join as this model with these settings."""

    model: Name
    settings: dict[str, Any] = field(default_factory=dict)
    time: Tick = 0
    type: Literal["invite"] = "invite"


@dataclass
class Join:
    model: Name
    tables: Encoding = "packed"
    time: Tick = 0
    type: Literal["join"] = "join"


@dataclass
class Clock:
    """The output variable in which the controlling model reports its time."""

    port: Name
    variable: Name


@dataclass
class Welcome:
    """Tells a model its role and its ports. The `once` inputs receive data only at the start of the run."""

    model: Name
    role: Role
    frequency: Tick
    end: Tick
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    wanted: dict[Name, Wanted]
    once: tuple[Name, ...] = ()
    clock: Clock | None = None
    time: Tick = 0
    type: Literal["welcome"] = "welcome"


@dataclass
class Advance:
    """Tells a stepped model to run from `time` to `until`."""

    time: Tick
    until: Tick
    inputs: list[Input]
    type: Literal["advance"] = "advance"


@dataclass
class Solve:
    time: Tick
    inputs: list[Input]
    type: Literal["solve"] = "solve"


@dataclass
class ResultMessage:
    time: Tick
    outputs: list[Output] = field(default_factory=list)
    type: Literal["result"] = "result"


@dataclass
class Finish:
    time: Tick
    type: Literal["finish"] = "finish"


@dataclass
class Ack:
    time: Tick
    type: Literal["ack"] = "ack"


@dataclass
class Failure:
    message: str
    time: Tick = 0
    type: Literal["error"] = "error"


Request: TypeAlias = Welcome | Advance | Solve | Finish
WireMessage: TypeAlias = Invite | Join | Welcome | Advance | Solve | ResultMessage | Finish | Ack | Failure


class _VersionAndType(msgspec.Struct):
    v: Any = None
    type: Any = None


_DECODE_ERRORS = (msgspec.DecodeError, msgpack.UnpackException, ValueError, TypeError, OverflowError, RecursionError)
_decode_head = msgspec.msgpack.Decoder(_VersionAndType).decode
_DECODERS: dict[str, Callable[[bytes], WireMessage]] = {
    kind.type: msgspec.msgpack.Decoder(kind).decode for kind in get_args(WireMessage)
}


def _encode_hook(column_cache: dict[int, Any], value: Any) -> Any:
    if isinstance(value, Table):
        return value._wire or pack_table(value, column_cache)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, (str, float)):  # msgspec does not encode subclasses of these
        return str.__str__(value) if isinstance(value, str) else float(value)
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


def encode(message: WireMessage) -> bytes:
    frame = msgspec.msgpack.encode({"v": VERSION, **vars(message)}, enc_hook=partial(_encode_hook, {}))
    if len(frame) > limits.MESSAGE_BYTES:
        raise ProtocolError(f"{message.type!r} with {len(frame):,} bytes is over the limit of {limits.MESSAGE_BYTES:,}")
    return frame


def decode(frame: bytes) -> WireMessage:
    """Decodes and checks a message. Its tables stay in wire form, for `read_table` to check against their ports."""
    if len(frame) > limits.MESSAGE_BYTES:
        raise ProtocolError(f"a message of {len(frame):,} bytes is over the limit of {limits.MESSAGE_BYTES:,}")
    subject = "type"  # what an error is about: the `type` field, until the type is known
    try:
        check_complete(frame)
        head = _decode_head(frame)
        # A Failure of any version is accepted, so that peers with different versions can report the mismatch.
        if head.v != VERSION and head.type != "error":
            version = head.v if isinstance(head.v, int) else "unknown"
            raise ProtocolError(f"it speaks protocol version {version}, and this end speaks version {VERSION}")
        if type(head.type) is not str or head.type not in _DECODERS:
            raise ValueError(f"it must be one of {', '.join(_DECODERS)}")
        return _DECODERS[subject := head.type](frame)
    except _DECODE_ERRORS as error:
        raise _decode_error(frame, f"{subject}: {error}") from None


def _decode_error(frame: bytes, detail: str) -> ProtocolError:
    if not frame:  # the sockets pass on a message of several frames as an empty one
        return ProtocolError("a message must be one frame of msgpack, with no empty delimiter before it")
    try:
        value = unpack(frame)
    except ValueError as error:
        return ProtocolError(f"the message is not msgpack ({error})")
    if not isinstance(value, dict):
        return ProtocolError("a message must be a msgpack map")
    return ProtocolError(sanitize(f"malformed message: {detail[:500]}"))


def read_table(port: Port, table: Any) -> Table:
    """Returns the table of an Input or an Output, checked against its port."""
    if isinstance(table, Table):
        return conform(port, table)
    if isinstance(table, dict) and (small_table := as_small_table(port.layout, table)) is not None:
        return small_table
    if not isinstance(table, dict) or not all(isinstance(name, str) for name in table):
        raise ProtocolError(f"port {port.name}: a table must be a map from column names to columns")
    try:
        columns = unpack_table(table)
    except ProtocolError as error:
        raise ProtocolError(f"port {port.name}: {error}") from None
    result = conform(port, columns)
    if columns and all(column is columns[name] for name, column in result.columns.items()):
        result._wire = table  # no column was converted, so a map that changes nothing can send the same packed data
    return result


def as_plain(frame: bytes) -> bytes:
    """Re-encodes one of the broker's own requests with plain tables, for a federate that asked for them."""
    request = msgpack.unpackb(frame)
    if request["type"] in ("advance", "solve"):
        for entry in request["inputs"]:
            columns = unpack_table(entry["table"]).items()
            entry["table"] = {name: column if isinstance(column, list) else column.tolist() for name, column in columns}
    return bytes(msgpack.packb(request))
