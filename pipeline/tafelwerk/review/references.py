"""The checks of the studies that a study refers to. They can fail while the study itself is unchanged."""

from collections.abc import Iterator
from dataclasses import dataclass

from tafelwerk.errors import Notice
from tafelwerk.review.findings import Checks
from tafelwerk.warehouse.versions import Version
from tafelwerk.workspace import Workspace


@dataclass(frozen=True)
class Referred:
    name: str
    """Of the reference."""
    version: Version
    pinned: bool
    workspace: Workspace


ON_REFERENCES = Checks[Referred]("input")


def review_reference(referred: Referred) -> list[Notice]:
    return list(ON_REFERENCES.run(referred))


@ON_REFERENCES.check(
    cause="A reference follows the newest version of a study that was renamed, removed or retired.",
    effect="It keeps that study's last rates for ever, whatever is published under another name.",
    remedy="Give the study's new name in the reference. To keep the old rates on purpose, pin them with `version`.",
)
def reference_gone(referred: Referred) -> Iterator[str]:
    study, workspace = referred.version.study, referred.workspace
    if not referred.pinned and study not in workspace.active_studies():
        state = "is retired" if workspace.warehouse.is_retired(study) else "has no folder any more"
        yield (
            f"Reference '{referred.name}' follows the study {study}, which {state}, "
            f"so it stays at version {referred.version.number}."
        )


@ON_REFERENCES.check(
    cause="A reference is pinned to a version that has been withdrawn.",
    effect="The study rests on rates that were found to be wrong.",
    remedy="Give another `version` in the reference, or move the name that it uses with `tafelwerk name --move`.",
)
def reference_withdrawn(referred: Referred) -> Iterator[str]:
    version = referred.version
    if reason := referred.workspace.warehouse.withdrawn(version.study).get(version.number):
        which = f"version {version.number} of {version.study}"
        yield f"Reference '{referred.name}' is {which}, which is withdrawn: {reason}"
