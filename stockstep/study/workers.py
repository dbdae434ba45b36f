"""Makes a study's runs (trials) in local worker processes or on a Dask cluster. Neither needs a shared disk.

Run as a program with the arguments DESCRIPTOR SCRATCH, this module is a local worker. It receives the parent's sys.path
on that connection, and then one request for each trial. Messages are JSON or msgpack, and never pickled.
"""

import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from importlib.metadata import version
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, Protocol

import msgpack

from stockstep.builder.federation import write_files
from stockstep.federation.folder import load_federation
from stockstep.launch.forkserver import describe_exit, fork_server
from stockstep.launch.processes import RUN_MODULE, Process, scratch_folder
from stockstep.launch.run import run_federation
from stockstep.launch.supervisor import stop_children
from stockstep.results.result import read_result
from stockstep_schemas.errors import InputError, RunError, input_error
from stockstep_schemas.supply_chain import CUSTOMER_KINDS

_GRACE_SECONDS = 1.0
_CONNECT_TIMEOUT_SECONDS = 10
_CLUSTER_TIMEOUT_SECONDS = 60  # for the scheduler to answer, or to get a worker
_ONE_BLAS_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the workers already use all the cores
_PERFORMANCE_KPIS = ("lateness", "on_time_delivery", "wasted", "delayed_crossings")

Outcome = dict[str, Any]  # as the cache file stores it: `figures` (the KPIs) and `digest`, or else `error`


def run_trial(files: Mapping[str, bytes], keys: str | None) -> Outcome:
    """Runs a federation's files in a temporary folder. `keys` is the folder of keys for an ISM server."""
    with tempfile.TemporaryDirectory(prefix="stockstep-") as scratch:
        out = Path(scratch)
        try:
            write_files(dict(files), out / "federation")
            federation = load_federation(out / "federation")
            keys_folder = Path(keys) if keys else None
            # A Dask worker may have imported the user's module, but its threads and later runs must not share it.
            run_federation(federation, out, transport="embedded", keys=keys_folder, use_callers_modules=False)
            result = read_result(out)
        except OSError as error:  # such as a full disk, which only the whole path identifies
            return {"error": str(error)}
        except (InputError, RunError, MemoryError) as error:
            return {"error": (str(error) or type(error).__name__).replace(f"{out}/", "")}
        summary = result.summary
        kpis = result.kpis | {name: summary[name] for name in ("barriers", "plans")}
        if result.metadata:
            hubs = {node.name for node in result.metadata.nodes if node.kind in CUSTOMER_KINDS}
            kpis |= {name: summary["performance"][name] for name in _PERFORMANCE_KPIS}
            kpis["hub_stock"] = sum(node["mean_stock"] for node in summary["nodes"] if node["node"] in hubs)
        return {"figures": kpis, "digest": result.digest}


class WorkerPool(Protocol):
    def capacity(self) -> int:
        """Returns how many trials can run at once just now. Raises RunError if the pool is lost."""

    def submit(self, files: Mapping[str, bytes], keys: str | None) -> Future[Outcome]: ...

    def close(self) -> None:
        """Ends the trials that are running."""


def open_pool(workers: int | None, scheduler: str | None) -> closing[WorkerPool]:
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise input_error("--workers", f"must be a whole number of 1 or more, but is {workers!r}")
    if workers and scheduler:
        raise input_error("--workers", "counts processes on this machine, not on a cluster; remove it or --scheduler")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return closing(_DaskPool(scheduler) if scheduler else _LocalPool(workers or cores))


