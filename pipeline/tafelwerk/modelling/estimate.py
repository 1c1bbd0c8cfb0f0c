"""A fit with its precision: for claims of unequal amounts, and for deaths that vary more than independent ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tafelwerk import intervals
from tafelwerk.graduation.evidence import deviations
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.modelling.cells import Cells
from tafelwerk.modelling.design import Design
from tafelwerk.modelling.fit import Fit, fit, told
from tafelwerk.rates import Floats
from tafelwerk.study.models import Model

_GROUP = 3.0
"""Thin cells are joined until they expect about so many deaths."""
_LEAST_FREEDOM = 5
_VAGUE = 4.0
"""With this standard error, a ratio may be a thousand times smaller or greater."""


class Dispersion(NamedTuple):
    value: float
    freedom: float
    error: float
    """Its standard error."""


@dataclass(frozen=True, eq=False)
class Estimate:
    cells: Cells
    """Thinned by the overdispersion."""
    fit: Fit
    overdispersion: float = 1.0
    freedom: float = 1e9
    """Of the overdispersion, where it is estimated."""

    @cached_property
    def noise(self) -> Floats:
        """The covariance of the score: the information itself, unless amounts differ."""
        equal = (self.cells.spread == 1).all()
        return self.fit.information if equal else self.fit.design.gram(self.fit.fitted * self.cells.spread)

    @cached_property
    def covariance(self) -> Floats:
        """With the penalty as a prior, so that a curve's band allows for the bias of smoothing."""
        inverse = self.fit.inverse
        if self.noise is self.fit.information:
            return inverse
        return inverse @ (self.noise + np.diag(self.fit.penalty)) @ inverse

    @cached_property
    def root(self) -> Floats:
        """The error of each coefficient, by independent source."""
        return root_of(self.covariance)

    def errors(self, rows: Floats) -> Floats:
        """The standard error of each combination of the coefficients; NaN where the data leave it open, or nearly."""
        error = np.sqrt(((rows @ self.covariance) * rows).sum(axis=1).clip(0))
        return np.where(told(rows @ self.fit.loose) & (error < _VAGUE), error, np.nan)

    @property
    def reach(self) -> float:
        """The standard errors on either side of a 95% interval."""
        return float(intervals.student(0.95, np.array(self.freedom)))

    @property
    def pearson(self) -> float:
        """Pearson's χ² per degree of freedom, cell by cell. One death in a cell that expects a thousandth rules it."""
        live = self.fit.fitted > 0
        actual, fitted, spread = self.cells.actual[live], self.fit.fitted[live], self.cells.spread[live]
        freedom = len(fitted) - self.fit.edf
        squares = float(((actual - fitted) ** 2 / (fitted * spread)).sum())
        return squares * self.overdispersion / freedom if freedom > 0.5 else np.nan

    @cached_property
    def dispersion(self) -> Dispersion | None:
        """The same with thin cells joined, which is steady enough to act on."""
        found, spread = self.fit, self.cells.spread
        claims = np.minimum(found.fitted / spread * self.overdispersion, _GROUP)
        group = ((claims.cumsum() - claims) / _GROUP + 1e-9).astype(np.int64)
        full = np.bincount(group, claims) > _GROUP / 5
        gap, variance = (np.bincount(group, v)[full] for v in (self.cells.actual - found.fitted, found.fitted * spread))
        spent = found.edf
        if len(gap) < 10 * spent:  # joined cells lose fewer degrees of freedom than the model has parameters
            rows = found.design.sums_by(group, len(full), found.fitted)[full]
            spent = float(((rows @ found.inverse) * rows).sum(axis=1) @ (1 / np.bincount(group, found.fitted)[full]))
        if (freedom := len(gap) - spent) < _LEAST_FREEDOM:
            return None
        squares = gap**2 / variance * self.overdispersion
        error = np.sqrt(max(2.0, float(squares.var())) / freedom)
        return Dispersion(float(squares.sum() / freedom), freedom, float(error))


def overdispersion_of(model: Model, cells: Cells) -> float | str | None:
    """Amounts that do not tell how unequal the policies are need it estimated."""
    return model.overdispersion or (None if cells.sized else "auto")


def estimate(design: Design, cells: Cells, overdispersion: float | str | None) -> Estimate:
    """`auto` is the dispersion, and at least 1. It bears on the smoothing, so the two are found in turns."""

    def allowing(factor: float, freedom: float = Estimate.freedom) -> Estimate:
        thinned = cells.thinned(factor)
        return Estimate(thinned, fit(design, thinned.actual, thinned.expected), factor, freedom)

    found = allowing(1.0 if overdispersion is None or isinstance(overdispersion, str) else overdispersion)
    for _ in range(10 if overdispersion == "auto" else 0):
        if not (seen := found.dispersion) or abs(max(seen.value, 1) / found.overdispersion - 1) < 1e-3:
            break
        found = allowing(max(seen.value, 1), seen.freedom)
    return found


def deviance(actual: Floats, fitted: Floats) -> float:
    """Of the cells whose rates do not go to 0."""
    live = (fitted > 0) | (actual > 0)
    return deviations.deviance(actual[live], fitted[live])
