"""The two ends of a ZeroMQ connection: a RouterSocket listens, and a DealerSocket connects to it.

A message is one frame of msgpack, with no empty delimiter before it. One connection carries one conversation: when the
connection breaks, the conversation ends, and the next connection starts from the beginning. With keys, the RouterSocket
is the CURVE server, and accepts only the public keys that it was given.

Both ends send PINGs, so that each hears from the other while a large message fills one direction. A loopback address
may lead into a tunnel, so they are sent there too, unless `loopback_pings` is false.
"""

import logging
import os
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from stockstep_schemas import limits
from stockstep_schemas.errors import input_error
from stockstep_schemas.wire.addresses import HEARTBEAT_SECONDS, is_answering, is_local, resolve_host
from stockstep_schemas.wire.curve import Keys
from stockstep_schemas.wire.heartbeat import PINGS_PER_HEARTBEAT, TrafficMonitor

log = logging.getLogger("stockstep")

Socket = zmq.Socket[bytes]
# A peer's routing id, public key and frame. The frame is None for a disconnect, and empty for a multipart message.
Envelope = tuple[bytes, str | None, bytes | None]

# The flags are plain ints, because arithmetic on pyzmq's flags costs as much as the send itself.
_DONTWAIT, _DONTWAIT_SNDMORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN = int(zmq.POLLIN)
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_RECEIVE_TIMEOUT_MS = 20
_LINGER_MS = 2000  # how long closing a socket waits for its last message to be sent; `flush` waits for a slow link
_MAX_MESSAGES_PER_READ = 256  # so that one busy peer cannot keep the listener from its other work
_HANDSHAKE_RETRY_SECONDS = 2.5  # between two tests of whether a peer is behind a series of aborted handshakes


def _open_socket(
    context: zmq.Context[Socket], kind: int, address: str, heartbeat: float, loopback_pings: bool
) -> Socket:
    new_socket = context.socket(kind)
    new_socket.linger = 0
    new_socket.maxmsgsize = limits.MESSAGE_BYTES
    new_socket.rcvhwm = new_socket.sndhwm = 16
    new_socket.ipv6 = address.startswith("tcp://[")
    if address.startswith("tcp://") and (loopback_pings or not is_local(address)):
        new_socket.heartbeat_ivl = max(int(heartbeat * 1000 / PINGS_PER_HEARTBEAT), 1)
        new_socket.heartbeat_timeout = 0  # never: the TrafficMonitor decides
    return new_socket


def _monitor_events(monitor: Socket) -> Iterator[tuple[int, int]]:
    while int(monitor.getsockopt(zmq.EVENTS)) & _POLLIN:
        yield struct.unpack("=HI", monitor.recv_multipart()[0])


