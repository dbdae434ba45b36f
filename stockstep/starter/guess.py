"""Guesses the columns, the layout and the period of a demand file."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from stockstep.io.tables.cells import TERMS, Cells, fold_name
from stockstep.io.tables.demand_layout import DEMAND_COLUMNS, QUANTITIES, period_columns, sheet_cells
from stockstep.io.tables.demand_periods import detect_date_order, implied_period
from stockstep.io.tables.numbers import parse_number
from stockstep.io.tables.periods import SECONDS_PER_DAY, PeriodLabel, parse_period, try_parse_period
from stockstep.io.tables.sheet import Sheet, check_column_names, open_sheet, resembles
from stockstep.io.tables.spec import Period, TableFile
from stockstep.io.text import clean_text
from stockstep.io.yaml_reader import Document
from stockstep_schemas.errors import InputError, Place, input_error, suggest
from stockstep_schemas.supply_chain import PAIR

# The headers that planners give to each column, with the most likely first. Columns are assigned in this order, so that
# "Forecast date" is not taken for the forecast, nor "Forecast demand" for the actual.
_SYNONYMS = {
    name: words.split()
    for name, words in {
        "made": "made forecastmade madeon vintage snapshot asof forecastdate forecastweek forecastversion cycle",
        "year": "year fiscalyear isoyear yr fy jahr année año",
        "forecast": "forecast forecasts forecasted fcst fcast fc prediction predicted prognose prévision previsión "
        "pronóstico previsione plan planned",
        "period": "period yearweek week wk ww workweek month date day hour timestamp datetime time bucket ds periode "
        "woche kw kalenderwoche monat datum période semaine mois periodo semana mes fecha data settimana",
        "node": "node hub site location loc distributioncenter distributioncentre dc warehouse whse depot store branch "
        "plant facility shipfrom standort lager werk filiale entrepôt magasin almacén centro region market country",
        "product": "sku product item material part partnumber article ean upc gtin uniqueid artikel artikelnummer "
        "produkt produit référence producto artículo prodotto articolo",
        "actual": "actual actuals demand orders ordered quantity qty units sold sales shipments shipped consumption "
        "usage volume ist menge bestellmenge bestellungen aufträge absatz bedarf quantité commandes ventes demande "
        "cantidad pedidos demanda ventas quantità",
        "measure": "measure keyfigure metric measurename series datatype type kennzahl",
    }.items()
}
_MONEY = r"value|price|cost|revenue|amount|usd|eur|gbp|[$€£%]"
_OTHER_NUMBERS = r"\b(id|no|nr|number|line|order|doc|document|error|accuracy|bias)\b(?! *(qty|quantity|units))"
_EXCLUDED_WORDS = {
    "actual": f"{_MONEY}|{_OTHER_NUMBERS}",
    "forecast": f"{_MONEY}|{_OTHER_NUMBERS}",
    "product": r"group|family|category|class|type|\bline|count",
    "node": r"type|count\b",
    "period": r"lead|transit|cover|supply",
}
_SAMPLE_CELLS = 200
_PERIOD_WORDS: dict[Period, str] = {
    "week": r"week|wk|\bww|\bkw|woche|sema|settimana",
    "month": r"month|monat|mois|\bmes",
    "hour": r"hour",
    "day": r"\bday",
}
_DEFAULT_PERIOD: tuple[Period, str] = "week", "nothing in the file shows another period"
_NO_HEADER = "this row looks like data, so the file has no header; add a first row that names the columns"
_TITLES = {"node": "location (`node`)", "product": "item (`product`)"}  # how the assumptions name a column
_TITLES |= {"actual": "actual demand", "made": "forecast date (`made`)"}


@dataclass(frozen=True)
class Guess:
    """What a demand file seems to contain. It may lack a column. To correct it, guess again with more options."""

    source: TableFile  # its `file` is absolute, or relative to the current folder
    period: Period
    assumptions: list[str]
    headers: list[str]
    sample: list[list[str]]  # the first rows below the header


def guess(path: Path, period: str | None = None, options: Mapping[str, Any] | None = None) -> Guess:
    """Guesses whatever the user did not give. `options` has keys of TableFile, such as `columns` and `dates`."""
    place = Place(str(path))
    source = Document(path, {**(options or {}), "file": str(path)}).validate(TableFile)
    check_column_names(source, DEMAND_COLUMNS, place)
    sheet = open_sheet(source, Path(), place, [word for words in _SYNONYMS.values() for word in words])
    guesser = _ColumnGuesser(sheet, source)
    source = guesser.guess_source()
    assumptions = list(guesser.assumptions.values())
    unit: Any = period
    if period is None:
        unit, reason = _DEFAULT_PERIOD
        with suppress(InputError):  # write_scenario reports it, after the user has confirmed the columns
            unit, reason = _guess_period(sheet_cells(sheet, source), source)
        assumptions.append(f"a period is one {unit}, because {reason}")
    elif period not in get_args(Period):
        raise input_error(place, f"the period cannot be {period!r}; {suggest(period, _PERIOD_WORDS)}")
    return Guess(source, unit, assumptions, sheet.headers, sheet.grid.head[sheet.header_row + 1 :][:10])


class _HeaderRank(NamedTuple):
    """How well a header matches one of our columns. The smallest rank is the best."""

    is_partial: bool  # the header has other words too
    is_description: bool  # "Item description" loses to "Item code"
    synonym_index: int


def _rank_header(name: str, header: str) -> _HeaderRank | None:
    """Returns how well a header matches the column `name`, or None if it does not match."""
    synonyms = list(map(fold_name, _SYNONYMS[name]))
    if fold_name(header) in synonyms:
        return _HeaderRank(False, False, synonyms.index(fold_name(header)))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()
    if name in ("year", "measure") or (name in _EXCLUDED_WORDS and re.search(_EXCLUDED_WORDS[name], text)):
        return None
    words = list(map(fold_name, re.split(r"\W+", text)))
    phrases = {"".join(words[start:end]) for start in range(len(words)) for end in range(start + 1, len(words) + 1)}
    matches = [index for index, synonym in enumerate(synonyms) if synonym in phrases]
    return _HeaderRank(True, bool(re.search(r"desc|name|text", text)), matches[0]) if matches else None


class _ColumnGuesser:
    """Assigns a sheet's columns to our column names: first by their headers, and then by their cells."""

    def __init__(self, sheet: Sheet, source: TableFile) -> None:
        self.sheet, self.source = sheet, source
        self.columns = dict(source.columns)
        self.across = source.across
        self.assumptions: dict[str, str] = {}  # by the key that each explains
        assigned = {sheet.find(header) for header in self.columns.values()}
        self.unassigned = [i for i, header in enumerate(sheet.headers) if header and i not in assigned]
        self._samples: dict[int, list[str]] = {}

    def guess_source(self) -> TableFile:
        """Returns the source with `columns`, `across` and `sheet` filled in."""
        self._detect_period_columns()
        for name in _SYNONYMS:
            if not (self.across and name in QUANTITIES):
                self._assign(name, self._matching_headers(name))
        self._guess_period_column()
        self._guess_measure_column()
        self._guess_remaining_columns()
        if self.across and not self.source.across:
            self.assumptions["across"] = f"each {TERMS[self.across]} has its own column"
        columns = {name: self.columns[name] for name in DEMAND_COLUMNS if name in self.columns}
        sheet_name = self.source.sheet or self.sheet.name
        return self.source.model_copy(update={"columns": columns, "across": self.across, "sheet": sheet_name})

    def _sample(self, position: int) -> list[str]:
        """Returns a column's first distinct cells that are not empty."""
        if position not in self._samples:
            cells = self.sheet.body(position).labels[:_SAMPLE_CELLS]
            self._samples[position] = list(filter(None, map(clean_text, cells)))
        return self._samples[position]

    def _mostly(self, position: int, test: Callable[[str], object]) -> bool:
        cells = self._sample(position)
        return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0

    def _cells_fit(self, name: str, position: int) -> bool:
        cells = self._sample(position)
        if name == "measure":
            forecasts = [cell for cell in cells if _rank_header("forecast", cell)]
            return bool(forecasts) and any(_rank_header("actual", cell) for cell in cells if cell not in forecasts)
        if name in ("period", "made"):
            return self._mostly(position, try_parse_period)
        return self._mostly(position, parse_number) if name in (*QUANTITIES, "year") else bool(cells)

    def _matching_headers(self, name: str) -> list[int]:
        """Returns the unassigned columns whose header and cells fit `name`, with the best first."""
        ranks = {i: rank for i in self.unassigned if (rank := _rank_header(name, self.sheet.headers[i]))}
        return [position for position in sorted(ranks, key=ranks.__getitem__) if self._cells_fit(name, position)]

    def _assign(self, name: str, candidates: list[int], reason: str = "") -> None:
        """Gives `name` to the first of the candidate columns, unless it is already in use."""
        if candidates and name not in self.columns and name != self.across:
            header, *others = (self.sheet.headers[position] for position in candidates[:4])
            self.columns[name] = header
            self.unassigned.remove(candidates[0])
            rejected = f", and not in {', '.join(map(repr, others))}" if others else ""
            self.assumptions[name] = f"the {_TITLES.get(name, name)} is in the column {header!r}{reason}{rejected}"

    def _detect_period_columns(self) -> None:
        """Recognises a table with a column for each period."""
        wide = set(period_columns(self.sheet, self.unassigned))
        others = [position for position in self.unassigned if position not in wide]
        # Products may be numbered like periods, but then another column is called the period.
        if not self.across and len(wide) > 1 and "period" not in self.columns and not self._matching_headers("period"):
            header_recurs = any(self.sheet.headers[position] in self._sample(position) for position in others)
            has_dates = any(self._mostly(position, _is_dated) for position in others)
            if has_dates or (header_recurs and not self._matching_headers("product")):
                raise self.sheet.error(_NO_HEADER)
            self.across = "period"
        if self.across == "period":
            self.unassigned = others

    def _guess_period_column(self) -> None:
        """Finds the period if its header did not, and drops a guessed `year` if the periods include their year."""
        self._assign("period", [i for i in self.unassigned if self._mostly(i, _is_dated)], ", which has dates")
        # An exact header counts even if its cells cannot be parsed, so that the error is about those cells.
        ranks = {position: _rank_header("period", self.sheet.headers[position]) for position in self.unassigned}
        self._assign("period", [position for position, rank in ranks.items() if rank and not rank.is_partial])
        header = self.columns.get("period", "")
        if _is_dated(header):
            raise self.sheet.error(_NO_HEADER)
        position = self.sheet.find(header)
        if position is not None and "year" in self.assumptions and self._mostly(position, _is_dated):
            del self.columns["year"], self.assumptions["year"]

    def _guess_measure_column(self) -> None:
        """Finds a column that marks each row as an actual or a forecast, and the labels that it uses."""
        if "forecast" not in self.columns:
            candidates = [i for i in self.unassigned if self._cells_fit("measure", i) and len(self._sample(i)) < 20]
            self._assign("measure", candidates, ", which marks actuals and forecasts")
        if (position := self.sheet.find(self.columns.get("measure", ""))) is None:
            return
        if "actual" in self.assumptions:  # the column that seemed to have the actuals has the numbers of all measures
            self.columns.setdefault("quantity", self.columns.pop("actual"))
            self.assumptions["quantity"] = self.assumptions.pop("actual").replace(_TITLES["actual"], "quantity", 1)
        for name in ("forecast", "actual"):
            labels = [label for label in self._sample(position) if label != self.columns.get("forecast")]
            ranks = {label: rank for label in labels if (rank := _rank_header(name, label))}
            if ranks and name not in self.columns:
                self.columns[name] = min(ranks, key=ranks.__getitem__)
                self.assumptions[name] = f"the {_TITLES.get(name, name)} is on the rows marked {self.columns[name]!r}"

    def _guess_remaining_columns(self) -> None:
        """Finds the quantity, the product and the node by whether their cells are numbers or text."""
        columns, unassigned = self.columns, self.unassigned
        numeric = [position for position in unassigned if self._mostly(position, parse_number)]
        value_name = "quantity" if columns.get("measure") else "actual"
        if self.across is None and value_name not in columns:
            could_be_wide = "period" in columns and not columns.keys() & {"product", "forecast"}
            if len(numeric) == 1:
                self._assign(value_name, numeric, ", the only other column with numbers")
            elif could_be_wide and len(numeric) == len(unassigned) > 1:
                self.across = "product"
        if self.across in (None, "period") and "product" not in columns:
            excluded = numeric + self._matching_headers("node")
            textual = [position for position in unassigned if position not in excluded and self._sample(position)]
            textual.sort(key=lambda position: -len(self._sample(position)))  # there are more products than nodes
            textual = textual or (unassigned[:1] if self.across else [])
            if len(textual) == 1 or (len(textual) == 2 and "node" not in columns):
                self._assign("product", textual[:1], ", although its header does not say so")
                self._assign("node", textual[1:], ", although its header does not say so")
        headers = [self.sheet.headers[position] for position in unassigned]
        for name in ("node", "product", "forecast", "made"):
            if not self.across and name not in columns and any(resembles(name, header) for header in headers):
                columns[name] = ""
                self.assumptions[name] = f"no column has the {_TITLES.get(name, name)}, despite a similar header"


