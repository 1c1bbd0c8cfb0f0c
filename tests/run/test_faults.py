"""Real processes, killed, starved of disk space, racing, and disturbed."""

import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import pytest
from polars.testing import assert_frame_equal

from tafelwerk.shipped import ROOT
from tafelwerk.warehouse.verify import faults
from tafelwerk.workspace import Workspace
from tests.support import COMMAND, contents, publish, query, tafelwerk, write_study

# The command, with an action set off just before or after it renames something to a given name.
DISTURBED = """
import os, pathlib, signal, sys
from tafelwerk.cli import main
when, name, action = sys.argv[1:4]
del sys.argv[1:4]
replace = pathlib.Path.replace
def disturbed(self, target):
    if when == "before" and pathlib.Path(target).name == name: exec(action)
    replace(self, target)
    if when == "after" and pathlib.Path(target).name == name: exec(action)
pathlib.Path.replace = disturbed
main()
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"


def disturbed_run(root, when, name, action):
    return subprocess.run(
        [sys.executable, "-c", DISTURBED, when, name, action, "run"], cwd=root, capture_output=True, text=True
    )


@pytest.fixture
def changed(tmp_path):
    """A workspace with version 1 published and a change waiting. Version 1 must outlive the test untouched."""
    write_study(tmp_path)
    folder = publish(tmp_path).folder
    before = contents(folder)
    write_study(tmp_path, extra_deaths=1)
    yield tmp_path
    assert contents(folder) == before


def versions_in_sql(root):
    with duckdb.connect(root / "data/warehouse/warehouse.duckdb", read_only=True) as con:
        return con.sql("SELECT version, count(*) FROM history.life_tables GROUP BY 1 ORDER BY 1").fetchall()


def assert_recovered(root):
    warehouse = Workspace(root).warehouse
    assert versions_in_sql(root) == [(1, 81), (2, 81)]
    assert list(faults(warehouse)) == []
    assert sorted(warehouse.ledger("small")["manifests"]) == ["1", "2"]
    leftovers = ("*.draft", "scratch", "catalog", "warehouse_altered*")
    assert [path for pattern in leftovers for path in warehouse.root.rglob(pattern)] == []


@pytest.mark.parametrize(("when", "name"), [("before", "v0002"), ("after", "v0002"), ("before", "warehouse.duckdb")])
@pytest.mark.long
def test_a_kill_leaves_whole_versions_and_the_next_run_recovers(changed, when, name):
    assert disturbed_run(changed, when, name, KILL).returncode == -signal.SIGKILL
    assert list(faults(Workspace(changed).warehouse)) == []
    assert versions_in_sql(changed) == [(1, 81)]
    tafelwerk(changed, "run")
    assert_recovered(changed)
    if (when, name) == ("before", "v0002"):
        with closing(sqlite3.connect(changed / ".dagster/history/runs.db")) as history:
            assert history.execute("SELECT status FROM runs ORDER BY id").fetchall() == [("FAILURE",), ("SUCCESS",)]


def test_a_full_disk_is_explained_and_the_next_run_recovers(changed):
    """The limit on file size stands in for the disk: once from the start, and once when only the catalog is left."""

    def room_for(size):
        return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    assert "Free some space" in tafelwerk(changed, "run", status=1, preexec_fn=room_for(2000)).stderr
    assert versions_in_sql(changed) == [(1, 81)]
    size = Workspace(changed).warehouse.database.stat().st_size // 2
    script = "import pathlib, sys, tests.support; tests.support.publish(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-c", script, changed]
    late = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, preexec_fn=room_for(size))
    assert "Version 2 is published, but warehouse.duckdb lacks it: The disk is full" in late.stderr
    assert versions_in_sql(changed) == [(1, 81)]
    tafelwerk(changed, "run")
    assert_recovered(changed)


def test_two_runs_at_once_publish_one_version(changed):
    runs = [subprocess.Popen([*COMMAND, "run"], cwd=changed, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    results = sorted(run.communicate()[0].splitlines()[-1].split()[1] for run in runs)
    assert (results, [run.returncode for run in runs]) == (["published", "unchanged"], [0, 0])
    assert_recovered(changed)


def test_an_input_that_changes_during_the_run_publishes_nothing(changed):
    done = disturbed_run(changed, "after", "manifest.json", "open('data/raw/small/counts.csv', 'a').write('\\n')")
    assert (done.returncode, "counts.csv changed while" in done.stderr) == (1, True)
    assert versions_in_sql(changed) == [(1, 81)]
    publish(changed)
    assert_recovered(changed)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_with_the_warehouse_open_blocks_nothing(changed, read_only):
    with duckdb.connect(changed / "data/warehouse/warehouse.duckdb", read_only=read_only) as analyst:
        assert query(changed, "SELECT max(version) FROM life_tables") == [(1,)]
        tafelwerk(changed, "run")
        assert query(changed, "SELECT max(version) FROM life_tables") == [(2,)]
        assert analyst.sql("SELECT max(version), count(*) FROM life_tables").fetchall() == [(1, 81)]
    assert_recovered(changed)


@pytest.mark.long
def test_a_moved_workspace_keeps_working(tmp_path):
    here, there = tmp_path / "here", tmp_path / "it's [over] there*"
    write_study(here)
    tafelwerk(here, "run")
    here.rename(there)
    assert versions_in_sql(there) == [(1, 81)]
    assert "unchanged" in tafelwerk(there, "run").stdout
    write_study(there, extra_deaths=1)
    tafelwerk(there, "run")
    assert_recovered(there)


@pytest.mark.long
def test_another_folder_and_thread_count_give_the_same_numbers(samples, tmp_path):
    shutil.copytree(samples / "data/raw/sample_portfolio", tmp_path / "data/raw/sample_portfolio")
    others = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "2"}
    tafelwerk(tmp_path, "run", "--threads", 1, env=os.environ | others)
    first, second = (Workspace(root).warehouse.find("sample_portfolio") for root in (samples, tmp_path))
    assert first.manifest["fingerprint"] == second.manifest["fingerprint"]
    for path in first.folder.glob("*.parquet"):
        assert_frame_equal(first.read(path.stem), second.read(path.stem), rel_tol=1e-12, abs_tol=0)
