"""Other programs on `warehouse.duckdb`: an older DuckDB, and connections that stay open."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.workspace import Workspace
from tests.support import call, publish, write_study

CLIENT = """
import duckdb, json, sys
with duckdb.connect(sys.argv[1], read_only=True) as con:
    print(json.dumps([duckdb.__version__, [con.sql(query).fetchall() for query in sys.argv[2:]]], default=str))
"""
WRITER = """
import duckdb, sys
with duckdb.connect(sys.argv[1]) as con:
    print(flush=True)
    for line in sys.stdin:
        con.execute(line)
        print(flush=True)
"""


def assert_reads_alike(environment, database, queries):
    done = subprocess.run([sys.executable, "-c", CLIENT, database, *queries], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    version, answers = json.loads(done.stdout)
    assert version.startswith("1.4.")
    with duckdb.connect(database, read_only=True) as con:
        for query, answer in zip(queries, answers, strict=True):
            ours = json.loads(json.dumps(con.sql(query).fetchall(), default=str))
            assert answer == [
                [pytest.approx(v, rel=1e-13) if isinstance(v, float) else v for v in row] for row in ours
            ], query
    return answers


def test_duckdb_1_4_reads_every_table_and_macro(samples, old_duckdb):
    on = "'rae_1940_50', age"
    macros = [f"survival({on}, 10)", f"life_expectancy({on})"]
    macros += [f"{name}({on}, 0.03)" for name in ("annuity_due", "annuity_immediate", "whole_life")]
    macros += [f"{name}({on}, 0.03, 20)" for name in ("term_insurance", "pure_endowment", "endowment")]
    queries = [f"SELECT {', '.join(macros)} FROM (VALUES (30), (65.25)) AS lives (age) ORDER BY age"]
    queries += ["SELECT * EXCLUDE (names), names::VARCHAR FROM versions ORDER BY ALL", "FROM inputs ORDER BY ALL"]
    queries += [f"FROM {name} ORDER BY ALL LIMIT 50" for name in DATASETS]
    queries += [f"SELECT count(*) FROM history.{name}" for name in DATASETS]
    values, versions, *_ = assert_reads_alike(old_duckdb, Workspace(samples).warehouse.database, queries)
    assert (len(versions), [value for row in values for value in row if not value]) == (
        len(Workspace(samples).studies()),
        [],
    )


def test_the_warehouse_of_an_earlier_release_is_rebuilt_for_it(tmp_path, old_duckdb):
    with tarfile.open(Path(__file__).parent / "formats" / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    database = Workspace(tmp_path).warehouse.database
    assert subprocess.run([sys.executable, "-c", CLIENT, database], env=old_duckdb, capture_output=True).returncode
    assert "Warning" not in call(tmp_path, "verify")
    named = assert_reads_alike(old_duckdb, database, ["SELECT DISTINCT study, version FROM signed.life_tables"])
    assert named == [[["portfolio", 1]]]


def test_a_new_version_shows_when_attached_or_once_every_connection_is_closed(tmp_path):
    """As docs/warehouse.md has it."""
    write_study(tmp_path)
    publish(tmp_path)
    database, newest = Workspace(tmp_path).warehouse.database, "SELECT max(version) FROM life_tables"
    with duckdb.connect(database, read_only=True):
        write_study(tmp_path, extra_deaths=1)
        publish(tmp_path)
        with duckdb.connect(database, read_only=True) as second:
            assert second.sql(newest).fetchall() == [(1,)]
        with duckdb.connect() as own:
            own.execute(f"ATTACH '{database}' AS w (READ_ONLY); USE w")
            assert own.sql(newest).fetchall() == [(2,)]
    with duckdb.connect(database, read_only=True) as third:
        assert third.sql(newest).fetchall() == [(2,)]


@pytest.mark.parametrize("ending", ["closed", "killed", "closed after another run"])
def test_a_table_made_after_the_file_was_replaced_is_kept(tmp_path, ending):
    write_study(tmp_path)
    publish(tmp_path)
    warehouse = Workspace(tmp_path).warehouse
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", WRITER, warehouse.database], **pipes) as analyst:
        analyst.stdout.readline()
        write_study(tmp_path, extra_deaths=1)
        publish(tmp_path)
        print("CREATE TABLE mine AS SELECT 42", file=analyst.stdin)
        analyst.stdout.readline()
        if ending == "killed":
            analyst.kill()
        elif ending != "closed":
            write_study(tmp_path, extra_deaths=2)
            publish(tmp_path)
    [remark] = catalog.refresh(warehouse)
    [kept] = warehouse.root.glob("warehouse_altered_*.duckdb")
    assert kept.name in remark
    with duckdb.connect(kept) as con:
        assert con.sql("FROM mine").fetchall() == [(42,)]
    assert (catalog.refresh(warehouse), (warehouse.root / ".replaced").exists()) == ([], False)
