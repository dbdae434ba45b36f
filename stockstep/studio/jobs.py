"""Starts a project's runs and sweeps in background threads, and finds their results folders."""

import json
import logging
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from stockstep import runner
from stockstep.builder.federation import write_files
from stockstep.federation.folder import load_federation
from stockstep.io.output.claim import claim_output_dir
from stockstep.io.output.folder import UNFINISHED
from stockstep.studio.map_edits import build_kib, edits_file
from stockstep.studio.path_checks import path_within
from stockstep.studio.project import Project
from stockstep.studio.recording import Recording
from stockstep.study.sweep import sweep
from stockstep_broker.control import RunControl, RunStopped
from stockstep_schemas.errors import InputError, RunError, input_error
from stockstep_schemas.journal import JOURNAL_FILE

EXPECTED_ERRORS = (InputError, RunError, OSError)  # shown to the user; any other exception is a bug


class BackgroundJob(threading.Thread):
    """A run or a sweep in its own thread. `error` is the exception that ended it, unless the user stopped it."""

    def __init__(self, out: Path, work: Callable[[], object], stop: Callable[[], object]) -> None:
        super().__init__(target=self._run, args=(work,))
        self.out, self.stop = out, stop
        self.error: Exception | None = None
        self.start()

    def _run(self, work: Callable[[], object]) -> None:
        try:
            with suppress(RunStopped):
                work()
        except Exception as error:
            self.error = error
            if not isinstance(error, EXPECTED_ERRORS):
                logging.getLogger("stockstep").exception("a run or sweep in the studio failed")


class ProjectJobs:
    """The latest run and the latest sweep of a project. All browser windows that show the project share them."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.run: BackgroundJob | None = None
        self.run_control = RunControl()
        self.sweep: BackgroundJob | None = None
        self.sweep_progress = (0, 0)  # the runs done, and their total
        self.sweep_form: dict[str, Any] = {}  # the values that the user last entered
        self._recording: Recording | None = None
        self._lock = threading.Lock()

    @property
    def active_run(self) -> str | None:
        """The name of the run that is in progress, if there is one."""
        return self.run.out.name if self.run and self.run.is_alive() else None

    def results_path(self, *parts: str) -> Path:
        return path_within(self.project.folder, Path("studio", self.project.path.stem, *parts))

    def latest_results(self, name: str, file: str) -> Path:
        """Returns a file of a run or of the sweep. It prefers the partial results of a later sweep."""
        unfinished = self.results_path(name, UNFINISHED, file)
        return unfinished if unfinished.exists() else self.results_path(name, file)

    def run_names(self) -> list[str]:
        """Returns the names of the runs' folders, the newest first."""
        names = [path.name for path in self.results_path().glob("run-*") if re.fullmatch(r"run-\d+", path.name)]
        return sorted(names, key=_run_number, reverse=True)

    def summary(self, name: str) -> dict[str, Any] | None:
        """Returns a run's summary.json, or None if the run has not finished."""
        with suppress(OSError, ValueError):
            summary: dict[str, Any] = json.loads(self.results_path(name, "summary.json").read_bytes())
            return summary
        return None

    def recording(self, name: str) -> Recording | None:
        """Returns a run's up-to-date recording, or None if it has not begun. Only the last one used is cached."""
        journal, recording = self.results_path(name, JOURNAL_FILE), self._recording
        if recording is None or recording.journal != journal:
            try:
                recording = self._recording = Recording(journal)
            except InputError:
                if self.summary(name):
                    raise
                return None
        recording.read_new_records()
        return recording

    def start_run(self, control: RunControl) -> str:
        """Starts a run in a new folder, and returns the folder's name."""
        with self._lock:
            if self.active_run:
                raise input_error("Run", "a run is already in progress; stop it first")
            scenario = self.project.scenario()
            edited = build_kib(scenario) if edits_file(scenario.path).exists() else None
            out = self.results_path(f"run-{1 + max(map(_run_number, self.run_names()), default=0)}")
            with claim_output_dir(out, "run") as output, output.staging() as staging:
                write_files(edited.files if edited else {}, staging / "federation")
            source = load_federation(out / "federation") if edited else scenario
            keys = self.project.folder / "keys"
            work = partial(runner.run, source, out, control=control, keys=keys if keys.is_dir() else None)
            self.run_control = control
            self.run = BackgroundJob(out, work, control.stop)
            return out.name

    def start_sweep(self, vary: Mapping[str, list[Any]], overrides: Mapping[str, Any], replications: int) -> None:
        def progress(done: int, total: int) -> None:
            self.sweep_progress = (done, total)

        with self._lock:
            if self.sweep and self.sweep.is_alive():
                raise input_error("Sweep", "a sweep is already in progress; stop it first")
            scenario, out, stop = self.project.scenario(), self.results_path("sweep"), threading.Event()
            progress(0, 0)
            work = partial(sweep, scenario, out, vary, replications=replications, overrides=overrides, stop=stop)
            self.sweep = BackgroundJob(out, lambda: work(progress=progress), stop.set)

    def close(self) -> None:
        for job in filter(None, (self.run, self.sweep)):
            job.stop()
            job.join()


def _run_number(name: str) -> int:
    return int(name.removeprefix("run-"))
