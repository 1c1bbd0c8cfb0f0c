"""What each level does to the rate, with its interval and beside the one-way ratio; and the test of each term."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import fdtrc

from tafelwerk import intervals
from tafelwerk.actuarial.columns import quotient
from tafelwerk.modelling.design import Term
from tafelwerk.modelling.estimate import Estimate
from tafelwerk.modelling.fit import fit, independent, told
from tafelwerk.rates import Floats

INFLATION = " inflation"
"""A working column: the standard error as a multiple of that of the one-way ratio."""


def effects(found: Estimate) -> pl.DataFrame:
    design, cells = found.fit.design, found.cells
    exposure, deaths, actual, expected, variance = map(
        design.totals, (cells.exposure, cells.deaths, cells.actual, cells.expected, found.fit.fitted * cells.spread)
    )
    frames = []
    for term in design.terms:
        levels = np.flatnonzero(expected[term] > 0)
        rows = np.zeros((len(levels), len(design.penalized)))
        rows[:, design.columns(term)] = term.basis[levels].toarray()
        error, empty = found.errors(rows), (actual[term][levels] == 0) & (not term.smooth)
        coefficient = np.where(np.isnan(error) | empty, np.nan, rows @ found.fit.coefficients)
        error[empty | ~rows.any(axis=1)] = np.nan
        low, high = (np.exp(coefficient + side * found.reach * error) for side in (-1, 1))
        if empty.any() and len(term.variables) == 1:
            high[empty] = _bounds(found, term)[levels][empty]
            low[empty & ~np.isnan(high)] = 0
        adjusted = np.exp(term.basis @ found.fit.coefficients[design.columns(term)])
        columns = {
            "coefficient": coefficient,
            "std_error": error,
            "ratio": np.exp(coefficient),
            "ratio_low": low,
            "ratio_high": high,
            "one_way_ratio": _one_way(term, actual[term], expected[term], adjusted)[levels],
            "central_exposure": exposure[term][levels],
            "deaths": deaths[term][levels],
            INFLATION: error / _one_way_error(term, actual[term], variance[term])[levels],
        }
        labels = {"factor": term.name, "level": [term.label(level) for level in levels.tolist()], "smooth": term.smooth}
        frames.append(pl.DataFrame(labels | columns))
    return pl.concat(frames).fill_nan(None)


def _one_way(term: Term, actual: Floats, expected: Floats, adjusted: Floats) -> Floats:
    """Each ratio over that at the base; of an interaction, the ratio of those.

    A single value of a curve is too thin to measure from, so its ratios are put at the level of the `adjusted` ones.
    """
    ratios = quotient(actual, expected).reshape(term.shape)
    if term.smooth:
        return ratios.ravel() * (expected @ adjusted / actual.sum() if len(term.variables) == 1 else np.nan)
    for axis, variable in enumerate(term.variables):
        ratios = quotient(ratios, ratios.take([variable.base or 0], axis))
    return ratios.ravel()


def _one_way_error(term: Term, actual: Floats, variance: Floats) -> Floats:
    if term.smooth or len(term.variables) != 1:
        return np.full(len(actual), np.nan)
    relative = quotient(variance, actual**2)
    return np.asarray(np.sqrt(relative + relative[term.variables[0].base]))


def _bounds(found: Estimate, term: Term) -> Floats:
    """The highest ratio at which no deaths are still likely enough, from those that the base's rates would give."""
    design, cells = found.fit.design, found.cells
    own = design.columns(*(other for other in design.terms if term.within(other)))
    if own.sum() > term.width:
        return np.full(term.shape, np.nan)
    known = told(design.times(found.fit.loose * ~own))
    at_base = cells.expected * np.exp(design.times(found.fit.coefficients * ~own)) * known
    mean, variance = (design.totals(values)[term] for values in (at_base, at_base * cells.spread))
    return quotient(intervals.poisson(np.zeros(1), 0.95)[1] * variance, mean**2)


def tests(found: Estimate) -> Iterator[tuple[str, float, float, float]]:
    """Name, statistic, degrees of freedom and p. All curves keep their smoothing.

    By amounts, the statistic is a sum of χ² with unequal weights. It is divided by their mean, and its p allows for
    their spread, as Rao and Scott do for surveys. A curve has the degrees of freedom that its statistic would have on
    average if it had no effect.
    """
    design, cells = found.fit.design, found.cells
    gram = design.gram(np.ones(design.size))
    for term in design.terms[1:]:
        without = [other for other in design.terms if not term.within(other)]
        larger = found
        if len(without) + 1 < len(design.terms):
            larger = Estimate(cells, fit(design, cells.actual, cells.expected, [*without, term], found.fit))
        smaller, own = fit(design, cells.actual, cells.expected, without, found.fit), design.columns(term)
        roughness = (larger.fit.penalty * larger.fit.coefficients**2)[own].sum()
        statistic = max(2 * (larger.fit.likelihood - smaller.likelihood) + roughness, 0)
        columns = design.columns(*without) & ~design.penalized
        with_it, without_it = (independent(gram, c)[0].sum() for c in (columns | (own & ~design.penalized), columns))
        freedom, scale, unequal = float(with_it - without_it), 1.0, 1.0
        if (own := own & larger.fit.used).any() and (term.smooth or larger.noise is not larger.fit.information):
            part = larger.fit.inverse[own]
            plain, real = (
                np.linalg.solve(part[:, own], part @ m @ part.T) for m in (larger.fit.information, larger.noise)
            )
            if (mean := plain.trace()) > 1e-9:
                squares, scale = (plain * plain.T).sum(), float(real.trace() / mean)
                unequal = float((real * real.T).sum() / squares) / scale**2
                freedom = float(2 * mean - squares) if term.smooth else freedom
        p = fdtrc(freedom / unequal, found.freedom, statistic / scale / freedom) if freedom > 1e-6 else np.nan
        yield term.name, statistic / scale, freedom, float(p)
