"""Connects a federate to a broker on the same host, using ZeroMQ's wire format on a plain socket.

libzmq passes every message to its own I/O thread. For a small message, that costs as much as all the federate's other
work. libzmq is needed for encryption and heartbeats, and a run on one host without keys uses neither. The broker sees
an ordinary DEALER. The format is ZMTP 3.1 (ZeroMQ RFC 37), or 3.0 (RFC 23), with the NULL mechanism. Without an I/O
thread, a PING is answered only while the federate waits for a request.
"""

import os
import socket
import struct
import time
from collections.abc import Callable
from contextlib import closing, suppress

from stockstep_federates.sdk.client import RequestHandler
from stockstep_schemas import limits
from stockstep_schemas.errors import RunError, sanitize
from stockstep_schemas.wire.messages import Join, encode

_MECHANISM = b"NULL".ljust(20, b"\0")
_GREETING_START = b"\xff" + bytes(8) + b"\x7f" + b"\3"  # the signature and the major version
_GREETING_END = b"\1" + _MECHANISM + bytes(32)  # the minor version, the mechanism, as-server and the filler
_MORE_FLAG, _LONG_FLAG, _COMMAND_FLAG = 1, 2, 4
_VALID_FLAGS = (0, _MORE_FLAG, _COMMAND_FLAG)  # each with or without _LONG_FLAG
_PEER_SOCKET_TYPES = (b"ROUTER", b"DEALER")  # ZMTP also allows REP, but that needs a delimiter, which we do not send
_MAX_PING_CONTEXT_BYTES = 16
_MAX_COPY_BYTES = 1 << 16  # below this, it is faster to copy a frame behind its header than to send the two separately
_RECONNECT_SECONDS = 0.01
_MAX_ABORTED_HANDSHAKES = 50  # in a row. libzmq refuses a peer by closing the connection, without an ERROR.


class ZmtpError(RunError):
    """The peer refused us or broke the protocol, so reconnecting cannot help. The text follows the peer's name."""


def join_local_broker(model: str, new_handler: Callable[[], RequestHandler], broker: str) -> None:
    """Works as `client.join` does, without keys. It waits for ever for a broker that is down: the launcher ends it."""
    while True:
        with closing(new_handler()) as handler:
            try:
                with closing(_connect(broker)) as connection:
                    connection.send(encode(Join(model)))
                    while not handler.finished:
                        if (reply := handler.handle(connection.receive())) is not None:
                            connection.send(reply)
            except ConnectionError:
                time.sleep(_RECONNECT_SECONDS)
            except ZmtpError as error:
                raise RunError(sanitize(f"{model}: the broker at {broker} {error}")) from None
            except OSError as error:
                raise RunError(f"{model}: the broker at {broker} cannot be reached: {error}") from None
        if handler.error is not None:
            raise RunError(f"{model}: {sanitize(handler.error)}")
        if handler.finished:
            return


def _connect(address: str) -> "ZmtpConnection":
    """Returns an open connection, as soon as something listens at the address."""
    aborted_handshakes = 0
    while aborted_handshakes < _MAX_ABORTED_HANDSHAKES:
        connection = ZmtpConnection(address)
        try:
            connection.open()
            return connection
        except (FileNotFoundError, ConnectionRefusedError):
            aborted_handshakes = 0
        except ConnectionError:
            aborted_handshakes += 1
        time.sleep(_RECONNECT_SECONDS)
    raise ZmtpError(f"closed {aborted_handshakes} connections in the handshake; it must be a ROUTER without keys")


