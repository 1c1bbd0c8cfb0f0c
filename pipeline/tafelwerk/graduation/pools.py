"""Puts together the segments that are shrunk toward one common table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.calendar_year import adjust_to_year
from tafelwerk.graduation.counts import UNKNOWN, Cells, Counts
from tafelwerk.graduation.task import Evidence, Material, Pool, Task
from tafelwerk.rates import Floats, Rates, segment_label
from tafelwerk.study.pieces import MAX_AGE


def pools(materials: Mapping[str, Material], within: Sequence[str]) -> dict[str, Pool]:
    """By segment. Those of a pool are alike in sex and in the columns `within`."""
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
    found = {}
    for labels in groups.values():
        members = [replace(materials[label]) for label in labels]
        places = {segment_label(member.keys): place for place, member in enumerate(members)}
        found |= dict.fromkeys(labels, Pool(members, places, _whole(members)))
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


class PoolRows:
    """The rows of all segments at the ages to fit, in deaths or in amounts. Each row has an entry for each age."""

    def __init__(self, task: Task, pool: Pool) -> None:
        members = [replace(member, dispersion=task.material.dispersion, pool=pool) for member in pool.members]
        for member in members:
            if member.spec.year:
                adjust_to_year(member, member.spec.year, Evidence())
        self.cells, self._size = [member.cells for member in members], len(members)
        parts = [member.counts.between(*(task.piece.fit or task.piece.ages or (0, MAX_AGE))) for member in members]

        def each(name: str) -> NDArray[Any]:
            return np.concatenate([getattr(part, name).ravel() for part in parts])

        self._ages, self._scale = (each("age"), each("age_to")), each("scale")
        self._deaths, self._initial, self._central = (each(n) * self._scale for n in ("deaths", "initial", "central"))
        self._owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        widths = np.array([part.shares.shape[1] for part in parts])
        self._row = np.repeat(np.arange(len(self._owner)), widths[self._owner])
        self._age, self._exposure = each("members"), each("shares") * self._central[self._row]

    def together(self, factors: Floats) -> Counts:
        """With each segment's exposure scaled by its factor."""
        initial, central = (exposure * factors[self._owner] for exposure in (self._initial, self._central))
        none = np.full(len(initial), UNKNOWN)
        return Cells(*self._ages, none, none, self._deaths, initial, central, initial * self._scale).counts()

    def against(self, force: Floats) -> tuple[Floats, Floats]:
        """Actual and expected deaths by [segment, age]. An age group's deaths lie where they are expected.

        By amounts, a segment counts in one unit at all ages, so that its ratio is that of its claims.
        """
        expected, owner = self._exposure * force[self._age], self._owner[self._row]
        by_row = np.bincount(self._row, expected)
        deaths = expected * (self._deaths / np.where(by_row > 0, by_row, np.inf))[self._row]
        total, variance = (np.bincount(self._owner, by_row * scale, self._size) for scale in (1, self._scale))
        weight, cell = (total / np.where(variance > 0, variance, 1))[owner], owner * len(force) + self._age
        actual, usual = (np.bincount(cell, values * weight, self._size * len(force)) for values in (deaths, expected))
        return actual.reshape(self._size, -1).astype(float), usual.reshape(self._size, -1).astype(float)
