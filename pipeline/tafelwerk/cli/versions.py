"""`tafelwerk versions`, `diff`, `name` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import WorkspaceOption, show, table, workspace_at, wrong_call
from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.ledger import name_version
from tafelwerk.warehouse.verify import faults
from tafelwerk.warehouse.versions import HELD, Version, Warehouse

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY")]
VersionOption = Annotated[str | None, typer.Option(metavar="N", help="A number or a name. Default: the newest.")]


def versions(
    study: Annotated[str | None, typer.Argument(metavar="[STUDY]")] = None, workspace: WorkspaceOption = Path()
) -> None:
    """List the published versions."""
    warehouse = workspace_at(workspace).warehouse
    with wrong_call():
        studies = [warehouse.find(study).study] if study else warehouse.studies()
    rows = []
    for each in studies:
        names, held = warehouse.ledger(each)["names"], warehouse.held(each)
        for version in warehouse.versions(each):
            given = ", ".join(sorted(name for name, number in names.items() if number == version.number))
            rows.append(_row(version, str(version.number), given))
        rows += [_row(held, HELD, "not published: waits for --accept")] if held else []
    show(table(["study", "version", "published (UTC)", "fingerprint", "names"], rows, numbers=[1]))


def _row(version: Version, number: str, names: str) -> list[str]:
    manifest = version.manifest
    return [version.study, number, manifest["published_at"][:19].replace("T", " "), manifest["fingerprint"][:12], names]


def diff(
    study: StudyArgument,
    a: Annotated[str | None, typer.Argument(metavar="[A]", help="A number, a name or `held`.")] = None,
    b: Annotated[str | None, typer.Argument(metavar="[B]")] = None,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Say why two versions differ, and by how much.

    By default: the last two, or the newest and a result that is held back.
    """
    warehouse = workspace_at(workspace).warehouse
    with wrong_call():
        found = [_find(warehouse, study, which) for which in (a, b) if which]
        found = found or [warehouse.held(study) or warehouse.find(study)]
    held = warehouse.held(study)
    chain = [*warehouse.versions(study), *([held] if held else [])]
    pair = chain[-2:] if a is None else [*found, chain[-1]][:2]
    if len(pair) < 2:
        only = "a held result" if pair[0] == held else f"version {pair[0].number}"
        show(f"{study} has only {only}, so there is nothing to compare.")
        return
    from tafelwerk.warehouse.changes import LABELS, compare

    changes = compare(*pair)
    old, new = (f"version {version.number}" if version != held else "the held result" for version in pair)
    show(f"{study}: {old} → {new}\n\nWhy")
    show("\n".join(f"  {cause}" for cause in changes.causes or ["nothing differs in files, settings or code"]))
    rows = [
        [LABELS[m.measure], f"{m.old:,.8g}", f"{m.new:,.8g}", m.change, m.place if m.size else ""]
        for m in changes.movements
    ]
    show("\nBy how much (for each table, where it moved most)\n")
    show(table(["", "old", "new", "change", "where"], rows, numbers=[1, 2, 3]))
    for title, lines in (("New", changes.added), ("Gone", changes.removed)):
        if lines:
            show(f"\n{title}\n" + "\n".join(f"  {line}" for line in lines))


def _find(warehouse: Warehouse, study: str, which: str) -> Version:
    return (warehouse.held(study) if which == HELD else None) or warehouse.find(study, which)


def name(
    study: StudyArgument,
    label: Annotated[str, typer.Argument(metavar="NAME", help="Such as 2026-valuation.")],
    version: VersionOption = None,
    move: Annotated[bool, typer.Option("--move", help="Take the name from the version that has it.")] = False,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Name a version, for SQL and for references."""
    warehouse = workspace_at(workspace).warehouse
    with wrong_call():
        found = warehouse.find(study, version)
        name_version(warehouse, found, label, move=move)
    catalog.refresh(warehouse)
    show(f'Version {found.number} of {study} is named {label.lower()}. In SQL: FROM "{label.lower()}".life_tables')


def verify(workspace: WorkspaceOption = Path()) -> None:
    """Check every published file against its manifest.

    A lost or altered warehouse.duckdb is rebuilt from the versions.
    """
    warehouse = workspace_at(workspace).warehouse
    found = list(faults(warehouse))
    if found:
        show("\n".join(found))
        raise TafelwerkError("The warehouse is not as it was published.", "Restore these files from a backup.")
    published = warehouse.all_versions()
    if published:
        catalog.refresh(warehouse)
    files = sum(len(version.manifest["files"]) for version in published)
    show(f"All files match their manifests (versions: {len(published):,}, files: {files:,}).")
