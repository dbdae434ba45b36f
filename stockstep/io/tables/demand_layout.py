"""Converts every layout of a demand table to the long layout, in which a row has one node, product and period.

A wide table has a column for each period, product or node. A table with a `measure` column has actuals and forecasts
on separate rows. The year may have its own column.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from stockstep.io.formatting import format_count, format_list
from stockstep.io.tables.cells import TERMS, Cells, filled_rows, fold_name, rows_equal
from stockstep.io.tables.file_formats import check_size
from stockstep.io.tables.periods import clean_label, try_parse_period
from stockstep.io.tables.sheet import Sheet
from stockstep.io.tables.spec import TableFile
from stockstep.io.tables.totals import mentions_total
from stockstep.io.text import clean_text
from stockstep_schemas.errors import InputError, Place, Problem, Problems, input_error, suggest
from stockstep_schemas.table import Array, Text, concat_columns

QUANTITIES = ("actual", "forecast")
_LONG_COLUMNS = ("node", "product", "period", *QUANTITIES, "made")
DEMAND_COLUMNS = (*_LONG_COLUMNS, "year", "measure", "quantity")

_WORDS_FOR_ACTUAL = ("actual", "actuals", "demand", "orders", "sales", "shipments", "consumption", "ist", "absatz")
_UNIT_HEADERS = ("uom", "unit", "unitofmeasure", "salesunit", "einheit", "mengeneinheit")
_CANCELLED = re.compile(r"cancell?ed|rejected|deleted|void|storniert|annulée?", re.IGNORECASE)


def inline_cells(rows: list[Any], place_of: Callable[..., Place]) -> Cells:
    """Returns the cells of demand rows that are listed in the scenario."""
    problems = Problems()
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            problems.add(place_of(index), "a row of demand needs keys and values, such as {period: 1, actual: 5}")
            continue
        for key, value in row.items():
            if key not in _LONG_COLUMNS:
                problems.add(place_of(index), f"unknown key {key!r}; {suggest(str(key), _LONG_COLUMNS)}")
            elif isinstance(value, dict | list):
                problems.add(place_of(index), f"{key} needs a single value, not a list or mapping")
        if not row.keys() & QUANTITIES:
            problems.add(place_of(index), "'actual' is missing; add it")
    problems.raise_any()
    names = [name for name in _LONG_COLUMNS if name in ("period", "actual") or any(name in row for row in rows)]
    columns = {name: Text.of("" if row.get(name) is None else str(row[name]) for row in rows) for name in names}
    return Cells(columns, np.arange(len(rows)), place_of).clean(name for name in names if name not in QUANTITIES)


def sheet_cells(sheet: Sheet, source: TableFile) -> Cells:
    """Returns the cells of a demand file, in the long layout."""
    headers = source.columns
    positions = sheet.match(["measure"], headers) if "measure" in headers or sheet.find("actual") is None else {}
    # With a measure column, `actual` and `forecast` are labels in that column, and the numbers are in `quantity`.
    value_name, excluded = ("quantity", QUANTITIES) if positions else ("actual", ("quantity",))
    names = [name for name in DEMAND_COLUMNS if name not in ("measure", *excluded)]
    positions |= sheet.match(names, headers)
    others = [i for i, header in enumerate(sheet.headers) if header and i not in positions.values()]
    has_period_columns = "period" not in positions and len(period_columns(sheet, others)) > 1
    across = source.across or ("period" if has_period_columns else None)
    wide = _wide_columns(sheet, positions, others, across)
    if not wide and value_name not in positions:
        raise sheet.missing_columns_error([value_name], ", or set `across: product` if each item has its own column")
    missing = [name for name in names if name in _LONG_COLUMNS and name not in (*positions, *headers)]
    sheet.check_unused({*positions.values(), *wide}, [] if wide else missing)
    unused = sorted(set(others).difference(wide))
    if "measure" not in headers and not positions.keys() & {"measure", "forecast"}:
        _check_no_measure_column(sheet, unused)
    cells = sheet.cells(positions | {str(position): position for position in wide})
    cells.warnings.extend(_unused_column_warnings(sheet, unused))
    keys = [name for name in positions if name not in (*QUANTITIES, "quantity")]
    cells = cells.clean(keys)
    if source.fill_down:
        cells = cells.fill_down(cells.existing("node", "product", "year"))
    if across:
        cells = _unpivot(cells, keys, across, value_name, {str(position): sheet.headers[position] for position in wide})
    if "measure" in positions:
        cells = _split_by_measure(cells, source)
    return _join_year(cells, "year" in headers) if "year" in positions else cells


def _wide_columns(sheet: Sheet, positions: dict[str, int], others: list[int], across: str | None) -> list[int]:
    """Returns those of the `others` that each stand for one period, product or node. A long table has none."""
    if across in positions:
        raise sheet.error(f"`across: {across}` is for a table with no `{across}` column; remove one of the two")
    wide = period_columns(sheet, others) if across == "period" else others
    if "period" not in positions and not (across == "period" and wide):
        raise sheet.missing_columns_error(["period"], ", or give each period its own column")
    if across is None:
        return []
    if not wide:
        raise sheet.error(f"there are no columns left for the {TERMS[across]}s; remove `across`, or check `columns`")
    if across == "period":
        _check_period_headers(sheet, wide, others)
    if extra := [name for name in (*QUANTITIES, "quantity") if name in positions]:
        fix = "put actuals and forecasts on separate rows, and mark them in a `measure` column"
        raise sheet.error(f"a table with a column for each {TERMS[across]} can have no {extra[0]} column; {fix}")
    return wide


def period_columns(sheet: Sheet, positions: list[int]) -> list[int]:
    """Returns the columns whose headers are periods of the most common kind. Among months, 2024 is the year's total."""
    kinds = {i: label.kind for i in positions if (label := try_parse_period(sheet.headers[i]))}
    common_kind = max(kinds.values(), key=list(kinds.values()).count, default=None)
    return [position for position, kind in kinds.items() if kind == common_kind]


