"""`tafelwerk versions`, `diff`, `name` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import WorkspaceOption, show, table, tell, workspace_at, wrong_call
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
        studies = [warehouse.published(study)[0].study] if study else warehouse.studies()
    rows, damage = [], []
    for each in studies:
        try:
            rows += _rows(warehouse, each)
        except TafelwerkError as error:
            damage.append(error)
    show(table(["study", "version", "published (UTC)", "fingerprint", "names"], rows, numbers=[1]))
    for fault in damage:
        tell(f"Error: {fault}")
    if damage:
        raise typer.Exit(1)


def _rows(warehouse: Warehouse, study: str) -> list[list[str]]:
    names, withdrawn, held = warehouse.ledger(study)["names"], warehouse.withdrawn(study), warehouse.held(study)
    rows = []
    for version in warehouse.versions(study):
        marks = [", ".join(sorted(name for name, number in names.items() if number == version.number))]
        marks += [f"(withdrawn: {withdrawn[version.number]})"] if version.number in withdrawn else []
        marks += ["(retired)"] if warehouse.is_retired(study) else []
        rows.append(_row(version, str(version.number), " ".join(marks).strip()))
    return rows + ([_row(held, HELD, "not published: waits for --accept")] if held else [])


def _row(version: Version, number: str, names: str) -> list[str]:
    manifest = version.manifest
    return [version.study, number, manifest["published_at"][:19].replace("T", " "), manifest["fingerprint"][:12], names]


def refresh(warehouse: Warehouse) -> None:
    for remark in catalog.refresh(warehouse):
        tell(f"Warning: {remark}")


def diff(
    study: StudyArgument,
    a: Annotated[str | None, typer.Argument(metavar="[A]", help="A number, a name or `held`.")] = None,
    b: Annotated[str | None, typer.Argument(metavar="[B]")] = None,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Say why two versions differ, and by how much.

    By default: the last two that are not withdrawn, or the newest and a result that is held back.
    """
    warehouse = workspace_at(workspace).warehouse
    with wrong_call():
        found = [_find(warehouse, study, which) for which in (a, b) if which]
        found = found or [warehouse.held(study) or warehouse.find(study)]
    held, withdrawn = warehouse.held(study), warehouse.withdrawn(study)
    standing = [version for version in warehouse.versions(study) if version.number not in withdrawn]
    chain = [*standing, *([held] if held else [])] or found
    pair = chain[-2:] if a is None else [*found, chain[-1]][:2]
    if len(pair) < 2:
        only = "a held result" if pair[0] == held else f"version {pair[0].number}"
        hint = " Withdrawn versions are compared only by their numbers." * bool(withdrawn)
        show(f"{study} has only {only}{' standing' * bool(withdrawn)}, so there is nothing to compare.{hint}")
        return
    from tafelwerk.warehouse.changes import compare

    changes = compare(*pair)
    old, new = (
        "the held result" if v == held else f"version {v.number}" + " (withdrawn)" * (v.number in withdrawn)
        for v in pair
    )
    show(f"{study}: {old} → {new}\n\nWhy")
    show("\n".join(f"  {cause}" for cause in changes.causes or ["nothing differs in files, settings or code"]))
    rows = [[m.label, f"{m.old:,.8g}", f"{m.new:,.8g}", m.change, m.place if m.size else ""] for m in changes.movements]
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
    refresh(warehouse)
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
        refresh(warehouse)
    files = sum(len(version.manifest["files"]) for version in published)
    show(f"All files match their manifests (versions: {len(published):,}, files: {files:,}).")
