"""The rates that a life meets, year by year from its issue age: one row per life."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tafelwerk.rates import Floats, Rates


def horizon(rates: Rates) -> int:
    """The first age past all of the table's rates."""
    select_end = 0 if rates.select is None else rates.first_issue_age + sum(rates.select.shape) - 1
    return max(rates.last_age + 1, select_end)


def paths(rates: Rates, issue_ages: ArrayLike, years: int | None = None) -> Floats:
    """q by [life, duration], select where the table is. It stays 1 once it is 1, and is NaN where the table has none.

    By default the years reach past the table's end, so that an open table always shows as NaN.
    """
    issued = np.atleast_1d(np.asarray(issue_ages, dtype=np.int64))
    durations = np.arange(years or max(horizon(rates) - issued.min(), 0) + 1)
    q = rates.lookup(issued[:, None] + durations, durations)
    return np.where(np.logical_or.accumulate(q >= 1, axis=1), 1.0, q)


def joint(first: Floats, second: Floats) -> Floats:
    """The rates at which the first of two independent lives dies."""
    return np.where((first >= 1) | (second >= 1), 1.0, first + second - first * second)


def life_expectancy(q: Floats) -> Floats:
    """The complete expectation at issue, as the curtate one plus 1/2."""
    return np.asarray(np.cumprod(1 - q, axis=1).sum(axis=1) + 0.5)


def ultimate(rates: Rates) -> Rates:
    """The table without its select rates."""
    return replace(rates, select=None)