def _check_period_headers(sheet: Sheet, wide: list[int], others: list[int]) -> None:
    headers = [sheet.headers[position] for position in wide]
    for position in sorted(set(others) - set(wide)):
        header = sheet.headers[position]
        is_total = mentions_total(header) or re.search(r"(?i)\b(q[1-4]|h[12]|ytd)\b|^(fy ?)?\d{4}$", header)
        same_shape = re.sub(r"\d", "0", header) == re.sub(r"\d", "0", headers[0])
        if not is_total and (same_shape or (wide[0] < position < wide[-1] and re.search(r"\d", header))):
            raise sheet.error(f"the header {header!r} is not a period like its neighbours; correct it")
    if len(set(headers)) < len(headers):
        fix = "give each its year, or put actuals and forecasts on separate rows with a `measure` column"
        raise sheet.error(f"two columns have the same period as their header; {fix}")
    numbers = [label.value for label in map(try_parse_period, headers) if label and label.kind == "number"]
    if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        raise sheet.error("these periods are not in order; if they continue into a new year, write them as 2024-W01")


def _check_no_measure_column(sheet: Sheet, unused: list[int]) -> None:
    """Rejects an unused column that seems to mark rows of forecasts, budgets or stock, which would count as demand."""
    for position in unused:
        header, words = sheet.headers[position], sheet.body(position).labels
        if not 1 < len(words) < 20:
            continue
        fixes = f"Say `columns: {{measure: {header}}}` if so, or `columns: {{measure: ''}}` if not"
        for word in words:
            if re.search(r"(?i)\b(forecasts?|fcst|prognose)\b", word) and len(word) < 30:
                raise sheet.error(f"are the rows marked {word!r} forecasts instead of orders? {fixes}")
        measures = [word for word in words if fold_name(word) not in ("", fold_name(header))]
        for word in measures:
            if len(measures) > 1 and fold_name(word) in _WORDS_FOR_ACTUAL:
                rest = format_list((repr(measure) for measure in measures if measure != word), 3)
                raise sheet.error(f"should only the rows marked {word!r} count as demand, and not {rest}? {fixes}")


def _unused_column_warnings(sheet: Sheet, unused: list[int]) -> Iterator[Problem]:
    """Warns of mixed units of measure, and of cancelled orders."""
    for position in unused:
        header, column = sheet.headers[position], sheet.body(position)
        words = sorted(set(map(clean_text, column.labels)) - {"", header}) if len(column.labels) < 50 else []
        if fold_name(header) in _UNIT_HEADERS and len(words) > 1:
            message = f"quantities in {format_list(map(repr, words))} are not converted"
            yield Problem(sheet.place, f"column {header!r}: {message}; if an item has several units, convert it to one")
        for word in filter(_CANCELLED.fullmatch, words):
            lines = sheet.grid.lines[sheet.header_row + 1 :][rows_equal(column, word)]
            message = f"column {header!r}: the demand includes {format_count(len(lines), 'row')} marked {word!r}"
            yield Problem(Place(sheet.grid.file, int(lines[0])), f"{message}; remove any that customers did not want")


