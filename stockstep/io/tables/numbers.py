"""Parses numbers as people write them: 1,234.5 or 1.234,5 or 1 234, and (5) or 5- for a negative number."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from stockstep.io.formatting import format_count
from stockstep.io.tables.cells import Cells, name_problem
from stockstep.io.text import clean_text
from stockstep_schemas.errors import InputError
from stockstep_schemas.table import Array

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NUMBER_BY_SEPARATOR = {
    name: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:(?:{group}\d{{2}})*{group}\d{{3}})+)(?:{decimal}(\d*))?(e[-+]?\d+)?")
    for name, decimal, group in (("point", "[.]", "[, ']"), ("comma", ",", "[. ']"))
}
_SYMBOLS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"} | dict.fromkeys("$€£¥₹", ""))
_EMPTY_WORDS = {"na", "n/a", "nan", "null", "none", "\\n"}
# These three search a whole column, written with a semicolon before and after each cell.
_NOT_PLAIN = re.compile(r"[^-+\d.eE;]", re.ASCII)
_AMBIGUOUS_POINT = re.compile(r";[-+]?[1-9]\d{0,2}\.\d{3};")
_DECIMAL_POINT = re.compile(r"\.(?!\d{3};)|\d{4}\.|[-+;]0?\.")

Readings = dict[str, float]  # a cell's value under each decimal separator ("point", "comma") that fits it


def read_numbers(
    cells: Cells, names: Iterable[str], decimal: str | None, whole_columns: Collection[str] = (), percent: bool = False
) -> dict[str, Array]:
    """Returns each column as floats, with NaN for an empty cell.

    If `decimal` is None, the other cells decide what 1,234 means. If they do not, a comma-separated file is assumed
    to use decimal points, but 1.234 is still rejected in `whole_columns`. `percent` allows cells such as 95%.
    """
    typed = cells.delimiter is None
    values: dict[str, Array] = {}  # by column and code
    pending: dict[str, dict[int, Readings]] = {}  # the cells whose value may depend on the separator
    separators_seen: set[str] = set()
    for name in names:
        labels = cells.columns[name].labels
        if (column := _read_plain_column(labels, typed, decimal, separators_seen)) is not None:
            values[name] = column
            continue
        values[name], pending[name] = np.full(len(labels), np.nan), {}
        for code, label in enumerate(labels):
            if typed and _PLAIN_NUMBER.fullmatch(label) and math.isfinite(float(label)):
                values[name][code] = float(label)
            elif clean_text(label):
                pending[name][code] = readings = parse_number(label, percent)
                if len(readings) == 1:
                    separators_seen.update(readings)
    separator = decimal or (next(iter(separators_seen)) if len(separators_seen) == 1 else None)
    assume_point = cells.delimiter == "," and not separators_seen
    problems = []
    for name, readings_by_code in pending.items():
        messages, assumption = {}, None
        for code, readings in readings_by_code.items():
            label = clean_text(cells.columns[name].labels[code])
            if decimal is None and len(set(readings.values())) == 1:
                values[name][code] = next(iter(readings.values()))
            elif separator in readings:
                values[name][code] = readings[separator]
            elif len(readings) == 2 and assume_point and ("," in label or name not in whole_columns):
                values[name][code] = point = readings["point"]
                assumption = f"read {label} as {point:g}; if it means {readings['comma']:g}, set `decimal: comma`"
            elif label.lower() in _EMPTY_WORDS:
                count = format_count(int((cells.columns[name].codes == code).sum()), "cell")
                cells.notes.append(f"treated {label!r} as empty in {count} of `{name}`")
            else:
                messages[code] = _number_problem(label, readings, decimal)
        if assumption:
            cells.notes.append(assumption)
        problems += cells.problems(name, messages)
    if problems:
        raise InputError(*problems)
    return {name: column.take(cells.columns[name].codes) for name, column in values.items()}


def _read_plain_column(labels: Sequence[str], typed: bool, decimal: str | None, separators: set[str]) -> Array | None:
    """Converts a whole column at once, or returns None unless every cell is a plain and unambiguous number.

    Adds "point" to `separators` if the column shows that the file uses decimal points.
    """
    text = f";{';'.join(labels)};"
    if _NOT_PLAIN.search(text):
        return None
    try:
        values = np.array([float(label) if label else math.nan for label in labels], dtype=np.float64)
    except ValueError:
        return None
    if not typed and "." in text:
        if decimal == "comma" or (not decimal and not _DECIMAL_POINT.search(text) and _AMBIGUOUS_POINT.search(text)):
            return None
        separators.add("point")
    return None if np.isinf(values).any() else values


def parse_number(cell: str, percent: bool = False) -> Readings:
    """Returns a cell's possible values. There are none if it is not a number."""
    text = unicodedata.normalize("NFKC", clean_text(cell)).translate(_SYMBOLS).strip().lower()
    if text == "-":  # zero, in accounting formats
        return dict.fromkeys(_NUMBER_BY_SEPARATOR, 0.0)
    divisor = 1
    if percent and text.endswith("%"):
        text, divisor = text[:-1], 100
    if negative := re.fullmatch(r"-(.*)|(.*)-|\((.*)\)", text):
        text, divisor = "".join(negative.groups("")), -divisor
    readings = {}
    for separator, pattern in _NUMBER_BY_SEPARATOR.items():
        if len(text) < 60 and (match := pattern.fullmatch(text.removeprefix("+").strip())):
            whole, fraction, exponent = match.groups("")
            digits = re.sub(r"\D", "", whole)
            if (whole or fraction) and math.isfinite(value := float(f"{digits}.{fraction or 0}{exponent}") / divisor):
                readings[separator] = value
    return readings


def _number_problem(label: str, readings: Readings, decimal: str | None) -> str:
    if len(readings) == 2:
        meanings = f"{readings['point']:g} with `decimal: point` and {readings['comma']:g} with `decimal: comma`"
        return f"{label} is {meanings}; set one of these for the file, or remove the thousands separator"
    if readings:
        return f"{label} is not a number with `decimal: {decimal}`; correct the cell or that setting"
    return name_problem(label) or f"{label[:60]!r} is not a number; correct it, or leave the cell empty"
