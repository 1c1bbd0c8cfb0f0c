"""`tafelwerk run`."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tafelwerk.cli.common import (
    MemoryOption,
    SchedulerOption,
    ThreadsOption,
    WorkspaceOption,
    tell,
    workspace_at,
    wrong_call,
)
from tafelwerk.errors import HeldBack, TafelwerkError, system_faults_explained
from tafelwerk.progress import Throttled
from tafelwerk.workspace import Workspace

if TYPE_CHECKING:
    from tafelwerk.cli.summary import Outcome
    from tafelwerk_assets.launch import Launcher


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
    from tafelwerk.cli.summary import Outcome, summarize
    from tafelwerk.cli.targets import studies_for
    from tafelwerk.run import housekeeping
    from tafelwerk.run.order import in_order

    folder = Workspace(workspace.resolve()) if targets else workspace_at(workspace)
    names, refused = studies_for(folder, targets) if targets else (folder.studies(), False)
    with wrong_call():
        if not names and not refused:
            raise TafelwerkError(f"There is no study in {folder.raw}.", "Start with a file: tafelwerk run FILE")
    housekeeping.expire(folder)
    runner = _Runner(folder, memory, threads, scheduler)
    outcomes: dict[str, Outcome] = {}
    for name, needs in in_order(folder, names).items():
        try:
            _mention_failed(needs, outcomes)
            with system_faults_explained():
                outcomes[name] = runner.run(name, accept=accept and name in names)
        except TafelwerkError as error:
            outcomes[name] = Outcome(name, "held back" if isinstance(error, HeldBack) else "failed")
            tell(f"{name}: {error}")
    summarize(folder, list(outcomes.values()))
    if refused or any(outcome.version is None for outcome in outcomes.values()):
        raise typer.Exit(1)


def _mention_failed(needs: list[str], outcomes: dict[str, "Outcome"]) -> None:
    for need in needs:
        if need in outcomes and outcomes[need].state == "failed":
            tell(f"{need} failed, so the studies that refer to it use its last published version, if it has one.")


class _Runner:
    """Loads Dagster only when some study has changed."""

    def __init__(self, workspace: Workspace, memory: str | None, threads: int | None, scheduler: str | None) -> None:
        self._workspace, self._memory, self._threads, self._scheduler = workspace, memory, threads, scheduler
        self._study = ""

    def _tell(self, line: str) -> None:
        tell(f"{self._study}: {line}")

    @cached_property
    def _launcher(self) -> "Launcher":
        from tafelwerk_assets import TafelwerkResource
        from tafelwerk_assets.launch import Launcher

        resource = TafelwerkResource(
            workspace=str(self._workspace.root), memory=self._memory, threads=self._threads, scheduler=self._scheduler
        )
        return Launcher(resource, self._tell)

    def run(self, name: str, *, accept: bool) -> "Outcome":
        from tafelwerk.cli.summary import Outcome
        from tafelwerk.run.study_run import StudyRun

        self._study = name
        # A study file that cannot be read fails again in Dagster, so that the UI's history has the error too.
        with StudyRun(self._workspace, name, progress=Throttled(self._tell)) as study, suppress(TafelwerkError):
            if study.unchanged():
                return Outcome(name, "unchanged", study.publish())
        self._tell("running")
        published = self._launcher.run(name, accept=accept)
        return Outcome(name, "published" if published else "unchanged", self._workspace.warehouse.find(name))
