"""The experience of all segments of a pool, as arrays that are fitted at once."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tafelwerk.graduation.counts import UNKNOWN, Cells, Counts
from tafelwerk.graduation.task import Pool, Task
from tafelwerk.rates import Floats
from tafelwerk.study.pieces import MAX_AGE


class PoolRows:
    """The rows of all segments at the ages to fit, in deaths or in amounts. Each row has an entry for each age."""

    def __init__(self, task: Task, pool: Pool, by_lives: bool = False) -> None:
        members = [replace(member, dispersion=task.material.dispersion, pool=pool) for member in pool.members]
        for member in members:
            pool.adjust(member)
            if by_lives and member.by_lives:
                member.cells = member.by_lives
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
