"""Starts child processes that cannot outlive their launcher, and logs their output."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from stockstep.federation.folder import FederateEntry
from stockstep.launch.forkserver import ForkedProcess, ForkServer
from stockstep_schemas.errors import RunError, sanitize

RUN_MODULE = (sys.executable, "-P", "-m")
# The watchdog reads from a pipe that only the launcher holds open, so the read ends however the launcher dies.
_WATCHDOG_SCRIPT = 'trap "" HUP TERM; read -r _; rm -rf -- "$0"; kill -s KILL 0'
_MAX_LINE_BYTES = 1 << 20
_MAX_SOCKET_FOLDER_BYTES = 60  # a socket's whole path may have about 100 bytes

# Gets each line that a child prints, and returns True if the line was a message for the launcher.
LineHandler = Callable[[str], bool]


class OutputLog:
    """Copies a child's output to `path`, or else prints it. Keeps the last lines that `on_line` did not handle."""

    def __init__(
        self, path: Path | None, lines: Iterable[bytes], on_line: LineHandler | None, to_stdout: bool = False
    ) -> None:
        self._to_stdout = to_stdout
        self._tail: deque[str] = deque(maxlen=15)
        self._thread = threading.Thread(target=self._copy, args=(path, lines, on_line), daemon=True)
        self._thread.start()

    def finish(self) -> str:
        """Waits for the rest of the output of a child that has ended, and returns the last lines."""
        self._thread.join(2)
        return sanitize("\n".join(self._tail))

    def _copy(self, path: Path | None, lines: Iterable[bytes], on_line: LineHandler | None) -> None:
        for line in lines:
            text = line.decode(errors="replace").rstrip()
            if not (on_line and on_line(text)):
                self._tail.append(text[:500])
            with suppress(OSError, ValueError):  # a full disk or a closed stream must not block the child
                if path is None:
                    print(f"{text}\n", end="", file=sys.stdout if self._to_stdout else sys.stderr, flush=True)
                    continue
                path.parent.mkdir(exist_ok=True)
                with path.open("ab") as file:
                    file.write(line)


class Process:
    """A child in its own process group. If the launcher dies, a watchdog removes `scratch` and kills the group.

    With a `forkserver`, the arguments are those of `python -m`, and the server's directory and environment apply.
    `stdin` and `stdout` are descriptors. By default the input is empty, and the output goes to `log` with the errors.
    """

    _process: ForkedProcess | subprocess.Popen[bytes]

    def __init__(
        self,
        arguments: Sequence[str | Path],
        scratch: Path | None,
        log: Path | None,
        on_line: LineHandler | None = None,
        *,
        directory: Path | None = None,
        environment: Mapping[str, str] | None = None,
        pass_fds: Sequence[int] = (),
        stdin: int | None = None,
        stdout: int | None = None,
        is_server: bool = False,
        forkserver: ForkServer | None = None,
    ) -> None:
        self._is_server = is_server
        command, null = ["/bin/sh", "-c", _WATCHDOG_SCRIPT, str(scratch or "")], subprocess.DEVNULL
        self._watchdog = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=null, stderr=null, process_group=0)
        read_end, write_end = os.pipe()
        empty = os.open(os.devnull, os.O_RDONLY)
        streams = (empty if stdin is None else stdin, write_end if stdout is None else stdout, write_end)
        try:
            if forkserver and (forked := forkserver.fork(list(map(str, arguments)), self._watchdog.pid, streams)):
                self._process = forked
            else:
                self._process = subprocess.Popen(
                    [*RUN_MODULE, *arguments] if forkserver else arguments,
                    stdin=streams[0],
                    stdout=streams[1],
                    stderr=streams[2],
                    cwd=directory,
                    env={**os.environ, "PYTHONUNBUFFERED": "1", **(environment or {})},
                    pass_fds=pass_fds,
                    process_group=self._watchdog.pid,
                )
        except BaseException:
            os.close(read_end)
            self._kill_group()
            raise
        finally:
            os.close(write_end)
            os.close(empty)
        self.log = OutputLog(log, read_lines(read_end), on_line)

    def status(self) -> int | None:
        """Returns None while the process runs, and then its exit status, or minus the signal that killed it."""
        return self._process.poll()

    def wait(self, seconds: float | None = None) -> int | None:
        """Waits for the process to end, for at most `seconds`, and returns its status."""
        try:
            return self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None

    def request_exit(self) -> None:
        """Asks a server to exit. Any other process exits by itself at the end of the run."""
        if self._is_server and self._watchdog.returncode is None:
            os.killpg(self._watchdog.pid, signal.SIGTERM)

    def kill(self) -> None:
        """Kills the process and any that it has started."""
        self._kill_group()
        self._process.kill()  # in case it left its group
        self._process.wait()

    def _kill_group(self) -> None:
        if self._watchdog.returncode is None:  # until the watchdog is waited for, the group's id cannot be reused
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._watchdog.pid, signal.SIGKILL)
            self._watchdog.wait()
            self._watchdog.communicate()  # closes its pipe


def read_lines(descriptor: int) -> Iterator[bytes]:
    """Yields the lines from a pipe, and closes it at the end."""
    with os.fdopen(descriptor, "rb") as pipe:
        while line := pipe.readline(_MAX_LINE_BYTES):
            yield line


def start_command(
    name: str, entry: FederateEntry, folder: Path, address: str, private: Path | None, scratch: Path, log: Path | None
) -> Process:
    """Starts a federate's `command`, to listen at `address`. `stockstep` and `python` in it mean this installation."""
    command = entry.command or ()
    environment = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]),
        "STOCKSTEP_LISTEN": address,
        "STOCKSTEP_BUNDLE": str(folder / entry.bundle) if entry.bundle else "",
        "STOCKSTEP_PRIVATE": str(private or ""),
    }
    arguments = [*RUN_MODULE, *command] if command[0] == "stockstep" else command
    try:
        if private:
            private.mkdir(mode=0o700, parents=True, exist_ok=True)
        directory = folder / (entry.directory or "")
        return Process(arguments, scratch, log, directory=directory, environment=environment, is_server=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise RunError(f"{name} cannot start {command[0]!r}: {reason}; install it, or give its full path") from None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yields a temporary folder for one run's sockets and secrets. Other users cannot read it."""
    parent = None if len(tempfile.gettempdir().encode()) < _MAX_SOCKET_FOLDER_BYTES else "/tmp"
    with tempfile.TemporaryDirectory(prefix="stockstep-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)
