import datetime as dt
import sqlite3
from contextlib import closing

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tafelwerk
from tafelwerk.run.watching import survey
from tafelwerk.simulate import Portfolio
from tafelwerk.study import load_study
from tafelwerk.workspace import Workspace
from tests import support
from tests.ingest.helpers import refusal
from tests.postgres import PASSWORD
from tests.sources.studies import handed_on, write
from tests.support import contents, publish

pytestmark = pytest.mark.xdist_group("postgresql")
COUNTS = "SELECT age, 1000 AS exposure, age - 50 AS deaths FROM generate_series(60, 70) AS age"


def sqlite(path, script):
    with closing(sqlite3.connect(path)) as con:
        con.executescript(script)


def test_one_simulated_portfolio_has_one_experience_however_it_arrives(tmp_path, postgresql):
    Portfolio(3000).write(file := tmp_path / "all.csv")
    postgresql.load_policies("portfolio", file)
    rows = pl.read_csv(file, try_parse_dates=True)
    rows.select("policy_id", "sex", "birth_date").write_csv(
        tmp_path / "people.csv", separator=";", date_format="%d.%m.%Y"
    )
    rows.drop("sex", "birth_date").reverse().write_parquet(tmp_path / "cover.parquet")
    with duckdb.connect(tmp_path / "book.duckdb") as con:
        con.execute("CREATE TABLE book AS FROM read_csv(?)", [str(file)])
    with closing(sqlite3.connect(tmp_path / "book.db")) as con, con:
        con.execute(f"CREATE TABLE book ({', '.join(rows.columns)})")
        con.executemany(f"INSERT INTO book VALUES ({', '.join('?' * rows.width)})", pl.read_csv(file).rows())
    cover = {
        "database": postgresql.url,
        "query": "SELECT policy_id, issue_date, exit_date, status, amount FROM portfolio;",
    }
    people, join = {"files": "people.csv"}, "SELECT * FROM cover JOIN people USING (policy_id)"

    def experience(**keys):
        return tafelwerk.experience(write(tmp_path, study={"by": ["sex"]}, **keys))

    expected = experience(files="all.csv")
    assert expected["deaths"].sum() == rows.filter(status="death").height > 100
    for keys in (
        {"sources": {"people": people, "cover": {"files": "cover.parquet"}}, "query": join},
        {"sources": {"people": people, "cover": cover}, "query": join},
        {"database": postgresql.url, "table": "Public.Portfolio"},
        {"database": "sqlite:///book.db", "table": "book"},
        {"database": f"duckdb:///{tmp_path}/book.duckdb", "query": "FROM book"},
    ):
        assert_frame_equal(experience(**keys), expected, check_exact=True)


def test_postgresql_types_keep_their_meaning(tmp_path, postgresql):
    postgresql.sql("CREATE TYPE outcome AS ENUM ('death')")
    key = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
    values = {
        "1234.50::numeric(12, 2)": 1234.5,
        "12345678901234567890123::numeric": "12345678901234567890123",
        "9007199254740993.0": 9007199254740993,
        "12.34::money": 12.34,
        "'2019-12-31 23:30Z'::timestamptz": dt.datetime(2020, 1, 1, 0, 30),
        "'007'::char(8)": "007",
        f"'{key}'::uuid": key,
        "'death'::outcome": "death",
        "'1950-03-14'::date": dt.date(1950, 3, 14),
        "NULL::numeric": None,
        "true": True,
    }
    query = "SELECT " + ", ".join(f"{value} AS v{index}" for index, value in enumerate(values))
    found = handed_on(tmp_path, database=postgresql.url, query=query)
    assert list(found.rows[0].values()) == list(values.values())
    assert "Europe/Zurich" in found.said


def test_an_infinite_exit_is_none(tmp_path, postgresql):
    query = "SELECT 60 AS issue_age, date '2020-01-01' AS issue_date, date 'infinity' AS exit_date, 'active' AS status"
    study = write(tmp_path, study={"period": {"start": 2020, "end": 2021}}, database=postgresql.url, query=query)
    assert tafelwerk.experience(study)["exposure"].sum() == 2


