"""Turns grouped entries and exits into the time lived in each cell, by the recursion B(t) = B(t + 1) + exits(t).

A track is the stints that share a cohort and a first slot (see sum_days.sql). Going backwards from its last slot,
the stock only grows, so no sum of amounts is the small difference of two large ones.
"""

import numpy as np
import polars as pl

from tafelwerk.rates import Floats

WEIGHTS = ("lives", "amount", "squared")
SUMS = tuple(f"{weight}{part}" for weight in WEIGHTS for part in ("", "_lead", "_entry", "_exit"))


def time_lived(stints: pl.DataFrame, dimensions: list[str], units: int | None) -> pl.DataFrame:
    """Years by each weight, by the dimensions, `origin_age`, `duration`, `year` and `begun`; a cell may repeat.

    `units` is the length of a year in the stints' sums, or None for the calendar's days.
    """
    cohort = [*dimensions, "origin_age", "origin_year", "shifts"]
    track = [*cohort, "first_slot"]
    stints = stints.sort(*track, "last_slot").with_columns(pl.col(SUMS).fill_null(0))
    starts = stints.select(pl.any_horizontal(pl.col(track).ne_missing(pl.col(track).shift()))).to_series().to_numpy()
    track_of = np.cumsum(starts) - 1
    last_slots = stints["last_slot"].to_numpy()
    first = stints["first_slot"].to_numpy()[starts]
    spans = last_slots[np.roll(starts, -1)] - first + 1
    # One row for each slot of each track.
    heads = np.cumsum(spans) - spans
    slots = np.arange(spans.sum()) + np.repeat(first - heads, spans)
    exit_rows = heads[track_of] + last_slots - first[track_of]
    rows = stints.select(cohort).filter(starts)[np.repeat(np.arange(len(spans)), spans)]

    year, after = slots >> 1, slots & 1
    shifts, begun = rows["shifts"].to_numpy(), year - 1 + after
    leap = np.zeros(len(slots)) if units else _leap_days(year)
    year_length = (units or 365) + leap
    rate_year_length = units or 365 + _leap_days(begun + shifts)

    def leaving(column: str) -> Floats:
        return np.bincount(exit_rows, stints[column].to_numpy(), len(slots)).astype(np.float64, copy=False)

    present = np.column_stack([leaving(f"{weight}{part}") for weight in WEIGHTS for part in ("", "_lead")])
    staying = np.zeros_like(present)
    for back in range(2, int(spans.max(initial=0)) + 1):
        row = (heads + spans - back)[spans >= back]
        staying[row] = present[row + 1]
        present[row] += staying[row]

    years = {}
    for number, weight in enumerate(WEIGHTS):
        count, lead = 2 * number, 2 * number + 1
        # Time is the sum of the positions at which the slot is left, less those at which it is entered.
        left = np.where(after, staying[:, count] * year_length, staying[:, lead] + staying[:, count] * shifts * leap)
        entered = after * (present[:, lead] + present[:, count] * shifts * leap)
        entered[heads] = np.bincount(track_of, stints[f"{weight}_entry"].to_numpy(), len(heads))
        years[weight] = np.maximum(left + leaving(f"{weight}_exit") - entered, 0) / rate_year_length
    lived = rows.with_columns(year=year, begun=begun, **years).filter(pl.col("lives") > 0)
    duration = pl.col("begun") - pl.col("origin_year")
    return lived.select(*dimensions, "origin_age", duration.alias("duration"), "year", "begun", *WEIGHTS)


def _leap_days(years: np.typing.NDArray[np.int64]) -> Floats:
    """1 for a leap year, else 0. Looked up, since there are far fewer years than slots."""
    known = np.arange(years.max(initial=0) + 1)
    return ((known % 4 == 0) & ((known % 100 != 0) | (known % 400 == 0))).astype(np.float64)[years]