def _unpivot(cells: Cells, keys: list[str], across: str, value_name: str, wide_headers: dict[str, str]) -> Cells:
    """Makes a row of each filled cell in the wide columns. The cell goes to `value_name`, its header to `across`."""
    check_size(cells.place_of_line(0).file, len(cells) * len(wide_headers), 1)
    rows = np.tile(np.arange(len(cells)), len(wide_headers))
    header = Text.of(wide_headers.values()).take(np.repeat(np.arange(len(wide_headers)), len(cells)))
    columns = {name: cells.columns[name].take(rows) for name in keys}
    columns |= {across: header, value_name: concat_columns([cells.columns[name] for name in wide_headers])}
    headers = {name: cells.headers[name] for name in keys} | {across: header, value_name: header}
    cells.notes.append(f"each {TERMS[across]} has its own column: {format_list(wide_headers.values(), 4)}")
    cells = replace(cells, columns=columns, headers=headers, lines=cells.lines[rows]).clean([across])
    return cells.drop_rows(~filled_rows(cells.columns[value_name]))


def _split_by_measure(cells: Cells, source: TableFile) -> Cells:
    """Replaces the columns `measure` and `quantity` with `actual` and `forecast`, and drops the other measures."""
    columns = dict(cells.columns)
    measure, quantity = columns.pop("measure"), columns.pop("quantity")
    labels = quantity.labels if "" in quantity.labels else (*quantity.labels, "")
    is_other = np.ones(len(cells), bool)
    for name in QUANTITIES:
        word = source.columns.get(name, name)
        rows = rows_equal(measure, fold_name(word), fold_name)
        if fold_name(word) and rows.any():
            columns[name] = Text(labels, np.where(rows, quantity.codes, labels.index(""))).compact()
            is_other &= ~rows
        elif name == "actual" or source.columns.get(name):
            fix = f"give the right label with `columns: {{{name}: NAME}}`; {suggest(word, measure.labels)}"
            raise input_error(cells.place_of_line(0).file, f"no row has the measure {word!r}; {fix}")
    others = format_list(map(repr, measure.take(np.flatnonzero(is_other)).compact().labels))
    headers = {**cells.headers, **dict.fromkeys(QUANTITIES, cells.headers["quantity"])}
    return replace(cells, columns=columns, headers=headers).drop_rows(is_other, f"of other measures ({others})")


def _join_year(cells: Cells, named_by_user: bool) -> Cells:
    """Adds the year to weeks or months that lack one, unless their numbers already continue from year to year."""
    years, periods = (list(map(clean_label, cells.columns[name].labels)) for name in ("year", "period"))
    distinct, codes = np.unique(cells.combined_codes("year", "period"), return_inverse=True)
    combinations = [(years[code // len(periods)], periods[code % len(periods)]) for code in distinct]
    labels = {text: try_parse_period(text) for _, text in combinations}
    numbers = {text: label.value for text, label in labels.items() if label and not label.has_year}
    ordered = sorted((year, numbers[text]) for year, text in combinations if text in numbers)
    new_year_steps = {second - first for (year, first), (next_year, second) in pairwise(ordered) if next_year != year}
    if not numbers or new_year_steps == {1} or not (named_by_user or new_year_steps):
        return cells
    _check_not_fiscal(cells, np.array([numbers.get(text, -1) for _, text in combinations])[codes])
    cells.notes.append(f"the year is in the column {cells.headers['year']!r}")
    joined = (f"{_add_century(year)}-{text.zfill(2)}" if text in numbers else text for year, text in combinations)
    return cells.with_columns(period=Text.of(joined).take(codes))


def _add_century(year: str) -> str:
    return re.sub(r"(?i)^(fy ?)?(?=[0-6]\d$)", r"\g<1>20", year)


def _check_not_fiscal(cells: Cells, numbers: Array) -> None:
    """Rejects a fiscal year such as April to March, because its last quarter would be sorted first.

    `numbers` has each row's week or month. Only the pair and year with the most rows is examined.
    """
    _, groups = np.unique(cells.combined_codes("year", "node", "product"), return_inverse=True)
    rows = np.flatnonzero((groups == np.bincount(groups).argmax()) & (numbers > 0))
    sequence = list(dict.fromkeys(numbers[rows].tolist()))
    jumps = [(before, after) for before, after in pairwise(sequence) if after != before + 1]
    if len(sequence) > 3 and jumps in ([(12, 1)], [(52, 1)], [(53, 1)]):
        message = "a new calendar year starts here, but the year does not change; give each period its calendar year"
        raise InputError(cells.problem("period", int(rows[(numbers[rows] == 1).argmax()]), message))
