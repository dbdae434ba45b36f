"""Holds a table's cells under Stockstep's column names, and reports problems at the line where a cell was written."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stockstep.io.formatting import format_count
from stockstep.io.text import PADDING, clean_text
from stockstep_schemas.errors import InputError, Place, Problem
from stockstep_schemas.limits import NAME_LENGTH
from stockstep_schemas.table import Array, Text

TERMS = {"node": "location", "product": "item", "period": "period"}  # what messages call each key column

_ESCAPED_FORMULA = re.compile(r"'+[-=+@]")  # write_table adds the apostrophe, so that a spreadsheet does not run it
_CONTROL_CHARACTER = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|NOT CALCULATED)")
_MAX_PROBLEMS_PER_COLUMN = 10


def fold_name(name: str) -> str:
    """Removes the case, spaces and punctuation of a header or a name, for comparison."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def map_cells(column: Text, convert: Callable[[str], str]) -> Text:
    return Text.of(map(convert, column.labels)).take(column.codes)


def rows_where(column: Text, test: Callable[[str], object]) -> Array:
    """Returns a mask of the rows whose cell passes the test. Each distinct cell is tested once."""
    return np.fromiter(map(bool, map(test, column.labels)), bool, len(column.labels)).take(column.codes)


def rows_equal(column: Text, text: str, normalize: Callable[[str], str] = clean_text) -> Array:
    return rows_where(column, lambda cell: normalize(cell) == text)


def filled_rows(column: Text) -> Array:
    return rows_where(column, lambda cell: cell.strip(PADDING))


def name_problem(name: str) -> str | None:
    """Returns the reason why a cell cannot be a name, or None if it can."""
    if _SPREADSHEET_ERROR.fullmatch(name):
        return f"{name} is a spreadsheet error; correct the formula, and save the file again"
    if _CONTROL_CHARACTER.search(name):
        return f"{name[:60]!r} contains a control character; type it again"
    return f"{name[:40]!r}... has over {NAME_LENGTH} characters; shorten it" if len(name) > NAME_LENGTH else None


@dataclass(frozen=True)
class Cells:
    """The rows below a table's header, as text. Tables that are derived from it share its notes and warnings."""

    columns: Mapping[str, Text]
    lines: Array  # each row's line number
    place_of_line: Callable[[int], Place]
    headers: Mapping[str, str | Text] = field(default_factory=dict)  # the user's; a wide table has one for each row
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)  # how the table was read
    warnings: list[Problem] = field(default_factory=list)  # what is allowed, but is probably a mistake

    def __len__(self) -> int:
        return len(self.lines)

    def existing(self, *names: str) -> list[str]:
        return [name for name in names if name in self.columns]

    def combined_codes(self, *names: str) -> Array:
        """Returns a code for each row, which is the same for rows that are equal in these columns."""
        codes: Array = np.zeros(len(self), np.int64)
        for name in self.existing(*names):
            codes = codes * len(self.columns[name].labels) + self.columns[name].codes
        return codes

    def place(self, row: int) -> Place:
        return self.place_of_line(int(self.lines[row]))

    def problem(self, name: str, row: int, text: str) -> Problem:
        header = self.headers.get(name, name)
        return Problem(self.place(row), f"column {header if isinstance(header, str) else header[row]!r}: {text}")

    def problems(self, name: str, messages: Mapping[int, str]) -> list[Problem]:
        """Returns a problem at the first row of each wrong cell. `messages` is keyed by the cells' codes."""
        rows = np.flatnonzero(np.isin(self.columns[name].codes, list(messages))) if messages else np.zeros(0, int)
        codes, firsts, counts = np.unique(self.columns[name].codes[rows], return_index=True, return_counts=True)
        texts = [messages[code] + (f" (on {n:,} rows)" if n > 1 else "") for code, n in zip(codes, counts, strict=True)]
        return [self.problem(name, rows[firsts[i]], texts[i]) for i in np.argsort(firsts)[:_MAX_PROBLEMS_PER_COLUMN]]

    def reject(self, name: str, messages: Mapping[int, str]) -> None:
        """Raises InputError if any row has one of the codes in `messages`."""
        if problems := self.problems(name, messages):
            raise InputError(*problems)

    def with_columns(self, **columns: Text) -> "Cells":
        return replace(self, columns={**self.columns, **columns})

    def drop_rows(self, mask: Array, description: str | None = None) -> "Cells":
        """Returns the table without the masked rows. A `description` such as "of totals" adds a note about them."""
        if not mask.any():
            return self
        if description:
            lines = np.unique(self.lines[mask])
            first = self.place_of_line(int(lines[0]))
            self.notes.append(f"left out {format_count(len(lines), 'row')} {description}, first at {first}")
        rows = np.flatnonzero(~mask)
        columns = {name: column.take(rows).compact() for name, column in self.columns.items()}
        headers = {name: text if isinstance(text, str) else text.take(rows) for name, text in self.headers.items()}
        return replace(self, columns=columns, headers=headers, lines=self.lines[rows])

    def clean(self, names: Iterable[str]) -> "Cells":
        """Applies `clean_text` to these columns. In a text file, it also removes the apostrophe before a formula."""

        def clean_name(cell: str) -> str:
            cell = clean_text(cell)
            return cell[1:] if self.delimiter and _ESCAPED_FORMULA.match(cell) else cell

        return self.with_columns(**{name: map_cells(self.columns[name], clean_name) for name in names})

    def fill_down(self, names: Iterable[str]) -> "Cells":
        """Replaces each empty cell of these columns with the nearest filled cell above it."""
        above = {name: np.maximum.accumulate(np.arange(len(self)) * filled_rows(self.columns[name])) for name in names}
        return self.with_columns(**{name: self.columns[name].take(rows).compact() for name, rows in above.items()})
