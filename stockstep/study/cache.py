"""Runs scenarios in a worker pool and caches each outcome, so that a study never repeats a run.

The cache key is a digest of the federation's files and of Stockstep's own code. So an interrupted study continues, an
extended study makes only the new runs, and a changed input never gets an old result.
"""

import functools
import hashlib
import importlib.resources
import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path

from stockstep.builder.federation import federation_files
from stockstep.io.output.claim import claim_output_dir
from stockstep.io.output.folder import OutputFolder
from stockstep.scenario.loader import Scenario
from stockstep.study.workers import Outcome, WorkerPool, open_pool
from stockstep_schemas.files import errors_named, write_atomically
from stockstep_schemas.strict_json import to_json

FORMAT = 1
CACHE_FILE = "ledger.jsonl"
_PACKAGES = ("stockstep.results", "stockstep.study", "stockstep_broker", "stockstep_federates", "stockstep_schemas")
_STOP_POLL_SECONDS = 0.2


class ResultCache:
    """The outcomes of a study's successful runs, in memory and in the cache file in the `output` folder."""

    def __init__(
        self, output: OutputFolder, pool: WorkerPool, resume: bool, stop: threading.Event | None = None
    ) -> None:
        self.output = output
        self._file, self._pool, self._stop = output.path / CACHE_FILE, pool, stop or threading.Event()
        self._outcomes: dict[str, Outcome] = {}
        self._external_keys: set[str] = set()
        if resume and self._file.exists():
            for line in self._file.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # the run of a damaged line is made again
                    if (entry := json.loads(line))["format"] == FORMAT:
                        self._outcomes[entry["key"]] = {name: entry["outcome"][name] for name in ("figures", "digest")}
        self._save()

    def run(self, scenarios: Iterable[Scenario]) -> Iterator[tuple[int, Outcome]]:
        """Yields each scenario's position and outcome when ready. Takes a scenario only when the pool has room."""
        queue: Iterator[tuple[int, Scenario]] | None = enumerate(scenarios)
        running: dict[Future[Outcome], str] = {}
        positions: dict[str, list[int]] = {}  # the scenarios that wait for each running key
        while (queue or running) and not self._stop.is_set():
            max_running = 2 * self._pool.capacity() or 1
            while queue and len(running) < max_running and not self._stop.is_set():
                if (item := next(queue, None)) is None:
                    queue = None
                    break
                position, scenario = item
                files = federation_files(scenario)
                key = _cache_key(files)
                if _uses_external_code(scenario):
                    self._external_keys.add(key)
                if key in self._outcomes:
                    yield position, self._outcomes[key]
                    continue
                if key not in positions:
                    keys_folder = scenario.path.resolve().parent / "keys"
                    running[self._pool.submit(files, str(keys_folder) if keys_folder.is_dir() else None)] = key
                positions.setdefault(key, []).append(position)
            for future in wait(running, _STOP_POLL_SECONDS, FIRST_COMPLETED).done:
                key = running.pop(future)
                outcome = self._store(key, future)
                yield from ((position, outcome) for position in positions.pop(key))

    def forget_external_runs(self) -> None:
        """Drops the runs that used external code, which can change before the next study without changing the key."""
        self._outcomes = {key: outcome for key, outcome in self._outcomes.items() if key not in self._external_keys}
        self._save()

    def _store(self, key: str, future: Future[Outcome]) -> Outcome:
        try:
            outcome = future.result()
        except Exception as error:  # for example, the run killed its Dask worker; the other runs continue
            self._pool.capacity()  # raises if the whole pool is lost, which is not an error of this run
            outcome = {"error": f"{type(error).__name__}: {error}"}
        if "error" not in outcome:
            self._outcomes[key] = outcome
            with errors_named(self._file), self._file.open("a") as file:
                file.write(_to_line(key, outcome))
        return outcome

    def _save(self) -> None:
        write_atomically(self._file, "".join(_to_line(key, outcome) for key, outcome in self._outcomes.items()))


@contextmanager
def open_cache(
    out: str | Path,
    kind: str,
    result_files: Sequence[str],
    inputs: Iterable[Path],
    workers: int | None,
    scheduler: str | None,
    resume: bool,
    stop: threading.Event | None,
) -> Iterator[ResultCache]:
    """Claims a study's folder. The study is refused now if it could not write its `result_files` at the end."""
    with open_pool(workers, scheduler) as pool, claim_output_dir(Path(out), kind, inputs) as output:
        output.check_replaceable(result_files if CACHE_FILE in output.listed() else [*result_files, CACHE_FILE])
        with output.writing([CACHE_FILE]):
            yield ResultCache(output, pool, resume, stop)


def _uses_external_code(scenario: Scenario) -> bool:
    """Returns whether the run uses a server, a command or an installed module, none of which is among its files."""
    strategy = scenario.control.strategy
    references = [strategy and strategy.python, *(node.element for node in scenario.inputs.nodes)]
    uses_module = any(reference and ".py:" not in reference for reference in references)
    return uses_module or bool(strategy and (strategy.server or strategy.command))


def _to_line(key: str, outcome: Outcome) -> str:
    return to_json({"format": FORMAT, "key": key, "outcome": outcome}) + "\n"


def _cache_key(files: dict[str, bytes]) -> str:
    digest = hashlib.sha256(_code_digest())
    for name, content in sorted(files.items()):
        digest.update(f"{name}\0{len(content)}\0".encode() + content)
    return digest.hexdigest()


@functools.cache
def _code_digest() -> bytes:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for file in sorted(Path(str(importlib.resources.files(package))).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.digest()
