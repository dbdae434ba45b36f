"""The fork server's process: `python forkserver_main.py MODULE ...`. This is not a public interface.

It imports the modules, and then forks a child for each request on its standard input. A request comes with four
descriptors: a channel to the launcher, and the child's standard streams. On the channel, the child sends "+" when it
has started, and the server later sends its exit status. The server kills the child if the launcher closes the channel.
It runs as a file, so that its children do not import `stockstep`.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import sys
from contextlib import suppress

from setproctitle import getproctitle, setproctitle


class _ForkLoop:
    def __init__(self) -> None:
        self._requests = socket.socket(fileno=os.dup(0))
        self._channels: dict[int, socket.socket] = {}  # by process id
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()  # gets a byte when a child exits
        self._wakeup_writer.setblocking(False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._wakeup_writer.fileno(), warn_on_full_buffer=False)

    def serve(self) -> list[str] | None:
        """In each child, returns its module and arguments. In the server, returns None once the launcher has gone."""
        while True:
            poller = select.poll()
            for source in (self._requests, self._wakeup_reader, *self._channels.values()):
                poller.register(source, select.POLLIN)
            ready = dict(poller.poll())
            self._kill([pid for pid, channel in self._channels.items() if channel.fileno() in ready])
            if self._wakeup_reader.fileno() in ready:
                self._wakeup_reader.recv(4096)
                for pid in list(self._channels):
                    self._reap(pid, os.WNOHANG)
            if self._requests.fileno() in ready:
                text, descriptors, _, _ = socket.recv_fds(self._requests, 1 << 16, 4)
                if not text:
                    self._kill(list(self._channels))
                    return None
                request = json.loads(text)
                if self._fork(request["group"], *descriptors):
                    return list(request["arguments"])

    def _fork(self, group: int, channel: int, *streams: int) -> bool:
        """Returns True in the child, and False in the server."""
        if pid := os.fork():
            self._channels[pid] = socket.socket(fileno=channel)
            for descriptor in streams:
                os.close(descriptor)
            return False
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for server_socket in (self._requests, self._wakeup_reader, self._wakeup_writer, *self._channels.values()):
            server_socket.close()
        os.setpgid(0, group)
        for target, descriptor in enumerate(streams):
            os.dup2(descriptor, target)
            os.close(descriptor)
        os.write(channel, b"+")
        os.close(channel)
        return True

    def _kill(self, pids: list[int]) -> None:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
            self._reap(pid, 0)

    def _reap(self, pid: int, options: int) -> None:
        has_exited, status = os.waitpid(pid, options)
        if has_exited:
            with self._channels.pop(pid) as channel, suppress(OSError):
                channel.send(b"%d" % os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    for module in sys.argv[1:]:
        importlib.import_module(module)
    os.environ["SPT_NOENV"] = "1"  # otherwise setproctitle's first call overwrites the environment that /proc shows
    getproctitle()
    del os.environ["SPT_NOENV"]
    gc.freeze()  # a collection writes to every object, so each child would copy the pages that all could share
    if arguments := _ForkLoop().serve():
        sys.argv[1:] = arguments[1:]
        setproctitle(" ".join(["python -m", *arguments]))  # for ps, pgrep and py-spy
        runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)
