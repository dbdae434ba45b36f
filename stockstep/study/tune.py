"""Finds the strategy that reaches a target fill rate with the least stock.

The search runs end with the earlier periods, so the later (holdout) periods cannot affect the choice. The test runs
cover all periods, so that the ISM learns as it would have, but their KPIs count only the later periods.
"""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stockstep.io.text import read_text
from stockstep.io.yaml_writer import rewrite_or_dump
from stockstep.report import write_tuning_report
from stockstep.report.terminal import describe_settings
from stockstep.results.study import KPIS, TUNING_FILE, Row, Tuning, study_to_json, summarise, write_rows
from stockstep.runner import run
from stockstep.scenario.loader import Scenario
from stockstep.study.cache import ResultCache, open_cache
from stockstep.study.design import Combination, build_design
from stockstep.study.relocate import relocate_paths
from stockstep.study.service_level_search import MAX_TRIALS, SearchPoint, best_point, next_level
from stockstep.study.sweep import check_combinations
from stockstep_federates.ism.safety_stock import METHODS
from stockstep_schemas.errors import RunError, input_error
from stockstep_schemas.files import write_atomically
from stockstep_schemas.indexing import Index
from stockstep_schemas.supply_chain import PAIR

# Unless the user gives --vary, every method but `zero` is tried, and these two in each of their variants.
_VARIANTS = {
    "calibrated": [{"echelons": rule} for rule in ("sequential", "placement", "none")],
    "bias": [{"smoothing": kind} for kind in ("none", "exponential", "kernel")],
}
_CANDIDATES = [{"method": name} | keys for name in METHODS if name != "zero" for keys in _VARIANTS.get(name, [{}])]
_RESULT_FILES = ("scenario.yaml", "safety_stock.csv", "trials.csv", TUNING_FILE, "report.html")
_LEVEL_KEY = "strategy.service_level"
_MIN_PERIODS = 2  # both to choose on and to test on


def tune(
    source: Scenario | str | Path,
    out: str | Path,
    fill_rate: float = 0.95,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    holdout: float = 1 / 3,
    replications: int = 1,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Callable[[int, int], None] | None = None,
    stop: threading.Event | None = None,
) -> Tuning:
    """Writes the tuned scenario and its safety stocks. Raises InputError for bad input, and RunError if a run fails.

    vary      the settings to choose from, as for `sweep`; the default is each of the built-in methods
    holdout   the share of the periods after the warm-up that is kept for the test; these are the last periods
    progress  a function that is called with the number of finished runs and the largest possible total
    stop      an event that any thread may set; the tuning then raises RunError, and keeps its finished runs

    Other arguments are as for `sweep`. If no settings reach `fill_rate`, it takes the best, and `reached` is false.
    """
    for flag, share in (("--fill-rate", fill_rate), ("--holdout", holdout)):
        if not 0 < share < 1:
            raise input_error(flag, f"must be over 0 and under 1, such as 0.95 for 95%, but is {share:g}")
    if _LEVEL_KEY in (vary or {}):
        raise input_error(f"--vary {_LEVEL_KEY}", "tune searches for the service level itself; remove this option")
    if period_keys := {"start", "end", "periods", "period", "warmup"}.intersection(vary or ()):
        problem = "all candidates must be compared on the same periods; choose one value with --set"
        raise input_error(f"--vary {min(period_keys)}", problem)
    design = build_design(source, None, replications, overrides)
    if len(design.inputs) > 1:
        raise input_error(design.inputs[0], "this is a sweep file; give the scenario, and list any choices with --vary")
    (baseline,) = design.combinations
    scenario = baseline.load()
    original_text = read_text(scenario.path)
    periods, split = scenario.periods, _first_holdout_period(scenario, holdout)
    if vary:
        combinations = build_design(source, vary, replications, overrides).combinations
        candidates = [replace(combination, demand_cache=baseline.demand_cache) for combination in combinations]
    else:
        candidates = _default_candidates(baseline, scenario)
    inputs = {*scenario.files, *(file for outline in check_combinations(candidates) for file in outline.files)}

    with open_cache(out, "tuning", _RESULT_FILES, inputs, workers, scheduler, resume, stop) as cache:
        evaluator = _CandidateEvaluator(cache, scenario.spec.replication, progress)
        trials = _search(evaluator, candidates, fill_rate, end=periods[split - 1])
        points = [_to_point(row) for _, row in trials]
        candidate, earlier = trials[points.index(best_point(points, fill_rate))]
        winner = candidate.with_changes({_LEVEL_KEY: earlier["service_level"]})
        holdout_only = {"warmup": split}
        later, before = evaluator.evaluate([winner.with_changes(holdout_only), baseline.with_changes(holdout_only)], 0)
        tuned_scenario = winner.load()
        tuning = Tuning(
            Path(out),
            scenario.name,
            scenario.spec.period,
            fill_rate,
            reached=earlier["fill_rate"] >= fill_rate,
            settings={**candidate.labels, _LEVEL_KEY: earlier["service_level"]},
            chosen_on=[periods[scenario.spec.warmup], periods[split - 1]],
            tested_on=[periods[split], periods[-1]],
            earlier=earlier,
            later=later,
            before=before,
            trials=[row for _, row in trials],
            safety_stock=_recommend_safety_stock(tuned_scenario),
        )
        with cache.output.staging() as staging:
            _write_results(tuning, tuned_scenario, original_text, staging)
        cache.forget_external_runs()
    return tuning


