"""Writes a table as CSV, xlsx or Parquet."""

import html
import io
import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stockstep_schemas.errors import input_error
from stockstep_schemas.files import atomic_path
from stockstep_schemas.table import Arrays, Column, Text

if TYPE_CHECKING:
    import polars as pl

_MAX_SHEET_ROWS = 1_048_575  # Excel's limit, without the header
_POLARS_MIN_CELLS = 200_000  # for fewer cells, importing polars takes more time than it saves
_CHUNK_ROWS = 50_000
_NEEDS_XML_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_FORMULA = re.compile(r"'*[-=+@]|[\t\r]")


def write_table(path: Path, columns: Mapping[str, Column]) -> None:
    """Writes a table atomically, in the format that the path's suffix names. NaN becomes an empty cell.

    In CSV, an apostrophe is put before text that a spreadsheet would run as a formula, and our reader removes it.
    Rows that do not fit on one Excel sheet continue on further sheets.
    """
    writers = {".csv": _write_csv, ".xlsx": _write_xlsx, ".parquet": _write_parquet}
    if path.suffix.lower() not in writers:
        raise input_error(path, f"cannot write a table in this format; end the name in {', '.join(writers)}")
    flat_columns = {name: _flatten(column) for name, column in columns.items()}
    if len({len(column) for column in flat_columns.values()}) > 1:
        raise ValueError("the columns of a table must have the same length")
    with atomic_path(path) as temporary:
        writers[path.suffix.lower()](temporary, flat_columns)


def _flatten(column: Column) -> Any:
    """Returns a column as Text, or as an array of numbers."""
    if isinstance(column, Arrays):
        return Text.of(" ".join(map(str, row)) for row in column.tolist())
    if isinstance(column, Text):
        return column
    array = np.asarray(column)
    return array if array.dtype.kind in "iuf" else Text.of("" if cell is None else str(cell) for cell in array.tolist())


def _to_frame(columns: Mapping[str, Any]) -> "pl.DataFrame":
    """Returns a polars frame. Write it only to memory, because polars reports a full disk without an error number."""
    import polars as pl

    def to_series(column: Any) -> pl.Series:
        if isinstance(column, Text):
            return pl.Series(column.labels, dtype=pl.String).gather(column.codes)
        return pl.Series(column, nan_to_null=True)

    return pl.DataFrame({name: to_series(column) for name, column in columns.items()})


def _write_parquet(path: Path, columns: Mapping[str, Any]) -> None:
    _to_frame(columns).write_parquet(buffer := io.BytesIO())
    path.write_bytes(buffer.getbuffer())


def _csv_cell(text: str) -> str:
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    quoted = {
        name: Text(list(map(_csv_cell, column.labels)), column.codes) if isinstance(column, Text) else column
        for name, column in columns.items()
    }
    with path.open("wb") as file:
        file.write((",".join(map(_csv_cell, columns)) + "\n").encode())
        if sum(map(len, columns.values())) > _POLARS_MIN_CELLS:
            for rows in _to_frame(quoted).iter_slices(_CHUNK_ROWS):
                rows.write_csv(buffer := io.BytesIO(), include_header=False, quote_style="never")
                file.write(buffer.getbuffer())
        else:  # only NaN differs from itself
            cells = [[str(cell) if cell == cell else "" for cell in column.tolist()] for column in quoted.values()]
            file.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode())


def _write_xlsx(path: Path, columns: Mapping[str, Any]) -> None:
    """Writes the headers with XlsxWriter, and inserts the rows as XML, since XlsxWriter needs a call for each cell."""
    import xlsxwriter
    from xlsxwriter.utility import xl_rowcol_to_cell

    length = max(map(len, columns.values()), default=0)
    sheets = [range(start, length)[:_MAX_SHEET_ROWS] for start in range(0, max(length, 1), _MAX_SHEET_ROWS)]
    rows_by_entry = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in enumerate(sheets, 1)}
    headers_only = io.BytesIO()
    with xlsxwriter.Workbook(headers_only, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for _ in sheets:
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            for position, name in enumerate(columns):
                sheet.set_column(position, position, max(len(name) + 2, 12))
                sheet.write_string(0, position, name, bold)
    with zipfile.ZipFile(headers_only) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for entry in old.namelist():
            if not (rows := rows_by_entry.get(entry)):
                new.writestr(entry, old.read(entry))
                continue
            before, end_tag, after = old.read(entry).decode().partition("</sheetData>")
            extent = f'<dimension ref="A1:{xl_rowcol_to_cell(len(rows), len(columns) - 1)}"'
            with new.open(entry, "w", force_zip64=len(rows) * len(columns) > 20_000_000) as file:
                file.write(re.sub(r'<dimension ref="[^"]*"', extent, before).encode())
                for start in range(0, len(rows), _CHUNK_ROWS):
                    chunk = np.array(rows[start : start + _CHUNK_ROWS])
                    cells = zip(*(_xlsx_cells(column.take(chunk)) for column in columns.values()), strict=True)
                    xml = (f'<row r="{number}">{"".join(row)}</row>' for number, row in enumerate(cells, start + 2))
                    file.write("".join(xml).encode())
                file.write((end_tag + after).encode())


def _xlsx_cells(column: Any) -> list[str]:
    """Returns the XML of each cell. Each distinct value is converted once."""
    distinct, codes = np.unique(column.codes if isinstance(column, Text) else column, return_inverse=True)
    values = [column.labels[code] for code in distinct.tolist()] if isinstance(column, Text) else distinct.tolist()
    return list(np.array(list(map(_xlsx_cell, values)), dtype=object)[codes].tolist())


def _xlsx_cell(value: str | float) -> str:
    if value == "" or value != value:  # empty or NaN
        return "<c/>"
    if not isinstance(value, str) and math.isfinite(value):
        return f"<c><v>{value}</v></c>"
    text = _NEEDS_XML_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", html.escape(str(value), quote=False))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
