"""Graduated rates at consecutive ages, with what is known of their precision."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.rates import Floats, Rates

Z95 = 1.959963984540054


def to_force(q: Floats) -> Floats:
    """−ln(1 − q): infinite at q = 1, NaN above."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log1p(-q)


def to_rate(force: Floats) -> Floats:
    return -np.expm1(-force)


@dataclass(frozen=True, eq=False, kw_only=True)
class BandedRates(Rates):
    """A table of the study itself, whose band is known."""

    low: Floats
    high: Floats


def band(force: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The 95% band of q, from the standard error of the logarithm of the force."""
    width = np.exp(np.minimum(Z95 * error, 50))
    return to_rate(force / width), to_rate(force * width)


@dataclass(frozen=True, eq=False)
class Curve:
    ages: Ints
    q: Floats
    low: Floats
    high: Floats
    force: Floats
    """μ at x + ½ where deaths are Poisson on central exposure; NaN where they are binomial on initial exposure."""
    mu: Floats
    """μ at exact age x, where a law gives it."""
    leverage: Floats
    """The degrees of freedom that the fit spends at each age."""
    searched: Floats
    """Further degrees of freedom, spent on finding knots. χ² loses them; AIC does not, to compare with given knots."""
    method: NDArray[np.object_]

    @classmethod
    def of_rate(
        cls, method: str, ages: Ints, q: Floats, error: Floats | None = None, leverage: Floats | None = None
    ) -> "Curve":
        """From q and its standard error."""
        absent = np.full(len(ages), np.nan)
        low, high = absent, absent
        if error is not None:
            inside = np.where((q > 0) & (q < 1), q, np.nan)
            low, high = band(to_force(inside), error / ((1 - inside) * to_force(inside)))
        none = np.zeros(len(ages))
        spent = none if leverage is None else leverage
        return cls(ages, q, low, high, absent, absent, spent, none, np.full(len(ages), method, dtype=object))

    @classmethod
    def of_force(
        cls, method: str, ages: Ints, force: Floats, error: Floats | None = None, leverage: Floats | None = None
    ) -> "Curve":
        """From μ at x + ½ and the standard error of its logarithm."""
        curve = cls.of_rate(method, ages, to_rate(force), leverage=leverage)
        low, high = (curve.low, curve.high) if error is None else band(force, error)
        return replace(curve, force=force, low=low, high=high)

    @classmethod
    def joined(cls, curves: Sequence["Curve"]) -> "Curve":
        if len(curves) == 1:
            return curves[0]
        return cls(*(np.concatenate([getattr(curve, field.name) for curve in curves]) for field in fields(cls)))

    @property
    def first(self) -> int:
        return int(self.ages[0])

    @property
    def last(self) -> int:
        return int(self.ages[-1])

    @property
    def error(self) -> Floats:
        """The standard error of the logarithm of the force, as the band implies it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(to_force(self.q) / to_force(self.low)) / Z95)

    def between(self, first: int, last: int) -> "Curve":
        if first <= self.first and last >= self.last:
            return self
        kept = (self.ages >= first) & (self.ages <= last)
        return Curve(*(getattr(self, field.name)[kept] for field in fields(self)))

    def with_(self, **changes: Any) -> "Curve":
        return replace(self, **changes)

    def expect(self, counts: Counts) -> tuple[Floats, Floats]:
        """The deaths expected in rows that lie within the curve, and the lives at risk (infinite for Poisson rows)."""
        force = counts.mean(self.force, self.first)
        binomial = np.isnan(force)
        if not binomial.any():
            return counts.central * force, np.full(len(counts), np.inf)
        expected = np.where(binomial, counts.initial * counts.mean(self.q, self.first), counts.central * force)
        return expected, np.where(binomial, counts.trials, np.inf)
