"""The rates of one profile in one segment.

The model gives a rate once every factor has a level. The factors that the profile leaves open are first put at their
bases. Then each age is corrected by what the model expects of the profile's own cells as they are, over what it would
expect of them at those bases. So the table has the mix of the lives that it is for, age by age.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import to_force
from tafelwerk.modelling.design import Design, Mask, Variable
from tafelwerk.modelling.estimate import Estimate
from tafelwerk.rates import Floats, Keys, Rates
from tafelwerk.study.models import Model

_FADING, _FADING_BY_DURATION = 1.0, 4.0
"""Another age counts in the mix of an age by e to the minus so much for each year between. That evens out thin ages."""


class Logs(NamedTuple):
    """Logarithms, and their slopes by [row, coefficient]."""

    values: Floats
    slopes: Floats

    def plus(self, other: "Logs") -> "Logs":
        return Logs(self.values + other.values, self.slopes + other.slopes)


class _Forces(NamedTuple):
    """The model's force in each cell of a profile, under some assumption; NaN where it has none."""

    design: Design
    values: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    model: Model
    found: Estimate
    material: Material
    fixed: Mapping[str, int]
    """The levels that the profile and the segment give."""
    rows: Mask
    """The cells whose mix it has."""
    segment: Keys
    by_duration: bool = False
    """Whether its table has no ages. The age is then mixed like any factor, duration by duration."""

    @cached_property
    def open(self) -> list[Variable]:
        variables = [term.variables[0] for term in self.found.fit.design.terms if len(term.variables) == 1]
        return [variable for variable in variables if variable.name not in self.fixed]

    @cached_property
    def keys(self) -> pl.DataFrame:
        return self.found.cells.keys.filter(self.rows)

    @cached_property
    def weights(self) -> Floats:
        """The exposure of each cell, by lives or amounts."""
        return self.found.cells.expected[self.rows] / self.found.cells.force[self.rows]

    @cached_property
    def _middles(self) -> list[Ints]:
        """The whole ages on either side of each cell's middle age."""
        twice = (self.keys["age"] + self.keys["age_to"].fill_null(self.keys["age"])).to_numpy().astype(np.int64)
        return [twice // 2, (twice + 1) // 2]

    @cached_property
    def durations(self) -> Ints:
        """−1 where they are unknown, or of no account."""
        if "duration" not in self.keys.columns:
            return np.full(self.keys.height, -1)
        return self.keys["duration"].fill_null(-1).to_numpy().astype(np.int64)

    @property
    def places(self) -> Ints:
        """Where each cell lies along the table."""
        return self.durations if self.by_duration else self._middles[0]

    @cached_property
    def standard(self) -> Rates | None:
        """The segment's variant of the expected table. If its lives have several, the one with the most exposure."""
        if not (choice := self.model.expected):
            return None
        if self.material.is_projected(choice):  # any of its years would do, as the mix corrects for the others
            choice = choice.model_copy(update={"year": int(self.keys["year"].to_numpy().max())})
        keys, wanted = self.material.keys(choice), {}
        if keys:
            exposure = self.keys.select(keys).with_columns(pl.Series(" weight", self.weights)).group_by(keys).sum()
            wanted = exposure.sort(pl.col(" weight").round_sig_figs(9), *keys).cast(pl.String).row(-1, named=True)
        return self.material.variants(choice, [{**wanted, **self.segment}], age_basis_of(self.material.study))[0]

    def on_cells(self, rates: Rates | None, timed: bool = True) -> Floats:
        """The force that a table has in each cell, as an offset would."""
        if rates is None:
            return np.ones(self.keys.height)
        return to_force(np.mean([rates.lookup(ages, self.durations if timed else None) for ages in self._middles], 0))

    def select(self, ages: Ints, durations: Ints) -> Logs:
        """ln μ; NaN where the offset has no rate."""
        axes = {"duration": durations} if self.by_duration else {"age": ages, "duration": durations}
        axes |= {} if self.by_duration else {"issue_age": ages - durations}
        return self._rates(axes, ages, durations)

    def ultimate(self, ages: Ints, years: int) -> Logs:
        """ln μ of the durations from so many years on, mixed as they are at each age."""
        plain = self._rates({"age": ages, "duration": np.full(len(ages), years)}, ages, None)
        if (self.durations < 0).all():
            return plain
        late = (self.durations >= min(years, self.durations.max())) | (years == 0)
        # Where no cell is past the select period, the oldest tell the mix of issue ages, and not of select rates.
        offset = self.on_cells(self.standard, timed=years > self.durations.max())
        flat = self._at_bases({"duration": np.full(self.keys.height, years)}, self.keys.height, ("age",))
        return plain.plus(self._ratio(ages, late, self._timed, self._forces(flat, offset)))

    def _rates(self, axes: Mapping[str, Ints], ages: Ints, durations: Ints | None) -> Logs:
        design = self._at_bases(axes, len(ages))
        offset = to_force(self.standard.lookup(ages, durations)) if self.standard else 1.0
        with np.errstate(divide="ignore"):
            values = design.times(self.found.fit.coefficients) + np.log(offset)
        at_bases = Logs(values, design.sums_by(np.arange(len(ages)), len(ages), np.ones(len(ages))))
        places = axes["duration"] if self.by_duration else ages
        return at_bases.plus(self._ratio(places, self.places >= 0, self._mixed, self._timed))

    def _at_bases(self, axes: Mapping[str, Ints], size: int, as_they_are: Collection[str] = ()) -> Design:
        """The open factors are at their bases, but for those that follow these `axes`, or the cells' own."""
        whole = self.found.fit.design
        codes = {name: np.full(size, level) for name, level in self.fixed.items()}
        for variable in self.open:
            if variable.axis and variable.axis in axes:
                codes[variable.name] = variable.at(axes[variable.axis])
            elif variable.axis in as_they_are:
                codes[variable.name] = whole.codes[variable.name][self.rows]
            else:
                codes[variable.name] = np.full(size, variable.base or 0)
        return whole.on(codes, size)

    def _forces(self, design: Design, offset: Floats) -> _Forces:
        ratios = np.exp(design.times(self.found.fit.coefficients))
        return _Forces(design, np.where(np.isfinite(offset), offset * ratios, np.nan))

    def _as_fitted(self, design: Design, offset: Floats) -> _Forces:
        """The lives of a level without deaths count in the mix, with a force of 0."""
        fit = self.found.fit
        return self._forces(design, np.where((fit.fitted[self.rows] > 0) | fit.known(design), offset, 0))

    @cached_property
    def _mixed(self) -> _Forces:
        """The cells as they are. One that is borrowed from another profile has no force if the data leave it open."""
        whole, size = self.found.fit.design, self.keys.height
        codes = {name: codes[self.rows] for name, codes in whole.codes.items()}
        design = whole.on(codes | {name: np.full(size, level) for name, level in self.fixed.items()}, size)
        settled = self.found.fit.known(design) | (self.found.fit.fitted[self.rows] == 0)
        return self._as_fitted(design, np.where(settled, self.found.cells.force[self.rows], np.nan))

    @cached_property
    def _timed(self) -> _Forces:
        """The cells at the bases, with their own ages and durations."""
        own = ("duration",) if self.by_duration else ("age", "duration", "issue_age")
        return self._as_fitted(self._at_bases({}, self.keys.height, own), self.on_cells(self.standard))

    def _ratio(self, places: Ints, among: Mask, top: _Forces, bottom: _Forces) -> Logs:
        """Of the deaths that two sets of forces give at each age, averaged over the ages near by that have any."""
        weights = self.weights * among * (top.values >= 0) * (bottom.values > 0)
        seen, group = np.unique(self.places, return_inverse=True)
        totals, slopes = [], []
        for design, forces in (top, bottom):
            deaths = weights * np.nan_to_num(forces)
            totals.append(np.bincount(group, deaths))
            slopes.append(design.sums_by(group, len(seen), deaths) / totals[-1].clip(1e-300)[:, None])
        fading = _FADING_BY_DURATION if self.by_duration else _FADING
        near = np.exp(-fading * np.abs(places[:, None] - seen)) * np.bincount(group, weights) * (totals[0] > 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = near * totals[0] / totals[1].clip(1e-300)
            values = np.log(shares.sum(axis=1) / near.sum(axis=1))
            return Logs(values, shares / shares.sum(axis=1, keepdims=True) @ (slopes[0] - slopes[1]))
