"""A TCP proxy on this machine that imitates a slow link, and can turn into a black hole."""

import socket
import threading
import time
from contextlib import ExitStack, suppress

from tests.waiting import in_thread

_BLOCK_BYTES = 8192


class SlowLink(ExitStack):
    """Forwards `rate` bytes a second in each direction between `address` and the loopback port of `target`.

    `address` spells 127.0.0.1 as 127.1, which Stockstep takes for another host. While `is_cut` is true, the open
    connections forward nothing, not even their end. `buffer` is the bytes that the proxy accepts in advance.
    """

    def __init__(self, target, rate, buffer=32_768):
        super().__init__()
        self.is_cut, self.forwarded = False, 0
        self._port, self._rate, self._buffer = int(target.rpartition(":")[2]), rate, buffer
        self._closed = threading.Event()
        self._listener = self._new_socket()
        self._listener.bind(("127.0.0.1", 0))
        self._listener.listen()
        self.address = f"tcp://127.1:{self._listener.getsockname()[1]}"
        self.callback(self._closed.set)
        in_thread(self._accept)

    def _new_socket(self):
        new_socket = self.enter_context(socket.socket())
        new_socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, self._buffer)
        new_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1460)
        self.callback(_shut_down, new_socket)
        return new_socket

    def _accept(self):
        while True:
            near, far = self.enter_context(self._listener.accept()[0]), self._new_socket()
            if far.connect_ex(("127.0.0.1", self._port)):
                near.close()
            else:
                in_thread(self._forward, near, far)
                in_thread(self._forward, far, near)

    def _forward(self, source, target):
        block = True
        while block and not self._closed.is_set():
            try:
                block = source.recv(_BLOCK_BYTES)
            except OSError:
                block = b""
            time.sleep(len(block) / self._rate)
            while self.is_cut and not self._closed.wait(0.01):
                pass
            with suppress(OSError):
                target.sendall(block)
            self.forwarded += len(block)
        _shut_down(target)


def _shut_down(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
