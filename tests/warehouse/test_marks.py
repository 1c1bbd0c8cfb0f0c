"""Withdrawn versions, retired studies, and a warehouse with a damaged file."""

import json
import shutil

import pytest

from tafelwerk.errors import HeldBack, TafelwerkError
from tafelwerk.run import snapshot
from tafelwerk.run.watching import survey
from tafelwerk.workspace import Workspace
from tests.support import call, contents, operation_case, publish, write_study

FOLLOWS = "references: {r: {study: %s}}\nactual_expected: [{name: ae, expected: r}]\n"
CURRENT = "SELECT DISTINCT study, version FROM life_tables ORDER BY ALL"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    root = tmp_path_factory.mktemp("marks")
    for extra in (0, 300):
        write_study(root, extra_deaths=extra)
        publish(root)
    write_study(root, "other")
    publish(root, "other")
    return root


@pytest.fixture
def root(published, tmp_path):
    return shutil.copytree(published, tmp_path / "copy")


def rows(root, sql):
    return [line for line in call(root, "sql", sql, "--format", "csv").splitlines() if "Warning" not in line][1:]


def test_a_withdrawn_version_stays_marked_and_the_one_before_is_current(root):
    warehouse, value = Workspace(root).warehouse, "SELECT life_expectancy('small', 65, version := {})"
    before = contents(warehouse.find("small").folder)
    call(root, "name", "small", "basis")
    said = call(root, "withdraw", "small", "basis", "--reason", "Deaths' file was doubled.")
    assert "Version 1 is current" in said and "tafelwerk name small basis --move" in said
    assert rows(root, CURRENT) == ["other,1", "small,1"]
    assert rows(root, value.format("NULL")) == rows(root, value.format(1)) != rows(root, value.format(2))
    marks = rows(root, "SELECT version, newest, withdrawn FROM versions WHERE study = 'small' ORDER BY 1")
    assert marks == ["1,True,", "2,False,Deaths' file was doubled."]
    assert contents(warehouse.find("small", "2").folder) == before
    assert "withdrawn: Deaths'" in call(root, "versions")
    assert "is withdrawn" in call(root, "export", "small", "--format", "csv", "--out", root / "x.csv", "--version", 2)
    assert "All files match" in call(root, "verify")
    assert "withdrawn already" in call(root, "withdraw", "small", 2, "--reason", "again", status=2)
    assert "empty" in call(root, "withdraw", "small", 1, "--reason", " ", status=2)
    assert "is withdrawn" in call(root, "name", "small", "late", "--version", 2, status=2)
    formats = [
        json.loads((warehouse.root / n / "ledger.json").read_text())["format_version"] for n in ("small", "other")
    ]
    assert formats == [2, 1]


def test_what_was_withdrawn_is_not_published_again_unasked(root, monkeypatch):
    call(root, "withdraw", "small", 2, "--reason", "wrong")
    assert "still those of the withdrawn version 2" in call(root, "run", "small")
    with monkeypatch.context() as upgraded:
        upgraded.setattr(snapshot, "code_hash", lambda: "of a later release")
        with pytest.raises(HeldBack, match="version 2, which is withdrawn"):
            publish(root)
    assert rows(root, CURRENT) == ["other,1", "small,1"]
    write_study(root, extra_deaths=3)
    assert publish(root).number == 3
    assert "version 1 → version 3" in call(root, "diff", "small")


def test_a_study_whose_only_version_is_withdrawn_has_no_current_one(root):
    assert "no current version" in call(root, "withdraw", "other", 1, "--reason", "wrong")
    assert rows(root, CURRENT) == ["small,2"]
    assert "withdrawn" in call(root, "export", "other", "--format", "csv", "--out", root / "x.csv", status=2)
    with pytest.raises(HeldBack):
        publish(root, "other")
    assert publish(root, "other", accept=True).number == 2


def test_followers_leave_a_withdrawn_version_and_pinned_ones_are_warned(root):
    write_study(root, "follower", FOLLOWS % "small")
    write_study(root, "pinned", FOLLOWS % "small, version: 2")
    assert [publish(root, name).read("notices").filter(level="warning").height for name in ("follower", "pinned")] == [
        0,
        0,
    ]
    said = call(root, "withdraw", "small", 2, "--reason", "wrong")
    assert "are run: follower" in said and "withdrawn version: pinned" in said
    assert publish(root, "follower").manifest["references"][0]["origin"] == "small version 1"
    assert "[reference_withdrawn]" in call(root, "run", "pinned")


