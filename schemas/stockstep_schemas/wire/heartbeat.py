"""Tells a slow TCP connection from a dead one, by the bytes that the kernel has seen cross it.

ZeroMQ's own heartbeat timeout counts only complete messages as signs of life, and a PING cannot overtake a message. So
it closes any connection on which one message takes longer than the timeout. Here ZeroMQ only sends and answers PINGs,
which it does from its own thread even while a model holds the GIL. A peer is alive while any bytes arrive from it, or
while it accepts more bytes than those of our PINGs, which the kernel of a frozen process or of a proxy accepts too.
"""

import math
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from stockstep_schemas.wire.addresses import is_local

PINGS_PER_HEARTBEAT = 5
_SAMPLE_SECONDS = 0.05
_MIN_ABSENCE_SECONDS = 0.5  # a shorter time between two samples is a caller's usual pace
_TRANSFER_BYTES = 1024  # more than PINGs and PONGs add between two samples, and less than one full TCP segment
_LINUX_TCP_INFO = struct.Struct("=24xI92xQQ8xI")  # unacked, bytes_acked, bytes_received and notsent_bytes
_MACOS_TCP_CONNECTION_INFO = struct.Struct("=32xI28xQQ8xQ")  # snd_sbbytes, txbytes, txretransmitbytes and rxbytes


class _ByteCounts(NamedTuple):
    received: int = 0
    sent: int = 0  # without retransmissions
    has_unsent: bool = False  # whether the peer has yet to acknowledge some bytes


@dataclass
class _Traffic:
    counts: _ByteCounts
    alive_at: float
    transfer_at: float = -math.inf  # when a large message last moved, in either direction


class TrafficMonitor:
    """Watches the connections of one ZeroMQ socket, which are known by their file descriptors.

    It shuts down a connection that has been silent for `heartbeat` seconds, and ZeroMQ then reports a disconnect. Where
    the kernel has no byte counts, that happens only when TCP gives up on a PING.
    """

    def __init__(self, address: str, heartbeat: float) -> None:
        self._heartbeat = heartbeat
        self._is_tcp = address.startswith("tcp://")
        # A local peer may be silent: the kernel reports a dead process at once, and one in a debugger is not dead.
        self._closes_silent = not is_local(address)
        self._connections: dict[int, _Traffic] = {}
        self._sampled_at = time.monotonic()

    def watch(self, descriptor: int) -> None:
        if self._is_tcp:
            self._connections[descriptor] = _Traffic(_ByteCounts(), time.monotonic())

    def forget(self, descriptor: int) -> None:
        self._connections.pop(descriptor, None)

    def seconds_since_transfer(self, descriptor: int) -> float:
        """Returns the time since a large message last moved on the connection. It is infinite if none ever did."""
        traffic = self._connections.get(descriptor)
        return time.monotonic() - traffic.transfer_at if traffic else math.inf

    def sample(self) -> None:
        """Reads the byte counts, and shuts down the silent connections. Call this often."""
        now = time.monotonic()
        if now - self._sampled_at < _SAMPLE_SECONDS:
            return
        # If this process was suspended, it sent no PINGs, so its peers need time to answer the next one.
        was_away = now - self._sampled_at > max(self._heartbeat / 2, _MIN_ABSENCE_SECONDS)
        self._sampled_at = now
        for descriptor, traffic in self._connections.items():
            # ZeroMQ may close the descriptor at any moment. A duplicate cannot become another socket while we use it.
            with suppress(OSError), socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
                old, new = traffic.counts, _read_counts(connection)
                traffic.counts = new
                if new.received - old.received + new.sent - old.sent >= _TRANSFER_BYTES:
                    traffic.alive_at = traffic.transfer_at = now
                elif new.received != old.received or not new.received:
                    traffic.alive_at = now
                elif was_away:
                    traffic.alive_at = max(traffic.alive_at, now - self._heartbeat / 2)
                elif self._closes_silent and now - traffic.alive_at > self._heartbeat:
                    connection.shutdown(socket.SHUT_RDWR)

    def wait_until_sent(self, poll: Callable[[], object]) -> None:
        """Waits until each connection has delivered its messages, or has stalled. `poll` must call `sample`."""
        start = time.monotonic()
        while self._connections:
            time.sleep(_SAMPLE_SECONDS)  # in which ZeroMQ hands its messages to the kernel
            poll()
            since = time.monotonic() - self._heartbeat
            connections = self._connections.values()
            if not any(each.counts.has_unsent and max(start, each.transfer_at) > since for each in connections):
                break


def _read_counts(connection: socket.socket) -> _ByteCounts:
    """Returns the connection's byte counts, which are all zero if the kernel does not keep them."""
    with suppress(struct.error):  # an old kernel has fewer fields
        if sys.platform == "linux":
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LINUX_TCP_INFO.size)
            in_flight, sent, received, queued = _LINUX_TCP_INFO.unpack(info)
            return _ByteCounts(received, sent, bool(in_flight or queued))
        if sys.platform == "darwin":
            layout = _MACOS_TCP_CONNECTION_INFO
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_CONNECTION_INFO, layout.size)
            queued, sent, sent_again, received = layout.unpack(info)
            return _ByteCounts(received, sent - sent_again, bool(queued))
    return _ByteCounts()
