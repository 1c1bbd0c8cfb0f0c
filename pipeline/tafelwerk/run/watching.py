"""Decides, from file sizes and times alone, which studies have changed and come to rest."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import is_litter
from tafelwerk.inputs import stamp
from tafelwerk.run.order import in_order
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.study_run import last_signature
from tafelwerk.study.base import digest
from tafelwerk.workspace import Workspace

SETTLE_SECONDS = 10
"""How long a study's files must stay as they are before it runs."""
MOST_RETRIES = 2
"""Of a run that was killed. One that memory cannot hold would be killed for ever."""


class Sighting(TypedDict):
    signature: str
    since: float
    launched: bool
    retries: NotRequired[int]


@dataclass(frozen=True)
class Survey:
    due: list[str]
    waiting: list[str]
    sightings: dict[str, Sighting]
    """To be handed to the next survey."""


def survey(
    workspace: Workspace,
    before: dict[str, Sighting],
    running: Collection[str],
    now: float,
    was_killed: Callable[[str], bool] = lambda _: False,
) -> Survey:
    """A state of a study is launched once, so a broken study is not run again until something changes.

    `was_killed` tells whether a study's last run was cut short from outside, which is no fault of the study.
    """
    found = Survey([], [], {})
    order = in_order(workspace, workspace.active_studies())
    for name, needs in order.items():
        signature = _signature(workspace, name)
        if signature is None:
            continue
        sighting = before.get(name)
        if sighting is None or sighting["signature"] != signature:
            sighting = Sighting(signature=signature, since=now, launched=False)
        is_open, retries = signature != last_signature(workspace.warehouse, name), sighting.get("retries", 0)
        if is_open and sighting["launched"] and retries < MOST_RETRIES and name not in running and was_killed(name):
            sighting = {**sighting, "launched": False, "retries": retries + 1}
        if is_open and not sighting["launched"]:
            busy = {*running, *found.due, *found.waiting}
            ready = now - sighting["since"] >= SETTLE_SECONDS and busy.isdisjoint([name, *needs])
            (found.due if ready else found.waiting).append(name)
            sighting = {**sighting, "launched": ready}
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
            return digest([str(error), [stamp(file) for file in sorted(path.parent.iterdir()) if not is_litter(file)]])
    except OSError:
        return None
    return snapshot.signature if snapshot.study.watch else None
