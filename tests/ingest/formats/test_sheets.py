"""What a workbook says besides its values, and its other sheets."""

import io
from datetime import date

import pytest
import xlsxwriter
from pytest import approx

from tests.ingest.lives import PERIOD, lives, truth
from tests.ingest.studies import bare, result, stop

LIVES = lives(120)
DEATHS, YEARS = truth(LIVES)


def book(sheets, edit=lambda book, sheet: None, **options):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "dd.mm.yyyy", **options}) as made:
        for name, rows in sheets.items():
            sheet = made.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        edit(made, sheet)
    return {"book.xlsx": out.getvalue()}


def grid(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def is_whole(found):
    return (found.total(), found.years) == (DEATHS, approx(YEARS, rel=0.002))


def test_several_sheets_are_read_like_files_and_one_that_is_left_out_is_named(tmp_path):
    parts = {
        name: grid([row for row in LIVES if (row["status"] == "active") == (name == "Bestand")])
        for name in ("Bestand", "Abgänge")
    }
    content = book({"Info": [["Extract"]], **parts})
    assert "'Abgänge' has such headers too" in result(tmp_path, content, input={"sheet": "Bestand"}).said("rival_sheet")
    found = bare(tmp_path, content, period=PERIOD, tables=[])
    assert is_whole(found) and not found.doubts
    assert "Not read: 'Info'" in found.said("unused_sheets")


def test_a_sheet_for_each_sex(tmp_path):
    sheets = {
        name: [["Age", "qx"], *([age, rate] for age in range(60, 70))]
        for name, rate in (("Hommes", 0.02), ("Femmes", 0.01))
    }
    found = bare(tmp_path, book(sheets))
    assert (found.at(65, sex="M"), found.at(65, sex="F")) == (0.02, 0.01)


def test_formulas_that_were_stored_as_zero_stop_the_run_only_in_a_column_that_is_read(tmp_path):
    def formulas(column):
        return book(
            {"A": grid([row | {"note": ""} for row in LIVES])},
            lambda _, sheet: sheet.write_formula(4, column, "=D5+900"),
        )

    assert "row 5: 1 cells of column 'exit_date' are formulas" in stop(tmp_path, formulas(4))
    assert is_whole(result(tmp_path, formulas(7), period=PERIOD))


def test_bare_serials_of_the_1904_system(tmp_path):
    serials = [row | {"birth_date": (row["birth_date"] - date(1904, 1, 1)).days} for row in LIVES]
    found, plain = (result(tmp_path, book({"A": grid(rows)}, date_1904=True)) for rows in (serials, LIVES))
    assert found.datasets["experience"].equals(plain.datasets["experience"])


@pytest.mark.parametrize(("value", "doubts"), [("North", set()), (7, {"merged_cells"})])
def test_a_merged_word_holds_for_its_rows_and_a_merged_figure_is_doubted(tmp_path, value, doubts):
    rows = [["region", "age", "deaths", "exposure"], *(["", age, 2, 100 + age] for age in range(60, 70))]
    found = result(
        tmp_path, book({"A": rows}, lambda _, sheet: sheet.merge_range(1, 0, 10, 0, value)), "counts", by=["region"]
    )
    assert (found.total(region=str(value)), found.doubts) == (2 if doubts else 20, doubts)


def test_cells_that_show_per_cent_hold_probabilities(tmp_path):
    def as_per_cent(made, sheet):
        sheet.write_column(1, 1, [0.011, 0.012], made.add_format({"num_format": "0.000%"}))

    assert result(tmp_path, book({"A": [["Age", "qx (%)"], [60], [61]]}, as_per_cent), "table").at(60) == 0.011


def test_the_excel_export_of_a_standard_table(tmp_path):
    axes = ["Row, Column (if applicable)->AxisName:", "Age"]
    rows = [["Table Name:", "Made up"], ["Table # ", 1], axes, ["Row\\Column", 1], [64, 0.0123456789012], [65, 1]]
    assert bare(tmp_path, book({"Sheet1": rows})).at(64) == 0.0123456789012
