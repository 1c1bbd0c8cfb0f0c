"""Deaths set against those that a curve expects."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.curve import Curve
from tafelwerk.rates import Floats

POOLED_TO = 5.0
"""Neighbouring ages are pooled until they expect this many deaths."""


class Deviations(NamedTuple):
    age: Floats
    """The middle of each cell."""
    deaths: Floats
    expected: Floats
    variance: Floats

    @classmethod
    def of(cls, curve: Curve, counts: Counts) -> "Deviations":
        expected, trials = curve.expect(counts)
        return cls((counts.age + counts.age_to) / 2, counts.deaths, expected, expected * (1 - expected / trials))

    @property
    def z(self) -> Floats:
        return np.asarray((self.deaths - self.expected) / np.sqrt(np.where(self.variance > 0, self.variance, np.nan)))

    def pooled(self) -> "Deviations":
        """From the youngest age up; a thin remainder joins the last cell."""
        starts, gathered = [0], 0.0
        for index, expected in enumerate(self.expected.tolist(), 1):
            gathered += expected
            if gathered >= POOLED_TO:
                starts.append(index)
                gathered = 0.0
        weighted, deaths, total, variance = np.add.reduceat(
            [self.age * self.expected, self.deaths, self.expected, self.variance], starts[:-1] or [0], axis=1
        )
        return Deviations(weighted / total, deaths, total, variance)


def deviance(deaths: Floats, expected: Floats, trials: Floats | None = None) -> float:
    """Binomial on `trials`, and Poisson where those are infinite or absent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        of_survivors = expected - deaths
        if trials is not None and (binomial := np.isfinite(trials)).any():
            alive = (trials - deaths)[binomial]
            of_survivors[binomial] = xlogy(alive, alive / (trials - expected)[binomial])
        return float(2 * (xlogy(deaths, deaths / expected) + of_survivors).sum())
