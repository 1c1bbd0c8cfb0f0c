"""The effects of duration and calendar year, from deaths compared within each age, so that no graduation is needed.

The model is Poisson, with a free level for each age and ln μ linear in some terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tafelwerk.graduation.counts import UNKNOWN, Cells, Ints
from tafelwerk.rates import Floats

LONGEST = 15
"""Durations from so many years after the first are taken together."""
_AGES = 1000
"""More than any age, or any month that stands in for one."""


class Effects(NamedTuple):
    coefficients: Floats
    covariance: Floats
    fitted: Floats
    """The deaths expected in each row."""
    likelihood: float


class Strata(NamedTuple):
    """One row for each age with deaths, duration and year. An axis that some cell lacks is `UNKNOWN` throughout."""

    age: Ints
    level: Ints
    """Numbers the ages and age groups."""
    duration: Ints
    year: Ints
    deaths: Floats
    expected: Floats
    """At the crude rate of the age."""

    @classmethod
    def of(cls, cells: Cells, dispersion: float = 1.0) -> "Strata":
        cells = cells[(cells.age_to != UNKNOWN) & (cells.central > 0)]
        duration, year = (np.where((axis == UNKNOWN).any(), UNKNOWN, axis) for axis in (cells.duration, cells.year))
        ages = cells.age * 1000 + cells.age_to
        return cls._summed(ages, duration, year, cells.deaths / dispersion, cells.central)

    @classmethod
    def together(cls, parts: Sequence["Strata"]) -> "Strata":
        """Each part keeps its own level at each age, so that a change in their mix is no effect."""
        age, _, duration, year, deaths, expected = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        duration, year = (np.where((axis == UNKNOWN).any(), UNKNOWN, axis) for axis in (duration, year))
        return cls._summed(age * 1000, duration, year, deaths, expected)

    @classmethod
    def _summed(cls, ages: Ints, duration: Ints, year: Ints, deaths: Floats, weight: Floats) -> "Strata":
        duration = np.minimum(duration, duration.min(initial=999) + LONGEST)
        kept = np.isin(ages, ages[deaths > 0])
        keys, row = np.unique(((ages * 1000 + duration + 1) * 10_000 + year + 1)[kept], return_inverse=True)
        died, weight = (np.bincount(row, values[kept], len(keys)).astype(float) for values in (deaths, weight))
        level = np.unique(keys // 10**7, return_inverse=True)[1]
        expected = weight * (np.bincount(level, died) / np.bincount(level, weight))[level]
        return cls(keys // 10**10, level, keys // 10_000 % 1000 - 1, keys % 10_000 - 1, died, expected)

    def wearing_off(self, periods: Sequence[int]) -> Floats:
        """For each period, a term that falls ever more slowly from 1 at the first duration to 0 at its end."""
        left = 1 - np.arange(LONGEST + 1)[:, None] / np.array(periods)
        return np.asarray((left.clip(0) ** 1.5)[self.duration - self.duration.min()], dtype=float)

    def score(self, terms: Floats, fitted: Floats) -> tuple[Floats, Floats]:
        """The slope of the log-likelihood in each term's coefficient, and their information."""
        starts = np.flatnonzero(np.diff(self.level, prepend=-1))
        weighted = terms * fitted[:, None]
        by_level = np.add.reduceat(weighted, starts)
        information = terms.T @ weighted - by_level.T / np.add.reduceat(fitted, starts) @ by_level
        return terms.T @ (self.deaths - fitted), information

    def fit(self, terms: Floats, spread: Floats) -> Effects:
        """`spread` is the prior standard deviation of each coefficient."""
        totals, precision = np.bincount(self.level, self.deaths), spread**-2.0

        def at(coefficients: Floats) -> tuple[Floats, float]:
            tilted = self.expected * np.exp((terms @ coefficients).clip(-50, 50))
            fitted = tilted * (totals / np.bincount(self.level, tilted))[self.level]
            return fitted, float(self.deaths @ np.log(fitted / self.expected) - precision @ coefficients**2 / 2)

        found, fitted, likelihood = np.zeros(len(spread)), self.expected, 0.0
        for _ in range(50):
            slope, information = self.score(terms, fitted)
            covariance = np.linalg.inv(information + np.diag(precision)).astype(float)
            step = covariance @ (slope - precision * found)
            if step @ (slope - precision * found) < 1e-6:
                break
            for length in 0.5 ** np.arange(20):
                fitted, reached = at(found + length * step)
                if reached >= likelihood:
                    break
            found, likelihood = found + length * step, reached
        return Effects(found, covariance, fitted, likelihood)


class Centre:
    """Finds the calendar year whose rates some pooled cells have. 2008.0 is the middle of 2008.

    Under a steady trend it lies half way between the mean year of the deaths and that of the deaths expected.
    """

    def __init__(self) -> None:
        self._sums = np.zeros((4, _AGES))
        self._first: int | None = None
        self._undated = False

    def add(self, cells: Cells) -> "Centre":
        if len(cells.year):
            self._undated |= bool((cells.year == UNKNOWN).any())
            self._first = int(cells.year[0]) if self._first is None else self._first
            since = cells.year - self._first
            measures = cells.deaths, cells.central, cells.deaths * since, cells.central * since
            self._sums += [np.bincount(cells.age, measure, _AGES) for measure in measures]
        return self

    @property
    def year(self) -> float:
        """NaN without years."""
        deaths, central, died_in, lived_in = self._sums
        if self._first is None or self._undated or not central.any():
            return np.nan
        if not deaths.any():
            return float(self._first + lived_in.sum() / central.sum())
        crude = np.divide(deaths, central, out=np.zeros(_AGES), where=central > 0)
        return float(self._first + (died_in.sum() + crude @ lived_in) / (deaths.sum() + crude @ central))


def central_year(cells: Cells) -> float:
    return Centre().add(cells).year