def _is_dated(cell: str) -> bool:
    """Returns whether a cell is a period with a year. Five digits are more often a code than an Excel date."""
    label = try_parse_period(cell)
    if label is None or not label.has_year:
        return False
    return not re.fullmatch(r"[\d.,]+", cell) or bool(re.fullmatch(r"20\d{4}(\d\d)?|.*\..*\..*", cell))


def _guess_period(cells: Cells, source: TableFile) -> tuple[Period, str]:
    """Returns the length of a period, and the reason for choosing it."""
    order = source.dates or detect_date_order(cells)
    labels: list[PeriodLabel] = []
    for text in cells.columns["period"].labels[:100_000]:
        with suppress(ValueError):
            labels.append(parse_period(text, "week", order))
    if not labels:
        return _DEFAULT_PERIOD
    kind = Counter(label.kind for label in labels).most_common(1)[0][0]
    labels = [label for label in labels if label.kind == kind]
    header = source.columns.get("period", "")
    in_header = next((unit for unit, words in _PERIOD_WORDS.items() if re.search(words, header.lower())), None)
    implied = implied_period(labels)
    affix = re.sub(r"{.*?}", "", labels[0].template).lower()  # what a label has besides its numbers, such as "-w"
    if kind == "number":
        if in_header:
            return in_header, f"the column is called {header!r}"
        implied = {unit[0]: unit for unit in _PERIOD_WORDS}.get(affix[:1])
        if not implied:
            return "week", "plain numbers do not show what they count"
    if kind == "week" and "w" not in affix and implied != "month" and all(label.value % 100 <= 12 for label in labels):
        if in_header in ("week", "month"):
            return in_header, f"the column is called {header!r}"
        return "month" if affix else "week", "the labels could be weeks or months, and this meaning is more common"
    return (implied, "the period labels show it") if implied else _guess_period_from_dates(cells, labels)


def _guess_period_from_dates(cells: Cells, labels: list[PeriodLabel]) -> tuple[Period, str]:
    instants, days = {label.value for label in labels}, {label.day for label in labels}
    has_times = len(instants) > len(days)
    if not has_times and len({day.weekday() for day in days}) == 1:
        return "week", "all dates fall on the same day of the week"
    dates_per_pair = len(np.unique(cells.combined_codes(*PAIR, "period"))) / len(np.unique(cells.combined_codes(*PAIR)))
    span_seconds = max(instants) - min(instants)
    if has_times and all(instant % 3600 == 0 for instant in instants) and 4 * dates_per_pair > span_seconds / 3600:
        return "hour", "the times are whole hours"
    if not has_times and 2 * dates_per_pair > span_seconds / SECONDS_PER_DAY:
        return "day", "most days have a row"
    return "week", "the rows look like order lines, which can fall on any day"
