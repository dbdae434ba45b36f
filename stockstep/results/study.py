"""The results of the two kinds of study, a sweep and a tuning, and the files that store them."""

import json
import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from stockstep.io.tables.write import write_table
from stockstep.io.text import read_text
from stockstep_schemas.errors import input_error, unsupported_format
from stockstep_schemas.strict_json import to_json

FORMAT = 1
SWEEP_FILE, TUNING_FILE = "sweep.json", "tuning.json"
CONFIDENCE = 0.95
KPIS = (
    *("fill_rate", "cycle_service", "mean_stock", "periods_of_stock", "cost", "hub_stock"),
    *("barriers", "plans", "lateness", "on_time_delivery", "wasted", "delayed_crossings"),
)

Row = dict[str, Any]  # a row of one of the CSV files, by column name


@dataclass(frozen=True)
class Sweep:
    """The results of a sweep. `out`, `keys`, `rows`, `runs`, `failures` and `finished` are public.

    keys      the columns that identify a row: `experiment`, if the sweep file has experiments, and the varied keys
    finished  false if the sweep was stopped before it had tried every run
    rows      sweep.csv: the keys, each of KPIS, its `_ci` (half of its 95% confidence interval), and the `runs` done
    runs      runs.csv: the keys, `replication`, KPIS, `digest` and `error`
    settings  for each row, its `period` and its `strategy` (method, smoothing, service_level; None without an ISM)

    A key is None in a row whose experiment does not vary it. A KPI is None if it is not known.
    """

    out: Path
    name: str
    keys: Sequence[str]
    finished: bool
    rows: Sequence[Row] = field(repr=False)
    runs: Sequence[Row] = field(repr=False)
    settings: Sequence[Row] = field(repr=False)

    @property
    def failures(self) -> list[Row]:
        return [run for run in self.runs if run["error"]]


@dataclass(frozen=True)
class Tuning:
    """The results of a tuning, which chooses settings on the earlier periods and tests them on the later periods.

    `out`, `scenario`, `target`, `reached`, `settings`, `earlier`, `later`, `before` and `trials` are public.

    target        the target fill rate; `reached` says whether any settings reached it in the earlier periods
    settings      the chosen values, by dotted key
    chosen_on     the first and the last of the earlier periods; `tested_on` has those of the later periods
    earlier       the KPIs of the chosen settings in the earlier periods, named as in a row of a sweep
    later         the KPIs of the chosen settings in the later periods
    before        the KPIs of the original scenario in the later periods
    trials        trials.csv: each `candidate` (its settings, as text), `service_level`, and KPIs in the earlier periods
    safety_stock  safety_stock.csv: a row for each pair that can need safety stock
    """

    out: Path
    name: str
    period: str
    target: float
    reached: bool
    settings: Mapping[str, Any]
    chosen_on: Sequence[str]
    tested_on: Sequence[str]
    earlier: Row = field(repr=False)
    later: Row = field(repr=False)
    before: Row = field(repr=False)
    trials: Sequence[Row] = field(repr=False)
    safety_stock: Sequence[Row] = field(repr=False)

    @property
    def scenario(self) -> Path:
        return self.out / "scenario.yaml"


Study = TypeVar("Study", Sweep, Tuning)


def summarise(runs: Sequence[Row]) -> Row:
    """Returns the mean of each KPI over these replications, with its confidence interval from Student's t."""
    row: Row = {}
    for name in KPIS:
        values = [run[name] for run in runs if run[name] is not None]
        row[name] = float(statistics.mean(values)) if values else None
        row[f"{name}_ci"] = _confidence_half_width(values) if len(values) > 1 else None
    return row | {"runs": sum(not run["error"] for run in runs)}


def _confidence_half_width(values: Sequence[float]) -> float:
    from scipy.special import stdtrit  # slow to import, and needed only with replications

    t = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return t * statistics.stdev(values) / math.sqrt(len(values))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Writes rows that have the same keys as a table. A column of numbers stays numeric even if some are None."""
    columns = {}
    for name in next(iter(rows), {}):
        cells = [row[name] for row in rows]
        if all(isinstance(cell, int | float | None) for cell in cells):
            columns[name] = np.array(cells, dtype=float if None in cells else None)
        else:
            columns[name] = np.array(cells, dtype=object)
    write_table(path, columns)


def study_to_json(study: Sweep | Tuning) -> str:
    return to_json({"format": FORMAT} | {key: value for key, value in vars(study).items() if key != "out"}) + "\n"


def read_sweep(out: str | Path) -> Sweep:
    return _read_study(Sweep, Path(out) / SWEEP_FILE)


def read_tuning(out: str | Path) -> Tuning:
    return _read_study(Tuning, Path(out) / TUNING_FILE)


def _read_study(study_class: Callable[..., Study], file: Path) -> Study:
    try:
        fields = json.loads(read_text(file))
        if (version := fields.pop("format")) != FORMAT:
            raise input_error(file, unsupported_format("file", version, FORMAT))
        return study_class(file.parent, **fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise input_error(file, "this file is damaged; run the study again, which reuses its finished runs") from None
