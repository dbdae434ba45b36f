"""Writes a first scenario into a folder. It never overwrites a file."""

import json
import math
import os
import textwrap
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from stockstep.io.tables.demand import Demand, read_demand
from stockstep.io.tables.spec import Period, TableFile
from stockstep.io.text import find_file
from stockstep.io.yaml_writer import dump, flow_style
from stockstep.scenario.schema import json_schema
from stockstep.scenario.units import HOURS, hours
from stockstep.starter.guess import Guess
from stockstep_schemas.errors import InputError, Place, Problems, input_error, suggest
from stockstep_schemas.files import write_atomically

EXAMPLES = Path(__file__).parents[1] / "examples"
DEFAULT_LEAD_TIMES = {"hour": "4h", "day": "7d", "week": "2w", "month": "1mo"}

_WARMUP_PERIODS = {"hour": 48, "day": 28, "week": 13, "month": 6}
_SCENARIO_FILE, _SCHEMA_FILE = Path("scenario.yaml"), Path("scenario.schema.json")
_SCHEMA_COMMENT = f"# yaml-language-server: $schema={_SCHEMA_FILE}\n"


@dataclass(frozen=True)
class StarterScenario:
    """The path of a new scenario, with lines for the user on what was read and what was assumed."""

    scenario: Path
    summary: list[str]
    assumptions: list[str]


