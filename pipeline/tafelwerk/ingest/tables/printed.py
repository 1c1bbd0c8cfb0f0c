"""A table as it is printed, and whether its own columns agree: they show what its rates mean."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tafelwerk.rates import Floats

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Printed:
    """The aggregate or ultimate rows. A column that the file lacks is NaN."""

    measure: str
    """The column that the rates come from."""
    ages: Ints
    last_ages: Floats
    """NaN for an open group."""
    qx: Floats
    lx: Floats
    mx: Floats
    ex: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, measure: str) -> "Printed":
        rows = rows.filter(pl.col("duration").is_null()).drop_nulls("age")
        columns = (rows[name].cast(pl.Float64).to_numpy() for name in ("age_to", "qx", "lx", "mx", "ex"))
        return cls(measure, rows["age"].to_numpy(), *columns)

    @property
    def steps(self) -> Ints:
        return np.diff(self.ages)

    def step_rates(self) -> Floats:
        """From each row to the next, by the survivors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.abs(-np.diff(self.lx) / self.lx[:-1]))

    def survivors_gap(self) -> tuple[int, float, float] | None:
        """Where q, taken from each row to the next, leads furthest from l: the age, and both l. None if they agree."""
        known = ~np.isnan(self.qx[:-1]) & (self.lx[1:] >= np.nanmax(self.lx, initial=0) / 100)
        if known.sum() < 3 or np.any(np.diff(self.lx[1:][known]) > 0):
            return None
        start = int(np.argmax(known))
        implied = self.lx[start] * np.cumprod(np.where(known, 1 - self.qx[:-1].clip(0, 1), 1))
        gap = np.where(known, np.abs(implied - self.lx[1:]), 0)
        worst = int(np.argmax(gap))
        lost = self.lx[start] - self.lx[1:][known][-1]
        return (int(self.ages[worst + 1]), implied[worst], self.lx[worst + 1]) if gap[worst] > 1 + 0.02 * lost else None

    @property
    def has_expectations(self) -> bool:
        """A column headed `ex` may be an exposure."""
        adult = self.ex[(self.ages >= 20) & (self.ages <= 95) & ~np.isnan(self.ex)]
        return bool(len(adult) >= 3 and 110 > adult[0] > adult[-1] and np.mean(np.diff(adult) <= 0) > 0.8)

    def expectation_gap(self, ages: Ints, q: Floats) -> tuple[int, float, float] | None:
        """As `survivors_gap`, for single-age rates. The file's e may be complete or curtate, and ends the recursion."""
        known = np.flatnonzero(~np.isnan(self.ex) & np.isin(self.ages, ages))
        if not self.has_expectations or len(known) < 3 or np.isnan(q).any():
            return None
        end, found = int(self.ages[known[-1]]), {}
        years = float(self.ex[known[-1]])
        for age in range(end - 1, int(ages[0]) - 1, -1):
            rate = q[age - ages[0]]
            years = found[age] = rate / 2 + (1 - rate) * (1 + years)
        gaps = [
            (int(self.ages[row]), found[self.ages[row]], self.ex[row]) for row in known[:-1] if self.ages[row] <= 80
        ]
        worst = max(gaps, key=lambda gap: abs(gap[1] - gap[2] - 0.25), default=None)
        return worst if worst and abs(worst[1] - worst[2] - 0.25) > 0.75 else None
