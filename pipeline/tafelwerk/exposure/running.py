"""Turns grouped entries and exits into the time lived in each cell, by the recursion B(t) = B(t + 1) + exits(t).

A track is the stints that share a cohort and a first slot (see sum_days.sql). Going backwards from its last slot,
the stock only grows, so no sum of amounts is the small difference of two large ones.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tafelwerk.rates import Floats

WEIGHTS = ("lives", "amount", "squared")
TICKS = 365 * 366
"""A year, in the unit in which sums by lives are whole and so exact (see calendar.sql)."""

Integers = NDArray[np.int64]


def time_lived(stints: pl.DataFrame, dimensions: list[str], units: int | None) -> pl.DataFrame:
    """Ticks by each weight, by the dimensions, `origin_age`, `duration`, `year` and `begun`. A cell may repeat.

    `units` is the length of a year in the stints' sums, or None for the calendar's days.
    """
    slots = _Slots(stints, [*dimensions, "origin_age", "origin_year", "shifts", "first_slot"])
    shifts = slots.tracks["shifts"].to_numpy()[slots.track]
    year, after = slots.number >> 1, (slots.number & 1).astype(bool)
    begun = year - ~after
    leap = 0.0 if units else _leap_days(year)
    year_length, later = (units or 365) + leap, shifts * leap
    ticks_a_unit = TICKS / (units or 365 + _leap_days(begun + shifts))

    ticks = {}
    for weight in WEIGHTS:
        present, staying = slots.stock(weight)
        lead_present, lead_staying = slots.stock(f"{weight}_lead")
        # Time is the sum of the days of the year on which the slot is left, less those on which it is entered.
        left = np.where(after, staying * year_length, lead_staying + staying * later) + slots.leaving(f"{weight}_exit")
        entered = after * (lead_present + present * later)
        entered[: slots.tracks.height] = slots.entering(f"{weight}_entry")
        ticks[weight] = np.maximum(left - entered, 0) * ticks_a_unit
    cohorts = slots.tracks.select(*dimensions, "origin_age", "origin_year")[slots.track]
    lived = cohorts.with_columns(year=year, begun=begun, **ticks).filter(pl.col("lives") > 0)
    return lived.with_columns(duration=pl.col("begun") - pl.col("origin_year")).drop("origin_year")


class _Slots:
    """One row for each slot of each track: all first slots, then all second ones, and so on.

    The longest track comes first in each of these layers, so a layer's tracks are the first of the layer before.
    """

    def __init__(self, stints: pl.DataFrame, keys: list[str]) -> None:
        self._stints = stints
        steps = pl.col("last_slot") - pl.col("first_slot")
        self.tracks = stints.group_by(keys).agg(steps=steps.max()).sort("steps", descending=True).with_row_index()
        placed = stints.select(*keys, step=steps).join(self.tracks, on=keys, how="left", maintain_order="left")
        self._sizes = np.bincount(self.tracks["steps"].to_numpy())[::-1].cumsum()[::-1]
        self._starts = self._sizes.cumsum() - self._sizes
        self._track_of_group = placed["index"].to_numpy().astype(np.int64)
        self._exit_of_group = self._starts[placed["step"].to_numpy()] + self._track_of_group
        step = np.repeat(np.arange(len(self._sizes)), self._sizes)
        self.track: Integers = np.arange(len(step)) - self._starts[step]
        self.number: Integers = self.tracks["first_slot"].to_numpy()[self.track] + step

    def entering(self, column: str) -> Floats:
        """The column's sum for each track."""
        return self._sum(self._track_of_group, column, self.tracks.height)

    def leaving(self, column: str) -> Floats:
        """Its sum over the stints that end in each slot."""
        return self._sum(self._exit_of_group, column, len(self.track))

    def stock(self, column: str) -> tuple[Floats, Floats]:
        """Its sums over the stints that are in each slot, and over those that go on to the next."""
        present, staying = self.leaving(column), np.zeros(len(self.track))
        for layer in range(len(self._sizes) - 1, 0, -1):
            size, start, before = self._sizes[layer], self._starts[layer], self._starts[layer - 1]
            staying[before : before + size] = present[start : start + size]
            present[before : before + size] += present[start : start + size]
        return present, staying

    def _sum(self, rows: Integers, column: str, length: int) -> Floats:
        return np.bincount(rows, self._stints[column].fill_null(0).to_numpy(), length).astype(np.float64, copy=False)


def _leap_days(years: Integers) -> Floats:
    """1 for a leap year, else 0. Looked up, since there are far fewer years than slots."""
    known = np.arange(years.max(initial=0) + 1)
    days: Floats = ((known % 4 == 0) & ((known % 100 != 0) | (known % 400 == 0))).astype(np.float64)
    return days[years]
