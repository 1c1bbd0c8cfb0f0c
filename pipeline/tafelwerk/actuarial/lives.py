"""Many lives at once. Each is a mix of lives of whole ages, and each distinct one of those is valued only once.

With deaths spread evenly over the year of age, l(x + s + t) = (1 − s) l(x + t) + s l(x + 1 + t) for every whole t. So
a life aged x + s is exactly a mix of one aged x and one aged x + 1, in the proportion 1 − s to s p(x).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tafelwerk.actuarial.arguments import at
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats, Rates

Columns = Mapping[str, Floats]
_AT_ONCE = 4000
"""Distinct lives. It keeps their arrays by year within the processor's cache."""


def rates_met(rates: Rates, ages: Floats, since_selection: Floats, years: int) -> Floats:
    """q by [life, year]. It stays 1 once it is 1. A life selected above the last issue age meets the ultimate rates."""
    age, since, steps = ages.astype(np.int64)[:, None], since_selection.astype(np.int64)[:, None], np.arange(years)
    last_issue_age = -1 if rates.select is None else rates.first_issue_age + len(rates.select) - 1
    q = rates.lookup(age + steps, np.where(age - since > last_issue_age, -1, since + steps))
    return np.where(np.logical_or.accumulate(q >= 1, axis=1), 1.0, q)


@dataclass(frozen=True)
class Lives:
    rates: Rates
    ages: Floats
    since_selection: Floats

    def mix(self) -> list[tuple[Floats, Floats]]:
        """The whole ages that stand for the lives, with their weights. An age of weight 0 is a harmless one."""
        younger, part = np.floor(self.ages), self.ages % 1
        older_weight = part * (1 - self._first_rates(younger))
        if not older_weight.any():
            return [(younger, np.ones(len(younger)))]
        older, weight = younger + (older_weight > 0), older_weight / (1 - part + older_weight)
        self._first_rates(older)
        return [(younger, 1 - weight), (older, weight)]

    def _first_rates(self, ages: Floats) -> Floats:
        q = rates_met(self.rates, ages, self.since_selection, 1)[:, 0]
        if np.isnan(q).any():
            place = int(np.argmax(np.isnan(q)))
            try:
                self.rates.q(int(ages[place]), int(self.since_selection[place]))
            except TafelwerkError as error:
                raise error.within(f"The life{at(place, q)}") if len(q) > 1 else error from None
        return q


def for_each_distinct(columns: Columns, compute: Callable[[Columns], Floats]) -> Floats:
    """`compute` gives [result, row] for some rows. It sees each distinct row once, and all rows get their results."""
    first, inverse = _distinct(columns)
    found = [compute({name: column[rows] for name, column in columns.items()}) for rows in _batches(first)]
    return np.concatenate(found, axis=1)[:, inverse]


def _distinct(columns: Columns) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    count = len(next(iter(columns.values())))
    first, codes = np.zeros(1, np.intp), np.zeros(count, np.intp)
    for column in columns.values():
        if (column != column[0]).any():
            values, own = np.unique(column, return_inverse=True)
            _, first, codes = np.unique(codes * len(values) + own, return_index=True, return_inverse=True)
    return first, codes


def _batches(rows: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    return (rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE))
