"""Deaths and exposure of one table and segment, as arrays: by cell, and summed by age."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tafelwerk.errors import TafelwerkError, runs
from tafelwerk.rates import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
UNKNOWN = -1
"""Stands for a null `age_to`, `duration` or `year`."""


@dataclass(frozen=True, eq=False)
class Counts:
    """One row for each age or age group that has exposure, and on a surface for each `column` too.

    Deaths and exposures are divided by `scale`, the variance of the deaths per death expected. So every method and
    test can treat them as counts of independent lives, whether they were lives, duplicate policies or amounts.
    """

    age: Ints
    age_to: Ints
    column: Ints
    deaths: Floats
    initial: Floats
    central: Floats
    scale: Floats
    members: Ints
    """The ages of each row; a narrower group repeats its last age."""
    shares: Floats
    """The share of the row's exposure at each of `members`."""

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, rows: Flags) -> "Counts":
        return self if rows.all() else Counts(*(getattr(self, field.name)[rows] for field in fields(self)))

    def between(self, first: int, last: int) -> "Counts":
        """The rows that lie wholly within these ages."""
        return self[(self.age >= first) & (self.age_to <= last)]

    @cached_property
    def span(self) -> tuple[int, int]:
        return int(self.age.min()), int(self.age_to.max())

    @property
    def crude(self) -> Floats:
        return self.deaths / self.initial

    @property
    def trials(self) -> Floats:
        """Initial exposure for a binomial likelihood, which cannot have more deaths than lives."""
        return np.maximum(self.initial, self.deaths)

    def mean(self, by_age: Floats, first: int) -> Floats:
        """For each row, the exposure-weighted mean of values that are given by age from `first`."""
        return np.asarray((by_age[self.members - first] * self.shares).sum(axis=1))

    def spread(self, by_row: Floats, ages: Ints) -> Floats:
        """Each row's value shared out among its ages, and summed at each of `ages`."""
        weights = (by_row[:, None] * self.shares).ravel()
        return np.bincount(self.members.ravel(), weights, minlength=int(ages.max()) + 1)[ages].astype(float)

    def crude_at(self, ages: Ints) -> Floats:
        """Deaths ÷ initial exposure. Each age of a group has the group's rate; NaN where there is no exposure."""
        exposure = self.spread(self.initial, ages)
        return self.spread(self.deaths, ages) / np.where(exposure > 0, exposure, np.nan)


@dataclass(frozen=True, eq=False)
class Cells:
    """Experience cells, by lives or by amounts."""

    age: Ints
    age_to: Ints
    duration: Ints
    year: Ints
    deaths: Floats
    initial: Floats
    central: Floats
    squared: Floats
    """Initial exposure weighted by the square of the amount; by lives, the initial exposure itself."""
    daily: bool = False
    """Whether the crude rate is 1 − exp(−deaths/central)."""
    inexact: bool = False
    """Whether the last digits depend on the order in which threads added them, as for amounts and spells."""

    def __getitem__(self, rows: Flags | slice) -> "Cells":
        arrays = (self.age, self.age_to, self.duration, self.year)
        measures = (self.deaths, self.initial, self.central, self.squared)
        age, age_to, duration, year = (array[rows] for array in arrays)
        deaths, initial, central, squared = (array[rows] for array in measures)
        return Cells(age, age_to, duration, year, deaths, initial, central, squared, self.daily, self.inexact)

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        arrays = [field.name for field in fields(cls) if field.type is not bool]
        return parts[0].with_(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays})

    def with_(self, **changes: Any) -> "Cells":
        return replace(self, **changes)

    def axis(self, name: str) -> Ints:
        """`duration` or `year`, which every cell must have."""
        values = self.duration if name == "duration" else self.year
        if not len(values) or (values == UNKNOWN).any():
            raise TafelwerkError(
                f"this needs experience by `{name}`, and some or all of the data have none.",
                f"Use policies, or counts with a column `{name}`.",
            )
        return values

    def counts(self, dispersion: float = 1.0, column: Ints | None = None) -> Counts:
        """Sums by age, and by `column` if given. An open group has no ages to put a rate on, and is left out."""
        used = (self.age_to != UNKNOWN) & ((self.initial > 0) | (self.deaths > 0))
        keys = (self.age * 1000 + self.age_to) * 10_000 + (0 if column is None else column)
        rows, row_of = np.unique(keys[used], return_inverse=True)
        deaths, initial, central, squared = (
            np.bincount(row_of, measure[used], minlength=len(rows)).astype(float)
            for measure in (self.deaths, self.initial, self.central, self.squared)
        )
        if self.inexact:
            deaths, initial, central, squared = map(_steadied, (deaths, initial, central, squared))
        age, age_to = np.divmod(rows // 10_000, 1000)
        # A death on entry can leave an age with no time exposed; it gets a day, so that it still counts.
        central = np.where(central > 0, central, np.where(deaths > 0, deaths / 365, initial))
        initial = np.where(initial > 0, initial, central)
        scale = dispersion * np.where(squared > 0, squared / initial, np.maximum(deaths, 1))
        if self.daily:
            initial = np.divide(deaths, -np.expm1(-deaths / central), out=central.copy(), where=deaths > 0)
        members, shares = _within_groups(age, age_to, central)
        return Counts(
            age, age_to, rows % 10_000, deaths / scale, initial / scale, central / scale, scale, members, shares
        )


NO_CELLS = Cells(*[np.zeros(0, np.int64)] * 4, *[np.zeros(0)] * 4)  # type: ignore[arg-type]


def _steadied(values: Floats) -> Floats:
    """Rounded to 31 bits, about nine digits. A search for the best fit would magnify the noise in the last ones."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(np.ldexp(fraction, 31)), exponent - 31), dtype=np.float64)


def _within_groups(age: Ints, age_to: Ints, exposure: Floats) -> tuple[Ints, Floats]:
    """Within a group, exposure is taken to rise or fall at the rate at which it does between the groups around it."""
    width = age_to - age + 1
    if not (width > 1).any():
        return age[:, None], np.ones((len(age), 1))
    middles, group = np.unique((age + age_to) / 2, return_inverse=True)
    density = np.log(np.bincount(group, exposure / width))
    slope = np.gradient(density, middles).clip(-0.5, 0.5)[group] if len(middles) > 1 else np.zeros(len(age))
    steps = np.arange(width.max())
    shares = np.exp(slope[:, None] * steps) * (steps < width[:, None])
    return np.minimum(age[:, None] + steps, age_to[:, None]), shares / shares.sum(axis=1, keepdims=True)


def age_ranges(ages: Ints) -> str:
    """`age 3`, or `ages 3-5, 9`."""
    return f"age{'s' if len(ages) > 1 else ''} {runs(ages.tolist(), 8)}"
