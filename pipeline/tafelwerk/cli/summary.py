"""The closing summary of `tafelwerk run`."""

from dataclasses import dataclass
from typing import Literal

from tafelwerk.cli.common import near, show, table, tell
from tafelwerk.run.order import upstream
from tafelwerk.warehouse.versions import Version
from tafelwerk.workspace import Workspace

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class Outcome:
    study: str
    state: Literal["published", "unchanged", "held back", "failed"]
    version: Version | None = None


def summarize(workspace: Workspace, outcomes: list[Outcome]) -> None:
    if not outcomes:
        return
    rows = [[outcome.study, outcome.state, *_figures(outcome)] for outcome in outcomes]
    header = ["study", "result", "version", "deaths", "exposure", "rejects", "tables", "warnings", "report"]
    show(table(header, rows, numbers=range(2, 8)))
    published = {outcome.study for outcome in outcomes if outcome.state == "published"}
    for name in sorted(set(workspace.studies()) - {outcome.study for outcome in outcomes}) if published else []:
        if followed := published.intersection(upstream(workspace, name)):
            tell(f"{name} refers to {', '.join(sorted(followed))}; the next run of it, or the sensor, refreshes it.")


def _figures(outcome: Outcome) -> list[str]:
    version = outcome.version
    if version is None:
        return [""] * 7
    cells, notices = version.read("experience"), version.read("notices")
    warnings = notices.filter(level="warning")["message"].to_list()
    if outcome.state == "published":
        for warning in warnings[:_WARNINGS_SHOWN]:
            tell(f"{outcome.study}: warning: {warning}")
        if len(warnings) > _WARNINGS_SHOWN:
            tell(f"{outcome.study}: the dataset notices has {len(warnings) - _WARNINGS_SHOWN:,} more warnings.")
    return [
        str(version.number),
        *(f"{cells[total].sum():,.0f}" if cells.height else "" for total in ("deaths", "exposure")),
        f"{version.read('rejects').height:,}",
        f"{version.read('life_tables').n_unique(['segment', 'table_name']):,}",
        f"{len(warnings):,}",
        near(version.report),
    ]
