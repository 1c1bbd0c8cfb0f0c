"""Keeps the Dagster instance true to the workspace, and its history bounded."""

import sqlite3
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import dagster as dg

from tafelwerk.files import remove
from tafelwerk.workspace import Workspace
from tafelwerk_assets.names import Names

PARTITION = "dagster/partition"
_Status = dg.DagsterRunStatus
UNFINISHED = [_Status.QUEUED, _Status.NOT_STARTED, _Status.STARTING, _Status.STARTED, _Status.CANCELING]

FEWEST_RUNS, MOST_RUNS, KEEP_DAYS = 10, 200, 30
"""A study keeps its runs of that many days, but no fewer and no more than these; and its last that succeeded."""
_PRUNED_AT_ONCE = 100


def list_studies(instance: dg.DagsterInstance, workspace: Workspace, names: Names) -> None:
    """Makes each study a partition. A study that is gone stays listed until it is retired."""
    listed, studies, warehouse = (
        instance.get_dynamic_partitions(names.partitions),
        workspace.studies(),
        workspace.warehouse,
    )
    if new := [name for name in studies if name not in listed]:
        instance.add_dynamic_partitions(names.partitions, new)
    for name in set(listed) - set(studies):
        if not warehouse.versions(name) or warehouse.is_retired(name):
            instance.delete_dynamic_partition(names.partitions, name)


def running_studies(instance: dg.DagsterInstance, names: Names) -> set[str]:
    """A deployment's other jobs may have partitions of the same names."""
    return {
        run.tags.get(PARTITION, "")
        for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED))
        if run.job_name == names.job or names.key("published_version") in (run.asset_selection or ())
    }


def prune(instance: dg.DagsterInstance, home: Path) -> None:
    """Only for a workspace's own instance. The versions, not these runs, are the record of what was published."""
    if instance.get_runs_count() <= FEWEST_RUNS:
        return
    seen, succeeded, expired = Counter[str](), set[str](), []
    for record in instance.get_run_records():  # the newest first
        run = record.dagster_run
        study = run.tags.get(PARTITION, "")
        seen[study] += 1
        is_old = time.time() - record.create_timestamp.timestamp() > KEEP_DAYS * 86400
        if run.is_success and study not in succeeded:
            succeeded.add(study)
        elif run.is_finished and seen[study] > (FEWEST_RUNS if is_old else MOST_RUNS):
            expired.append(run.run_id)
    # Dagster empties a deleted run's file but leaves it there, and leaves the results of its checks.
    logs = home / "history" / "runs"
    for run_id in expired[-_PRUNED_AT_ONCE:]:
        instance.delete_run(run_id)
        for path in logs.glob(f"{run_id}.db*"):
            remove(path)
    if expired and (logs / "index.db").exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(logs / "index.db", timeout=30)) as index, index:
            gone = [(run_id,) for run_id in expired[-_PRUNED_AT_ONCE:]]
            index.executemany("DELETE FROM asset_check_executions WHERE run_id = ?", gone)
