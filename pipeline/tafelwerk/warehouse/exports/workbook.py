"""A formatted workbook: provenance first, a sheet for each table, then the commutation columns and analyses."""

from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import writing
from tafelwerk.warehouse.datasets import DATASETS, columns_of
from tafelwerk.warehouse.exports.scope import Scope, described, label, safe_names
from tafelwerk.warehouse.frames import disentangled, own_columns
from tafelwerk.warehouse.provenance import provenance

_MAX_ROWS = 1_048_573
_FIRST = "Provenance"
_LEFT_OUT = {"life_tables", "experience", "cause_deaths", "rejects", "projection_cells"}
"""The life tables have sheets of their own; the others are for SQL or CSV."""
_FORMATS = {
    "0.0000000": ("qx", "crude_qx", "qx_low", "qx_high", "px", "mu"),
    "#,##0.00": ("lx", "dx", "person_years", "ex", "Dx", "Nx", "Sx", "Cx", "Mx", "Rx", "exposure", "expected"),
    "0.00": ("ex_low", "ex_high", "ax", "period_ex", "cohort_ex"),
    "0.0": ("base_year",),
    "0.00%": ("interest", "improvement"),
    "0.00000": ("annuity_due", "annuity_immediate", "whole_life", "net_premium"),
    "0.0000": ("annuity_due_low", "annuity_due_high", "whole_life_low", "whole_life_high"),
}
_NUMBER_FORMAT = {column: form for form, columns in _FORMATS.items() for column in columns}


def export_workbook(scope: Scope, out: Path) -> list[Path]:
    others = {name: scope.read(name) for name in _other_datasets(scope)}
    names = safe_names(map(label, scope.tables), r"[\[\]:*?/\\'\x00-\x1f]", 31, [_FIRST, "History", *others])
    sheets = {
        name: (
            label(key),
            "life_tables",
            disentangled(rows).drop("segment", "table_name", *own_columns("life_tables", disentangled(rows))),
        )
        for name, (key, rows) in zip(names, scope.tables.items(), strict=True)
    }
    sheets |= {name: (DATASETS[name].description, name, frame) for name, frame in others.items()}
    content = BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        contents = [(f"Sheet {name}", title) for name, (title, _, _) in sheets.items()]
        _front_sheet(book, scope.title, provenance(scope.version.manifest), contents)
        for name, (title, dataset, frame) in sheets.items():
            _data_sheet(book, name, title, dataset, frame.drop("study", "version"))
    [path] = workbook_files(scope, out)
    with writing(path) as draft:
        draft.write_bytes(content.getvalue())
    return [path]


def workbook_files(scope: Scope, out: Path) -> list[Path]:
    return [scope.file_in(out, ".xlsx")]


def _other_datasets(scope: Scope) -> list[str]:
    """Those that get a sheet. One that is too long is refused before any is read."""
    counts = {name: scope.count(name) for name in DATASETS if name not in _LEFT_OUT}
    for name, count in counts.items():
        if count > _MAX_ROWS:
            raise TafelwerkError(
                f"{name} has {count:,} rows, more than a sheet holds.",
                "Narrow the export with --table or --segment, or use --format csv.",
            )
    return [name for name, count in counts.items() if count]


def _front_sheet(book: Any, title: str, *blocks: list[tuple[str, str]]) -> None:
    sheet = book.add_worksheet(_FIRST)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 38, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 115, book.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 15}))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    row = 1
    for block in blocks:
        row += 1
        for line in block:
            for column, text in enumerate(line):
                sheet.write_string(row, column, text)
            row += 1


def _data_sheet(book: Any, name: str, title: str, dataset: str, frame: pl.DataFrame) -> None:
    meanings = {column.name: column.description for column in columns_of(DATASETS[dataset])}
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 12}))
    if dataset == "life_tables":
        sheet.write_string(1, 0, described(frame))
    filled = [column for column in frame if column.null_count() < frame.height]
    for index, column in enumerate(filled):
        text = column.dtype == pl.String
        heading = {"bold": True, "bottom": 1, "bg_color": "#E8EDF2", "align": "left" if text else "right"}
        style = book.add_format({"num_format": "@" if text else _NUMBER_FORMAT.get(column.name, "General")})
        longest = max(len(value) for value in column.drop_nulls()) if text else 14 if column.dtype.is_float() else 6
        sheet.set_column(index, index, min(max(longest, len(column.name)) + 3, 70))
        sheet.write_string(2, index, column.name, book.add_format(heading))
        if column.name in meanings:
            sheet.write_comment(2, index, meanings[column.name], {"x_scale": 2})
        # Each type has its own writer, so no text is ever taken for a formula or a link.
        write = (
            sheet.write_string if text else sheet.write_boolean if column.dtype == pl.Boolean else sheet.write_number
        )
        for row, value in enumerate(column, 3):
            if value is not None:
                write(row, index, value, style)
    sheet.freeze_panes(3, 1)
    sheet.autofilter(2, 0, 2 + frame.height, len(filled) - 1)
    sheet.repeat_rows(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
