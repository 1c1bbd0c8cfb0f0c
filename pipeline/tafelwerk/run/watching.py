"""Decides, from file sizes and times alone, which studies have changed and come to rest."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypedDict

from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import stamp
from tafelwerk.run.order import in_order
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.study_run import last_signature
from tafelwerk.study.base import digest
from tafelwerk.workspace import Workspace

SETTLE_SECONDS = 10
"""How long a study's files must stay as they are before it runs."""


class Sighting(TypedDict):
    signature: str
    since: float
    launched: bool


@dataclass(frozen=True)
class Survey:
    due: list[str]
    waiting: list[str]
    sightings: dict[str, Sighting]
    """To be handed to the next survey."""


def survey(workspace: Workspace, before: dict[str, Sighting], running: Collection[str], now: float) -> Survey:
    """A state of a study is launched once, so a broken study is not run again until something changes."""
    found = Survey([], [], {})
    order = in_order(workspace, workspace.studies())
    for name, needs in order.items():
        signature = _signature(workspace, name)
        if signature is None:
            continue
        sighting = before.get(name)
        if sighting is None or sighting["signature"] != signature:
            sighting = Sighting(signature=signature, since=now, launched=False)
        if not sighting["launched"] and signature != last_signature(workspace.warehouse, name):
            busy = {*running, *found.due, *found.waiting}
            ready = now - sighting["since"] >= SETTLE_SECONDS and busy.isdisjoint([name, *needs])
            (found.due if ready else found.waiting).append(name)
            sighting = Sighting(signature=signature, since=sighting["since"], launched=ready)
        found.sightings[name] = sighting
    return found


def _signature(workspace: Workspace, name: str) -> str | None:
    """None for a study that is not watched."""
    path = workspace.raw / name / "study.yaml"
    try:
        try:
            snapshot = Snapshot.take(path, workspace.warehouse, hashed=False)
        except TafelwerkError as error:
            # One run shows the error in the UI.
            return digest([str(error), [stamp(file) for file in sorted(path.parent.iterdir())]])
    except OSError:
        return None
    return snapshot.signature if snapshot.study.watch else None
