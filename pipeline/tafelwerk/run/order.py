"""The order of studies: one that follows another's newest version runs after it."""

from collections.abc import Iterable
from contextlib import suppress

from tafelwerk.errors import TafelwerkError
from tafelwerk.study import load_study
from tafelwerk.workspace import Workspace


def upstream(workspace: Workspace, name: str) -> list[str]:
    """The studies that this one needs up to date. A broken study needs none: its own run says what is wrong."""
    with suppress(TafelwerkError):
        warehouse = workspace.warehouse
        sources = load_study(workspace.study_file(name)).reference_sources()
        return sorted(
            {
                source.study
                for source in sources
                if source.study
                and workspace.has_study(source.study)
                and source.study != name
                and not warehouse.is_retired(source.study)
                and (source.version is None or not warehouse.versions(source.study))
            }
        )
    return []


def in_order(workspace: Workspace, names: Iterable[str]) -> dict[str, list[str]]:
    """These studies and those they need, each after its needs, with its needs."""
    ordered: dict[str, list[str]] = {}
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            needs = upstream(workspace, name)
            for need in needs:
                visit(need)
            ordered[name] = needs

    for name in names:
        visit(name)
    return ordered


def chains(order: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    """Splits an order into parts that need nothing from each other."""
    groups: list[set[str]] = []
    for name, needs in order.items():
        linked = {name, *needs}
        joined = linked.union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [joined]
    return [{name: needs for name, needs in order.items() if name in group} for group in groups]


def refuse_circle(workspace: Workspace, name: str) -> None:
    """Studies that follow each other's newest versions would publish without end."""
    circle = [other for other, needs in in_order(workspace, [name]).items() if name in needs]
    if circle:
        raise TafelwerkError(
            f"The references go round in a circle: {name} needs {circle[0]}, which needs {name}.",
            "Pin one of them with `version`, or remove it.",
        )
