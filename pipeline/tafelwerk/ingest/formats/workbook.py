"""Sheets of xlsx, xlsb, xls and ods workbooks."""

import json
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
from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.formats.detection import SAVE_AS
from tafelwerk.ingest.formats.grid import Grid, Row, Window, is_empty
from tafelwerk.ingest.layout.header import best_header, is_data
from tafelwerk.ingest.values.conversion import Remarks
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


def open_sheet(path: Path, sheet: str | None, window: Window, named: Collection[str], remarks: Remarks) -> SheetGrid:
    with _book(path, remarks) as book:
        name = _named(book, sheet, remarks) if sheet else _only_data_sheet(book, window, named, remarks)
        frame = _rows(_exact(book, name), window)
    return SheetGrid(frame, _head(frame))


def data_sheets(path: Path, remarks: Remarks) -> list[str]:
    with _book(path, remarks) as book:
        return _data_sheets(book, Window(), ())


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


def _named(book: fastexcel.ExcelReader, sheet: str, remarks: Remarks) -> str:
    names = book.sheet_names
    found = [name for name in names if name == sheet] or [name for name in names if fold(name) == fold(sheet)]
    if not found and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        found = [names[int(sheet) - 1]]
    if len(found) != 1:
        raise remarks.error(f"there is no sheet '{sheet}'.", f"Set `sheet` to one of: {', '.join(names[:60])}.")
    return found[0]


def _data_sheets(book: fastexcel.ExcelReader, window: Window, named: Collection[str]) -> list[str]:
    """The sheets with known headers over figures; failing such, those with figures."""
    if len(book.sheet_names) == 1:
        return book.sheet_names
    known: list[str] = []
    others: list[str] = []
    for name in book.sheet_names:
        head = _head(_rows(_text(_load(book, name, "string", window.first_row + limits.HEAD_ROWS)), window))
        index, score = best_header(head, named)
        if any(is_data(cells) for _, cells in head[index + 1 : index + 6]):
            (known if score >= 2 else others).append(name)
    return known or others


def _only_data_sheet(book: fastexcel.ExcelReader, window: Window, named: Collection[str], remarks: Remarks) -> str:
    found = _data_sheets(book, window, named)
    if len(found) != 1:
        offered = found or book.sheet_names
        first = json.dumps(offered[0], ensure_ascii=False)
        raise remarks.error(
            f"{len(found) or 'none'} of its sheets seem to hold data. Choose from: {', '.join(offered[:60])}.",
            f"Name one with the keys that read this file, as in:\n  sheet: {first}",
        )
    if len(book.sheet_names) > 1:
        remarks.add(f"the data are on sheet '{found[0]}'; the other sheets are not read (key `sheet`).")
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


def _rows(sheet: pl.DataFrame, window: Window) -> pl.DataFrame:
    keys = [key for key in sheet.columns if window.first_column <= int(key) <= window.last_column]
    if not keys:
        return pl.DataFrame(schema={"source_row": pl.Int64, "cells": pl.List(pl.String)})
    tidy = pl.col(keys).str.replace_all(r"[\s\x00\u200b\ufeff]+", " ").str.strip_chars().fill_null("")
    rows = sheet.select(source_row=pl.int_range(1, pl.len() + 1), cells=pl.concat_list(tidy))
    return rows.filter(pl.col("source_row").is_between(window.first_row, window.last_row))


def _head(frame: pl.DataFrame) -> list[Row]:
    return [(number, cells) for number, cells in frame.head(limits.HEAD_ROWS).iter_rows() if not is_empty(cells)]