def test_only_changed_rows_publish_and_no_password_is_kept(tmp_path, postgresql, monkeypatch):
    postgresql.sql(f"CREATE TABLE counts AS {COUNTS}")
    monkeypatch.setenv("SECRET", PASSWORD)
    url = f"postgresql://actuary:${{SECRET}}@127.0.0.1:{postgresql.port}/postgres"
    keys = {"kind": "counts", "study": {"tables": []}, "query": "SELECT * FROM counts ORDER BY random()"}
    write(folder := tmp_path / "data/raw/small", database=url, **keys)
    assert [publish(tmp_path).number for _ in range(2)] == [1, 1]
    write(folder, database=url.replace("${SECRET}", PASSWORD.replace("%", "%25")), **keys)
    assert publish(tmp_path).number == 1
    postgresql.sql("UPDATE counts SET deaths = deaths + 1 WHERE age = 65")
    version = publish(tmp_path)
    assert (version.number, version.read("experience")["deaths"].sum()) == (2, sum(range(10, 21)) + 1)
    assert f"11 rows from postgresql://127.0.0.1:{postgresql.port}/postgres" in version.report.read_text()
    kept = contents(tmp_path / "data/warehouse")
    assert [path for path, data in kept.items() if b"zebra" in data or "extract-" in path.name] == []


def test_the_command_asks_once_and_keeps_passwords_out_of_its_history(tmp_path, postgresql):
    raw, place = tmp_path / "data/raw", f"127.0.0.1:{postgresql.port}/postgres"
    keys = {"kind": "counts", "study": {"tables": []}, "query": COUNTS}
    write(raw / "good", database=postgresql.url + "?options=-clog_statement%3Dall", **keys)
    write(raw / "wrong", database=f"postgresql://actuary@{place}?password=zebra1", **keys)
    write(raw / "broken").write_text(f"input:\n  kind: counts\n  database: postgresql://actuary:zebra2@{place}: x\n")
    done = support.tafelwerk(tmp_path, "run", status=1)
    assert "password authentication failed" in done.stderr
    assert postgresql.log.read_text().count("BEGIN ISOLATION LEVEL") == 1
    assert Workspace(tmp_path).warehouse.studies() == ["good"]
    assert "zebra" not in done.stdout + done.stderr
    assert [path for path, data in contents(tmp_path).items() if b"zebra" in data and path.suffix != ".yaml"] == []


@pytest.mark.parametrize(
    "lines",
    [
        "sources: {a: 'postgresql://u:zebra@127.0.0.1:{port}/db'}\n  query: FROM a",
        "sources: {a: {database: postgresql://u:ze,zebra@127.0.0.1:{port}/db, table: t}}\n  query: FROM a",
        "database: 'mysql://u:zebra@127.0.0.1:{port}/db'\n  table: t",
        "database: 'host=127.0.0.1 port={port} password=zebra'\n  table: t",
        "database: 'postgresql://127.0.0.1:zebra/db'\n  table: t",
        "files: ['postgresql://u:zebra@127.0.0.1:{port}/db']",
        "database: 'postgresql://u@127.0.0.1:{port}/db?password=ze&zebra'\n  table: t",
        "database: 'postgresql://u@127.0.0.1:{port}/db?password=zebra%zz'\n  table: t",
        "database: 'postgresql://u:zebra/?@zebra@127.0.0.1:{port}/db'\n  table: t",
        "database: 'postgresql://u@127.0.0.1:{port}/db?sslmode=disable&password=a@zebra'\n  table: t",
    ],
)
def test_no_error_quotes_a_password(tmp_path, postgresql, lines):
    (tmp_path / "study.yaml").write_text(f"input:\n  kind: counts\n  {lines.replace('{port}', str(postgresql.port))}\n")
    assert "zebra" not in refusal(tafelwerk.experience, tmp_path / "study.yaml")


