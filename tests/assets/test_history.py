"""The workspace's own Dagster instance: damage, kills and pruning."""

import sqlite3
from contextlib import closing

import dagster as dg
import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked
from tafelwerk.run.watching import MOST_RETRIES, survey
from tafelwerk.workspace import Workspace
from tafelwerk_assets import TafelwerkResource, history, kills
from tafelwerk_assets.instance import open_instance
from tafelwerk_assets.launch import Launcher
from tafelwerk_assets.names import Names
from tafelwerk_assets.serve import Keeper
from tests.support import operation_case, write_study

Status = dg.DagsterRunStatus


def add_run(instance, status, study="small"):
    return instance.add_run(dg.DagsterRun("publish_study", status=status, tags={"dagster/partition": study})).run_id


def launch(root, study):
    return Launcher(TafelwerkResource(workspace=str(root))).run(study, lambda _: None, accept=False)[0]


@pytest.mark.parametrize("file", ["history/runs.db", "history/runs/index.db", "schedules/schedules.db"])
@pytest.mark.long
def test_case_dagster_history_damaged(tmp_path, file, capsys):
    folder, workspace = operation_case(tmp_path, "dagster-history-damaged"), Workspace(tmp_path)
    first = file == "history/runs.db"
    launch(tmp_path, folder.name) if first else open_instance(workspace).dispose()
    path = tmp_path / ".dagster" / file
    path.write_bytes(path.read_bytes()[:3000])
    for log in path.parent.glob(f"{path.name}-*"):
        log.unlink()
    with (
        locked(workspace.warehouse.work / "ui.lock"),
        pytest.raises(TafelwerkError, match=r"(?s)\.dagster .*be deleted"),
    ):
        open_instance(workspace)
    if first:
        (folder / "study.yaml").write_text((folder / "study.yaml").read_text() + "interest: [0.02]\n")
        assert (launch(tmp_path, folder.name), workspace.warehouse.newest(folder.name).number) == (True, 2)
    with open_instance(workspace) as instance:
        assert (instance.get_runs_count(), list(instance.all_instigator_state())) == (first, [])
    assert "was damaged" in capsys.readouterr().err


def test_a_run_without_a_process_is_closed_in_time_and_a_living_one_never(tmp_path):
    workspace, instance = Workspace(tmp_path), dg.DagsterInstance.local_temp(str(tmp_path))
    queued, starting, living = (add_run(instance, s) for s in (Status.NOT_STARTED, Status.STARTING, Status.STARTED))
    keeper = Keeper(instance, workspace)

    def statuses():
        return [instance.get_run_by_id(run).status for run in (queued, starting, living)]

    with kills.claimed(workspace, living):
        keeper.look()
        assert statuses() == [Status.NOT_STARTED, Status.STARTING, Status.STARTED]
        keeper.look(patience=1e-9)
        assert statuses() == [Status.FAILURE, Status.FAILURE, Status.STARTED]
        assert not kills.was_killed(instance, Names(), "small")
    keeper.look(patience=0)
    assert kills.was_killed(instance, Names(), "small")


def test_a_study_that_is_killed_again_and_again_is_given_up(tmp_path):
    write_study(tmp_path)
    sightings, launches = {}, 0
    for minute in range(10):
        found = survey(Workspace(tmp_path), sightings, [], 60 * minute, lambda _: True)
        sightings, launches = found.sightings, launches + len(found.due)
    assert launches == 1 + MOST_RETRIES


def test_old_runs_are_pruned_with_their_files(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "FEWEST_RUNS", 2)
    write_study(tmp_path)
    launch(tmp_path, "small")
    workspace, logs = Workspace(tmp_path), tmp_path / ".dagster/history/runs"
    with open_instance(workspace) as instance:
        [real] = instance.get_run_ids()
        rare, waiting = add_run(instance, Status.FAILURE, "rare"), add_run(instance, Status.STARTED)
        success, *failures = (add_run(instance, status) for status in (Status.SUCCESS, *[Status.FAILURE] * 3))
        history.prune(instance, tmp_path / ".dagster")
        assert (instance.get_runs_count(), (logs / f"{real}.db").exists()) == (7, True)
    monkeypatch.setattr(history, "KEEP_DAYS", 0)
    with open_instance(workspace) as instance:
        assert set(instance.get_run_ids()) == {rare, waiting, success, *failures[1:]}
    assert list(logs.glob(f"{real}*")) == []
    with closing(sqlite3.connect(logs / "index.db")) as index:
        for table in ("asset_check_executions", "event_logs"):
            assert index.execute(f"SELECT count(*) FROM {table} WHERE run_id = ?", [real]).fetchall() == [(0,)]


@pytest.mark.parametrize("name", ["my%20tables", "what?"])
def test_a_path_that_dagster_would_misread_is_named(tmp_path, name):
    with pytest.raises(TafelwerkError, match=r"(?s)part of a URL.*Rename that folder"):
        open_instance(Workspace(tmp_path / name))
