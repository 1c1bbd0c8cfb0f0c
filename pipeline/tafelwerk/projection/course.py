"""The course of mortality in one segment: q by age and year, closed, with its errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.closure import close
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.graduation.curve import Curve, to_force, to_rate
from tafelwerk.graduation.task import Evidence
from tafelwerk.projected import Projected, Scale
from tafelwerk.projection.outlook import Outlook
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.tables import Closure

ErrorsOf = Callable[[Ints, Ints], Floats]
"""For cells given by their ages and years, the errors of ln μ by [cell, independent standard normal source]."""
NO_IMPROVEMENT_FROM = 110
_YEARS_AHEAD, _YEARS_OF_USE = 50, 30


@dataclass(frozen=True)
class Course:
    rates: Projected
    methods: list[str]
    """What gave the rates of each age."""
    first_published: int
    start: int
    """The year after which the rates are projected."""
    errors: ErrorsOf | None = None

    def as_scale(self) -> Scale:
        improvement = improvement_of(self.rates)
        return Scale(self.rates.first_age, improvement[:, 1:], self.rates.first_year + 1, "improvement")


def improvement_of(rates: Projected) -> Floats:
    """By how much each rate lies below that of the year before."""
    before = np.pad(rates.by_year[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    return 1 - rates.by_year / np.where(before > 0, before, np.nan)


def last_year(start: int, first_age: int, last_age: int, latest_birth: int) -> int:
    """Far enough for the youngest life of 30 years after the start, and for every generation that the study names."""
    return max(start + max(_YEARS_OF_USE + last_age - first_age, _YEARS_AHEAD), latest_birth + last_age)


def closed(curve: Curve, closure: Closure, evidence: Evidence) -> Curve:
    """Rates that reach the closure's age without reaching 1 end a year later."""
    if closure.method not in ("none", "terminal") and closure.age <= curve.last:
        closure = Closure(method="terminal")
    found = close(curve, closure, evidence)
    if found.last > curve.last + 1:
        evidence.note(
            "closed", f"from age {curve.last + 1} to {found.last}, the rates are closed by `{closure.method}`."
        )
    return found


def curve_of(rates: Rates, method: str, errors: Floats | None = None) -> Curve:
    """The ultimate rates, up to the first that is 1."""
    end = int(np.argmax(rates.qx >= 1)) + 1 if rates.closed else len(rates.qx)
    ages, q = rates.ages[:end], rates.qx[:end]
    if np.isnan(q).any():
        raise TafelwerkError(
            f"the table has no rate at {age_ranges(ages[np.isnan(q)])}.",
            "Make it one of the study's `tables`, and fill its gaps with `interpolate`.",
        )
    if errors is None:
        return Curve.of_rate(method, ages, q)
    return Curve.of_force(method, ages, to_force(np.minimum(q, 1 - 1e-12)), errors[:end]).with_(q=q)


def of_model(outlook: Outlook, name: str, from_observed: bool, closure: Closure, evidence: Evidence) -> Course:
    """The last year of the fit is closed. Above its ages, the change at the last of them fades out by age 110."""
    data, link, ages = outlook.fit.observed, outlook.fit.link, outlook.ages
    predictor = outlook.predictor + (outlook.observed_start()[:, None] if from_observed else 0)
    force, start = link.force(predictor), int(data.years[-1])
    slope = link.rate(predictor) / force

    def fitted(at: Ints, years: Ints) -> Floats:
        return np.asarray(
            np.hstack(list(outlook.errors(at, years).values())) * slope[at - ages[0], years - data.years[0], None]
        )

    now, doubt = force[:, len(data.years) - 1], fitted(ages, np.full(len(ages), start))
    curve = closed(Curve.of_force(name, ages, now, doubt), closure, evidence)
    end = max(NO_IMPROVEMENT_FROM, ages[-1] + 10)
    share, own = ((end - curve.ages) / (end - ages[-1])).clip(0, 1), np.minimum(curve.ages - ages[0], len(ages) - 1)
    by_year = to_rate(to_force(curve.q)[:, None] * (force / now[:, None])[own] ** share[:, None])
    added = curve.errors[:, : max(curve.pattern.shape[1], doubt.shape[1])].copy()
    added[:, : doubt.shape[1]] -= share[:, None] * doubt[own]

    def errors(at: Ints, years: Ints) -> Floats:
        found = added[at - ages[0]]
        found[:, : doubt.shape[1]] += share[at - ages[0], None] * fitted(np.minimum(at, ages[-1]), years)
        return np.asarray(found)

    rates = Projected(curve.first, curve.q, base_year=start, first_year=int(data.years[0]), by_year=by_year)
    return Course(rates, list(curve.method), rates.first_year, start, errors)


def on_level(
    base: Rates, curve: Curve, shares: Mapping[int, float], years: Ints, steps: Floats, trend: ErrorsOf | None
) -> Course:
    """The table `curve`, taken through the `steps` of ln q into each year, by [age from 0, year].

    It describes the calendar years with these `shares`, so that one odd year among them does not set the level.
    `base` has its select rates. Years before the first step with a value have no rates.
    """
    level, year = np.nancumsum(steps, axis=1), round(sum(when * share for when, share in shares.items()), 9)
    level[:, :-1][np.isnan(steps[:, 1:])] = np.nan
    factors = np.exp(level - sum(share * level[:, [when - years[0]]] for when, share in shares.items()))
    q = curve.q[:, None]
    by_year = np.minimum(q * np.where(q < 1, factors[curve.ages], 0 * factors[curve.ages] + 1), 1)
    rates = Projected(
        curve.first, curve.q, base.first_issue_age, base.select, age_basis=base.age_basis, base_year=year,
        first_year=int(years[0]), by_year=by_year, select_factors=None if base.select is None else factors,
    )  # fmt: skip
    course, own = Course(rates, list(curve.method), int(year), int(year)), curve.errors
    if trend is None:
        return replace(course, errors=(lambda ages, _: own[ages - curve.first]) if own.any() else None)
    then = np.sum([share * trend(curve.ages, np.full(len(q), when)) for when, share in shares.items()], axis=0)
    return replace(
        course, errors=lambda ages, at: np.hstack([own[ages - curve.first], trend(ages, at) - then[ages - curve.first]])
    )


def held(course: Course) -> ErrorsOf | None:
    """Its errors, with its first and last age and year standing for those beyond."""
    rates, errors = course.rates, course.errors
    return errors and (
        lambda ages, years: errors(ages.clip(rates.first_age, rates.last_age), years.clip(*rates.years[[0, -1]]))
    )
