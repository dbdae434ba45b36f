"""Runs a scenario for every combination of some keys' values."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from stockstep.io.output.folder import UNFINISHED, OutputFolder
from stockstep.report import write_sweep_report
from stockstep.results.study import KPIS, SWEEP_FILE, Row, Sweep, read_sweep, study_to_json, summarise, write_rows
from stockstep.scenario.loader import Scenario
from stockstep.study.cache import open_cache
from stockstep.study.design import Combination, Design, build_design
from stockstep.study.workers import Outcome
from stockstep_schemas.errors import InputError, Problem, input_error, sanitize
from stockstep_schemas.files import write_atomically

log = logging.getLogger("stockstep")

_RESULT_FILES = ("sweep.csv", "runs.csv", SWEEP_FILE, "report.html")
_MAX_NOTES = 10


class ScenarioOutline(NamedTuple):
    """What a sweep keeps of a loaded scenario. The tables of all its scenarios would not fit in memory."""

    name: str
    first_replication: int
    settings: Row  # its item in `Sweep.settings`
    files: list[Path]


def sweep(
    source: Scenario | str | Path,
    out: str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    replications: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Callable[[int, int], None] | None = None,
    stop: threading.Event | None = None,
) -> Sweep:
    """Runs a scenario or a sweep file, and writes sweep.csv. Raises InputError for bad input, before anything runs.

    vary          values for dotted keys, such as {"strategy.service_level": [0.9, 0.95]}; every combination is run
    replications  runs per combination (default: the file's, or 1); all combinations use the same random numbers
    overrides     dotted keys to change in every run
    workers       the number of processes on this machine; the default is one for each core
    scheduler     the address of a Dask scheduler to use instead
    resume        whether to reuse the runs in `out` whose inputs have not changed
    progress      a function that is called with the number of finished runs and the total
    stop          an event that any thread may set; the sweep then returns with the runs that have finished

    A failed run raises no exception. It is listed in the result's `failures`, and its row has fewer `runs`. If
    `out` holds the results of a sweep without failures, they are kept, and the result's `out` is a subfolder.
    """
    design = build_design(source, vary, replications, overrides)
    outlines = check_combinations(design.combinations)
    # Runs are ordered by replication, so that a sweep that is stopped early has results in all its rows.
    runs = [
        (row, outlines[row].first_replication + number)
        for number in range(max(combination.replications for combination in design.combinations))
        for row, combination in enumerate(design.combinations)
        if number < combination.replications
    ]
    outcomes: dict[tuple[int, int], Outcome] = {}
    progress = progress or (lambda done, total: None)
    inputs = {*design.inputs, *(file for outline in outlines for file in outline.files)}
    with open_cache(out, "sweep", _RESULT_FILES, inputs, workers, scheduler, resume, stop) as cache:
        progress(0, len(runs))
        try:
            for position, outcome in cache.run(design.combinations[row].load(number) for row, number in runs):
                outcomes[runs[position]] = outcome
                progress(len(outcomes), len(runs))
        finally:
            result = _build_result(design, outlines, outcomes, Path(out), finished=len(outcomes) == len(runs))
            if result.runs:
                result = _write_results(result, cache.output)
        if _is_complete(result):
            cache.forget_external_runs()
    return result


def _is_complete(sweep: Sweep) -> bool:
    return sweep.finished and not sweep.failures


def _write_results(sweep: Sweep, output: OutputFolder) -> Sweep:
    """Writes the files, and returns the sweep with their folder. Partial results never replace complete ones."""
    subfolder = ""
    with suppress(InputError):  # there are no earlier results
        if not _is_complete(sweep) and _is_complete(read_sweep(output.path)):
            subfolder = UNFINISHED
    with output.staging(obsolete=output.listed(UNFINISHED)) as staging:
        folder = staging / subfolder
        folder.mkdir(exist_ok=True)
        write_rows(folder / "sweep.csv", sweep.rows)
        write_rows(folder / "runs.csv", sweep.runs)
        write_atomically(folder / SWEEP_FILE, study_to_json(sweep))
        write_sweep_report(sweep, folder)
    if subfolder:
        log.warning(
            "note: the earlier results are kept, and this sweep's partial results are in %s", sweep.out / subfolder
        )
    return replace(sweep, out=output.path / subfolder)


def check_combinations(combinations: Sequence[Combination]) -> list[ScenarioOutline]:
    """Loads every combination, and logs their notes. Raises one InputError with the problems of all of them."""
    outlines, problems, notes = [], list[Problem](), dict[Problem, None]()
    for combination in combinations:
        try:
            scenario = combination.load()
        except InputError as error:
            problems += error.problems
            continue
        if owners := [partition.owner for partition in scenario.partitions if partition.remote]:
            problem = f"{owners[0]} is a remote owner, but a study must simulate every owner itself"
            raise input_error(scenario.path, f"{problem}; remove its `remote` key")
        notes |= dict.fromkeys(scenario.notes)
        strategy = scenario.control.strategy
        strategy_keys = strategy and strategy.model_dump(include={"method", "smoothing", "service_level"})
        settings = {"period": scenario.spec.period, "strategy": strategy_keys}
        outlines.append(ScenarioOutline(scenario.name, scenario.spec.replication, settings, scenario.files))
    if problems:
        raise InputError(*problems)
    for note in list(notes)[:_MAX_NOTES]:
        log.warning("note: %s", sanitize(str(note)))
    return outlines


def _build_result(
    design: Design, outlines: list[ScenarioOutline], outcomes: dict[tuple[int, int], Outcome], out: Path, finished: bool
) -> Sweep:
    """Builds the tables of a sweep from `outcomes`, whose keys are (row, replication)."""
    labels = [
        ({"experiment": combination.experiment} if combination.experiment else {}) | dict(combination.labels)
        for combination in design.combinations
    ]
    keys = list(dict.fromkeys(key for row_labels in labels for key in row_labels))
    key_cells = [dict.fromkeys(keys) | row_labels for row_labels in labels]
    runs_by_row: list[list[Row]] = [[] for _ in labels]
    for (row, replication), outcome in sorted(outcomes.items()):
        kpis = {name: outcome.get("figures", {}).get(name) for name in KPIS}
        cells = {"replication": replication, **kpis, "digest": outcome.get("digest"), "error": outcome.get("error")}
        runs_by_row[row].append(key_cells[row] | cells)
    rows = [cells | summarise(runs) for cells, runs in zip(key_cells, runs_by_row, strict=True)]
    all_runs, settings = [run for runs in runs_by_row for run in runs], [outline.settings for outline in outlines]
    return Sweep(out, design.name or outlines[0].name, keys, finished, rows, all_runs, settings)
