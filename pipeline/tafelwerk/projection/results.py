"""The rows that the projections publish."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import band, to_force
from tafelwerk.graduation.results import value_intervals
from tafelwerk.projection.course import Course, improvement_of
from tafelwerk.projection.fit import Fit
from tafelwerk.projection.made import Made, within
from tafelwerk.projection.simulation import annuity_intervals
from tafelwerk.rates import Floats
from tafelwerk.shelf import Pile, Shelf

_CELLS = 2000
"""Whose errors are held at once."""
_PARAMETERS = {"piece": pl.String, "name": pl.String, "value": pl.Float64, "std_error": pl.Float64}

Rows = Iterator[tuple[str, pl.DataFrame]]


@dataclass(frozen=True)
class Results:
    rates: list[pl.DataFrame]
    """Of the generations' tables, in the columns of graduated rates."""
    datasets: dict[str, pl.DataFrame]
    surfaces: list[pl.LazyFrame]
    """The dataset `projected_rates`, which is many times the size of the others, in parts."""


def gather(made: Sequence[Made], interest: Sequence[float], shelf: Shelf) -> Results:
    frames, surfaces = defaultdict[str, list[pl.DataFrame]](list), Pile(shelf)
    for one in made:
        with within(one.spec.name, one.segment):
            found = [("projected_rates", _surface(one)), ("parameters", _parameters(one)), *_cells(one)]
            for birth_year in one.course.rates.birth_years:
                of_year = _generation(one, birth_year, interest)
                found += [(name, rows.with_columns(birth_year=pl.lit(birth_year, pl.Int32))) for name, rows in of_year]
        for name, rows in found:
            keep = surfaces.add if name == "projected_rates" else frames[name].append
            keep(rows.with_columns(segment=pl.lit(one.segment), table_name=pl.lit(one.spec.name)))
    rates = frames.pop("rates", [])
    datasets = {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in frames.items()}
    return Results(rates, datasets, surfaces.parts())


def _frame(**columns: Any) -> pl.DataFrame:
    return pl.DataFrame(columns, nan_to_null=True)


