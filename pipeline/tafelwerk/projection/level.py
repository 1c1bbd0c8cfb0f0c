"""The table that gives a projection its level: its rates, their errors, and the years that they describe."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.table import Outline
from tafelwerk.graduation.curve import BandedRates, Curve
from tafelwerk.projected import Scale
from tafelwerk.projection.course import ErrorsOf, closed, curve_of, last_year, on_level
from tafelwerk.projection.made import Made
from tafelwerk.projection.scales import steps_of
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.pieces import MAX_AGE


@dataclass(frozen=True)
class Level:
    label: str
    rates: Rates
    table: Outline | None
    """If this study has graduated it."""
    rows: pl.DataFrame
    """Its ultimate rows, if it is one of this study's."""

    def curve(self, made: Made) -> Curve:
        return closed(curve_of(self.rates, made.spec.model, self._errors()), made.spec.close, made.evidence)

    def _errors(self) -> Floats | None:
        """A band that does not say how its ages go together is taken to move as one."""
        own = self.table and self.table.rates.on_basis(self.table.age_basis)
        curve = Curve.of_rate("", self.rates.ages, self.rates.qx)
        if isinstance(own, BandedRates) and np.array_equal(own.qx, curve.q):
            return curve.with_(low=own.low, pattern=own.pattern).errors
        if np.array_equal(self.rows["qx"], curve.q):
            return curve.with_(low=self.rows["qx_low"].cast(pl.Float64).to_numpy()).errors
        return None

    def _shares(self, stated: float | None, earliest: int) -> dict[int, float]:
        """Of the calendar years in the table. They are weighted as they are for its `base_year`."""
        year = stated or self.rates.base_year
        if year is None:
            raise TafelwerkError(
                f"the table '{self.label}' does not say which calendar year it describes.",
                "Give the projection that year, as in `base_year: 2012`.",
            )
        parts = {year: 1.0}
        if not stated and self.table and min(self.table.years, default=-math.inf) >= earliest:
            parts = {when + self.table.year_lag: share for when, share in self.table.years.items()}
        shares = defaultdict[int, float](float)
        for when, share in parts.items():
            shares[int(when)] += share * (1 - when % 1)
            shares[int(when) + 1] += share * (when % 1)
        return shares

    def project(
        self, made: Made, scale: Scale, long_term: Scale | None, errors: ErrorsOf | None, latest_birth: int
    ) -> None:
        """Gives `made` its course."""
        spec, curve = made.spec, self.curve(made)
        shares = self._shares(spec.base_year, (scale.first_year or 0) - 1)
        year = spec.base_year or self.rates.base_year or 0
        years = np.arange(min(shares) - MAX_AGE, last_year(int(year), curve.first, curve.last, latest_birth) + 1)
        # A fitted model's rates have converged already.
        given = spec.model_copy(update={"convergence": None}) if spec.is_fitted else spec
        steps = steps_of(given, scale, long_term, year, np.arange(2 * MAX_AGE), years)
        made.course = on_level(self.rates, curve, shares, years, steps, errors)
        made.scale, made.base, made.ax = scale, self.rates, self.table.ax if self.table else {}
        made.evidence.parameter("base_year", year)
        if bool(errors) != curve.errors.any():
            certain, doubted = ("table", "trend") if errors else ("scale", "table")
            made.evidence.note(
                "certain",
                f"the {certain} is taken as certain: the intervals allow only for the error of the {doubted}.",
            )
