"""Opens a user's table, finds its header, and matches Stockstep's column names to the user's headers."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from stockstep.io.formatting import format_count, format_list
from stockstep.io.tables.cells import Cells, filled_rows, fold_name, rows_equal
from stockstep.io.tables.file_formats import Grid, read_grids
from stockstep.io.tables.spec import TableFile
from stockstep.io.text import clean_text, find_file
from stockstep_schemas.errors import InputError, Place, Problem, Problems, input_error, suggest
from stockstep_schemas.table import Text


@dataclass(frozen=True)
class Sheet:
    """A grid whose header has been found. A position is the index of a column, from 0."""

    grid: Grid
    header_row: int  # an index into the grid's rows
    headers: list[str]
    name: str | None  # None unless the workbook has several sheets

    @property
    def place(self) -> Place:
        return Place(self.grid.file, int(self.grid.lines[self.header_row]) or None)

    def error(self, text: str) -> InputError:
        return input_error(self.place, text)

    def body(self, position: int) -> Text:
        """Returns a column's cells below the header."""
        column = self.grid.column(position)
        return Text(column.labels, column.codes[self.header_row + 1 :]).compact()

    def find(self, header: str, prefer_exact: bool = True) -> int | None:
        """Returns a header's position, ignoring case and spacing. The exact spelling selects among similar headers."""
        matches = [i for i, text in enumerate(self.headers) if prefer_exact and text == clean_text(header) != ""]
        matches = matches or [i for i, text in enumerate(self.headers) if fold_name(text) == fold_name(header) != ""]
        if len(matches) > 1:
            raise self.error(f"{len(matches)} columns are called {header!r}; rename all except one")
        return matches[0] if matches else None

    def match(self, names: Collection[str], headers: Mapping[str, str]) -> dict[str, int]:
        """Returns the position of each of our columns that the sheet has. `headers` is the user's `columns` key."""
        positions = {name: i for name in names if headers.get(name) and (i := self.find(headers[name])) is not None}
        problems = Problems()
        for name in names:
            if name not in headers:
                if (position := self.find(name, prefer_exact=False)) is not None and position not in positions.values():
                    positions[name] = position
            elif headers[name] and name not in positions:
                fix = suggest(headers[name], filter(None, self.headers))
                problems.add(self.place, f"there is no column {headers[name]!r} for `{name}`; {fix}")
        problems.raise_any()
        return positions

    def check_unused(self, used_positions: Collection[int], missing_names: Iterable[str]) -> None:
        """Notes the columns that are not read. Rejects one whose header looks like a misspelt missing name."""
        unused = [header for position, header in enumerate(self.headers) if header and position not in used_positions]
        for name in sorted(missing_names):
            for header in filter(partial(resembles, name), unused):
                fixes = f"`columns: {{{name}: {header}}}` if so, or `columns: {{{name}: ''}}` if not"
                raise self.error(f"is the column {header!r} meant as {name!r}? Say {fixes}")
        if unused:
            self.grid.notes.append(f"columns not used: {format_list(map(repr, unused), 12)}")

    def missing_columns_error(self, names: Iterable[str], other_fix: str = "") -> InputError:
        headers = f"the header has {format_list(map(repr, filter(None, self.headers)), 12)}"
        template = "no column is called {0!r}; say which it is with `columns: {{{0}: HEADER}}`"
        return InputError(*(Problem(self.place, f"{template.format(name)}{other_fix} ({headers})") for name in names))

    def cells(self, positions: Mapping[str, int]) -> Cells:
        """Returns these columns, without the rows that are empty in all of them or that repeat the header."""
        grid, lines = self.grid, self.grid.lines[self.header_row + 1 :]
        columns = {name: self.body(position) for name, position in positions.items()}
        headers = {name: self.headers[position] for name, position in positions.items()}
        cells = Cells(columns, lines, partial(Place, grid.file), headers, grid.delimiter, grid.notes)
        if grid.delimiter:
            self._check_row_lengths(cells)
        is_empty, is_header = np.ones((2, len(cells)), bool)
        for name, column in columns.items():
            if is_empty.any():
                is_empty &= ~filled_rows(column)
            if is_header.any():
                is_header &= rows_equal(column, headers[name])
        return cells.drop_rows(is_header, "repeating the header").drop_rows(is_empty[~is_header])

    def _check_row_lengths(self, cells: Cells) -> None:
        """Rejects a row that is longer than the header: a delimiter in an unquoted cell has shifted its cells."""
        width = max(position for position, header in enumerate(self.headers, 1) if header)
        for position in range(width, self.grid.width):
            if (rows := np.flatnonzero(filled_rows(self.body(position)))).size:
                fix = f"put quotes around any name or number that contains {self.grid.delimiter!r}, or add a header"
                raise input_error(cells.place(rows[0]), f"this row has more cells than the header's {width}; {fix}")


