"""Fits a model without its last years, forecasts those, and measures how it did."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Z95
from tafelwerk.projection.observed import FEWEST_YEARS, Observed
from tafelwerk.projection.outlook import Outlook, to_rows
from tafelwerk.rates import Floats

_POOLED = 10
"""Neighbouring ages are taken together until they expect so many deaths."""


@dataclass(frozen=True)
class BackTest:
    figures: dict[str, float]
    forecast: Floats
    """The deaths that were forecast, by [row, year] of the data; NaN in the years that were not."""


def last_year_known(data: Observed, years: int | None) -> int:
    """By default a fifth of the years is held out, and at most 15."""
    known = data.known_years
    held = years or min(ceil(len(known) / 5), 15)
    if len(known) - held < FEWEST_YEARS - 1:
        raise TafelwerkError(
            f"a back-test on {held} of the {len(known)} years leaves too few to fit.",
            f"Set `back_test` to {len(known) - FEWEST_YEARS + 1} or less.",
        )
    return int(known[-held - 1])


def back_test(outlook: Outlook, data: Observed, from_observed: bool) -> BackTest:
    """`outlook` knows only the first years of `data`. Errors are those of ln m, forecast less observed."""
    link, known = outlook.fit.link, len(outlook.fit.observed.years)
    exposure = link.exposure(data.central, data.deaths)
    held = (exposure > 0) & (data.weights > 0) & (np.arange(len(data.years)) >= known)
    column, row = np.nonzero(held.T)
    rows = to_rows(data, outlook.ages)
    fitted = rows @ outlook.predictor
    at_end = np.where(data.deaths[:, known - 1] > 0, data.deaths[:, known - 1], np.nan)
    with np.errstate(invalid="ignore"):
        gap = np.nan_to_num(link.predictor(at_end / exposure[:, known - 1]) - fitted[:, known - 1])[:, None]
    expected = (exposure * link.rate(fitted + gap * from_observed))[row, column]
    pool = _pools(expected, column)

    def rate(deaths: Floats, least: float = 0.0) -> Floats:
        return np.maximum(np.bincount(pool, deaths), least) / np.bincount(pool, exposure[row, column])

    def misses(predictor: Floats) -> Floats:
        forecast = rate((exposure * link.rate(predictor))[row, column])
        return np.log(link.central_rate(forecast) / link.central_rate(actual))

    actual = rate(data.deaths[row, column], least=0.5)
    own = misses(fitted + gap * from_observed)
    figures = {
        "first_year": float(data.years[column[0]]),
        "last_year": float(data.years[-1]),
        "cells_forecast": float(len(own)),
        "rmse": _root_mean_square(own),
        "mean_error": float(own.mean()),
        "rmse_observed_jump_off": _root_mean_square(misses(fitted + gap)),
        "rmse_no_improvement": _root_mean_square(misses(fitted[:, [known - 1]] + gap)),
    }
    variances = dict.fromkeys(("walk", "drift", "poisson", "fit"), np.zeros(len(own)))
    variances["poisson"] = 1 / np.bincount(pool, expected)
    firsts = np.flatnonzero(np.diff(pool, prepend=-1))
    for (kind, _), errors in outlook.errors(data.middle.round().astype(np.int64)[row], data.years[column]).items():
        pooled = np.add.reduceat(errors * expected[:, None], firsts) * variances["poisson"][:, None]
        variances[kind] = variances[kind] + (pooled**2).sum(axis=1)
    off = np.abs(link.predictor(rate(expected)) - link.predictor(actual))
    for last, variance in zip(variances, np.cumsum(list(variances.values()), axis=0), strict=True):
        figures["coverage" if last == "fit" else f"coverage_{last}"] = float(np.mean(off <= Z95 * np.sqrt(variance)))
    forecast = np.full(held.shape, np.nan)
    forecast[row, column] = expected
    return BackTest(figures, forecast)


def _pools(expected: Floats, column: Ints) -> Ints:
    found, number, gathered = [], -1, np.inf
    for deaths, is_first in zip(expected, np.diff(column, prepend=-1) > 0, strict=True):
        if is_first or gathered >= _POOLED:
            number, gathered = number + 1, 0
        gathered += deaths
        found.append(number)
    return np.array(found)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
