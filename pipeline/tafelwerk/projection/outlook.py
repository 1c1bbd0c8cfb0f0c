"""A fitted model's rates at its single ages, in the years of the fit and after, with their errors."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.projection.convergence import Converging
from tafelwerk.projection.fit import Fit
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.series import Errors, Series, carry_on, straying
from tafelwerk.projection.terms import Axis, Fixed, Free, Term
from tafelwerk.rates import Floats

Product = list[Series]


@dataclass
class Outlook:
    fit: Fit
    last_year: int
    converging: Converging | None = None
    parameters: list[tuple[str, float, float | None]] = field(default_factory=list)
    """Of the time series."""

    def __post_init__(self) -> None:
        data = self.fit.observed
        self.ages, self.years = (
            np.arange(data.age[0], data.age_to[-1] + 1),
            np.arange(data.years[0], self.last_year + 1),
        )
        cohorts = np.arange(self.years[0] - self.ages[-1], self.last_year - self.ages[0] + 1)
        self._places: dict[Axis, Ints] = {"age": self.ages, "year": self.years, "cohort": cohorts}
        self._terms = list(self._products(self.fit, self.fit.model.terms))
        if common := self.fit.common:
            self._terms += self._products(common, common.model.terms[1:])
        self.predictor = self._sum(self._terms)
        """By [age, year]."""
        if self.converging:
            self._converge(self.converging)
        if not any(free.axis == "year" and free.ahead != "stays" for free in self.fit.model.free):
            own = [self.fit.values[free.name] for free in self.fit.model.free if free.axis == "year"]
            walk = straying(self.fit, sum(own, np.zeros(len(data.years))), self.years.astype(float))
            self._terms += [[series] for series in walk.series]
            self.parameters += walk.parameters

    def _products(self, fit: Fit, terms: tuple[Term, ...]) -> Iterator[Product]:
        found: dict[Free | Fixed, Series] = {}
        indices = [free for free in fit.model.free if free.axis != "age"]
        together = [free for free in indices if free.ahead == "drifts"]
        for group in filter(None, [together, *([free] for free in indices if free not in together)]):
            process = carry_on(fit, group, self._places[group[0].axis].astype(float))
            found |= zip(group, process.series, strict=True)
            self.parameters += process.parameters
        single = to_single_ages(fit.observed, self.ages)
        for factor in (factor for term in terms for factor in term if factor not in found):
            if isinstance(factor, Fixed):
                found[factor] = Series(
                    factor.axis, factor.of(self._places[factor.axis].astype(float), fit.places[factor.axis])
                )
            else:
                errors: Errors = {("fit", fit.model.free[0].name): single @ fit.errors[factor.name]}
                found[factor] = Series("age", single @ fit.values[factor.name], errors)
        return ([found[factor] for factor in term] for term in terms)

    def _index(self, ages: Ints, years: Ints) -> dict[Axis, Ints]:
        at: dict[Axis, Ints] = {"age": ages, "year": years, "cohort": years - ages}
        return {axis: at[axis] - self._places[axis][0] for axis in at}

    def _sum(self, terms: list[Product]) -> Floats:
        index = self._index(self.ages[:, None], self.years[None, :])
        start = np.zeros((len(self.ages), len(self.years)))
        return np.asarray(sum((prod(one.values[index[one.axis]] for one in term) for term in terms), start))

    def errors(self, ages: Ints, years: Ints) -> Errors:
        """Of the predictor in these cells."""
        index, found = self._index(ages, years), Errors()
        for term in self._terms:
            for one in (one for one in term if one.errors):
                slope = prod(
                    (other.values[index[other.axis]] for other in term if other is not one), start=np.ones(len(ages))
                )
                for source, errors in one.errors.items():
                    found[source] = found.get(source, 0) + slope[:, None] * errors[index[one.axis]]
        return found

    def _converge(self, converging: Converging) -> None:
        """From the last year's improvement, of which the cohort terms' part fades along its cohorts."""
        last = len(self.fit.observed.years) - 1
        whole = self.predictor[:, last - 1] - self.predictor[:, last]
        cohorts = self._sum([term for term in self._terms if term[0].axis == "cohort"])
        of_cohort = cohorts[:, last - 1] - cohorts[:, last]
        ahead = np.arange(1, len(self.years) - last)
        falls = converging.by_age(self.ages, whole - of_cohort, ahead) + converging.fading(of_cohort, ahead)
        self.predictor[:, last + 1 :] = self.predictor[:, last, None] - falls.cumsum(axis=1)

        now, before = (
            self.errors(self.ages, np.full(len(self.ages), self.years[column])) for column in (last, last - 1)
        )
        is_past, zeros = np.arange(len(self.years)) <= last, np.zeros(len(self.ages))
        lasting = np.append(np.zeros(last + 1), converging.share_left(ahead).cumsum())
        self._terms = [
            *([*term, Series("year", is_past.astype(float))] for term in self._terms),
            [Series("age", zeros, now), Series("year", (~is_past).astype(float))],
            [Series("age", zeros, {source: now[source] - before[source] for source in now}), Series("year", lasting)],
        ]

    def observed_start(self) -> Floats:
        """By age, what takes the predictor to the crude rates of the last year."""
        fit, data = self.fit, self.fit.observed
        if (empty := data.deaths[:, -1] == 0).any():
            raise TafelwerkError(
                f"there is no death at {age_ranges(data.age[empty])} in {data.years[-1]} to jump off from.",
                "Narrow `ages`, or take out `jump_off`.",
            )
        crude = data.deaths[:, -1] / fit.link.exposure(data.central[:, -1], data.deaths[:, -1])
        gap = fit.link.predictor(crude) - to_rows(data, self.ages) @ self.predictor[:, len(data.years) - 1]
        return to_single_ages(data, self.ages) @ gap


def _lines(known: Floats, wanted: Floats) -> Floats:
    """The matrix of straight lines between the known places, and beyond the outer ones."""
    found = np.zeros((len(wanted), len(known)))
    if len(known) == 1:
        return found + 1
    left = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    found[np.arange(len(wanted)), left], found[np.arange(len(wanted)), left + 1] = 1 - share, share
    return found


def to_single_ages(data: Observed, ages: Ints) -> Floats:
    """By [age, row]. Infants are no guide to the ages after them."""
    if data.age_to[0] > 0 or len(data.age) < 3:
        return _lines(data.middle, ages.astype(float))
    found = np.pad(_lines(data.middle[1:], ages[1:].astype(float)), ((1, 0), (1, 0)))
    found[0, 0] = 1
    return found


def to_rows(data: Observed, ages: Ints) -> Floats:
    """By [row, age]."""
    return _lines(ages.astype(float), data.middle)
