import datetime as dt
import io
import zipfile

import openpyxl
import polars as pl

from tafelwerk.ingest import limits
from tests.ingest.helpers import HEADER, POLICIES, assert_policies, read, refusal, tables

COUNTS = [["age", "deaths", "exposure"], [50, 1, 100]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def parquet(frame):
    frame.write_parquet(data := io.BytesIO())
    return data.getvalue()


def test_the_sheet_with_the_data_is_found(tmp_path):
    rows = [[], ["Extract"], *([None, *row] for row in [HEADER, *POLICIES]), [None, "Total", None, None, 3]]
    found = assert_policies(tmp_path, {"book.xls": workbook(Notes=[["Read me"]], Data=rows)})
    assert found["source_row"] == [4, 5, 6]
    assert "sheet 'Data'" in found.said


def test_among_several_sheets_one_must_be_chosen(tmp_path):
    book = workbook(Old=COUNTS, New=[COUNTS[0], [50, 2, 100]])
    assert 'sheet: "Old"' in refusal(read, tmp_path, book, "counts")
    assert read(tmp_path, book, "counts", sheet="new")["deaths"] == [2]
    assert "Old, New" in refusal(read, tmp_path, book, "counts", sheet="Newer")


def test_a_range_picks_one_of_two_tables(tmp_path):
    book = workbook(A=[[None, *COUNTS[0], *COUNTS[0]], [None, 50, 1, 100, 60, 2, 200], [None] * 4 + [61, 3, 300]])
    assert "`range`" in refusal(read, tmp_path, book, "counts")
    assert read(tmp_path, book, "counts", range="E1:G2")[["age", "deaths"]] == [[60, 2]]


def test_cells_keep_all_their_digits(tmp_path):
    rates = [1.23456789012e-7, 0.000123456789012345, 1e-12, 1]
    found = tables(tmp_path, workbook(A=[["age", "qx"], *enumerate(rates)]))
    assert found.variants[0][1].qx.tolist() == rates


def test_a_true_number_is_never_ambiguous_but_text_may_be(tmp_path):
    assert read(tmp_path, workbook(A=[COUNTS[0], [50, 1, 1.234]]), "counts")["exposure"] == [1.234]
    assert "decimal: comma" in refusal(read, tmp_path, workbook(A=[COUNTS[0], [50, 0.5, "1.234"]]), "counts")


def test_an_error_cell_is_not_an_empty_one(tmp_path):
    rows = [HEADER, [*POLICIES[0][:4], "#N/A", *POLICIES[0][5:]], *POLICIES[1:]]
    assert read(tmp_path, workbook(A=rows))["problem"] == ["exit_date: '#ERROR' is not a date", None, None]


def test_an_open_document_sheet(tmp_path):
    def cell(value):
        if isinstance(value, dt.date):
            return f'<table:table-cell office:value-type="date" office:date-value="{value}"/>'
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value or ""}</text:p></table:table-cell>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in [HEADER, *POLICIES])
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="A">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert_policies(tmp_path, {"book.ods": data.getvalue()})


def test_limits_of_a_workbook(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "age", "stray"
    book.save(tmp_path / "wide.xlsx")
    assert "spans more than" in refusal(read, tmp_path, {"wide.xlsx": None}, "counts")
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", 1000)
    assert "unpacks to more" in refusal(read, tmp_path, workbook(A=COUNTS), "counts")


def test_typed_parquet(tmp_path):
    frame = pl.DataFrame(POLICIES, HEADER, orient="row").with_columns(
        pl.col("exit_date").fill_null(dt.date(9999, 12, 31)),
        pl.col("issue_date").cast(pl.Datetime).dt.replace_time_zone("Europe/Zurich"),
        pl.col("birth_date").dt.strftime("%Y%m%d").cast(pl.Int32),
        pl.col("status").cast(pl.Categorical),
        pl.col("amount").cast(pl.Decimal(12, 2)),
    )
    assert assert_policies(tmp_path, {"sex=X/part.parquet": parquet(frame)})["source_row"] == [1, 2, 3]


def test_parquet_of_text(tmp_path):
    assert_policies(tmp_path, parquet(pl.DataFrame(POLICIES, HEADER, orient="row").cast(pl.String).fill_null("")))


def test_parquet_counts_with_totals_and_a_fractional_age(tmp_path):
    frame = pl.DataFrame({"sex": ["Total", "M", "F"], "age": [50.0, 50.0, 50.5], "deaths": [3, 1, 2], "exposure": 100})
    found = read(tmp_path, parquet(frame.with_columns(file_row_number=7)), "counts")
    assert found[["source_row", "age", "deaths"]] == [[2, 50, 1], [3, None, 2]]
    assert "'50.5'" in found["problem"][1]


def test_parquet_that_is_damaged_inside(tmp_path):
    data = parquet(pl.DataFrame(POLICIES * 500, HEADER, orient="row"))
    third = len(data) // 3
    assert "damaged" in refusal(read, tmp_path, data[:4] + b"\xff" * (third - 4) + data[third:])
