import csv

import openpyxl
import polars as pl
import pytest
from pymort import MortXML

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.stages import compute
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.exports import EXPORTERS, Scope, workbook
from tafelwerk.workspace import Workspace
from tests.support import HOSTILE, publish, write_study


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    root = tmp_path_factory.mktemp("hostile")
    name = 'it\'s a "study" <b> [1]; --'
    write_study(root, name, "title: '=1+1'\n", groups=HOSTILE)
    publish(root, name)
    return Workspace(root).warehouse, name


@pytest.fixture
def held(monkeypatch):
    """The frames that queries bring into memory from here on."""
    frames, collect = [], pl.LazyFrame.collect

    def noted(*arguments, **keys):
        frames.append(collect(*arguments, **keys))
        return frames[-1]

    monkeypatch.setattr(pl.LazyFrame, "collect", noted)
    return frames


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


def test_csv_has_every_row_in_order_and_holds_no_dataset_in_memory(tmp_path, held):
    def guarded(value):
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    folder = write_study(tmp_path, groups=[*HOSTILE, "-1", "+a", "@b"])
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("[region]", "['@region']").replace(",region", ",@region"))
    version = publish(tmp_path)
    held.clear()
    paths = EXPORTERS["csv"](Scope(version), tmp_path / "out")
    assert [frame.columns for frame in held if "study" in frame.columns and frame.height] == []

    stored = {path.stem: pl.read_parquet(path) for path in version.folder.glob("*.parquet")}
    assert {path.stem for path in paths} == {name for name, rows in stored.items() if rows.height}
    for path in paths:
        rows = stored[path.stem]
        schema = {guarded(name): kind for name, kind in rows.schema.items()}
        whole = pl.DataFrame([tuple(map(guarded, row)) for row in rows.rows()], schema, orient="row")
        assert path.read_bytes() == whole.write_csv().encode()
    assert (tmp_path / "out/experience.csv").read_text().startswith("study,version,segment,'@region,")


@pytest.mark.parametrize("form", ["xlsx", "xtbml"])
def test_only_the_segment_that_is_asked_for_is_read(hostile, tmp_path, held, form):
    warehouse, name = hostile
    EXPORTERS[form](Scope(warehouse.find(name), "main", f"region={HOSTILE[1]}"), tmp_path)
    assert {region for frame in held if "region" in frame.columns for region in frame["region"]} == {HOSTILE[1]}


def test_a_table_and_a_segment_with_no_rows_in_common_are_refused(tmp_path):
    write_study(tmp_path, more="tables: [{name: main}, {name: n, where: {region: north}}]", groups=["north", "south"])
    publish(tmp_path)
    version = Workspace(tmp_path).warehouse.find("small")
    assert Scope(version, "n", "region=north").count("life_tables")
    with pytest.raises(TafelwerkError, match=r"(?s)'n' has no segment 'region=south'.*one of: region=north\."):
        Scope(version, "n", "region=south")


def test_what_no_sheet_holds_is_refused_before_it_is_read(hostile, tmp_path, held, monkeypatch):
    warehouse, name = hostile
    monkeypatch.setattr(workbook, "_MAX_ROWS", 404)
    with pytest.raises(TafelwerkError, match="commutation has 405 rows"):  # five regions, at ages 40 to 120
        EXPORTERS["xlsx"](Scope(warehouse.find(name)), tmp_path)
    assert ([frame for frame in held if "study" in frame.columns and frame.height], [*tmp_path.iterdir()]) == ([], [])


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
