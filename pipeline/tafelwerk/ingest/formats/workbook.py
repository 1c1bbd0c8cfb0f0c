"""Sheets of xlsx, xlsb, xls and ods workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl
from duckdb import DuckDBPyConnection

from tafelwerk.ingest import limits
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.formats.detection import SAVE_AS
from tafelwerk.ingest.formats.grid import UNCALCULATED, Grid, Row, Window, is_empty
from tafelwerk.ingest.formats.sheet_marks import Marks, marks_of
from tafelwerk.ingest.layout.header import best_header, is_data
from tafelwerk.ingest.remarks import Answer, Remarks
from tafelwerk.sqlfiles import identifier


@dataclass
class SheetGrid(Grid):
    frame: pl.DataFrame
    """`source_row` and `cells`."""
    head: list[Row]
    habit = "cells"

    def cells(self, con: DuckDBPyConnection, name: str, after: int, width: int) -> str:
        table = identifier(f"{name}:lines")
        con.register("sheet", self.frame.filter(pl.col("source_row") > after).to_arrow())
        con.execute(f"CREATE OR REPLACE TABLE {table} AS FROM sheet")
        con.unregister("sheet")
        return f"SELECT source_row, cells, NULL AS fault FROM {table}"


def open_sheet(
    path: Path, sheet: str | list[str] | None, window: Window, named: Collection[str], remarks: Remarks
) -> SheetGrid:
    if isinstance(sheet, list):
        raise remarks.error("`sheet` is a list, and here one sheet is read.", "Name one sheet.")
    with _book(path, remarks) as book:
        name = _named(book, sheet, remarks) if sheet else _only_data_sheet(book, window, named, remarks)
        cells = _exact(book, name)
    try:
        marks = marks_of(path, name)
    except (KeyError, ValueError, SyntaxError, zipfile.BadZipFile) as error:
        raise remarks.error(
            f"the workbook is damaged ({error}).", "Open it in a spreadsheet, and save it again."
        ) from None
    cells = _with_marks(cells, marks, remarks)
    grid = SheetGrid(frame := _rows(cells, window), _head(frame))
    grid.from_1904, grid.has_uncalculated = marks.from_1904, bool(marks.uncalculated)
    grid.fractions = frozenset(place for place, key in enumerate(_within(cells, window)) if int(key) in marks.per_cent)
    return grid


def _with_marks(cells: pl.DataFrame, marks: Marks, remarks: Remarks) -> pl.DataFrame:
    """A cell that is merged downward holds for all its rows, unless it is a figure, which would count again."""
    edits: dict[str, dict[int, str]] = {}
    for cell in marks.uncalculated:
        edits.setdefault(str(cell.first_column), {})[cell.first_row - 1] = UNCALCULATED
    filled, left = list[int](), list[int]()
    for area in marks.merged:
        key = str(area.first_column)
        value = cells[key][area.first_row - 1] if key in cells.columns and area.first_row <= cells.height else None
        if value and area.last_row > area.first_row and area.last_column == area.first_column:
            is_figure = re.fullmatch(r"(?!(?:19|20)\d\d$)-?[\d.]+", value)
            (left if is_figure else filled).append(area.first_row)
            edits.setdefault(key, {}).update(
                dict.fromkeys(() if is_figure else range(area.first_row, area.last_row), value)
            )
    for key, values in edits.items():
        if key in cells.columns and (rows := [row for row in values if row < cells.height]):
            cells = cells.with_columns(cells[key].scatter(rows, [values[row] for row in rows]))
    if filled:
        remarks.add(f"cells that are merged downward, as in row {min(filled)}, hold for each of their rows.")
    if left:
        remarks.warn(
            "merged_cells",
            f"{len(left):,} numbers are merged over several rows, as in row {min(left)}. Each is read in its first row "
            "only, and the others are empty.",
        )
    return cells


def sheet_heads(path: Path, remarks: Remarks, named: Collection[str] = ()) -> dict[str, list[str] | None]:
    """Each sheet that is not empty, with its header if that stands over figures."""
    with _book(path, remarks) as book:
        return _headers(book, Window(), named)


def first_sheet(path: Path, remarks: Remarks, rows: int | None = None) -> list[list[str]]:
    with _book(path, remarks) as book:
        name = book.sheet_names[0]
        cells = _text(_load(book, name, "string", rows)) if rows else _exact(book, name)
    return [[cell or "" for cell in row] for row in cells.iter_rows()]


@contextmanager
def _book(path: Path, remarks: Remarks) -> Iterator[fastexcel.ExcelReader]:
    _check_size(path, remarks)
    try:
        # From bytes, so that the content decides the format and not the file's name.
        yield fastexcel.read_excel(path.read_bytes())
    except fastexcel.FastExcelError as error:
        raise remarks.error(
            f"this is no workbook that can be read ({str(error).splitlines()[0]}).",
            f"If it has a password, save it without; if it is an archive, unpack it. {SAVE_AS}",
        ) from None


def _check_size(path: Path, remarks: Remarks) -> None:
    remedy = "Save the sheet as CSV, which may have any size."
    if path.stat().st_size > limits.WORKBOOK_BYTES:
        raise remarks.error(f"the workbook is larger than {limits.WORKBOOK_BYTES // limits.MIB} MiB.", remedy)
    if not zipfile.is_zipfile(path):
        return
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
                most = limits.WORKBOOK_UNPACKED_BYTES // limits.MIB
                raise remarks.error(f"the workbook unpacks to more than {most:,} MiB.", remedy)
            for member in archive.namelist():
                if member.startswith("xl/worksheets/") and _cells_spanned(archive, member) > limits.SHEET_CELLS:
                    raise remarks.error(
                        f"a sheet spans more than {limits.SHEET_CELLS:,} cells.",
                        f"Delete stray cells far from the data. Or: {remedy}",
                    )
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise remarks.error(f"the workbook is damaged or locked ({error}).", "Save it again.") from None


def _cells_spanned(archive: zipfile.ZipFile, member: str) -> int:
    with archive.open(member) as file:
        match = re.search(rb'<dimension ref="([A-Z]{1,3}[1-9]\d{0,7}:[A-Z]{1,3}[1-9]\d{0,7})"', file.read(2000))
    if not match:
        return 0
    span = Window.of(match[1].decode())
    return (span.last_row - span.first_row + 1) * (span.last_column - span.first_column + 1)


def sheets_named(names: list[str], wanted: list[str]) -> list[str]:
    """By name, in any case, or by number."""
    found = []
    for sheet in wanted:
        named = [name for name in names if name == sheet] or [name for name in names if fold(name) == fold(sheet)]
        found += named or (names[int(sheet) - 1 : int(sheet)] if sheet.isdecimal() else [])
    return found


def _named(book: fastexcel.ExcelReader, sheet: str, remarks: Remarks) -> str:
    names = book.sheet_names
    if len(found := sheets_named(names, [sheet])) != 1:
        raise remarks.error(f"there is no sheet '{sheet}'.", f"Set `sheet` to one of: {', '.join(names[:60])}.")
    return found[0]


def _headers(book: fastexcel.ExcelReader, window: Window, named: Collection[str]) -> dict[str, list[str] | None]:
    """Where some sheet has a known header over figures, the others count as having none."""
    if len(book.sheet_names) == 1:
        return {book.sheet_names[0]: []}
    found: dict[str, tuple[float, list[str]]] = {}
    for name in book.sheet_names:
        if head := _head(_rows(_text(_load(book, name, "string", window.first_row + limits.HEAD_ROWS)), window)):
            index, score = best_header(head, named)
            has_figures = any(is_data(cells) for _, cells in head[index + 1 : index + 6])
            found[name] = (score if has_figures else -1, head[index][1])
    least = 1.5 if any(score >= 1.5 for score, _ in found.values()) else 0
    return {name: cells if score >= least else None for name, (score, cells) in found.items()}


def _only_data_sheet(book: fastexcel.ExcelReader, window: Window, named: Collection[str], remarks: Remarks) -> str:
    headers = _headers(book, window, named)
    found = [name for name, cells in headers.items() if cells is not None]
    if len(found) != 1:
        offered = found or book.sheet_names
        alike = len(found) > 1 and len({frozenset(map(fold, headers[name] or ())) for name in found}) == 1
        problem = f"{len(found) or 'none'} of its sheets seem to hold data. Choose from: {', '.join(offered[:60])}."
        choices: list[Answer] = (
            [{"sheet": offered}]
            if alike and not any(rank(cell, "age", "table") is not None for cell in headers[found[0]] or ())
            else []
        )
        remarks.ask(
            problem,
            choices=choices or [{"sheet": name} for name in offered[:8]],
            advice="A list of sheets is read like several files.",
        )
        raise remarks.error(problem, "")
    return found[0]


def _load(book: fastexcel.ExcelReader, name: str, dtype: Any, rows: int | None = None) -> fastexcel.ExcelSheet:
    return book.load_sheet(name, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)


def _text(sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """The columns are named by their places on the sheet."""
    frame = sheet.to_polars()
    frame.columns = [str(column.absolute_index) for column in sheet.selected_columns]
    return frame


def _exact(book: fastexcel.ExcelReader, name: str) -> pl.DataFrame:
    """Every cell as text that loses nothing. The reader alone rounds to nine decimals, and takes #N/A for empty."""
    sheet = _load(book, name, "string")
    text = _text(sheet)
    if errors := sheet.to_arrow_with_errors()[1]:
        for column, part in pl.DataFrame([e.offset_position for e in errors.errors], orient="row").group_by("column_1"):
            text.replace_column(column[0], text.to_series(column[0]).scatter(part["column_0"], "#ERROR"))
    fraction = pl.all().str.contains(r"^-?(\d+\.\d+|0)$")
    if text.is_empty() or not any(text.select(fraction.any()).row(0)):
        return text
    # Only a true number can be read as a truth value; text that looks like a number cannot.
    numbers, truths = _text(_load(book, name, "float")), _text(_load(book, name, "boolean"))
    columns = []
    for key in text.columns:
        is_fraction = truths[key].is_not_null() & (numbers[key] != numbers[key].floor())
        # A fourth decimal says that 1.234 has no thousands mark.
        exact = numbers[key].cast(pl.String).str.replace(r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0")
        columns.append(exact.zip_with(is_fraction.fill_null(False), text[key]))
    return pl.DataFrame(columns)


def _within(sheet: pl.DataFrame, window: Window) -> list[str]:
    return [key for key in sheet.columns if window.first_column <= int(key) <= window.last_column]


def _rows(sheet: pl.DataFrame, window: Window) -> pl.DataFrame:
    keys = _within(sheet, window)
    if not keys:
        return pl.DataFrame(schema={"source_row": pl.Int64, "cells": pl.List(pl.String)})
    tidy = pl.col(keys).str.replace_all(r"[\s\x00\u200b\ufeff]+", " ").str.strip_chars().fill_null("")
    rows = sheet.select(source_row=pl.int_range(1, pl.len() + 1), cells=pl.concat_list(tidy))
    return rows.filter(pl.col("source_row").is_between(window.first_row, window.last_row))


def _head(frame: pl.DataFrame) -> list[Row]:
    return [(number, cells) for number, cells in frame.head(limits.HEAD_ROWS).iter_rows() if not is_empty(cells)]
