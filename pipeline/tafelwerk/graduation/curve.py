"""Graduated rates at consecutive ages, with what is known of their precision."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.rates import Floats, Rates, rebased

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
    pattern: Floats

    def on_basis(self, basis: str | None) -> Self:
        shift = self.half_years_to(basis)
        return replace(super().on_basis(basis), low=rebased(self.low, shift), high=rebased(self.high, shift))


def band(force: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The 95% band of q, from the standard error of the logarithm of the force."""
    width = np.exp(np.minimum(Z95 * error, 50))
    return to_rate(force / width), to_rate(force * width)


def fewer_sources(errors: Floats) -> Floats:
    """Errors by [age, source] that leave out less than a ten-thousandth of any age's variance."""
    # The slight tilt keeps the last digits of the data from choosing the first pivot.
    size = (np.sqrt(np.einsum("ij,ij->i", errors, errors)) * (1 + 1e-9 * np.arange(len(errors))))[:, None]
    pattern = errors / size
    factor, order, rank, _ = lapack.dpstrf(pattern @ pattern.T, tol=1e-4, lower=1)
    return np.asarray(np.tril(factor[:, :rank])[order.argsort()] * size)


def _parted(error: Floats | None, ages: int) -> tuple[Floats | None, Floats]:
    """Standard errors and their pattern, from errors by [age, source]. Those by age alone have one common source."""
    if error is None or error.ndim == 1:
        return error, np.ones((ages, 1))
    size = np.sqrt(np.einsum("ij,ij->i", error, error))
    return size, error / np.where(size > 0, size, 1)[:, None]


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
    pattern: Floats
    """By [age, independent source of error]: how the errors at different ages go together.

    A row has length 1, or less where the band also allows for ripples that cancel out in a sum over the ages.
    """

    @classmethod
    def of_rate(
        cls, method: str, ages: Ints, q: Floats, error: Floats | None = None, leverage: Floats | None = None
    ) -> "Curve":
        """From q and its standard error, by age or by [age, source]."""
        error, pattern = _parted(error, len(ages))
        absent = np.full(len(ages), np.nan)
        low, high = absent, absent
        if error is not None:
            inside = np.where((q > 0) & (q < 1), q, np.nan)
            low, high = band(to_force(inside), error / ((1 - inside) * to_force(inside)))
        none = np.zeros(len(ages))
        spent = none if leverage is None else leverage
        return cls(ages, q, low, high, absent, absent, spent, none, np.full(len(ages), method, dtype=object), pattern)

    @classmethod
    def of_force(
        cls, method: str, ages: Ints, force: Floats, error: Floats | None = None, leverage: Floats | None = None
    ) -> "Curve":
        """From μ at x + ½ and the standard error of its logarithm, by age or by [age, source]."""
        error, pattern = _parted(error, len(ages))
        curve = cls.of_rate(method, ages, to_rate(force), leverage=leverage)
        low, high = (curve.low, curve.high) if error is None else band(force, error)
        return replace(curve, force=force, low=low, high=high, pattern=pattern)

    @classmethod
    def joined(cls, curves: Sequence["Curve"], shared: bool = False) -> "Curve":
        """End to end. Their errors are independent, unless the columns of their patterns are `shared`."""
        if len(curves) == 1:
            return curves[0]
        widths = [curve.pattern.shape[1] for curve in curves]
        pattern = np.zeros((sum(len(curve.ages) for curve in curves), max(widths) if shared else sum(widths)))
        row = column = 0
        for curve, width in zip(curves, widths, strict=True):
            pattern[row : row + len(curve.ages), column : column + width] = curve.pattern
            row, column = row + len(curve.ages), 0 if shared else column + width
        names = [field.name for field in fields(cls) if field.name != "pattern"]
        return cls(**{name: np.concatenate([getattr(c, name) for c in curves]) for name in names}, pattern=pattern)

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

    @property
    def errors(self) -> Floats:
        """`error` by [age, source]; 0 where there is no band."""
        error = self.error
        return np.asarray(np.where(np.isfinite(error), error, 0)[:, None] * np.nan_to_num(self.pattern))

    def widened(self, errors: Floats) -> "Curve":
        """With further sources of error of ln μ, by [age, source], wherever there is a band."""
        error = np.hypot(self.error, np.linalg.norm(errors, axis=1))
        moved = np.isfinite(error) & errors.any(axis=1)
        low, high = (
            np.where(moved, new, old)
            for new, old in zip(band(to_force(self.q), error), (self.low, self.high), strict=True)
        )
        return self.with_(
            low=low, high=high, pattern=np.hstack([self.errors, errors]) / np.where(error > 0, error, np.inf)[:, None]
        )

    def moved_to(self, q: Floats) -> "Curve":
        """With other rates, which are as precise as these."""
        absent = np.full(len(q), np.nan)
        low, high = band(to_force(q), np.where(q < 1, self.error, np.nan))
        moved = q != self.q
        changes = {"low": low, "high": high, "force": absent, "mu": absent}
        return self.with_(q=q, **{name: np.where(moved, new, getattr(self, name)) for name, new in changes.items()})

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
