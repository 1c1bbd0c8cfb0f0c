import csv

import openpyxl
import polars as pl
import pytest
from pymort import MortXML

from tafelwerk.run.stages import compute
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.exports import EXPORTERS, Scope
from tafelwerk.workspace import Workspace
from tests.support import HOSTILE, publish, write_study


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    root = tmp_path_factory.mktemp("hostile")
    name = 'it\'s a "study" <b> [1]; --'
    write_study(root, name, "title: '=1+1'\n", groups=HOSTILE)
    publish(root, name)
    return Workspace(root).warehouse, name


def test_hostile_text_stays_text_in_sql(hostile):
    warehouse, name = hostile
    with catalog.reading(warehouse) as con:
        assert set(con.execute("SELECT study, region FROM commutation").fetchall()) == {(name, r) for r in HOSTILE}


def test_hostile_text_stays_text_in_exports(hostile, tmp_path):
    warehouse, name = hostile
    scope = Scope(warehouse.find(name))
    [path] = EXPORTERS["xlsx"](scope, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(path)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert [cell for cell in cells if cell.data_type == "f" or cell.hyperlink] == []
    assert {*HOSTILE, "=1+1"} <= {cell.value for cell in cells}

    [path] = EXPORTERS["csv"](scope, tmp_path / "out.csv")
    with path.open(newline="") as file:
        regions = {row["region"] for row in csv.DictReader(file)}
    assert regions == {f"'{region}" if region.startswith("=") else region for region in HOSTILE}

    paths = EXPORTERS["xtbml"](scope, tmp_path / "tables")
    assert sorted(paths) == sorted((tmp_path / "tables").iterdir())
    names = {MortXML.from_path(path).ContentClassification.TableName.partition("region=")[2] for path in paths}
    assert names == set(HOSTILE)


def test_a_workbook_has_provenance_first_and_a_sheet_for_each_table(samples, tmp_path):
    version = Workspace(samples).warehouse.find("rae_1971_80")
    [path] = EXPORTERS["xlsx"](Scope(version), tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(path, read_only=True)
    assert ("Fingerprint", version.manifest["fingerprint"]) in book.worksheets[0].values
    tables = version.read("life_tables").partition_by("table_name", "segment")
    for sheet, table in zip(book.worksheets[1 : 1 + len(tables)], tables, strict=True):
        title, _, header, *rows = sheet.values
        assert title[0] == f"{table['table_name'][0]} {table['segment'][0]}"
        assert [row[header.index("qx")] for row in rows] == pytest.approx(table["qx"].to_list(), rel=1e-15)
    book.close()


def test_pymort_and_tafelwerk_read_a_select_table_back_unchanged(samples, tmp_path):
    version = Workspace(samples).warehouse.find("rah_1930_40")
    rows = version.read("life_tables")
    name = rows.drop_nulls("duration")["table_name"][0]
    rows = rows.filter(table_name=name)
    [path] = EXPORTERS["xtbml"](Scope(version, name), tmp_path / "out.xml")
    select, ultimate = (table.Values["vals"].to_dict() for table in MortXML.from_path(path).Tables)
    assert ultimate == dict(rows.filter(pl.col("duration").is_null()).select("age", "qx").rows())
    assert select == {(x, t + 1): q for x, t, q in rows.select("issue_age", "duration", "qx").drop_nulls().rows()}

    (tmp_path / "study.yaml").write_text("input: {kind: table, files: [out.xml]}")
    again = compute(tmp_path / "study.yaml")["life_tables"]
    assert set(again.select("age", "duration", "qx").rows()) == set(rows.select("age", "duration", "qx").rows())