class _LocalPool:
    """Has a thread for each worker process.

    A multiprocessing pool would either run the caller's script again, or fork a process that has threads.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, tuple[Process, Connection]] = {}  # by thread id
        self._lock = threading.Lock()  # held while a worker is started or killed
        self._closed = False
        self._cleanup = ExitStack()
        self._scratch = self._cleanup.enter_context(scratch_folder())

    def capacity(self) -> int:
        return self._size

    def submit(self, files: Mapping[str, bytes], keys: str | None) -> Future[Outcome]:
        return self._threads.submit(self._run_in_worker, files, keys)

    def close(self) -> None:
        with self._cleanup:
            with self._lock:
                self._closed = True
                processes = [process for process, _ in self._workers.values()]
                stop_children(processes, _GRACE_SECONDS)  # so that a worker can first end the processes of its models
            self._threads.shutdown(cancel_futures=True)

    def _run_in_worker(self, files: Mapping[str, bytes], keys: str | None) -> Outcome:
        process, connection = self._live_worker()
        with suppress(EOFError, OSError):  # the worker has died
            connection.send_bytes(msgpack.packb([files, keys]))
            return dict(json.loads(connection.recv_bytes()))
        status = process.wait()
        with self._lock:
            process.kill()  # a user's model may have started processes of its own
        return {"error": f"its process died ({describe_exit(status or 0)})"}

    def _live_worker(self) -> tuple[Process, Connection]:
        """Returns this thread's worker. Starts a new one if there is none yet, or if it has died."""
        with self._lock:
            if self._closed:
                raise RunError("the study was stopped")
            if worker := self._workers.get(threading.get_ident()):
                process, connection = worker
                if process.status() is None:
                    return worker
                process.kill()
                connection.close()
            connection, worker_end = Pipe()
            self._cleanup.enter_context(connection)
            with worker_end:
                connection.send_bytes(json.dumps(list(map(str, sys.path))).encode())
                command = [*RUN_MODULE, __name__, str(worker_end.fileno()), str(self._scratch)]
                environment = _ONE_BLAS_THREAD | dict(os.environ)
                process = Process(
                    command,
                    self._scratch,
                    None,
                    environment=environment,
                    pass_fds=[worker_end.fileno()],
                    is_server=True,
                )
            self._cleanup.callback(process.log.finish)
            self._workers[threading.get_ident()] = process, connection
            return process, connection


class _DaskPool:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise input_error("--scheduler", "needs Dask; run `pip install 'stockstep[cluster]'`") from None
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise input_error("--scheduler", f"{address!r} is not an address ({error}); use tcp://HOST:8786") from None
        except (OSError, RuntimeError):
            raise RunError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._checked_workers: set[str] = set()
        self._had_workers_at = time.monotonic()

    def capacity(self) -> int:
        client = self._client
        try:
            threads = client.sync(client.nthreads, asynchronous=False, callback_timeout=_CLUSTER_TIMEOUT_SECONDS)
        except Exception:  # Dask raises many different exceptions for a lost scheduler
            raise RunError(f"the Dask scheduler at {self._address} is gone; start it, and run this again") from None
        if new_workers := sorted(threads.keys() - self._checked_workers):
            self._check_versions(new_workers)
        if threads:
            self._had_workers_at = time.monotonic()
        elif time.monotonic() - self._had_workers_at > _CLUSTER_TIMEOUT_SECONDS:
            fix = f"start some with `dask worker {self._address}`, and run this again"
            raise RunError(f"the Dask scheduler has had no workers for {_CLUSTER_TIMEOUT_SECONDS} s; {fix}")
        return int(sum(threads.values()))

    def submit(self, files: Mapping[str, bytes], keys: str | None) -> Future[Outcome]:
        future: Future[Outcome] = self._executor.submit(run_trial, files, keys)
        return future

    def close(self) -> None:
        self._client.close()

    def _check_versions(self, workers: list[str]) -> None:
        required = version("stockstep")
        for worker, answer in self._client.run(version, "stockstep", workers=workers, on_error="return").items():
            if isinstance(answer, str | ImportError) and answer != required:
                package = f"Stockstep {answer}" if isinstance(answer, str) else "no Stockstep"
                raise RunError(f"the Dask worker {worker} has {package}; install {required} there, and run this again")
        self._checked_workers.update(workers)


if __name__ == "__main__":
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)  # a model's subprocess must not keep it open after the worker dies
    tempfile.tempdir = sys.argv[2]
    sys.path[:] = json.loads(connection.recv_bytes())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), fork_server(lazy=True):  # one for all the trials that run a user's code
        while True:
            connection.send_bytes(json.dumps(run_trial(*msgpack.unpackb(connection.recv_bytes()))).encode())
    os._exit(0)  # Python's own exit is slow, and the study waits for it
