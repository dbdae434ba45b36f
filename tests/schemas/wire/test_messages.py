import struct
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given

from stockstep_schemas import limits
from stockstep_schemas.errors import ProtocolError
from stockstep_schemas.ports import Port, Variable, conform
from stockstep_schemas.wire.messages import (
    Ack,
    Failure,
    Input,
    Output,
    ResultMessage,
    Solve,
    as_plain,
    decode,
    encode,
    read_table,
)
from tests.schemas.strategies import ports_with_rows

NAMES = Port("M.P", (Variable("c", "String"),))


@given(ports_with_rows())
def test_a_table_crosses_the_wire_unchanged_packed_or_plain(port_and_rows):
    port, rows = port_and_rows
    frame = encode(Solve(3, [Input(3, port.name, conform(port, rows), 2)]))
    assert read_table(port, decode(frame).inputs[0].table).rows() == rows
    plain = msgpack.unpackb(as_plain(frame))["inputs"][0]["table"]
    assert plain == {name: [row[name] for row in rows] for name in port.by_name}


def test_a_dropped_rows_text_is_not_on_the_wire():
    table = conform(NAMES, {"c": ["secret", *["open"] * 40]}).take(np.arange(1, 41))
    assert b"secret" not in encode(ResultMessage(0, [Output(0, "M.P", table)]))


def test_a_numpy_integer_is_a_tick():
    assert decode(encode(Ack(np.int64(3)))) == Ack(3)


def test_unknown_fields_are_ignored_so_that_a_version_can_grow():
    assert decode(msgpack.packb({"v": 1, "type": "ack", "time": 3, "later": [1]})) == Ack(3)


def test_an_error_is_read_whatever_its_version():
    assert decode(msgpack.packb({"v": 9, "type": "error", "message": "no"})) == Failure("no")


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        (b"", "one frame of msgpack"),
        (b'{"type": "ack"}', "not msgpack"),
        (b"\x91" * 2000 + b"\0", "nested over 1024 deep"),
        ([1], "must be a msgpack map"),
        ({"v": 2, "type": "ack", "time": 0}, "speaks protocol version 2, and this end speaks version 1"),
        ({"type": "ack", "time": 0}, "version unknown"),
        ({"v": 1, "type": "nod"}, "malformed message: type"),
        ({"v": 1, "type": "ack"}, "ack: Object missing required field `time`"),
        ({"v": 1, "type": "ack", "time": -1}, r"ack: .* >= 0 - at `\$.time`"),
        ({"v": 1, "type": "ack", "time": "1"}, r"ack: .* got `str` - at `\$.time`"),
        ({"v": 1, "type": "result", "time": 0, "outputs": [{"time": 0, "table": {}}]}, r"`port` - at .*outputs\[0\]"),
    ],
)
def test_a_malformed_message_says_what_is_wrong(sent, message):
    with pytest.raises(ProtocolError, match=message):
        decode(sent if isinstance(sent, bytes) else msgpack.packb(sent))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"labels": ["a"], "codes": {"i1": b"\1"}}, "a code points past its 1 labels"),
        ({"labels": ["a"], "codes": {"i1": b"\xff"}}, "0 or more"),
        ({"labels": ["a", "a"], "codes": {"i1": b"\0"}}, "distinct strings"),
        ({"lengths": {"i1": b"\2"}, "values": {"i1": b"\0"}}, "do not add up"),
        ({"i4": b"\0\0\0"}, "neither an array nor a packed column"),
        ({"i1": b"\0"}, "needs the type String"),
    ],
)
def test_a_malformed_column_names_its_port(column, message):
    with pytest.raises(ProtocolError, match=f"port M.P: column 'c'.*{message}"):
        read_table(NAMES, {"c": column})


def test_a_message_over_the_limit_is_neither_sent_nor_read(monkeypatch):
    frame = encode(Ack(0))
    monkeypatch.setattr(limits, "MESSAGE_BYTES", len(frame) - 1)
    for attempt in (lambda: encode(Ack(0)), lambda: decode(frame)):
        with pytest.raises(ProtocolError, match="is over"):
            attempt()


def test_arrays_that_declare_more_items_than_they_hold_cost_no_memory():
    frame = (b"\xdd" + struct.pack(">I", 100_000)) * 200 + bytes(100_000)
    tracemalloc.start()
    with pytest.raises(ProtocolError, match="not msgpack"):
        decode(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * len(frame)
