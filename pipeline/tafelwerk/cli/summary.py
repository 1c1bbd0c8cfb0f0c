"""The closing summary of `tafelwerk run`."""

from dataclasses import dataclass
from typing import Literal

from tafelwerk.cli.common import near, show, table, tell
from tafelwerk.errors import pasteable
from tafelwerk.run.order import upstream
from tafelwerk.study.decrements import Words
from tafelwerk.warehouse.versions import Version
from tafelwerk.workspace import Workspace

_SHOWN_OF_A_CODE = 3


@dataclass(frozen=True)
class Outcome:
    study: str
    state: Literal["published", "unchanged", "held back", "failed"]
    version: Version | None = None
    remarks: tuple[str, ...] = ()
    """About the warehouse, so several studies may have the same."""


def summarize(workspace: Workspace, outcomes: list[Outcome]) -> None:
    if not outcomes:
        return
    for outcome in outcomes:
        held = workspace.warehouse.held(outcome.study) if outcome.state == "held back" else None
        if version := outcome.version if outcome.state == "published" else held:
            _tell_findings(outcome.study, version)
    for remark in dict.fromkeys(remark for outcome in outcomes for remark in outcome.remarks):
        tell(f"Warning: {remark}")
    counted = set(filter(None, map(_counted, outcomes)))
    heading = counted.pop() if len(counted) == 1 else "deaths"
    rows = [[outcome.study, outcome.state, *_figures(outcome, heading)] for outcome in outcomes]
    header = ["study", "result", "version", heading, "exposure", "rejects", "tables", "warnings", "report"]
    show(table(header, rows, numbers=range(2, 8)))
    published = {outcome.study for outcome in outcomes if outcome.state == "published"}
    for name in sorted(set(workspace.active_studies()) - {outcome.study for outcome in outcomes}) if published else []:
        if followed := published.intersection(upstream(workspace, name)):
            tell(f"{name} refers to {', '.join(sorted(followed))}; the next run of it, or the sensor, refreshes it.")


def tell_left_out(workspace: Workspace) -> None:
    """The studies that a run of all passes over."""
    warehouse, studies = workspace.warehouse, workspace.studies()
    for name in warehouse.studies():
        if name in studies and warehouse.is_retired(name):
            tell(f"{name} is retired, and is not run. To bring it back: tafelwerk run {pasteable(name)}")
        elif name not in studies and warehouse.versions(name) and not warehouse.is_retired(name):
            tell(
                f"{name} has no folder any more, but its tables still count as current. "
                f"To take them out: tafelwerk retire {pasteable(name)}"
            )


def _tell_findings(study: str, version: Version) -> None:
    """The first few of each code, so that no finding hides behind another."""
    found = version.read("notices").drop_nulls("code")
    for (level, code), rows in found.filter(found["level"] != "acknowledged").group_by(
        "level", "code", maintain_order=True
    ):
        for message in rows["message"].head(_SHOWN_OF_A_CODE):
            tell(f"{study}: {level}: {message} [{code}]")
        if (more := rows.height - _SHOWN_OF_A_CODE) > 0:
            tell(f"{study}: the dataset notices has {more:,} more of [{code}].")


def _counted(outcome: Outcome) -> str | None:
    return Words.of(outcome.version.manifest["settings"].get("decrement")).many if outcome.version else None


def _figures(outcome: Outcome, heading: str) -> list[str]:
    version = outcome.version
    if version is None:
        return [""] * 7
    from tafelwerk.shelf import height
    from tafelwerk.warehouse.frames import tables_in, totals

    cells, deaths, exposure = totals(version.scan("experience"))
    warnings = version.read("notices").filter(level="warning")
    many = _counted(outcome)
    events = "" if many == heading else f" {many}"
    return [
        str(version.number),
        f"{deaths:,.0f}{events}" if cells else "",
        f"{exposure:,.0f}" if cells else "",
        f"{height([version.scan('rejects')]):,}",
        f"{len(tables_in(version.scan('life_tables'))):,}",
        f"{len(warnings):,}",
        near(version.report),
    ]
