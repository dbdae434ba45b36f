"""Expands a sweep file, or a scenario and lists of values, into the combinations that a study runs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from stockstep.io.yaml_reader import Document, StrictModel, read_document
from stockstep.io.yaml_writer import to_cell
from stockstep.runner import is_federation
from stockstep.scenario.loader import Scenario, load_document
from stockstep.scenario.programs import declared_programs
from stockstep.scenario.rows import Name
from stockstep_schemas.errors import InputError, Place, Problem, input_error

FORMAT = 1
MAX_RUNS = 100_000

_DemandCache = dict[Any, Any]  # shared within a design, so that each demand table is read once


class _SweepSettings(StrictModel):
    """The keys of both a sweep file and an experiment. Those of the file are the defaults for its experiments."""

    scenario: str | None = Field(default=None, description="Its file or folder, relative to this file.")
    changes: dict[str, Any] = Field(default={}, alias="set", description="Keys to change for every run.")
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={}, description="Values to try.")
    replications: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None


class _Experiment(_SweepSettings):
    name: Name


class _SweepFile(_SweepSettings):
    format: int = FORMAT
    name: Name | None = None
    experiments: list[_Experiment] = Field(default=[])


class _SweepFactor(NamedTuple):
    """The values for one scenario key, and where the user gave them. A key that is only set has one value."""

    values: list[Any]
    place: Place
    is_varied: bool


@dataclass(frozen=True)
class Combination:
    """One row of sweep.csv. `labels` has its varied keys, and `places` says where the user gave each of `changes`."""

    experiment: str | None
    labels: Mapping[str, str | int | float]
    document: Document
    changes: Mapping[str, Any]
    places: Mapping[str, Place]
    replications: int
    demand_cache: _DemandCache = field(repr=False)

    def load(self, replication: int | None = None) -> Scenario:
        changes = self.changes if replication is None else {**self.changes, "replication": replication}
        try:
            return load_document(self.document, changes, self.demand_cache)
        except InputError as error:
            origins = {Place(f"--set {key}"): place for key, place in self.places.items()}
            problems = (Problem(origins.get(problem.place, problem.place), problem.text) for problem in error.problems)
            raise InputError(*problems) from None

    def with_changes(self, changes: Mapping[str, Any]) -> "Combination":
        """Returns a copy in which `changes` are applied last."""
        others = {key: value for key, value in self.changes.items() if key not in changes}
        return replace(self, changes=others | dict(changes))


@dataclass(frozen=True)
class Design:
    """The combinations of a study, with the sweep file's `name`, and the sweep and scenario files that were read."""

    name: str | None
    inputs: tuple[Path, ...]
    combinations: tuple[Combination, ...]

    def programs(self) -> Iterator[str]:
        """Yields a line for the code or the command that each combination names."""
        for combination in self.combinations:
            yield from declared_programs(combination.document, combination.changes)


def build_design(
    source: Scenario | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    replications: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Design:
    """Expands a scenario or a sweep file. For each key, the arguments take precedence over the file."""
    if replications is not None and not (isinstance(replications, int) and replications >= 1):
        raise input_error("--replications", f"must be a whole number of 1 or more, but is {replications!r}")
    arguments = {key: _SweepFactor([value], Place(f"--set {key}"), False) for key, value in (overrides or {}).items()}
    for key, values in (vary or {}).items():
        place = Place(f"--vary {key}")
        if key in arguments:
            raise input_error(place, "this key is also given with --set; either set it or vary it")
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not (values := list(values)):
            raise input_error(place, "needs a list of values, such as 0.9,0.95")
        values = [value.tolist() if hasattr(value, "tolist") else value for value in values]  # from numpy's types
        arguments[key] = _SweepFactor(values, place, True)
    document = source.inputs.document if isinstance(source, Scenario) else _read_source(Path(source))
    if not (isinstance(document.data, dict) and {"scenario", "vary", "experiments"} & document.data.keys()):
        return Design(None, (document.path,), tuple(_expand(None, document, arguments, replications or 1, {})))

    document.check_format("sweep", FORMAT)
    if "nodes" in document.data:
        raise input_error(document.path, "this file has both a scenario and a sweep; move the sweep to its own file")
    file = document.validate(_SweepFile)
    combinations: list[Combination] = []
    demand_cache: _DemandCache = {}
    for row, experiment in enumerate(file.experiments or [file]):
        name, key_path = (experiment.name, ("experiments", row)) if isinstance(experiment, _Experiment) else (None, ())
        if any(combination.experiment == name for combination in combinations):
            raise input_error(document.place(*key_path), f"two experiments are named {name!r}; rename one")
        if not (scenario := experiment.scenario or file.scenario):
            raise input_error(document.place(*key_path), "there is no scenario to run; add `scenario: scenario.yaml`")
        factors = _read_factors(file, document) | _read_factors(experiment, document, *key_path)
        factors = {key: factor for key, factor in factors.items() if key not in arguments} | arguments
        count = replications or experiment.replications or file.replications or 1
        combinations += _expand(name, _read_source(document.path.parent / scenario), factors, count, demand_cache)
    inputs = dict.fromkeys([document.path, *(combination.document.path for combination in combinations)])
    return Design(file.name, tuple(inputs), tuple(combinations))


def _read_source(path: Path) -> Document:
    if is_federation(path):
        raise input_error(path, "this is a built federation folder, which a study cannot change; give the scenario")
    return read_document(path / "scenario.yaml" if path.is_dir() else path)


def _read_factors(settings: _SweepSettings, document: Document, *key_path: str | int) -> dict[str, _SweepFactor]:
    place = partial(document.place, *key_path)
    factors = {key: _SweepFactor([value], place("set", key), False) for key, value in settings.changes.items()}
    for key, values in settings.vary.items():
        if key in factors:
            raise input_error(place("vary", key), f"{key} is under `set` too; keep one of them")
        factors[key] = _SweepFactor(values, place("vary", key), True)
    return factors


def _expand(
    name: str | None, document: Document, factors: dict[str, _SweepFactor], replications: int, demand: _DemandCache
) -> Iterator[Combination]:
    """Yields every combination of the factors' values. The last factor changes fastest."""
    if (runs := replications * math.prod(len(factor.values) for factor in factors.values())) > MAX_RUNS:
        raise input_error(document.path, f"this sweep has {runs:,} runs; use fewer values, for {MAX_RUNS:,} at most")
    for factor in factors.values():
        cells = [to_cell(value) for value in factor.values]
        if len(set(cells)) < len(cells):
            raise input_error(factor.place, f"{max(cells, key=cells.count)} is listed twice; keep one")
    places = {key: factor.place for key, factor in factors.items()}
    # A whole section is set before the keys inside it. Otherwise it would silently undo a varied key.
    key_order = sorted(factors, key=lambda key: (key.count("."), factors[key].is_varied))
    for values in itertools.product(*(factor.values for factor in factors.values())):
        value_of = dict(zip(factors, values, strict=True))
        labels = {key: to_cell(value) for key, value in value_of.items() if factors[key].is_varied}
        changes = {key: value_of[key] for key in key_order}
        yield Combination(name, labels, document, changes, places, replications, demand)