def write_scenario(guess: Guess, out: Path, lead_time: str | None = None, copy: bool = False) -> StarterScenario:
    """Writes a scenario with one factory and a lane to each hub. With `copy`, the demand file is copied to `out`."""
    _check_no_overwrite(out, [_SCENARIO_FILE])
    time = (lead_time or DEFAULT_LEAD_TIMES[guess.period]).strip()
    try:
        lead_periods = math.ceil(hours(time) / HOURS[guess.period])
    except ValueError as error:
        raise input_error("--lane-time", str(error)) from None
    place, problems = Place(guess.source.file), Problems()
    data_file = find_file(guess.source.file, Path(), place).absolute()
    demand = read_demand(guess.source, guess.period, Path(), lambda *_: place, problems)
    if demand is None:
        raise InputError(*problems.errors)
    assumptions = [*guess.assumptions, "one factory with unlimited capacity supplies every location"]
    assumptions.append("demand that is not served on time is lost")
    if lead_time is None:
        assumptions.append(f"every lane's lead time is {time}; set your real lead times, as they affect results most")
    if demand.forecasts is None:
        assumptions.append("there are no forecasts, so plans and safety stock are based on past demand only")
    copies = {Path(data_file.name): data_file} if copy and data_file.parent.resolve() != out.resolve() else {}
    _check_no_overwrite(out, list(copies))
    source = guess.source.model_copy(update={"file": data_file.name if copies else _path_from(out, data_file)})
    # The warm-up should be two lead times or more, but should leave most of the data for the results.
    max_warmup = min(max(demand.period_count // 4, lead_periods), demand.period_count // 2)
    warmup = min(max(_WARMUP_PERIODS[guess.period], 2 * lead_periods), max_warmup)
    text = _scenario_text(source, demand, guess.period, time, warmup, assumptions)
    summary = [*demand.summary, *(f"note: {warning}" for warning in demand.warnings)]
    return StarterScenario(_write_files(out, text, copies), summary, assumptions)


def example_names() -> list[str]:
    return sorted(path.parent.name for path in EXAMPLES.glob(f"*/{_SCENARIO_FILE}"))


def copy_example(name: str, out: Path) -> Path:
    """Copies an included example into `out`, and returns the path of its scenario."""
    if name not in example_names():
        fix = suggest(name, example_names())
        choices = f" The examples are {', '.join(example_names())}" if fix.endswith("?") else ""
        raise input_error("--example", f"there is no example {name!r}; {fix}{choices}")
    folder = EXAMPLES / name
    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    files = [file for file in files if file != _SCHEMA_FILE]
    _check_no_overwrite(out, files)
    text = (folder / _SCENARIO_FILE).read_text(encoding="utf-8").removeprefix(_SCHEMA_COMMENT)
    return _write_files(out, text, {file: folder / file for file in files if file != _SCENARIO_FILE})


def _check_no_overwrite(out: Path, files: list[Path]) -> None:
    for folder in (out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise input_error(folder, "this is a file; give a folder to --out")
    for path in (out / file for file in files):
        if os.path.lexists(path):
            raise input_error(path, "this file exists, and is never overwritten; move it, or give --out another folder")


def _write_files(out: Path, text: str, copies: dict[Path, Path]) -> Path:
    """Writes the scenario, its schema and `copies` (the original for each name), and returns the scenario's path.

    If one of them cannot be written, none stays, because it would be in the way of the next attempt.
    """
    files = {name: original.read_bytes() for name, original in copies.items()}
    if not os.path.lexists(out / _SCHEMA_FILE):
        files[_SCHEMA_FILE] = (json.dumps(json_schema(), indent=1) + "\n").encode()
    files[_SCENARIO_FILE] = (_SCHEMA_COMMENT + text).encode()
    with ExitStack() as undo:
        for name, content in files.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(out / name, content)
            undo.callback((out / name).unlink)
        undo.pop_all()
    return out / _SCENARIO_FILE


def _path_from(out: Path, file: Path) -> str:
    """Returns the file's path, which is relative if the file is near `out`, so that both can be moved together."""
    out, file = out.resolve(), file.parent.resolve() / file.name
    is_near = any(file.is_relative_to(folder) for folder in (out, *out.parents[:2]) if folder != Path(folder.anchor))
    return Path(os.path.relpath(file, out) if is_near else file).as_posix()


def _comment_bullet(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(printable, 118, initial_indent="# - ", subsequent_indent="#   ")


def _with_comment(line: str, comment: str) -> str:
    return f"{line:<27} # {comment}"


def _scenario_text(
    source: TableFile, demand: Demand, period: Period, lead_time: str, warmup: int, assumptions: list[str]
) -> str:
    hubs = [name or "Hub" for name in demand.pairs["node"].labels]
    factory = "Factory"
    while factory in hubs:
        factory = f"Main {factory}"
    lines = [
        "# A first scenario. Please check its assumptions:",
        *map(_comment_bullet, assumptions),
        "",
        f"name: {flow_style(Path(source.file).stem[:100])}",
        _with_comment(f"period: {period}", "the time unit of the data and of planning: hour, day, week or month"),
        _with_comment(f"warmup: {warmup}", "the first periods, which the results leave out while stock builds up"),
        _with_comment("unmet: lost", "or backorder, if customers wait for late items"),
        "",
        "# The locations. A hub has customers. A factory may have a `capacity`, in units per period.",
        "# To add a warehouse, use `kind: warehouse`.",
        dump({"nodes": [{"name": factory, "kind": "factory"}, *({"name": hub, "kind": "hub"} for hub in hubs)]}),
        "# `time` is the lead time, such as 10d or 2w. It may be random: {lognormal: {mean: 10d, min: 8d, sd: 2d}}",
        dump({"lanes": [{"from": factory, "to": hub, "time": lead_time} for hub in hubs]}),
        "# Locations start with no stock. To start with your stock on hand, list it here, or name a file that has the",
        "# columns node (location), product (item) and quantity:",
        "# stock: {file: stock.csv}",
        "",
        dump({"demand": source.model_dump(exclude_defaults=True, exclude={"columns"})}).rstrip("\n"),
        *([_with_comment("  columns:", "Stockstep's name for each column, and your header")] if source.columns else []),
        dump(source.columns, indent=4),
        "strategy:",
        _with_comment("  service_level: 0.95", "safety stock is set to serve all demand in this share of periods"),
    ]
    return "\n".join(lines) + "\n"