def resembles(name: str, header: str) -> bool:
    """Returns whether a header looks like one of our names, as Capacty and Capacity (units) look like capacity."""
    starts_with_name = re.match(name.replace("_", ".?") + r"s?(\b|_)", header, re.IGNORECASE)
    return bool(starts_with_name or difflib.get_close_matches(fold_name(header), [fold_name(name)], cutoff=0.85))


def check_column_names(source: TableFile, names: Collection[str], place: Place) -> None:
    for name in source.columns:
        if name not in names:
            hint = "Stockstep's name comes first, then your header"
            raise input_error(place, f"columns: unknown key {name!r} ({hint}); {suggest(name, names)}")


def open_sheet(source: TableFile, folder: Path, place: Place, expected: Iterable[str]) -> Sheet:
    """Chooses the sheet and the header row that have the most `expected` headers and headers from `source.columns`."""
    path = find_file(source.file, folder, place)
    folded_headers = {fold_name(header) for header in (*expected, *source.columns.values())} - {""}

    def count_headers(row: list[str]) -> int:
        return len(folded_headers.intersection(map(fold_name, row[:100] + row[100:][-20:])))

    def score(rows: list[list[str]]) -> int:
        return max(map(count_headers, rows), default=0)

    grids = read_grids(path, source, place, score)
    scores = {name: score(grid.head) for name, grid in grids.items() if any(map(clean_text, map("".join, grid.head)))}
    if not scores:
        raise input_error(path, "this table is empty; it needs a header and rows")
    best, *ties = [name for name in scores if scores[name] == max(scores.values())]
    if ties:
        sheets = format_list(map(repr, [best, *ties]))
        raise input_error(path, f"the sheets {sheets} could each be the table; choose one, as in `sheet: {best}`")
    grid, other_sheets = grids[best], [repr(name) for name in scores if name != best]
    if other_sheets:
        grid.notes.append(f"read the sheet {best!r}, and ignored {format_list(other_sheets)}")
    top = _find_header_row(grid, source.header_row, [count_headers(row) for row in grid.head])
    if titles := sum(any(map(clean_text, row)) for row in grid.head[:top]):
        grid.notes.append(f"left out {format_count(titles, 'row')} above the header, which is row {grid.lines[top]}")
    return Sheet(grid, top, [clean_text(cell) for cell in grid.head[top]], best if other_sheets else None)


def _find_header_row(grid: Grid, line: int | None, matches: list[int]) -> int:
    """Returns the header's index. `line` is the user's choice, and `matches` counts each row's expected headers."""
    sizes = [sum(bool(clean_text(cell)) for cell in row) for row in grid.head]
    rows = [row for row, size in enumerate(sizes) if size and line in (None, grid.lines[row])]
    if not rows:
        raise input_error(grid.file, f"row {line} is empty, or too far down to be the header; correct `header_row`")
    # A title may contain one of the expected words, and a header's first cell may be empty.
    wide_rows = [row for row in rows if sizes[row] > 1 and (matches[row] > 1 or 2 * sizes[row] > max(sizes))] or rows
    return max(wide_rows, key=lambda row: (matches[row], sizes[row] if matches[row] else sizes[row] >= max(sizes) - 1))