def _first_holdout_period(scenario: Scenario, holdout: float) -> int:
    if scenario.control.strategy is None:
        fix = "add a `strategy`, or try other keys with `stockstep sweep`"
        raise input_error(scenario.path, f"tune chooses a strategy, but no location here follows one; {fix}")
    total = len(scenario.periods) - scenario.spec.warmup
    later = round(holdout * total)
    if min(later, total - later) < _MIN_PERIODS:
        problem = f"the {total} periods after the warm-up leave {total - later} to choose on and {later} to test on"
        fix = "shorten `warmup`, change --holdout, or give more data"
        raise input_error(scenario.path, f"{problem}, but each part needs at least {_MIN_PERIODS}; {fix}")
    return len(scenario.periods) - later


def _default_candidates(baseline: Combination, scenario: Scenario) -> list[Combination]:
    """Returns the default candidates that agree with the user's --set. A custom ISM is its own only candidate."""
    strategy, pairs = scenario.control.strategy, scenario.tables["pairs"]
    if strategy and (strategy.server or strategy.command or strategy.python):
        return [baseline]
    is_multi_echelon = ((pairs["customers"] == 0) & (pairs["instant"] == 0)).any()
    choices = []
    for candidate in _CANDIDATES:
        keys = {f"strategy.{key}": value for key, value in candidate.items() if is_multi_echelon or key != "echelons"}
        if keys not in choices and all(baseline.changes.get(key, value) == value for key, value in keys.items()):
            choices.append(keys)
    return [replace(baseline.with_changes(keys), labels=keys) for keys in choices] or [baseline]


