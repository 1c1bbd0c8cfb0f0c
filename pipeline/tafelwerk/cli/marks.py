"""`tafelwerk retire` and `withdraw`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import WorkspaceOption, show, tell, workspace_at, wrong_call
from tafelwerk.cli.versions import StudyArgument, refresh
from tafelwerk.errors import TafelwerkError, pasteable
from tafelwerk.files import locked
from tafelwerk.warehouse.ledger import set_retired, withdraw_version
from tafelwerk.warehouse.versions import Version
from tafelwerk.workspace import Workspace


def retire(study: StudyArgument, workspace: WorkspaceOption = Path()) -> None:
    """Take a study out of the current relations. Its history stays.

    Nothing runs it any more, until it is run by name.
    """
    folder = workspace_at(workspace)
    with wrong_call():
        folder.warehouse.published(study)
    with _between_runs(folder, study):
        set_retired(folder.warehouse, study, True)
    show(f"{study} is retired. Its versions stay under `history`, and under their names.")
    if study in folder.studies():
        show(f"To bring it back: tafelwerk run {pasteable(study)}")
    if followers := _referring(folder, study, None):
        tell(f"These studies still follow it, and keep its last version: {', '.join(followers)}.")


def withdraw(
    study: StudyArgument,
    version: Annotated[str, typer.Argument(metavar="VERSION", help="A number or a name.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It stays with the version.")],
    workspace: WorkspaceOption = Path(),
) -> None:
    """Mark a version as wrong. The one before it is current again, and its files stay."""
    folder = workspace_at(workspace)
    warehouse = folder.warehouse
    with wrong_call():
        found = warehouse.find(study, version)
    with _between_runs(folder, study), wrong_call():
        was_newest = warehouse.newest(study) == found
        withdraw_version(warehouse, found, reason)
    newest = None if warehouse.is_retired(study) else warehouse.newest(study)
    current = f"Version {newest.number} is current." if newest else "The study has no current version."
    show(f"Version {found.number} of {study} is withdrawn. {current}")
    names = [name for name, number in warehouse.ledger(study)["names"].items() if number == found.number]
    for name in names:
        move = f" To move it: tafelwerk name {pasteable(study)} {name} --move" if newest else ""
        tell(f"The name {name} still gives the withdrawn version.{move}")
    if was_newest and (followers := _referring(folder, study, None)):
        tell(f"These studies follow it, and keep the withdrawn rates until they are run: {', '.join(followers)}.")
    if pinned := _referring(folder, study, found):
        tell(f"These studies are pinned to the withdrawn version: {', '.join(pinned)}.")


@contextmanager
def _between_runs(workspace: Workspace, study: str) -> Iterator[None]:
    from tafelwerk.run.housekeeping import lock_file

    with locked(lock_file(workspace.warehouse, study), lambda: tell(f"Waiting for a run of {study} to end.")):
        yield
    refresh(workspace.warehouse)


def _referring(workspace: Workspace, study: str, pinned_to: Version | None) -> list[str]:
    """The studies that are pinned to that version of it, or with None follow its newest."""
    from tafelwerk.study import load_study

    found = []
    for name in workspace.active_studies():
        with suppress(TafelwerkError):
            sources = load_study(workspace.study_file(name)).reference_sources()
            pins = (source.version for source in sources if source.study == study)
            if any((pin and workspace.warehouse.find(study, pin)) == pinned_to for pin in pins):
                found.append(name)
    return found
