"""An open age group, such as 85+, as evidence on the rates at its ages.

Its death rate is the mean of those rates over its lives, whose ages are unknown. They are taken to be the table's own
survivors from cohorts that grow at the rate that gives the group its size beside the ages just below it.
Where that rate is 0, the group's exposure per death is the expectation of life at its first age.
"""

from typing import NamedTuple

import numpy as np

from tafelwerk.graduation.counts import UNKNOWN, Cells, Ints
from tafelwerk.rates import Floats

_BELOW = 5
"""The ages below the group with which its size is compared."""
_GROWTH = (-0.1, 0.3)
_DOUBLING = 15
"""Years of age in which the growth doubles, since older cohorts have also lived through heavier mortality."""


class OpenGroup(NamedTuple):
    age: int
    deaths: float
    central: float
    """Like `deaths`, divided by the variance per death."""
    first: int
    """The first of the ages just below."""
    size: float
    """The group's exposure ÷ that of those ages; NaN if they have none."""

    @classmethod
    def of(cls, cells: Cells, dispersion: float) -> "OpenGroup | None":
        """Where years differ in their open group, the one with the most deaths."""
        is_open = cells.age_to == UNKNOWN
        if not cells.deaths[is_open].any():
            return None
        age = int(np.bincount(cells.age[is_open], cells.deaths[is_open]).argmax())
        group = cells[is_open & (cells.age == age)]
        if not group.central.any():
            return None
        below = cells[(cells.age_to >= age - _BELOW) & (cells.age_to < age) & np.isin(cells.year, group.year)]
        meets = below.central.any() and below.age_to.max() == age - 1
        size = group.central.sum() / below.central.sum() if meets else np.nan
        scale = dispersion * group.squared.sum() / group.initial.sum()
        return cls(age, group.deaths.sum() / scale, group.central.sum() / scale, int(below.age.min(initial=age)), size)

    def doubt(self, ages: Ints) -> Floats:
        """A further error of ln μ at these ages, by [age, 1]: real cohorts do not grow steadily. For French men since
        1950, that moves the expectation of life at the group's first age by about 3%."""
        return np.asarray(0.008 * (ages - self.age + 1).clip(0, 12), dtype=float)[:, None]

    def spread(self, force: Floats, first: int) -> tuple[Floats, float]:
        """The share of the group's exposure at each age of `force`, which starts at `first`; and the variance of the
        logarithm of its rate, which is that of its deaths and more the further the cohorts are from being equal."""
        past = first + np.arange(len(force)) - self.age
        inside, below = past >= 0, (past < 0) & (past >= self.first - self.age)
        years = past * (1 + past * inside / (2 * _DOUBLING))
        hazard = np.where(inside | below, np.clip(force, 1e-12, 5), 1e-12)
        lived = np.exp(hazard - hazard.cumsum()) * -np.expm1(-hazard) / hazard
        growth = 0.0
        for _ in range(6 if first <= self.first and not np.isnan(self.size) else 0):
            these, those = (lived * np.exp(-growth * years) * part for part in (inside, below))
            gap = np.log(these.sum() / those.sum() / self.size)
            growth = float(
                np.clip(growth + gap / (these @ years / these.sum() - those @ years / those.sum()), *_GROWTH)
            )
        shares = lived * np.exp(-growth * years) * inside
        return shares / shares.sum(), 1 / self.deaths + (0.002 + 0.25 * abs(growth)) ** 2
