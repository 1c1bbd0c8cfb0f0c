"""Puts together the segments that are shrunk toward one common table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.calendar_year import adjust_to_year
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.evidence.effects import Centre
from tafelwerk.graduation.task import Evidence, Material, Pool
from tafelwerk.rates import Rates, segment_label


def pools(
    materials: Mapping[str, Material], within: Sequence[str], lives: Callable[[], Iterable[Mapping[str, Cells]]]
) -> dict[str, Pool]:
    """By segment. Those of a pool are alike in sex and in the columns `within`.

    The cells of `materials` may be summed over the years, so `lives` reads them in full.
    """
    groups = defaultdict[str, list[str]](list)
    for label, material in materials.items():
        if material.given:
            raise TafelwerkError(
                "`shrunk` needs deaths and exposure, and the input is a finished table.", "Use `observed`."
            )
        if unknown := [column for column in within if column not in material.keys]:
            raise TafelwerkError(
                f"`within` names `{unknown[0]}`, which is not one of the study's `by` columns.",
                f"Add `{unknown[0]}` to `by`, or take it out of `within`.",
            )
        groups[segment_label({k: v for k, v in material.keys.items() if k == "sex" or k in within})].append(label)
    if groups and len(groups) == len(materials) and not set(material.keys) - {"sex", *within}:
        raise TafelwerkError(
            "`shrunk` has no segments to shrink: sexes, and the values of `within`, are kept apart.",
            "Add the column of the schemes or regions to the study's `by`, or graduate by `auto`.",
        )
    group_of = {label: name for name, labels in groups.items() for label in labels}

    @cache
    def years() -> dict[str, float]:
        centres = {name: Centre() for name in groups}
        for some in lives():
            for label, cells in some.items():
                centres[group_of[label]].add(cells)
        return {name: centre.year for name, centre in centres.items()}

    found: dict[str, Pool] = {}
    for name, labels in groups.items():
        members = [materials[label] for label in labels]
        places = {label: place for place, label in enumerate(labels)}
        pool = Pool(members, places, _whole(members), _adjust, partial(lambda name: years()[name], name))
        found |= dict.fromkeys(labels, pool)
    return found


def _whole(members: Sequence[Material]) -> Material:
    def find(name: str) -> Rates:
        first, *others = (member.find(name) for member in members)
        if not all(np.array_equal(first.qx, other.qx, equal_nan=True) for other in others):
            raise TafelwerkError(
                f"table '{name}' differs between segments that are to have one common table.",
                "Name the columns in which it differs under `within`.",
            )
        return first

    by_lives = [member.by_lives for member in members if member.by_lives]
    cells = Cells.joined([member.cells for member in members])
    return replace(members[0], cells=cells, by_lives=Cells.joined(by_lives) if by_lives else None, find=find)


def _adjust(member: Material) -> None:
    if member.spec.year:
        adjust_to_year(member, member.spec.year, Evidence())