@dataclass
class _CandidateEvaluator:
    """Runs batches of combinations, and reports the progress over all batches."""

    cache: ResultCache
    first_replication: int
    progress: Callable[[int, int], None] | None
    finished_runs: int = 0

    def evaluate(self, batch: Sequence[Combination], max_remaining: int) -> list[Row]:
        """Returns each combination's mean KPIs. At most `max_remaining` combinations will follow this batch."""
        count = batch[0].replications
        runs = [(combination, self.first_replication + number) for combination in batch for number in range(count)]
        total = self.finished_runs + len(runs) + max_remaining * count
        rows: list[Row] = [{} for _ in runs]
        for position, outcome in self.cache.run(combination.load(number) for combination, number in runs):
            if "error" in outcome:
                settings = describe_settings(batch[position // count].changes)
                raise RunError(f"the run with {settings} failed: {outcome['error']}")
            rows[position] = dict.fromkeys((*KPIS, "error")) | outcome["figures"]
            self.finished_runs += 1
            if self.progress:
                self.progress(self.finished_runs, total)
        if not all(rows):
            raise RunError("the tuning was stopped; run it again to continue from here")
        return [summarise(rows[start : start + count]) for start in range(0, len(rows), count)]


def _to_point(row: Row) -> SearchPoint:
    return SearchPoint(row["service_level"], row["fill_rate"], row["mean_stock"])


def _search(
    evaluator: _CandidateEvaluator, candidates: Sequence[Combination], target: float, end: str
) -> list[tuple[Combination, Row]]:
    """Searches for each candidate's service level on the periods up to `end`, and returns the rows of trials.csv.

    Each round tries one level for each candidate that can still win, so the number of workers does not affect it.
    """
    trials: list[list[Row]] = [[] for _ in candidates]
    while True:
        successes = [row for rows in trials for row in rows if row["fill_rate"] >= target]
        best_stock = min((row["mean_stock"] for row in successes), default=np.inf)
        proposals = [next_level(list(map(_to_point, rows)), target, best_stock) for rows in trials]
        levels = {index: level for index, level in enumerate(proposals) if level}
        if not levels:
            trials = [sorted(rows, key=lambda row: row["service_level"]) for rows in trials]
            return [(candidate, row) for candidate, rows in zip(candidates, trials, strict=True) for row in rows]
        batch = [candidates[index].with_changes({"end": end, _LEVEL_KEY: level}) for index, level in levels.items()]
        max_remaining = sum(MAX_TRIALS - len(trials[index]) - 1 for index in levels) + 2  # with the two test runs
        for (index, level), row in zip(levels.items(), evaluator.evaluate(batch, max_remaining), strict=True):
            if row["fill_rate"] is None:
                fix = "set a later `start`, or a smaller --holdout"
                raise input_error(candidates[index].document.path, f"the periods to choose on have no demand; {fix}")
            name = describe_settings(candidates[index].labels) or "as given"
            trials[index].append({"candidate": name, "service_level": level} | row)


def _recommend_safety_stock(scenario: Scenario) -> list[Row]:
    """Returns the ISM's targets in the last period that has forecasts for the whole cumulative lead time.

    In later periods, the ISM would take the end of the data for the end of every product's life.
    """
    # The trials imported a user's ISM afresh. An embedded run could use this program's copy of its module instead.
    transport = "process" if scenario.control.strategy and scenario.control.strategy.python else "embedded"
    series, pairs = run(scenario, transport=transport).arrays, scenario.tables["pairs"]
    assert series is not None
    period, forecasts = len(scenario.periods) - 1, scenario.tables["forecasts"]
    if len(forecasts):
        period = int(np.clip(forecasts["period"].max() - pairs["reach"].max(initial=0), 0, period))
    pairs = pairs.take(Index(pairs, PAIR).rows_of(series.pairs))
    can_need_stock = (pairs["instant"] == 0) | (pairs["customers"] == 1)
    columns = {
        "safety_stock": series["safety_stock"][period].tolist(),
        "given_forecast": series["forecast"][period].round(2).tolist(),
        "planned_forecast": series["planned"][period].tolist(),
        "cover": pairs["cover"].tolist(),
    }
    return [
        {**pair, "period": scenario.periods[period], **{name: column[row] for name, column in columns.items()}}
        for row, pair in enumerate(series.pairs)
        if can_need_stock[row]
    ]


def _write_results(tuning: Tuning, scenario: Scenario, original_text: str, folder: Path) -> None:
    data = relocate_paths(scenario.inputs.document.data, scenario.path.parent.resolve(), tuning.out.resolve())
    if scenario.spec.variant:
        data["variant"] = None  # its keys are already applied, and applying them again would undo the tuned ones
    data["name"] = data.get("name") or scenario.name
    write_atomically(folder / tuning.scenario.name, rewrite_or_dump(original_text, data))
    write_rows(folder / "safety_stock.csv", tuning.safety_stock)
    write_rows(folder / "trials.csv", tuning.trials)
    write_atomically(folder / TUNING_FILE, study_to_json(tuning))
    write_tuning_report(tuning, folder)
