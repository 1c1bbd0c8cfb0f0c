import shutil

import duckdb
import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.ledger import name_version
from tafelwerk.warehouse.verify import faults
from tafelwerk.workspace import Workspace
from tests.support import publish, write_study


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    root = tmp_path_factory.mktemp("published")
    for extra in (0, 1):
        write_study(root, extra_deaths=extra)
        publish(root)
    write_study(root, "split", groups=["north", "south"])
    publish(root, "split")
    return root


@pytest.fixture
def warehouse(published, tmp_path):
    return Workspace(shutil.copytree(published, tmp_path / "copy")).warehouse


def ask(warehouse, sql):
    with catalog.reading(warehouse) as con:
        return con.execute(sql).fetchall()


def test_relations_hold_the_newest_versions_and_history_all(warehouse):
    sql = "SELECT DISTINCT study, version, segment, region FROM {} ORDER BY ALL"
    newest = [("small", 2, "all", None), ("split", 1, "region=north", "north"), ("split", 1, "region=south", "south")]
    assert ask(warehouse, sql.format("life_tables")) == newest
    assert ask(warehouse, sql.format("history.life_tables")) == [("small", 1, "all", None), *newest]


def test_every_column_is_described(warehouse):
    public = "NOT internal AND schema_name IN ('main', 'history')"
    sql = f"SELECT table_name, column_name FROM duckdb_columns() WHERE {public} AND comment IS NULL"
    assert ask(warehouse, sql) == []


def test_a_named_version_is_a_schema(warehouse):
    name_version(warehouse, warehouse.find("small", "1"), "2026-valuation", move=False)
    assert ask(warehouse, 'SELECT DISTINCT study, version FROM "2026-valuation".commutation') == [("small", 1)]
    with pytest.raises(TafelwerkError, match="already names version 1"):
        name_version(warehouse, warehouse.find("small"), "2026-valuation", move=False)
    name_version(warehouse, warehouse.find("small"), "2026-valuation", move=True)
    assert ask(warehouse, 'SELECT DISTINCT version FROM "2026-valuation".commutation') == [(2,)]
    for name in ("history", "12", 'a"b'):
        with pytest.raises(TafelwerkError, match="cannot name a version"):
            name_version(warehouse, warehouse.find("small"), name, move=False)


def test_a_lost_catalog_is_rebuilt_from_the_versions(warehouse):
    before = ask(warehouse, "FROM history.commutation ORDER BY ALL")
    warehouse.database.unlink()
    shutil.rmtree(warehouse.work)
    assert ask(warehouse, "FROM history.commutation ORDER BY ALL") == before
    assert warehouse.database.exists()


def test_a_catalog_that_someone_wrote_to_is_rebuilt_and_their_work_kept(warehouse):
    with duckdb.connect(warehouse.database) as con:
        con.execute("UPDATE history.life_tables SET qx = 0; CREATE TABLE mine AS SELECT 42")
    assert ask(warehouse, "SELECT min(qx) > 0 FROM life_tables") == [(True,)]
    [kept] = warehouse.root.glob("warehouse_altered_*.duckdb")
    with duckdb.connect(kept) as con:
        assert con.execute("FROM mine").fetchall() == [(42,)]


def test_verify_finds_changed_missing_and_foreign_files(warehouse):
    assert list(faults(warehouse)) == []
    first = warehouse.find("small", "1").folder
    for path in (first / "life_tables.parquet", first / "manifest.json"):
        path.chmod(0o644)
        path.write_bytes(path.read_bytes() + b" ")
    (first / "report.html").unlink()
    (first / "notes.txt").touch()
    shutil.rmtree(warehouse.find("small", "2").folder)
    assert list(faults(warehouse)) == [
        "small/v0002: missing",
        "small/v0001/life_tables.parquet: changed",
        "small/v0001/manifest.json: changed",
        "small/v0001/notes.txt: not in the manifest",
        "small/v0001/report.html: missing",
    ]
    with pytest.raises(TafelwerkError, match="has changed since it was published"):
        warehouse.find("small").read("life_tables")
    assert warehouse.next_number("small") == 3


def test_a_later_format_is_refused(warehouse):
    manifest = warehouse.find("small").folder / "manifest.json"
    manifest.chmod(0o644)
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(TafelwerkError, match="Upgrade tafelwerk"):
        catalog.refresh(warehouse)
