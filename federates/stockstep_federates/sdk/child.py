"""Runs one model for a parent process, which sends the broker's requests. This is not a public interface.

Standard input is a connection to the parent, and each message on it is msgpack. The first is the setup. Each later one
is a request, and gets the answer [reply, finished, error], as in `Federate`. If the setup has `load_only`, the only
answer says whether the model's code could be loaded.
"""

import os
import sys
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from typing import Any

import msgpack

from stockstep_federates.sdk.federate import Federate, loading_error
from stockstep_federates.sdk.loader import ModelSource, dedicated_process
from stockstep_schemas.errors import RunError


def pack(value: Any) -> bytes:
    """Encodes a message. A file name or an environment variable that is not UTF-8 is preserved."""
    return bytes(msgpack.packb(value, default=str, unicode_errors="surrogatepass"))


def unpack_message(message: bytes) -> Any:
    return msgpack.unpackb(message, strict_map_key=False, unicode_errors="surrogatepass")


def _refuse_breakpoint(*arguments: Any, **options: Any) -> None:
    raise RunError("breakpoint() has no terminal here; debug the model with `stockstep journal OUT --replay NAME`")


def main() -> None:
    connection = Connection(os.dup(0))
    os.dup2(null := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(null)
    os.register_at_fork(after_in_child=connection.close)  # a forked pool must not hide this process's death
    setup = unpack_message(connection.recv_bytes())
    os.chdir(setup["directory"])
    os.environ.clear()
    os.environ.update(setup["environment"])
    sys.path[:] = setup["path"]
    if "PYTHONBREAKPOINT" not in os.environ:
        sys.breakpointhook = _refuse_breakpoint
    source = ModelSource.from_dict(setup["source"])
    if setup["load_only"]:
        connection.send_bytes(pack([None, True, loading_error(source.python)]))
        return
    with closing(Federate(source)) as federate:
        while not federate.finished:
            reply = federate.handle(connection.recv_bytes())
            connection.send_bytes(pack([reply, federate.finished, federate.error]))


if __name__ == "__main__":
    with dedicated_process(), suppress(EOFError, ConnectionError):  # these errors mean that the parent has left
        main()