def test_a_pin_is_known_in_every_form_that_a_reference_takes(root):
    call(root, "name", "small", "basis")
    for name, pin in {"folder": "v0002", "named": "Basis", "earlier": "v0001", "absent": "7"}.items():
        write_study(root, name, FOLLOWS % f"small, version: {pin}")
    assert "withdrawn version: folder, named.\n" in call(root, "withdraw", "small", 2, "--reason", "wrong")


def test_a_retired_study_keeps_its_history_and_runs_only_by_name(root):
    call(root, "name", "small", "basis")
    call(root, "retire", "small")
    assert "small is retired" in call(root, "run")
    assert rows(root, CURRENT) == ["other,1"]
    assert rows(root, "SELECT life_expectancy('small', 65) IS NULL") == ["True"]
    assert rows(root, CURRENT.replace("life", "history.life")) == ["other,1", "small,1", "small,2"]
    assert rows(root, CURRENT.replace("life", "basis.life")) == ["small,2"]
    assert list(survey(Workspace(root), {}, [], 0).sightings) == ["other"]
    call(root, "run", "small")
    assert rows(root, CURRENT) == ["other,1", "small,2"]
    assert "no published version" in call(root, "retire", "absent", status=2)


def test_case_study_renamed(tmp_path):
    old = operation_case(tmp_path, "study-renamed")
    write_study(tmp_path, "follower", FOLLOWS % "study-renamed")
    publish(tmp_path, "study-renamed"), publish(tmp_path, "follower")
    assert "reference_gone" not in call(tmp_path, "run")
    old.rename(old.with_name("new"))
    publish(tmp_path, "new")
    said = call(tmp_path, "run")
    assert "follows the study study-renamed, which has no folder any more" in said
    assert "tafelwerk retire study-renamed" in said
    assert "follower" in call(tmp_path, "retire", "study-renamed")
    assert rows(tmp_path, CURRENT) == ["follower,1", "new,1"]
    write_study(tmp_path, "follower", FOLLOWS % "study-renamed", extra_deaths=1)
    assert "is retired" in publish(tmp_path, "follower").read("notices").filter(code="reference_gone")["message"].item()


def test_case_ledger_lost(tmp_path):
    operation_case(tmp_path, "ledger-lost")
    ledger = publish(tmp_path, "ledger-lost").folder.parent / "ledger.json"
    call(tmp_path, "name", "ledger-lost", "basis")
    ledger.unlink()
    assert "ledger.json is missing" in call(tmp_path, "verify", status=1)
    assert "ledger.json is missing" in call(tmp_path, "sql", "SELECT 1")
    assert rows(tmp_path, "SELECT count(*) FROM basis.life_tables") == ["61"]
    with pytest.raises(TafelwerkError, match="is missing") as refusal:
        publish(tmp_path, "ledger-lost")
    ledger.write_text("{" + refusal.value.remedy.partition("{")[2].partition("}")[0] + "}")
    assert publish(tmp_path, "ledger-lost").number == 1
    assert "All files match" in call(tmp_path, "verify")


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("v0002/manifest.json", '{"format_version": 1}'),
        ("v0002/manifest.json", "\0\0"),
        ("v0002/commutation.parquet", "PAR1"),
        ("ledger.json", '{"format_version": 1, "manifests": [], "names": 3}'),
    ],
)
def test_one_damaged_file_stops_neither_sql_nor_the_other_studies(root, file, content):
    warehouse = Workspace(root).warehouse
    (path := warehouse.root / "small" / file).unlink()
    path.write_text(content)
    warehouse.database.unlink()
    (warehouse.root / ".catalog.json").unlink()
    write_study(root, "other", extra_deaths=1)
    assert publish(root, "other").number == 2
    assert path.name in call(root, "sql", "SELECT 1")
    assert rows(root, CURRENT) == ["other,2"]  # and not version 1 of `small` in the place of its version 2
    assert "other" in call(root, "versions", status=int(file.endswith("json")))
    assert path.name in call(root, "verify", status=1)
    assert list(survey(Workspace(root), {}, [], 0).sightings) == ["other", "small"]


def test_a_withdrawn_result_does_not_come_back_when_its_folder_is_gone(root):
    call(root, "withdraw", "small", "2", "--reason", "A slip.")
    shutil.move(Workspace(root).warehouse.version("small", 2).folder, root / "aside")
    with pytest.raises(HeldBack, match="version 2 is withdrawn and its folder is gone"):
        publish(root)


def test_a_report_says_why_it_is_held_where_every_version_is_withdrawn(root):
    call(root, "withdraw", "other", "1", "--reason", "A slip.")
    with pytest.raises(HeldBack):
        publish(root, "other")
    report = Workspace(root).warehouse.held("other").report.read_text(encoding="utf-8")
    assert "Held back: it has the files and settings of version 1" in report
