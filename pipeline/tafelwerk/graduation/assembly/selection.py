"""Select rates: by issue age and duration, for the years before a life joins the ultimate table."""

from typing import NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.adjust import scaled
from tafelwerk.graduation.counts import Cells, Ints
from tafelwerk.graduation.curve import Curve, band, to_force, to_rate
from tafelwerk.graduation.given import fill_gaps
from tafelwerk.graduation.task import Evidence, Material, Surface
from tafelwerk.rates import Floats, Rates, rebased
from tafelwerk.study.tables import Selection


class Select(NamedTuple):
    """One entry for each issue age and duration, in that order; `rates.ages` are attained ages."""

    duration: Ints
    rates: Curve

    @property
    def issue_age(self) -> Ints:
        return self.rates.ages - self.duration

    def crude(self, cells: Cells) -> Floats:
        known = cells[(cells.duration >= 0) & (cells.age == cells.age_to)]
        counts = known.counts(column=known.duration)
        crude = dict(zip((counts.age * 10_000 + counts.column).tolist(), counts.crude.tolist(), strict=True))
        return np.array([crude.get(key, np.nan) for key in (self.rates.ages * 10_000 + self.duration).tolist()])

    def matrix(self) -> tuple[int, Floats]:
        """The first issue age and the rates, as `Rates` holds them."""
        first = int(self.issue_age.min())
        rates = np.full((self.issue_age.max() - first + 1, self.duration.max() + 1), np.nan)
        rates[self.issue_age - first, self.duration] = self.rates.q
        return first, rates


def on_basis(select: Select, half_years: int) -> Select:
    """Each duration is converted along the issue ages."""
    first, rates = select.matrix()
    converted = np.column_stack([rebased(q, half_years) for q in rates.T])
    return select._replace(rates=select.rates.moved_to(converted[select.issue_age - first, select.duration]))


def as_given(table: Rates) -> Select | None:
    if table.select is None or np.isnan(table.select).all():
        return None
    row, duration = np.nonzero(~np.isnan(table.select))
    return Select(duration, Curve.of_rate("given", table.first_issue_age + row + duration, table.select[row, duration]))


def by_factors(
    table: Curve, issue_ages: Ints, factors: Floats, evidence: Evidence, errors: Floats | None = None
) -> Select:
    """q[x]+t = factor(t) × q(x + t). `errors`, the factors' standard errors, widen the band."""
    duration, ultimate = _ultimate_rows(table, issue_ages, len(factors))
    rates = scaled(ultimate, factors[duration], 0, "a selection factor", evidence)
    if errors is not None:
        low, high = band(to_force(rates.q), np.hypot(ultimate.error, (errors / factors)[duration]))
        rates = rates.with_(low=low, high=high)
    for t, factor in enumerate(factors):
        evidence.parameter(f"factor{t}", factor, None if errors is None else errors[t])
    return Select(duration, rates)


def by_run_off(table: Curve, issue_ages: Ints, selection: Selection, material: Material, evidence: Evidence) -> Select:
    """q[x]+t = q(x + t) × (1 − w (1 − q[x]/q(x))), with w = (1 − t/years)^power."""
    years, title = selection.years or 1, f"table '{selection.entry}'"
    ages, entry = fill_gaps(material.find(str(selection.entry)), title, None, material.spec.interpolate)
    duration, ultimate = _ultimate_rows(table, np.intersect1d(issue_ages, ages), years)
    issue_age = ultimate.ages - duration
    at_issue = table.q[issue_age - table.first]
    ratio = np.divide(entry[issue_age - ages[0]], at_issue, out=np.ones(len(at_issue)), where=at_issue > 0)
    evidence.parameter("years", years)
    evidence.parameter("power", selection.power)
    factor = 1 - (1 - duration / years) ** selection.power * (1 - ratio)
    return Select(duration, scaled(ultimate, factor, 0, "the run-off", evidence))


def from_surface(table: Curve, issue_ages: Ints, surface: Surface, evidence: Evidence) -> Select:
    """The surface's own rates. Outside its ages, the force keeps the ratio to the ultimate that it has at the edge."""
    if surface.columns[0] != 0:
        raise TafelwerkError(
            f"select rates start at duration 0, and the data at duration {surface.columns[0]}.",
            "Count durations from 0, as completed years.",
        )
    duration, ultimate = _ultimate_rows(table, issue_ages, len(surface.columns) - 1)
    last = min(surface.ages[-1], issue_ages[-1])
    row = ultimate.ages.clip(surface.ages[0], last) - surface.ages[0]
    force = to_force(ultimate.q) * surface.force[row, duration] / surface.force[row, -1]
    low, high = band(force, np.where(surface.ages[row] == ultimate.ages, surface.error[row, duration], np.nan))
    evidence.parameter("years", len(surface.columns) - 1)
    return Select(duration, ultimate.with_(q=to_rate(force), low=low, high=high))


def _ultimate_rows(table: Curve, issue_ages: Ints, years: int) -> tuple[Ints, Curve]:
    """The table's rates at each issue age and duration. An issue age must reach the ultimate rates within the table."""
    issue_ages = issue_ages[issue_ages + years <= table.last]
    if not len(issue_ages):
        raise TafelwerkError(
            f"no issue age has {years} select years and then an ultimate rate within ages {table.first}-{table.last}.",
            "Shorten the select period, or check the ages of the tables.",
        )
    duration = np.tile(np.arange(years), len(issue_ages))
    rows = np.repeat(issue_ages, years) + duration - table.first
    rates = Curve.of_rate("select", table.ages[rows], table.q[rows])
    return duration, rates.with_(low=table.low[rows], high=table.high[rows])
