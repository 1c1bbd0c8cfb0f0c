"""Rates by age and calendar year: the form in which a projection passes between the stages."""

import re
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats, Rates, rebased

OF_BIRTH = re.compile(r"(?i)\bbirth(?!day)|_birth|jahrgang|geburtsjahr|nascita|nacimiento|naissance|\btg[fh0]")
"""Words for years that are those of birth. A table that is called generational is as often by calendar year."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Projected(Rates):
    """q by age and calendar year. `select` is of its `base_year`, and `qx` only shows where it ends."""

    is_projected: ClassVar[bool] = True
    first_year: int
    by_year: Floats
    """Ultimate q by [age − `first_age`, year − `first_year`]; NaN where there is none."""
    select_factors: Floats | None = None
    """What a select rate is multiplied by, by [attained age, year − `first_year`]."""
    decimals: int | None = None
    birth_years: tuple[int, ...] = ()
    """The generations whose tables are published."""

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.by_year.shape[1], dtype=np.int64) + self.first_year

    def on_basis(self, basis: str | None) -> Self:
        if not (shift := self.half_years_to(basis)):
            return self
        return replace(super().on_basis(basis), by_year=np.column_stack([rebased(q, shift) for q in self.by_year.T]))

    def at(self, ages: ArrayLike, years: ArrayLike, durations: ArrayLike = -1) -> Floats:
        """As `lookup`, each in its calendar year."""
        age, year, duration = np.broadcast_arrays(*np.atleast_1d(ages, years, durations))
        found = pick_cells(self.by_year, age - self.first_age, year - self.first_year)
        if self.select is not None and self.select_factors is not None:
            base = self.lookup(age, duration)
            moved = np.minimum(base * pick_cells(self.select_factors, age, year - self.first_year), 1)
            found = np.where(
                (duration >= 0) & (duration < self.select.shape[1]), np.where(base < 1, moved, base), found
            )
        # Halves go up, as the regulators have it.
        return np.floor(found * 10**self.decimals + 0.5 + 1e-9) / 10**self.decimals if self.decimals else found

    def table(self, birth_year: int | None = None, year: int | None = None) -> Rates:
        """Of a generation, or else of a calendar year: from its first age with a rate, until q is 1."""
        start, step = (birth_year, 1) if birth_year else (year or 0, 0)
        qx = self.at(self.ages, start + step * self.ages)
        first = int(np.argmax(~np.isnan(qx)))
        ends = np.isnan(qx[first:]) | np.append(False, qx[first:-1] >= 1)
        kept = qx[first:][~np.logical_or.accumulate(ends)]
        if not len(kept) or kept[0] >= 1 or (self.closed and kept[-1] < 1):
            # Whole tables are those that have the last age but one, at which not all have ended.
            whole = self.years[~np.isnan(self.by_year[max(len(self.by_year) - 2, 0)])] - step * (self.last_age - 1)
            raise TafelwerkError(
                f"there is no whole table for the {'birth ' * step}year {start}; there are some for "
                f"{whole[0] + step} to {whole[-1] - step}.",
                "Keep to those. A fitted model or a scale goes further ahead if its `birth_years` ask for that.",
            )
        select = None
        if self.select is not None:
            issue, duration = np.indices(self.select.shape)
            age = self.first_issue_age + issue + duration
            select = self.at(age, start + step * age, duration)
        return Rates(
            self.first_age + first, kept, self.first_issue_age, select, age_basis=self.age_basis, base_year=year
        )

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> "Projected":
        """From the rows of one table and segment of `projected_rates`."""
        first_age, first_year, by_year = as_matrix(rows, "qx")
        basis = rows["age_basis"][0] if "age_basis" in rows.columns else None
        return cls(first_age, np.nanmax(by_year, axis=1), age_basis=basis, first_year=first_year, by_year=by_year)


def one_table(rates: Rates, birth_year: int | None, year: int | None) -> Rates:
    """The rates as they are, unless a generation or a year is chosen."""
    if not (birth_year or year):
        return rates
    if not isinstance(rates, Projected):
        raise TafelwerkError(
            f"`{'birth_year' if birth_year else 'year'}` chooses a table of a projection, and this is a period table.",
            "Take it out, or name a projection.",
        )
    return rates.table(birth_year, year)


@dataclass(frozen=True, eq=False)
class Scale:
    """Yearly rates of improvement by age, or by age and the year into which they lead."""

    first_age: int
    values: Floats
    """By [age − `first_age`, year − `first_year`], with no gaps."""
    first_year: int | None = None
    """None if the one column holds for all years."""
    compounding: str | None = None
    """As far as its source says."""
    title: str = ""
    sex: str | None = None
    """That which the title names."""
    projected_after: int | None = None
    """Of another study's projection, whose years run far into the future."""

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.values) - 1

    @property
    def last_year(self) -> int | None:
        return self.first_year and self.first_year + self.values.shape[1] - 1

    def at(self, ages: ArrayLike, years: ArrayLike) -> Floats:
        """The first and the last age hold beyond them, and the last year for all later ones. NaN before the first."""
        age, year = np.broadcast_arrays(ages, years)
        column = np.minimum(year - self.first_year, self.values.shape[1] - 1) if self.first_year else 0 * year
        return pick_cells(self.values, age.clip(self.first_age, self.last_age) - self.first_age, column)


def bridged(matrix: Floats) -> Floats:
    """With straight lines over the gaps within each row."""
    found, places = matrix.copy(), np.arange(matrix.shape[1])
    for row in found if np.isnan(matrix).any() else ():
        if (known := ~np.isnan(row)).any():
            row[:] = np.interp(places, places[known], row[known], left=np.nan, right=np.nan)
    return found


def as_matrix(rows: pl.DataFrame, column: str) -> tuple[int, int, Floats]:
    """The first `age` and `year`, and that column by the two from there; NaN where no row has it."""
    ages, years = (rows[name].to_numpy() for name in ("age", "year"))
    matrix = np.full((np.ptp(ages) + 1, np.ptp(years) + 1), np.nan)
    matrix[ages - ages.min(), years - years.min()] = rows[column].to_numpy()
    return int(ages.min()), int(years.min()), matrix


def pick_cells(matrix: Floats, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> Floats:
    """NaN outside the matrix."""
    inside = (rows >= 0) & (rows < matrix.shape[0]) & (columns >= 0) & (columns < matrix.shape[1])
    return np.where(inside, matrix[rows * inside, columns * inside], np.nan)
