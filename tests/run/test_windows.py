"""The commands under a stand-in for Windows's file rules, and among the files that Finder and Explorer leave."""

import os
import shutil
import subprocess
import sys

import duckdb
import pytest

from tafelwerk import errors
from tafelwerk.shipped import ROOT
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.verify import faults
from tafelwerk.workspace import Workspace
from tests.support import call, publish, write_study

LIMITED = "limits: {ex: 0.01}\n"


def on_windows(root, *arguments, status=0):
    command = [sys.executable, "-m", "tests.windows", *arguments, "--workspace", root]
    done = subprocess.run(list(map(str, command)), cwd=ROOT, capture_output=True, encoding="utf-8")
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_stand_in_refuses_what_windows_refuses(tmp_path):
    script = """
import os, pathlib, tests.windows
tests.windows.impose()
held, fixed = pathlib.Path("held"), pathlib.Path("fixed")
file = held.open("w"); fixed.touch(0o444)
for act in (lambda: os.open(".", os.O_RDONLY), lambda: os.fsync(os.open(fixed, os.O_RDONLY)), held.unlink, fixed.unlink,
            lambda: fixed.replace(held), pathlib.Path("x" * 250).mkdir):
    try: act()
    except OSError: print("refused")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True
    )
    assert done.stdout.split() == [b"refused"] * 6, done.stderr


@pytest.mark.long
def test_a_study_is_published_held_and_accepted_though_the_warehouse_is_open(tmp_path):
    root = tmp_path / ("Łódź " + "x" * (110 - len(str(tmp_path))))  # as deep as a user's OneDrive
    warehouse = Workspace(root).warehouse
    write_study(root, more=LIMITED)
    shutil.copytree(ROOT / "data/raw/sample_portfolio", root / "data/raw/sample_portfolio")
    assert "Łódź" in on_windows(root, "run")
    write_study(root, more=LIMITED, extra_deaths=500)
    assert "held back" in on_windows(root, "run", "small", status=1)
    assert "version 1 → the held result" in on_windows(root, "diff", "small")
    newest = "SELECT max(version) FROM life_tables"
    with duckdb.connect(warehouse.database, read_only=True) as analyst:
        assert "open in another program" in on_windows(root, "run", "small", "--accept")
        assert on_windows(root, "sql", newest, "--format", "csv").splitlines()[1] == "2"
        assert analyst.sql(newest).fetchall() == [(1,)]
    os.utime(warehouse.work / "catalog.behind", (0, 0))
    catalog.catch_up(warehouse)
    with duckdb.connect(warehouse.database, read_only=True) as analyst:
        assert analyst.sql(newest).fetchall() == [(2,)]
    assert list(faults(warehouse)) == []
    leftovers = ("*.draft", "scratch*", "draft-*", "gone-*", "held", "catalog", "warehouse_altered*", "*.claim")
    assert [path for pattern in leftovers for path in warehouse.root.rglob(pattern)] == []


def test_what_finder_and_explorer_leave_changes_nothing(tmp_path):
    folder = write_study(tmp_path)
    (folder / "study.yaml").write_text("input: {kind: counts, files: ['*']}\n")
    first = publish(tmp_path)
    for place in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        for name in (".DS_Store", "Thumbs.db", "desktop.ini", "._cells.arrow"):
            (place / name).write_bytes(b"\0\0\0\1Bud1")
    assert "unchanged" in call(tmp_path, "run")
    (folder / "study.yaml").write_text("input: {kind: counts, files: ['*']}\ninterest: 2%\n")
    assert publish(tmp_path).read("life_tables")["qx"].equals(first.read("life_tables")["qx"])
    assert "All files match" in call(tmp_path, "verify")


@pytest.mark.parametrize(
    ("platform", "word", "pasted"),
    [
        ("linux", "a b; rm", "'a b; rm'"),
        ("win32", r"C:\work\x", r"C:\work\x"),
        ("win32", "a b & c", '"a b & c"'),
        ("win32", "it's $(x)", "'it''s $(x)'"),
    ],
)
def test_advice_is_quoted_for_the_shell_at_hand(monkeypatch, platform, word, pasted):
    monkeypatch.setattr(errors.sys, "platform", platform)
    assert errors.pasteable(word) == pasted
