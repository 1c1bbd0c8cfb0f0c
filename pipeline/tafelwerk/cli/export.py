"""`tafelwerk export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import WorkspaceOption, near, show, tell, workspace_at, wrong_call
from tafelwerk.cli.versions import StudyArgument, VersionOption
from tafelwerk.errors import TafelwerkError


class Format(StrEnum):
    xlsx = "xlsx"
    csv = "csv"
    xtbml = "xtbml"


_FORMAT_OF = {".xlsx": Format.xlsx, ".csv": Format.csv, ".xml": Format.xtbml, ".xtbml": Format.xtbml}


def export(
    study: StudyArgument,
    form: Annotated[Format, typer.Option("--format")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="A file, or a folder.")],
    version: VersionOption = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="Only this table.")] = None,
    segment: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this segment, such as sex=M.")] = None,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Hand a version's tables to other tools."""
    warehouse = workspace_at(workspace).warehouse
    from tafelwerk.cli.export_targets import check_targets
    from tafelwerk.warehouse.exports import EXPORTERS, FILES, Scope

    with wrong_call():
        if out.resolve().is_relative_to(warehouse.root.resolve()):
            raise TafelwerkError(f"{out} is inside the warehouse, which only runs write to.", "Choose another --out.")
        if _FORMAT_OF.get(out.suffix.lower(), form) != form:
            raise TafelwerkError(f"{out} is no name for a file in {form}.", "Change its suffix, or --format.")
        found = warehouse.find(study, version)
        scope = Scope(found, table, segment)
        check_targets(workspace_at(workspace), found, list(FILES[form](scope, out)))
    if reason := warehouse.withdrawn(study).get(found.number):
        tell(f"Warning: version {found.number} of {study} is withdrawn: {reason}")
    elif version is None and warehouse.is_retired(study):
        tell(f"Warning: {study} is retired; this is its last version.")
    for path in EXPORTERS[form](scope, out):
        show(near(path))
