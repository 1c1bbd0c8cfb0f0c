"""`tafelwerk sql` reads any file and writes none."""

import pytest

from tests.support import call, contents, operation_case, publish

TARGET = "data/warehouse/sql-writes/v0001/life_tables.parquet"
COPY = f"COPY (SELECT 1) TO '{TARGET}'"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("sql")
    operation_case(root, "sql-writes")
    publish(root, "sql-writes")
    (root / "mine.csv").write_text("copy,load,to\n1,2,3\n")
    return root


@pytest.mark.parametrize(
    "query",
    [
        COPY,
        f"EXPLAIN ANALYZE {COPY}",
        f"explain (analyze, format json) /* é */ {COPY.lower()}",
        f"EXPLAIN ANALYZE COPY versions TO '{TARGET}'",
        "EXPLAIN ANALYZE EXPORT DATABASE 'out'",
        "EXPLAIN ANALYZE ATTACH 'new.duckdb' (READ_WRITE)",
        f"PREPARE p AS {COPY}; EXECUTE p",
        f"WITH x AS ({COPY}) SELECT 1",
        f"WITH x AS MATERIALIZED (-- a note\n{COPY}) SELECT 1",
        f"CREATE TEMP TABLE t AS WITH x AS ({COPY}) SELECT 1",
        f"EXPLAIN ANALYZE WITH x AS ({COPY}) SELECT 1",
        f"FROM query($$WITH x AS ({COPY}) SELECT 1$$)",
        f'FROM "json_execute_serialized_sql"(json_serialize_sql($$WITH x AS ({COPY}) SELECT 1$$))',
        f"PRAGMA enable_profiling = 'json'; PRAGMA profiling_output = '{TARGET}'; SELECT 1",
        f"SET profile_output = '{TARGET}'; SET enable_profiling = 'json'; SELECT 1",
        f"FROM enable_profiling(format := 'json', save_location := '{TARGET}'); SELECT 1",
        f"SET log_query_path = '{TARGET}'; SELECT 1",
        "CALL enable_logging(storage := 'file', storage_path := 'logs'); SELECT 1",
        "SET temp_directory = 'data/warehouse'",
        "RESET lock_configuration",
        "SELECT 1; ATTACH 'new.duckdb' (READ_WRITE)",
        "IMPORT DATABASE 'out'",
        "CREATE PERSISTENT SECRET s (TYPE http)",
    ],
)
def test_no_way_of_writing_is_open(root, query, monkeypatch):
    monkeypatch.chdir(root)
    monkeypatch.setenv("HOME", str(root))
    before = contents(root)
    call(root, "sql", query, status=2)
    assert contents(root) == before


def test_no_extension_is_installed(root, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert "only reads" in call(root, "sql", f"INSTALL spatial FROM '{tmp_path}'", status=2)


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("SELECT (copy + load), \"to\" FROM 'mine.csv'", "3,3"),
        ("SELECT sum(copy) FROM 'mine.csv' WHERE 'a' SIMILAR TO 'a'", "1"),
        (f"SELECT count(*) FROM '{TARGET}'", "61"),
        ("SELECT 'COPY x TO y; --' -- COPY x TO y", "COPY x TO y; --"),
        ("SET threads = 1; SET VARIABLE i = 7; SELECT getvariable('i')", "7"),
        ("CREATE TEMP TABLE t AS FROM 'mine.csv'; CREATE TEMP MACRO f(x) AS x + 1; SELECT f(load) FROM t", "3"),
        ("USE history; SELECT count(*) FROM life_tables", "61"),
        ("PREPARE p AS SELECT $1 + 1; EXECUTE p(1)", "2"),
        ("PIVOT (FROM 'mine.csv') ON copy USING sum(load)", "3,2"),
        ("PRAGMA table_info('versions')", "0,study,VARCHAR"),
        ("EXPLAIN ANALYZE SELECT copy FROM 'mine.csv'", "analyzed_plan"),
    ],
)
def test_reading_is_free(root, query, answer, monkeypatch):
    monkeypatch.chdir(root)
    assert call(root, "sql", query, "--format", "csv").splitlines()[1].startswith(answer)
