"""Looks after `.work/`: what a killed run left, and working copies of personal records."""

import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tafelwerk.files import move, remove
from tafelwerk.warehouse.versions import HELD, Warehouse
from tafelwerk.workspace import Workspace

KEEP_DAYS = 45
"""Long enough for a monthly run to find last month's files still loaded."""


def lock_file(warehouse: Warehouse, study: str) -> Path:
    return warehouse.work / "locks" / study


def fresh_scratch(warehouse: Warehouse, study: str) -> Path:
    """An empty, private folder on the versions' file system. Needs the study's lock."""
    scratch = warehouse.work_of(study) / "scratch"
    remove(scratch)
    scratch.mkdir(mode=0o700, parents=True, exist_ok=True)
    return scratch


def records_folder(warehouse: Warehouse, study: str, code: str) -> Path:
    """Where this code keeps the study's loaded records, which only their owner may read. Needs the study's lock."""
    private = warehouse.work_of(study) / "records"
    private.mkdir(mode=0o700, parents=True, exist_ok=True)
    private.chmod(0o700)
    private.touch()
    folder = private / code[:12]
    for other in private.iterdir():
        if other != folder:
            remove(other)
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def discard_held(warehouse: Warehouse, study: str, scratch: Path) -> None:
    """Moves a held result into the scratch folder, so that it is never seen half deleted."""
    with suppress(FileNotFoundError):
        move(warehouse.work_of(study) / HELD, scratch / HELD)


def expire(workspace: Workspace) -> None:
    """Deletes the working files of studies that are gone, and loaded records that no run has used for long."""
    warehouse, studies = workspace.warehouse, workspace.studies()
    for folder in filter(Path.is_dir, warehouse.work_of("").glob("*")):
        with suppress(Timeout, FileNotFoundError), FileLock(lock_file(warehouse, folder.name), blocking=False):
            remove(folder / "scratch")
            if folder.name not in studies:
                remove(folder)
            elif time.time() - (folder / "records").stat().st_mtime > KEEP_DAYS * 86400:
                remove(folder / "records")
