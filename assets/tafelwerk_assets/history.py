"""Keeps the Dagster instance true to the workspace: its partitions, and runs whose process was killed."""

import socket

import dagster as dg
import psutil

from tafelwerk.workspace import Workspace

STUDIES = dg.DynamicPartitionsDefinition(name="tafelwerk_studies")

_PROCESS = "tafelwerk/process"
_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def list_studies(instance: dg.DagsterInstance, workspace: Workspace) -> None:
    """Makes each study a partition. A study that is gone stays listed as long as it has versions."""
    listed, studies = instance.get_dynamic_partitions(str(STUDIES.name)), workspace.studies()
    if new := [name for name in studies if name not in listed]:
        instance.add_dynamic_partitions(str(STUDIES.name), new)
    for name in set(listed) - {*studies, *workspace.warehouse.studies()}:
        instance.delete_dynamic_partition(str(STUDIES.name), name)


def process_tag() -> dict[str, str]:
    return {_PROCESS: f"{socket.gethostname()}:{psutil.Process().pid}"}


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Notes that this process executes the whole of a run."""
    if run.tags.get(_PROCESS) != process_tag()[_PROCESS]:
        instance.add_run_tags(run.run_id, process_tag())


def close_killed_runs(instance: dg.DagsterInstance) -> tuple[set[str], set[str]]:
    """A killed run would keep its place in the queue for ever. Gives the studies still running, and those killed."""
    unfinished: set[str] = set()
    killed: set[str] = set()
    for record in instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED)):
        run = record.dagster_run
        host, _, process = run.tags.get(_PROCESS, "").rpartition(":")
        dead = host == socket.gethostname() and not _alive(int(process), record.update_timestamp.timestamp())
        if dead and (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
            instance.report_run_failed(run, "The run's process was killed. The published versions are unharmed.")
        (killed if dead else unfinished).add(run.tags.get("dagster/partition", ""))
    return unfinished, killed


def _alive(number: int, last_seen: float) -> bool:
    """After a restart, the number may belong to a younger process."""
    try:
        process = psutil.Process(number)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= last_seen + 60
    except psutil.NoSuchProcess:
        return False