class RouterSocket:
    """Listens at an address, authenticates the peers that connect, and reports their messages and disconnects."""

    def __init__(
        self, address: str, keys: Keys | None = None, heartbeat: float = HEARTBEAT_SECONDS, loopback_pings: bool = True
    ) -> None:
        self._context = zmq.Context()  # not shared, because a context has only one authentication (ZAP) handler
        self._traffic = TrafficMonitor(address, heartbeat)
        self.socket = _open_socket(self._context, zmq.ROUTER, address, heartbeat, loopback_pings)
        self.socket.router_mandatory = True
        self.socket.rcvtimeo = _RECEIVE_TIMEOUT_MS
        self._monitor = self.socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED | _HANDSHAKE_FAILED)
        self._keys = keys
        self._zap = self._context.socket(zmq.REP)
        self._peers_by_descriptor: dict[int, list[bytes]] = {}
        self._key_of: dict[bytes, str | None] = {}
        self._lost_peers: list[bytes] = []
        self._muted_until: dict[str, float] = {}  # by the text of a warning
        if keys:
            self._zap.bind("inproc://zeromq.zap.01")
            self.socket.curve_server = True
            self.socket.curve_secretkey = keys.secret.encode()
        try:
            self.socket.bind(resolve_host(address))
        except (zmq.ZMQError, OSError) as error:
            self.close()
            reason = (error.strerror or str(error)).partition(" (addr")[0]
            raise input_error(address, f"cannot listen here: {reason}; choose another --host or --port") from None
        self.address = self.socket.get_string(zmq.LAST_ENDPOINT)
        if self.address.startswith("ipc://") and not self.address.startswith("ipc://@"):
            Path(self.address.removeprefix("ipc://")).chmod(0o600)

    def send(self, peer: bytes, frame: bytes) -> None:
        """Sends without waiting. If the peer is gone or does not read, `poll_events` reports it as disconnected."""
        try:
            self.socket.send(peer, _DONTWAIT_SNDMORE)
            self.socket.send(frame, _DONTWAIT, copy=len(frame) < zmq.COPY_THRESHOLD)
        except zmq.ZMQError:
            self._lost_peers.append(peer)

    def read(self) -> list[Envelope]:
        """Returns the messages that have arrived, without waiting."""
        envelopes = []
        with suppress(zmq.Again):
            for _ in range(_MAX_MESSAGES_PER_READ):
                envelopes += self._receive_body(self.socket.recv(_DONTWAIT))
        return envelopes

    def wait(self) -> list[Envelope]:
        """Returns the next message, or none after a short timeout. This is faster than polling and then reading."""
        try:
            return self._receive_body(self.socket.recv())
        except zmq.Again:
            return []

    def poll_events(self) -> list[Envelope]:
        """Answers handshakes, and returns disconnects, each after its peer's last messages. Call this often."""
        self.answer_handshakes()
        self._sample_traffic()
        lost_peers, self._lost_peers = self._lost_peers, []
        last_messages = self.read() if lost_peers else []
        return last_messages + [(peer, self._key_of.pop(peer), None) for peer in lost_peers if peer in self._key_of]

    def disconnect(self, peer: bytes) -> None:
        """Closes the connection to a peer, for which ZeroMQ has no call. `poll_events` then reports the disconnect."""
        self._read_monitor()
        for descriptor, peers in self._peers_by_descriptor.items():
            if peer in peers:
                with suppress(OSError), socket.socket(fileno=os.dup(descriptor)) as connection:
                    connection.shutdown(socket.SHUT_RDWR)

    def seconds_since_transfer(self, peer: bytes) -> float:
        """Returns the time since a large message last moved to or from the peer."""
        descriptor = next((key for key, peers in self._peers_by_descriptor.items() if peer in peers), -1)
        return self._traffic.seconds_since_transfer(descriptor)

    def flush(self) -> None:
        """Waits until the sent messages have reached their peers, for as long as they are moving."""
        self._traffic.wait_until_sent(self._sample_traffic)

    def answer_handshakes(self) -> None:
        """Accepts or rejects the key of each peer that waits to be authenticated."""
        while self._keys and self._zap.poll(0):
            version, request_id, _, host, _, mechanism, *credentials = self._zap.recv_multipart()
            key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            is_known = key.decode() in self._keys.peers.values()
            if not is_known:
                origin = host.decode() or "this host"
                self.warn(f"refused a peer at {origin}: no .pub file holds its key {key.decode()}")
            self._zap.send_multipart([version, request_id, b"200" if is_known else b"400", b"", key, b""])

    def warn(self, text: str) -> None:
        """Logs a warning, but at most 20 different ones in 30 s, so that a peer that retries cannot fill the log."""
        now = time.monotonic()
        self._muted_until = {warning: until for warning, until in self._muted_until.items() if until > now}
        if text not in self._muted_until and len(self._muted_until) < 20:
            self._muted_until[text] = now + 30
            log.warning("%s", text)

    def close(self) -> None:
        self.socket.disable_monitor()
        self.socket.close(_LINGER_MS)
        self._context.destroy(0)

    def _receive_body(self, peer: bytes) -> list[Envelope]:
        """Receives the frames that follow a routing id. Drops them if that id was first used with another key."""
        body = self.socket.recv(0, False)
        key = str(body.get("User-Id")) if self._keys else None  # a peer chooses its id; only its key is authenticated
        if peer not in self._key_of:
            self._key_of[peer] = key
            self._read_monitor()
            if (descriptor := int(body.get(zmq.SRCFD))) in self._peers_by_descriptor:
                self._peers_by_descriptor[descriptor].append(peer)
                self._traffic.watch(descriptor)
            else:  # the connection has closed already
                self._lost_peers.append(peer)
        is_single_frame = not body.more
        while body.more:
            body = self.socket.recv(0, False)
        return [(peer, key, body.bytes if is_single_frame else b"")] if key == self._key_of[peer] else []

    def _sample_traffic(self) -> None:
        self._read_monitor()
        self._traffic.sample()

    def _read_monitor(self) -> None:
        for event, descriptor in _monitor_events(self._monitor):
            if event == zmq.EVENT_ACCEPTED:
                self._peers_by_descriptor[descriptor] = []
            elif event == zmq.EVENT_DISCONNECTED:
                self._lost_peers += self._peers_by_descriptor.pop(descriptor, [])
                self._traffic.forget(descriptor)
            elif self._keys:
                self.warn("refused a peer in the handshake: it uses no keys, or has the wrong public key for this end")
            else:
                self.warn("refused a peer in the handshake: it uses keys and this end has none, or it is not ZeroMQ")