def _band(course: Course, q: Floats, ages: Ints, years: Ints) -> dict[str, Floats]:
    """The errors are normal, so a rate's band is exact, and needs no simulation."""
    error = np.zeros(len(q))
    for cells in np.array_split(np.arange(len(q)), len(q) // _CELLS + 1) if course.errors else ():
        error[cells] = np.linalg.norm(course.errors(ages[cells], years[cells]), axis=1)  # type: ignore[misc]
    low, high = band(to_force(np.where((q < 1) & (error > 0), q, np.nan)), error)
    return {"qx_low": low, "qx_high": high}


def _surface(made: Made) -> pl.DataFrame:
    course, rates = made.course, made.course.rates
    ages, years = np.meshgrid(rates.ages, rates.years, indexing="ij")
    q = rates.at(ages, years)
    period, cohort = np.full((2, len(q) + 1, q.shape[1] + 1), np.nan)
    for age in reversed(range(len(q))):
        beyond_half = (made.ax.get(rates.first_age + age, 0.5) - 0.5) * q[age]
        for ex, later in ((period, period[age + 1, :-1]), (cohort, cohort[age + 1, 1:])):
            ex[age, :-1] = 0.5 + beyond_half + np.where(q[age] >= 1, 0, (1 - q[age]) * (0.5 + later))
    kept = ~np.isnan(q) & (years >= course.first_published)
    return _frame(
        age=ages[kept],
        year=years[kept],
        qx=q[kept],
        **_band(course, q[kept], ages[kept], years[kept]),
        improvement=improvement_of(rates)[kept],
        period_ex=period[:-1, :-1][kept],
        cohort_ex=cohort[:-1, :-1][kept],
    ).with_columns(age_basis=pl.lit(rates.age_basis, pl.String))


def _generation(made: Made, birth_year: int, interest: Sequence[float]) -> Rows:
    course, spec = made.course, made.spec
    table = course.rates.table(birth_year)
    ages, q = table.ages, table.qx
    methods = np.array(course.methods, dtype=object)[ages - course.rates.first_age]
    if made.scale:
        methods[(birth_year + ages < course.start) & (q < 1)] = "backcast"
    rows = _frame(
        age=ages,
        qx=q,
        **_band(course, q, ages, birth_year + ages),
        method=methods.tolist(),
        ax=[made.ax.get(age, 0.5) for age in ages.tolist()],
    )
    if course.errors and table.closed:
        found = annuity_intervals(
            q, course.errors(ages, birth_year + ages), [0, *interest], spec.simulations, spec.seed
        )
        found[:, 1:, -1] = np.nan
        rows = rows.hstack(_frame(ex_low=found[0, 1] - 0.5, ex_high=found[0, 2] - 0.5))
        for rate, annuities in zip(interest, found[1:], strict=True):
            yield "value_intervals", _frame(**value_intervals(rate, ages, annuities))
    if table.select is not None:
        row, duration = np.nonzero(~np.isnan(table.select))
        issue = table.first_issue_age + row
        select = _frame(age=issue + duration, issue_age=issue, duration=duration, qx=table.select[row, duration])
        rows = pl.concat([rows, select.with_columns(method=pl.lit(spec.model), ax=0.5)], how="diagonal")
    yield "rates", rows.with_columns(age_basis=pl.lit(table.age_basis, pl.String))


def _parameters(made: Made) -> pl.DataFrame:
    rows = [
        ("closure" if name.startswith("closure") else "all", name, *rest) for name, *rest in made.evidence.parameters
    ]
    if made.outlook:
        fit = made.outlook.fit
        rows += [("fit", name, value, None) for name, value in _figures(fit).items()]
        rows += [("forecast", *row) for row in made.outlook.parameters]
        rows += [
            ("back_test", name, value, None)
            for name, value in (made.back_test.figures if made.back_test else {}).items()
        ]
        rows += [row for one in filter(None, (fit.common, fit)) for row in _factors(one)]
    return pl.DataFrame(rows, _PARAMETERS, orient="row")


def _figures(fit: Fit) -> dict[str, float]:
    likelihood = float(fit.weights @ fit.link.log_likelihoods(fit.deaths, fit.exposure, fit.rate))
    return {
        "cells": len(fit.deaths),
        "deaths": float(fit.deaths.sum()),
        "parameters": fit.parameters,
        "deviance": float(fit.weights @ fit.deviances),
        "log_likelihood": likelihood,
        "aic": 2 * fit.parameters - 2 * likelihood,
        "bic": np.log(len(fit.deaths)) * fit.parameters - 2 * likelihood,
        "dispersion": fit.dispersion,
    }


def _factors(fit: Fit) -> Iterator[tuple[str, str, float, float]]:
    """An age group goes by its first age."""
    for free in fit.model.free:
        places = fit.observed.age if free.axis == "age" else fit.places[free.axis]
        errors = np.linalg.norm(fit.errors[free.name], axis=1)
        for place, value, error in zip(places, fit.values[free.name], errors, strict=True):
            yield free.axis, f"{free.name}({place:.0f})", value, error


def _cells(made: Made) -> Rows:
    if made.outlook:
        fit, data = made.outlook.fit, made.outlook.fit.observed
        expected, deviation = np.full((2, *fit.used.shape), np.nan)
        expected[fit.used] = fit.exposure * fit.rate
        deviation[fit.used] = np.sign(fit.deaths - expected[fit.used]) * np.sqrt(fit.deviances.clip(0))
        row, column = cells = np.nonzero(data.central)
        found = {
            "weight": fit.used * data.weights,
            "central_exposure": data.central,
            "deaths": data.deaths,
            "expected": expected,
            "deviation": deviation,
            "back_test": made.back_test.forecast if made.back_test else np.nan * expected,
        }
        place = {"age": data.age[row], "age_to": data.age_to[row], "year": data.years[column]}
        yield "projection_cells", _frame(**place, **{name: values[cells] for name, values in found.items()})
