"""Which row of a life table follows which, so that all tables can be walked at once, one age at a time."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tafelwerk.rates import Floats

Rows = NDArray[np.intp]
TABLE = ("segment", "table_name", "birth_year")
"""What tells one table from another."""
NONE = -1
"""The row after a table's end. `at` gives NaN for it."""


def at(values: Floats, rows: Rows) -> Floats:
    return np.where(rows == NONE, np.nan, values[rows])


class Succession:
    """A select row is followed by the next duration, the last duration by the ultimate row of the next age."""

    def __init__(self, rows: pl.DataFrame) -> None:
        table = [name for name in TABLE if name in rows.columns]
        places = rows.with_row_index("row").select(
            pl.col("row").min().over(table).cast(pl.Int64).alias("table"),
            pl.col("age").cast(pl.Int64),
            (pl.col("duration").cast(pl.Int64) + 1).fill_null(0).alias("year"),
            (pl.col("duration").cast(pl.Int64).max().over(table) + 1).fill_null(0).alias("period"),
        )
        number, age, year, period = (column.to_numpy() for column in places)
        self.select: NDArray[np.bool_] = year > 0
        self.q: Floats = rows["qx"].cast(pl.Float64).to_numpy()

        width = year.max(initial=0) + 1
        ultimate_key = (number * (age.max(initial=0) + 2) + age) * width
        self._order = np.argsort(ultimate_key + year, kind="stable")
        self._keys = (ultimate_key + year)[self._order]
        self.ultimate = self._find(ultimate_key)
        """The ultimate row of the same age."""
        self.after = self._find(ultimate_key + width + np.where(self.select & (year < period), year + 1, 0))
        self.before = np.full(len(age), NONE)
        """The row of the year before: select for a select row, ultimate for an ultimate one."""
        linked = np.flatnonzero((self.after != NONE) & (self.select == self.select[self.after]))
        self.before[self.after[linked]] = linked

        by_age = np.argsort(age, kind="stable")
        self.ages: list[Rows] = np.split(by_age, np.flatnonzero(np.diff(age[by_age])) + 1)
        """The rows of each age, youngest first."""

    def _find(self, keys: NDArray[np.int64]) -> Rows:
        place = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self._order[place], NONE)

    def tail_sums(self, values: Floats) -> Floats:
        """The sum from each row to the first q = 1; NaN if the rows end before that."""
        sums = np.full(len(values), np.nan)
        for rows in reversed(self.ages):
            rest = at(sums, self.after[rows])
            # Survivors cannot go on in a row that nobody reaches.
            sums[rows] = values[rows] + np.where(self.q[rows] >= 1, 0, np.where(rest > 0, rest, np.nan))
        return sums
