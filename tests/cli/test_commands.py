import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tafelwerk.shipped import SAMPLES
from tests.support import contents, made_up_counts, publish, query, tafelwerk, write_study


def test_run_publishes_every_sample_and_then_nothing(samples):
    assert query(samples, "SELECT study, version FROM versions ORDER BY 1") == [(name, 1) for name in SAMPLES]
    with closing(sqlite3.connect(samples / ".dagster/history/runs.db")) as history:
        assert history.execute("SELECT partition, status FROM runs ORDER BY 1").fetchall() == [
            (name, "SUCCESS") for name in SAMPLES
        ]
    assert tafelwerk(samples, "run").stdout.count("unchanged") == len(SAMPLES)
    assert "All files match" in tafelwerk(samples, "verify").stdout


def test_one_changed_death_publishes_version_2_and_leaves_version_1(samples, tmp_path):
    shutil.copytree(samples / "data", tmp_path / "data")
    before = contents(tmp_path / "data/warehouse/rae_1940_50/v0001")
    counts = tmp_path / "data/raw/rae_1940_50/observed.csv"
    counts.write_text(counts.read_text().replace("\n1,17408.0,66", "\n1,17408.0,67"))
    assert "data/warehouse/rae_1940_50/v0002/report.html" in tafelwerk(tmp_path, "run", "rae_1940_50").stdout
    assert contents(tmp_path / "data/warehouse/rae_1940_50/v0001") == before
    difference = tafelwerk(tmp_path, "diff", "rae_1940_50").stdout
    assert all(words in difference for words in ("file observed.csv changed", "11,833", "11,834", "age 1"))
    tafelwerk(tmp_path, "name", "rae_1940_50", "signed", "--version", 1)
    assert query(tmp_path, "SELECT sum(deaths) FROM signed.experience") == [(11833,)]
    assert "signed" in tafelwerk(tmp_path, "versions", "rae_1940_50").stdout
    tafelwerk(tmp_path, "export", "rae_1940_50", "--format", "csv", "--out", "old.csv", "--version", "signed")
    assert (tmp_path / "old.csv").read_text().splitlines()[1].startswith("rae_1940_50,1,")


def test_a_broken_study_stops_no_other(tmp_path):
    write_study(tmp_path, "a_broken", "intrest: [0.02]\n")
    write_study(tmp_path, "b_sound")
    done = tafelwerk(tmp_path, "run", status=1)
    assert "nearest valid key is `interest`" in done.stderr
    assert [line.split()[:2] for line in done.stdout.splitlines()[2:]] == [
        ["a_broken", "failed"],
        ["b_sound", "published"],
    ]


def test_a_held_result_is_reviewed_and_accepted(tmp_path):
    write_study(tmp_path, more="limits: {ex: 0.01}\n")
    publish(tmp_path)
    write_study(tmp_path, more="limits: {ex: 0.01}\n", extra_deaths=500)
    done = tafelwerk(tmp_path, "run", status=1)
    assert ("held back" in done.stdout, "--accept" in done.stderr) == (True, True)
    assert "version 1 → the held result" in tafelwerk(tmp_path, "diff", "small").stdout
    tafelwerk(tmp_path, "run", "small", "--accept")
    assert query(tmp_path, "SELECT max(version) FROM versions") == [(2,)]


def test_a_bare_file_gets_a_study_that_is_never_overwritten(tmp_path):
    (tmp_path / "my [2026] counts.csv").write_text(made_up_counts())
    done = tafelwerk(tmp_path, "run", "my [2026] counts.csv")
    assert ("It assumes" in done.stderr, "published" in done.stdout) == (True, True)
    study = tmp_path / "data/raw/my_2026_counts/study.yaml"
    edited = study.read_text() + "# mine\n"
    study.write_text(edited)
    assert "unchanged" in tafelwerk(tmp_path, "run", "my [2026] counts.csv").stdout
    assert study.read_text() == edited


def test_a_public_policy_file_runs_with_one_command(outside, tmp_path):
    tafelwerk(tmp_path, "run", outside / "census_dat.csv")
    sums = "SELECT (SELECT sum(deaths) FROM reconciliation), (SELECT sum(deaths) FROM experience), max(qx)"
    assert query(tmp_path, f"{sums} FROM life_tables") == [(1816, 1816, 1)]


def test_sql_gives_three_formats_and_writes_nothing(samples):
    sql = "SELECT 1.5 AS a, 'x,y' AS b, NULL AS c"
    assert tafelwerk(samples, "sql", sql, "--format", "csv").stdout == 'a,b,c\n1.5,"x,y",\n'
    assert tafelwerk(samples, "sql", sql).stdout.splitlines()[2].split() == ["1.5", "x,y"]
    assert query(samples, sql) == [(1.5, "x,y", None)]
    assert "read-only" in tafelwerk(samples, "sql", "DELETE FROM history.life_tables", status=2).stderr
    assert "only reads" in tafelwerk(samples, "sql", "COPY versions TO 'x.csv'", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "rae_1940"], "Did you mean rae_1940_50?"),
        (["run", "absent.csv"], "There is no file absent.csv"),
        (["run", "--workspace", "absent"], "tafelwerk init"),
        (["run", "--memory", "lots"], "800MB or 4GiB"),
        (["sql", "FROM life_table"], "life_tables"),
        (["diff", "rae_1940_50", "1", "7"], "no version '7'"),
        (["export", "rae_1940_50", "--format", "pdf", "--out", "x"], "xtbml"),
        (["export", "rae_1940_50", "--format", "csv", "--out", "x.xlsx"], "Change its suffix"),
    ],
)
def test_a_wrong_call_exits_with_2_and_a_remedy(samples, arguments, words):
    assert words in tafelwerk(samples, *arguments, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["-m", "tafelwerk", "--help"], {"dagster", "duckdb", "polars", "pydantic"}),
        (["-m", "tafelwerk", "sql", "FROM versions"], {"dagster", "scipy", "polars", "tafelwerk.study"}),
        (["-c", "import tafelwerk; tafelwerk.experience('data/raw/rae_1940_50/study.yaml')"], {"dagster", "scipy"}),
    ],
)
def test_quick_paths_import_nothing_slow(samples, arguments, absent):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], cwd=samples, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "tafelwerk" in imported, imported & absent) == (0, True, set())


@pytest.mark.long
def test_a_damaged_version_fails_its_own_study_alone(tmp_path):
    for name in ("damaged", "sound... and 'odd' | too"):
        write_study(tmp_path, name)
        version = publish(tmp_path, name)
    (version.folder.parents[1] / "damaged/v0001/experience.parquet").unlink()
    write_study(tmp_path, name, extra_deaths=1)
    done = tafelwerk(tmp_path, "run", status=1)
    assert "experience.parquet is missing" in done.stderr
    assert ("failed" in done.stdout.splitlines()[2], "published" in done.stdout.splitlines()[3]) == (True, True)
