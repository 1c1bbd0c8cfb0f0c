"""Closes the runs whose process was killed, which would keep their place in the queue for ever.

The process that executes a run holds a lock named for it, and the system frees that lock however the process ends.
Unlike a tag, it does not pass to a re-execution; unlike a process number, it needs no host name and is never reused.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from tafelwerk.files import locked, remove
from tafelwerk.workspace import Workspace
from tafelwerk_assets.history import PARTITION, UNFINISHED
from tafelwerk_assets.names import Names

INTERRUPTIONS = ("DagsterExecutionInterruptedError", "KeyboardInterrupt")


def _claims(workspace: Workspace) -> Path:
    return workspace.warehouse.work / "runs"


@contextmanager
def claimed(workspace: Workspace, run_id: str) -> Iterator[None]:
    """Notes that this process executes the whole of a run. The note exists only while the lock is held."""
    note = _claims(workspace) / f"{run_id}.claim"
    with locked(note.with_suffix(".lock")):
        note.touch()
        try:
            yield
        finally:
            remove(note)
    remove(note.with_suffix(".lock"))


def is_claimed(workspace: Workspace, run_id: str) -> bool:
    return (_claims(workspace) / f"{run_id}.claim").exists()


def close_killed_runs(instance: dg.DagsterInstance, workspace: Workspace) -> None:
    """Those that some process had claimed. A claim that is another instance's is left for that one."""
    for note in _claims(workspace).glob("[!.]*.claim"):
        with suppress(Timeout):
            with FileLock(note.with_suffix(".lock"), blocking=False):
                if note.exists() and instance.has_run(note.stem):
                    close(instance, note.stem)
                    remove(note)
            if not note.exists():
                remove(note.with_suffix(".lock"))


def unclaimed_runs(instance: dg.DagsterInstance, workspace: Workspace) -> set[str]:
    """Those that have left the queue, but have not reached their first step or are past their last."""
    runs = instance.get_runs(dg.RunsFilter(statuses=[s for s in UNFINISHED if s != dg.DagsterRunStatus.QUEUED]))
    return {run.run_id for run in runs if not is_claimed(workspace, run.run_id)}


def close(instance: dg.DagsterInstance, run_id: str) -> None:
    words = "The run's process was killed. The published versions are unharmed."
    run = instance.get_run_by_id(run_id)
    if run and run.status == dg.DagsterRunStatus.CANCELING:
        instance.report_run_canceled(run, words)
    elif run and not run.is_finished:
        instance.report_run_failed(run, words)


def was_killed(instance: dg.DagsterInstance, names: Names, study: str) -> bool:
    """Whether the study's last run failed though none of its steps did. One that a user cancelled does not count."""
    for run in instance.get_runs(dg.RunsFilter(job_name=names.job, tags={PARTITION: study}), limit=1):
        if run.status == dg.DagsterRunStatus.FAILURE:
            entries = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
            errors = (entry.get_dagster_event().step_failure_data.error for entry in entries)
            return all(error and error.cls_name in INTERRUPTIONS for error in errors)
    return False