class DealerSocket:
    """Connects to a RouterSocket, and retries until it succeeds.

    `secret` is this end's secret key, and `server` is the other end's public key.
    """

    def __init__(
        self,
        address: str,
        secret: str | None = None,
        server: str | None = None,
        heartbeat: float = HEARTBEAT_SECONDS,
        loopback_pings: bool = True,
    ) -> None:
        self.connected = self.lost = self.reconnected = False
        self.refusal: str | None = None  # why the server refused us, as a phrase to put after its name
        self._address = address
        self._descriptor = -1  # of the newest connection
        self._opened_at = 0.0
        self._failed_at: float | None = None  # when a handshake was aborted, or that was last investigated
        self._was_answering = False
        self._context = zmq.Context()
        self._traffic = TrafficMonitor(address, heartbeat)
        self.socket = _open_socket(self._context, zmq.DEALER, address, heartbeat, loopback_pings)
        self.socket.routing_id = os.urandom(16).hex().encode()  # random, so that no other peer can guess and take it
        self.socket.reconnect_ivl = 10
        self.socket.reconnect_ivl_max = 20 if is_local(address) else 250
        self.socket.connect_timeout = self.socket.handshake_ivl = int(max(heartbeat, HEARTBEAT_SECONDS) * 1000)
        if secret and server:
            self.socket.curve_secretkey = secret.encode()
            self.socket.curve_publickey = zmq.curve_public(secret.encode())
            self.socket.curve_serverkey = server.encode()
        handshake_events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        self._monitor = self.socket.get_monitor_socket(handshake_events | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
        self.socket.connect(address)

    def send(self, frame: bytes) -> None:
        try:  # noqa: SIM105 (`suppress` would add a third to the cost of a send)
            self.socket.send(frame, _DONTWAIT, len(frame) < zmq.COPY_THRESHOLD)
        except zmq.Again:  # the server is gone, and `poll_events` will report that
            pass

    def receive_frame(self) -> bytes | None:
        """Works as `receive(wait=True)` does, but faster: it expects single frames, and ignores `reconnected`."""
        try:
            return self.socket.recv()
        except zmq.Again:
            return None

    def receive(self, wait: bool = False) -> bytes | None:
        """Returns the next message (empty if it is multipart), or None. `wait` waits for the socket's `rcvtimeo`."""
        try:
            body = self.socket.recv(0 if wait else _DONTWAIT, copy=False)
        except zmq.Again:
            return None
        is_single_frame = not body.more
        while body.more:
            body = self.socket.recv(copy=False)
        self.poll_events()
        if self.reconnected:  # ZeroMQ reconnects by itself, but the server has dropped the conversation
            return None
        return body.bytes if is_single_frame else b""

    def poll_events(self, wait_milliseconds: int = 0) -> None:
        """Updates `connected`, `lost`, `reconnected` and `refusal`. A lost connection may have unread messages."""
        if wait_milliseconds:
            self._monitor.poll(wait_milliseconds)
        for event, descriptor in _monitor_events(self._monitor):
            if event == zmq.EVENT_CONNECTED:
                self._descriptor, self._opened_at = descriptor, time.monotonic()
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._traffic.watch(self._descriptor)
                self.reconnected = self.connected
                self.connected = True
                self._failed_at = None
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self.refusal = "refused our key; give it our .pub file"
            elif self.connected:
                self.lost = True
                self._traffic.forget(descriptor)
            elif self._failed_at is None and time.monotonic() - self._opened_at < HEARTBEAT_SECONDS / 2:
                self._failed_at = time.monotonic()  # a handshake that fails later has timed out, with a busy peer
        self._traffic.sample()
        if self._failed_at and time.monotonic() - self._failed_at > _HANDSHAKE_RETRY_SECONDS and not self.refusal:
            self._investigate_aborted_handshakes()

    def seconds_since_transfer(self) -> float:
        """Returns the time since a large message last moved in either direction."""
        return self._traffic.seconds_since_transfer(self._descriptor)

    def flush(self) -> None:
        """Waits until the sent messages have reached the peer, for as long as they are moving."""
        self._traffic.wait_until_sent(self.poll_events)

    def close(self) -> None:
        self.poll_events()
        self.socket.disable_monitor()
        self.socket.close(_LINGER_MS if self.connected and not self.lost else 0)
        self._context.destroy(0)

    def _investigate_aborted_handshakes(self) -> None:
        """Sets `refusal` if a peer answers twice in a row. A tunnel also aborts handshakes while its target is down."""
        was_answering, self._was_answering = self._was_answering, is_answering(self._address)
        self._failed_at = time.monotonic()
        if was_answering and self._was_answering:
            cause = "it needs keys and we have none, or it does not speak ZeroMQ"
            if self.socket.mechanism == zmq.CURVE:
                cause = "the public key that we have for it is not its own, or it uses no keys"
            self.refusal = f"aborted the handshake: {cause}"
