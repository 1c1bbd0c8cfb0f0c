"""How long selection lasts, and how strong it is in each policy year."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from tafelwerk import intervals
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.curve import Z95, Curve
from tafelwerk.graduation.task import Evidence, Material
from tafelwerk.rates import Floats

_LONGEST = 15
"""The longest select period that the test considers."""


class SelectPeriod(NamedTuple):
    years: int
    counts: Counts
    """By age and duration."""
    p_values: list[float]
    """By duration."""

    @classmethod
    def find(cls, material: Material, years: int | None) -> "SelectPeriod":
        """Unless `years` is given, the period ends at the first duration from which no selection shows.

        Lighter mortality counts at the 5% level. So does heavier mortality once it has shown at 1%.
        """
        counts = material.cells.counts(material.dispersion, material.cells.axis("duration"))
        longest = int(counts.column.max(initial=0))
        p_values, adverse = [], False
        for t in range(min(longest, max(_LONGEST, years or 0)) + 1):
            lighter = _none_left(counts[counts.column >= t], t)
            adverse = 1 - lighter < (0.05 if adverse else 0.01)
            p_values.append(1 - lighter if adverse else lighter)
        if years is None:
            years = next((t for t, p in enumerate(p_values) if not p < 0.05), len(p_values) - 1)
        if absent := sorted(set(range(years)) - set(counts.column.tolist())) or ([years] if years > longest else []):
            raise TafelwerkError(
                f"a select period of {years} years needs exposure at durations 0-{years}; {absent[0]} has none.",
                "Use single durations counted from 0, shorten `years`, or give the `factors`.",
            )
        return cls(years, counts, p_values)

    def factors(self, table: Curve, evidence: Evidence) -> tuple[Floats, Floats, list[tuple[Any, ...]]]:
        """Actual ÷ expected on the ultimate rates in each select year, their standard errors, and `selection` rows."""
        counts, shown = self.counts.between(table.first, table.last), len(self.p_values)
        by_row = counts.initial * counts.mean(table.q, table.first)
        deaths, expected, real_deaths, real_expected = (
            np.bincount(counts.column, values, shown)[:shown].astype(float)
            for values in (counts.deaths, by_row, counts.deaths * counts.scale, by_row * counts.scale)
        )
        if not expected[: self.years].all():
            raise TafelwerkError(
                "a select year has no exposure at the table's ages.", "Widen `ages`, or shorten `years`."
            )
        expected[expected == 0] = np.nan
        low, high = intervals.poisson(deaths)
        # A factor of the select period is a ratio to rates that are estimates too, from other deaths.
        for t in np.flatnonzero(deaths[: self.years]):
            weights = counts.spread(by_row * (counts.column == t), table.ages) / expected[t]
            more = Z95 * np.linalg.norm(weights @ table.errors)
            low[t], high[t] = (
                deaths[t] * np.exp(side * np.hypot(np.log(end[t] / deaths[t]), more))
                for side, end in ((-1, low), (1, high))
            )
        columns = real_deaths, real_expected, deaths / expected, low / expected, high / expected, self.p_values
        rows = [(t, *map(float, row), t < self.years) for t, row in enumerate(zip(*columns, strict=True))]
        counted, expected = deaths[: self.years], expected[: self.years]
        for t in np.flatnonzero(counted == 0):
            evidence.warn(
                "empty_select_year", f"duration {t} has no deaths; its selection factor rests on half a death."
            )
        counted = np.where(counted > 0, counted, np.minimum(0.5, expected))
        return counted / expected, np.sqrt(counted) / expected, rows

    def describe(self, evidence: Evidence) -> None:
        evidence.parameter("years", self.years)
        if not self.years:
            evidence.note(
                "no selection", f"no selection shows (p = {self.p_values[0]:.2f}), so the table is aggregate."
            )


def _none_left(counts: Counts, duration: int) -> float:
    """The one-sided p-value of a log-rank test within ages, against lighter mortality that halves in effect each year.

    It compares durations at the same age only, so it needs no graduation.
    """
    age = np.unique(counts.age * 1000 + counts.age_to, return_inverse=True)[1]
    score = 0.5 ** (counts.column - duration)
    share = counts.central / np.bincount(age, counts.central)[age]
    centred = score - np.bincount(age, share * score)[age]
    variance = np.bincount(age, counts.deaths)[age] * share @ centred**2
    return float(ndtr(counts.deaths @ centred / np.sqrt(variance))) if variance > 1e-12 else np.nan