class ZmtpConnection:
    """A connection to ipc://PATH or tcp://IPV4:PORT. If it is lost, its methods raise a ConnectionError."""

    def __init__(self, address: str) -> None:
        scheme, _, endpoint = address.partition("://")
        host, _, port = endpoint.rpartition(":")
        self._peer = endpoint if scheme == "ipc" else (host, int(port))
        self._socket = socket.socket(socket.AF_UNIX if scheme == "ipc" else socket.AF_INET)
        self._socket.setblocking(True)  # a model may have set a default timeout
        if scheme == "tcp":
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = os.fdopen(self._socket.fileno(), "rb", closefd=False)  # `makefile` would read in slower Python

    def open(self) -> None:
        """Connects, and completes the handshake. If that fails, the connection is closed."""
        try:
            self._socket.connect(self._peer)
            self._exchange_greetings()
            self._exchange_ready_commands()
        except BaseException:
            self.close()
            raise

    def send(self, frame: bytes, flags: int = 0) -> None:
        size = len(frame)
        header = bytes((flags, size)) if size < 256 else bytes((flags | _LONG_FLAG,)) + size.to_bytes(8)
        if size < _MAX_COPY_BYTES:
            self._socket.sendall(header + frame)
        else:
            self._socket.sendall(header)
            self._socket.sendall(frame)

    def receive(self) -> bytes:
        """Returns the next message, which is empty if it has several frames. Handles the commands before it."""
        is_multipart = False
        while True:
            flags, body = self._read_frame()
            if not flags:
                return b"" if is_multipart else body
            if flags == _MORE_FLAG:
                is_multipart = True
            elif (command := _parse_command(body))[0] == b"PING":  # others are ignored, as libzmq ignores them
                self._answer_ping(command[1])

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    def _exchange_greetings(self) -> None:
        # A peer that gets a whole greeting at once may refuse it before it has sent its own, which shows the reason.
        self._socket.sendall(_GREETING_START)
        if self._read(1) != b"\xff" or self._read(9)[-1] != 0x7F:  # the 8 bytes between them have no meaning
            raise ZmtpError("does not speak ZeroMQ's protocol (ZMTP) in version 2 or later")
        if self._read(1)[0] < 3:
            raise ZmtpError("speaks ZMTP 2, and this federate needs version 3 or later")
        self._socket.sendall(_GREETING_END)
        if (mechanism := self._read(len(_GREETING_END))[1:21]) != _MECHANISM:
            name = _as_text(mechanism.rstrip(b"\0"))
            raise ZmtpError(f"needs the security mechanism {name}, and this federate has no keys")

    def _exchange_ready_commands(self) -> None:
        identity = os.urandom(16).hex().encode()  # random, so that no other peer can guess it and take it over
        properties = _encode_field(b"Socket-Type") + _encode_field(b"DEALER", 4)
        self._send_command(b"READY", properties + _encode_field(b"Identity") + _encode_field(identity, 4))
        flags, body = self._read_frame()
        name, data = _parse_command(body) if flags == _COMMAND_FLAG else (b"", b"")
        if name != b"READY":
            raise ZmtpError("did not begin with the command READY")
        while data:
            name, data = _split_field(data)
            value, data = _split_field(data, 4)
            if not name:
                raise ZmtpError("sent a property without a name")
            if name.lower() == b"socket-type" and value not in _PEER_SOCKET_TYPES:
                with suppress(ConnectionError):  # the peer refuses us as well
                    self._send_command(b"ERROR", _encode_field(b"Invalid-Socket-Type"))
                raise ZmtpError(f"is a {_as_text(value)} socket, and must be a ROUTER")

    def _answer_ping(self, data: bytes) -> None:
        if not 2 <= len(data) <= 2 + _MAX_PING_CONTEXT_BYTES:
            raise ZmtpError("sent a malformed PING")
        self._send_command(b"PONG", data[2:])
        if tenths := int.from_bytes(data[:2]):  # the time to live, within which the peer promises to send more
            self._set_read_timeout(tenths)
            if not self._reader.peek(1):
                raise ConnectionResetError
            self._set_read_timeout(0)

    def _set_read_timeout(self, tenths: int) -> None:
        """Sets the timeout in the kernel, because the reader bypasses Python's socket. 0 means none."""
        timeval = struct.pack("ll", tenths // 10, tenths % 10 * 100_000)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeval)

    def _send_command(self, name: bytes, data: bytes) -> None:
        self.send(_encode_field(name) + data, _COMMAND_FLAG)

    def _read_frame(self) -> tuple[int, bytes]:
        """Returns the flags of the next frame, without _LONG_FLAG, and its body."""
        flags, size = self._read(2)
        if flags:
            if flags & ~_LONG_FLAG not in _VALID_FLAGS:
                raise ZmtpError(f"sent a frame with the invalid flags {flags:#04x}")
            if flags & _LONG_FLAG:  # the size has 8 bytes, of which the first has been read
                flags, size = flags ^ _LONG_FLAG, size << 56 | int.from_bytes(self._read(7))
                if size > limits.MESSAGE_BYTES:
                    raise ZmtpError(f"sent a frame of {size:,} bytes, over the limit of {limits.MESSAGE_BYTES:,}")
        return flags, self._read(size)

    def _read(self, size: int) -> bytes:
        if len(data := self._reader.read(size)) < size:
            raise ConnectionResetError
        return data


def _parse_command(body: bytes) -> tuple[bytes, bytes]:
    """Returns a command's name and its data. An ERROR command is raised."""
    name, data = _split_field(body)
    if not name:
        raise ZmtpError("sent a command without a name")
    if name == b"ERROR":
        raise ZmtpError(f"refused the connection: {_as_text(data[1:])}")
    return name, data


def _encode_field(value: bytes, size_bytes: int = 1) -> bytes:
    return len(value).to_bytes(size_bytes) + value


def _split_field(data: bytes, size_bytes: int = 1) -> tuple[bytes, bytes]:
    """Returns the value that `data` begins with, after its size, and the rest of `data`."""
    end = size_bytes + int.from_bytes(data[:size_bytes])
    if end > len(data):
        raise ZmtpError("sent a truncated command")
    return data[size_bytes:end], data[end:]


def _as_text(data: bytes) -> str:
    return data[:255].decode(errors="replace")
