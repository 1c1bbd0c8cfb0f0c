"""`tafelwerk run`."""

from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import MemoryOption, SchedulerOption, ThreadsOption, WorkspaceOption, workspace_at, wrong_call
from tafelwerk.errors import TafelwerkError
from tafelwerk.workspace import Workspace


def run(
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STUDY|FILE]...", help="Studies by name, or data files. Default: all studies."),
    ] = None,
    workspace: WorkspaceOption = Path(),
    accept: Annotated[bool, typer.Option("--accept", help="Publish what a study's limits held back.")] = False,
    memory: MemoryOption = None,
    threads: ThreadsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Publish the studies that have changed.

    A bare data file first gets a study of its own under data/raw.
    """
    from tafelwerk.cli.batch import Batch
    from tafelwerk.cli.summary import summarize, tell_left_out
    from tafelwerk.cli.targets import studies_for
    from tafelwerk.run import housekeeping

    folder = Workspace(workspace.resolve()) if targets else workspace_at(workspace)
    names, refused = studies_for(folder, targets) if targets else (folder.active_studies(), False)
    with wrong_call():
        if not folder.studies() and not refused:
            raise TafelwerkError(f"There is no study in {folder.raw}.", "Start with a file: tafelwerk run FILE")
    housekeeping.expire(folder)
    outcomes = Batch(folder, tuple(names) if accept else (), memory, threads, scheduler).run(names)
    summarize(folder, outcomes)
    if not targets:
        tell_left_out(folder)
    if refused or any(outcome.version is None for outcome in outcomes):
        raise typer.Exit(1)