def test_a_lost_connection_publishes_nothing(tmp_path, postgresql):
    cut = "CASE WHEN n = 400000 THEN pg_terminate_backend(pg_backend_pid()) END"
    query = f"SELECT 60 AS age, 10 AS exposure, 1 AS deaths, {cut} AS cut FROM generate_series(1, 500000) AS n"
    write(tmp_path / "data/raw/small", kind="counts", database=postgresql.url, query=query)
    assert "was lost, so nothing is published" in refusal(publish, tmp_path)
    assert not list(tmp_path.rglob("*.parquet"))


def test_databases_are_only_read(tmp_path, postgresql):
    postgresql.sql("CREATE TABLE kept AS SELECT 1 AS x; CREATE SEQUENCE counter")
    sqlite(tmp_path / "a.db", "CREATE TABLE kept AS SELECT 1 AS x")
    with duckdb.connect(tmp_path / "a.duckdb") as con:
        con.execute("CREATE TABLE kept AS SELECT 1 AS x")
    writes = ["DELETE FROM kept RETURNING x", "SELECT 1) AS a; COMMIT; DELETE FROM kept; SELECT * FROM (SELECT 1"]
    for url, own in {
        postgresql.url: ["SELECT nextval('counter')"],
        "sqlite:///a.db": [f"VACUUM INTO '{tmp_path}/out'", f"ATTACH '{tmp_path}/out' AS b"],
        "duckdb:///a.duckdb": [f"COPY kept TO '{tmp_path}/out'", f"FROM read_text('{tmp_path}/study.yaml')"],
    }.items():
        for query in writes + own:
            assert "answers:" in refusal(handed_on, tmp_path, database=url, query=query)
        assert handed_on(tmp_path, database=url, table="kept").rows == [{"x": 1}]
    assert "There is no database file" in refusal(handed_on, tmp_path, database="sqlite:///out", table="kept")
    assert not (tmp_path / "out").exists()


def test_a_stray_value_far_down_a_sqlite_column_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("tafelwerk.sources.drivers._CELLS", 3)
    rows = "('007', NULL, 1), ('008', 20190630, 2.5), ('009', 'unknown', '')"
    sqlite(tmp_path / "a.db", f"CREATE TABLE t (id TEXT, death_date DATE, amount REAL); INSERT INTO t VALUES {rows}")
    found = handed_on(tmp_path, database="sqlite:///a.db", table="t")
    assert found["id", "death_date", "amount"] == [["007", None, 1], ["008", "20190630", 2.5], ["009", "unknown", None]]


def test_the_sensor_watches_a_database_file_and_asks_no_server(tmp_path, monkeypatch):
    write(folder := tmp_path / "data/raw/small", None, {"tables": []}, "counts", database="sqlite:///a.db", table="t")
    write(tmp_path / "data/raw/server", kind="counts", database="${UNSET_URL}", table="t")
    script = "PRAGMA journal_mode = wal; CREATE TABLE t AS SELECT 60 AS age, 100 AS exposure, 1 AS deaths"
    sqlite(folder / "a.db", script)
    publish(tmp_path)
    assert "UNSET_URL, which `database` names, is not set" in refusal(publish, tmp_path, "server")
    monkeypatch.setattr("tafelwerk.sources.extraction.connect", None)
    seen = survey(Workspace(tmp_path), {}, (), 0).sightings
    found = survey(Workspace(tmp_path), seen, (), 60)
    assert found.due == ["server"]
    sqlite(folder / "a.db", "INSERT INTO t VALUES (61, 100, 2)")
    seen = survey(Workspace(tmp_path), found.sightings, (), 120).sightings
    assert survey(Workspace(tmp_path), seen, (), 180).due == ["small"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "`files` is required"),
        ({"files": "a", "database": "sqlite:///a"}, "exclude each other"),
        ({"database": "sqlite:///a"}, "either `query` or `table`"),
        ({"sources": {"a": {"files": "a"}}}, "need a `query`"),
        ({"sources": {"a": {"files": "a", "status": {"death": 1}}}, "status": {"active": 1}}, "means both"),
    ],
)
def test_keys_that_do_not_go_together(tmp_path, keys, words):
    assert words in refusal(load_study, write(tmp_path, **keys))
