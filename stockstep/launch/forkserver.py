"""Starts Python modules quickly, by forking a server process that has already imported numpy and ZeroMQ.

A new interpreter takes a quarter of a second to import them, and a fork takes a few milliseconds. The launcher cannot
fork safely, because its caller may have threads, so the fork server is a separate process without any. This module
is its client. It imports nothing slow, so that the server can start on another core while a command reads its input.
"""

import json
import logging
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from stockstep_schemas.errors import sanitize

log = logging.getLogger("stockstep")

SERVER_DIED = -1000  # the status of a child whose real status is unknown, because its parent has died
# Importing the SDK also imports what the broker needs most: numpy, ZeroMQ and the messages.
_SDK_MODULES = ("stockstep_federates.sdk.federate", "stockstep_federates.sdk.zmtp", "multiprocessing.connection")
_WAIT_TIMEOUT_SECONDS = 30.0
_SHOWN_OUTPUT_BYTES = 2000


def describe_exit(status: int) -> str:
    """Describes the exit status of a process, in which a negative number is a signal."""
    if status >= 0:
        return f"exit status {status}"
    if status == SERVER_DIED:
        return "because the fork server that started it died"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    return f"killed by {name}" + (", which can mean that memory ran out" if status == -signal.SIGKILL else "")


class ForkedProcess:
    """Offers Popen's poll, wait and kill for a child of the fork server, which sends the exit status on `channel`."""

    def __init__(self, channel: socket.socket, on_server_death: Callable[[], None]) -> None:
        self._channel = channel
        self._on_server_death = on_server_death
        self._status: int | None = None

    def poll(self) -> int | None:
        return self.wait(0)

    def wait(self, timeout: float | None = None) -> int | None:
        if self._status is None and _is_readable(self._channel, _WAIT_TIMEOUT_SECONDS if timeout is None else timeout):
            self._status = SERVER_DIED
            with self._channel, suppress(OSError, ValueError):
                self._status = int(self._channel.recv(16))
            if self._status == SERVER_DIED:
                self._on_server_death()
        return self._status

    def kill(self) -> None:
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)


class ForkServer:
    """Starts a server that imports `modules`. Its children get the environment and working directory of that moment.

    A `lazy` server starts at the first fork. A server that fails is reported in a warning, and is not used again. Any
    thread may use it.
    """

    can_fork = sys.platform == "linux"  # macOS's system libraries do not survive a fork

    def __init__(self, modules: Sequence[str] = _SDK_MODULES, lazy: bool = False) -> None:
        self._command = [sys.executable, "-P", str(Path(__file__).with_name("forkserver_main.py")), *modules]
        self._lock = threading.RLock()
        self._is_usable = self.can_fork
        self._process: subprocess.Popen[bytes] | None = None
        if not lazy:
            self._start_server()

    def fork(self, arguments: Sequence[str], group: int, streams: Sequence[int]) -> ForkedProcess | None:
        """Starts `python -m ARGUMENTS` in the process group `group`. Returns None if there is no working server.

        `streams` has the descriptors of the child's standard input, output and error.
        """
        with self._lock:
            self._start_server()
            if not self._is_usable:
                return None
            channel, server_end = socket.socketpair()
            with suppress(OSError):
                with server_end:
                    request = json.dumps({"arguments": arguments, "group": group})
                    socket.send_fds(self._requests, [request.encode()], [server_end.fileno(), *streams])
                if _is_readable(channel, _WAIT_TIMEOUT_SECONDS) and channel.recv(1) == b"+":  # from the new child
                    return ForkedProcess(channel, lambda: self._give_up("died"))
            channel.close()
            self._give_up("could not start a process")
            return None

    def close(self) -> None:
        """Ends the server. Wait for its children first."""
        with self._lock:
            self._is_usable = False
            if process := self._process:
                self._process = None
                self._requests.close()
                with process:
                    process.kill()

    def _start_server(self) -> None:
        if self._process or not self._is_usable:
            return
        # The server needs no watchdog, because it exits when the launcher's end of this socket closes.
        self._requests, server_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with server_end:
            self._process = subprocess.Popen(
                self._command,
                stdin=server_end.fileno(),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, "PYTHONUNBUFFERED": "1"},
                process_group=0,
            )

    def _give_up(self, event: str) -> None:
        """Says what happened to the server, with its last output, and closes it."""
        with self._lock:
            if not self._process:
                return
            try:
                output = self._process.communicate(timeout=1)[0]
                cause = describe_exit(self._process.returncode)
            except subprocess.TimeoutExpired as error:
                output, cause = error.output or b"", "it does not answer"
            text = sanitize(output[-_SHOWN_OUTPUT_BYTES:].decode(errors="replace").strip())
            ending = f"Its last output:\n{text}" if text else "It printed nothing"
            log.warning("the fork server %s (%s), so processes start more slowly without it. %s", event, cause, ending)
            self.close()


def _is_readable(channel: socket.socket, seconds: float) -> bool:
    poller = select.poll()
    poller.register(channel, select.POLLIN)
    return bool(poller.poll(seconds * 1000))


_current_server: ContextVar[ForkServer | None] = ContextVar("fork_server", default=None)


@contextmanager
def fork_server(lazy: bool = False) -> Iterator[ForkServer]:
    """Yields the fork server that a caller in this thread has opened, or else a new one."""
    if server := _current_server.get():
        yield server
        return
    with closing(ForkServer(lazy=lazy)) as server:
        token = _current_server.set(server)
        try:
            yield server
        finally:
            _current_server.reset(token)
