"""Turns the grouped stints and deaths of policies or spells into cells, a few segments at a time."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import polars as pl

from tafelwerk.engine.connection import machine_memory
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import AMOUNTS, CELL_KEYS, MEASURES
from tafelwerk.exposure.running import TICKS, WEIGHTS, time_lived
from tafelwerk.records.plan import Plan

_STINTS_AT_ONCE = 20_000
"""Each has a slot for every half year, so all at once they would take many times the room of the cells."""
_MOST_THREADS = 4
_BYTES_A_CELL = 350
"""A little less than a whole run has been seen to need."""
_SURELY_THERE = 200_000_000
_EXPOSURES = dict(zip(WEIGHTS, ("exposure", "amount_exposure", "amount_squared_exposure"), strict=True))

Made = tuple[pl.DataFrame, pl.DataFrame]
"""Cells and causes."""


def cells_and_causes(plan: Plan, stints: pl.DataFrame, deaths: pl.DataFrame, threads: int | None) -> Made:
    """The cells are in the order of the study's dimensions and their keys.

    Meanwhile each set of the dimensions' values goes by a number, `group`. In a segment where no record has an amount,
    amounts are unknown rather than zero.
    """
    dimensions = [plan.dimensions[name] for name in plan.study.dimensions if name in plan.dimensions]
    keys = ["one", *dimensions]
    stints, deaths = stints.with_columns(one=True), deaths.with_columns(one=True)
    groups = (
        pl.concat(frame.select(keys).unique() for frame in (stints, deaths)).unique().sort(keys).with_row_index("group")
    )
    stints, deaths = (
        frame.join(groups, on=keys, nulls_equal=True).drop(keys).sort("group") for frame in (stints, deaths)
    )
    starts = dict.fromkeys([0, *stints["group"][_STINTS_AT_ONCE::_STINTS_AT_ONCE]])
    batches = [(_between(stints, *ends), _between(deaths, *ends)) for ends in pairwise([*starts, groups.height])]
    with ThreadPoolExecutor(min(threads or os.cpu_count() or 1, _MOST_THREADS)) as pool:
        parts = list(_within_memory(plan, pool.map(lambda batch: _cells(plan, *batch), batches), pool))
    amounts = sum(np.bincount(cells["group"], cells["amount_exposure"], groups.height) for cells, _ in parts)
    groups = groups.with_columns(amount=amounts).select(
        *dimensions, known=pl.sum("amount").over("one", *plan.segment_columns) > 0
    )

    def named(rows: pl.DataFrame) -> pl.DataFrame:
        rows = groups[rows["group"]].hstack(rows)
        return (rows if rows["known"].all() else rows.with_columns(pl.when("known").then(AMOUNTS))).drop(
            "known", "group"
        )

    cells, causes = (pl.concat(map(named, frames)) for frames in zip(*parts, strict=True))
    return cells, causes


def _within_memory(plan: Plan, parts: Iterable[Made], pool: ThreadPoolExecutor) -> Iterator[Made]:
    """The system would end the process without a word, so it stops while there is still room."""
    count = 0
    for part in parts:
        count += part[0].height
        if count * _BYTES_A_CELL > _SURELY_THERE and count * _BYTES_A_CELL > machine_memory():
            pool.shutdown(cancel_futures=True)
            raise TafelwerkError(
                f"Grouped by {', '.join(plan.dimensions) or 'age'}, the experience has over {count:,} cells. The later "
                f"stages hold them all, and the {machine_memory() / 2**30:.1f} GiB here are too little for that.",
                "Group by fewer columns or wider `bands`, count with `exposure: {rate_year: age}`, which has no "
                "durations, or use a larger machine.",
            )
        yield part


def _between(rows: pl.DataFrame, first: int, end: int) -> pl.DataFrame:
    return rows[rows["group"].search_sorted(first) : rows["group"].search_sorted(end)]


def _cells(plan: Plan, stints: pl.DataFrame, deaths: pl.DataFrame) -> Made:
    units = 1 if plan.kind == "spells" else 2 if plan.method in ("midpoint", "census") else None
    lived = time_lived(stints, ["group"], units)
    if plan.rules.omit_years:
        lived = lived.filter(~pl.col("begun" if plan.whole_years else "year").is_in(plan.rules.omit_years))
    if plan.kind == "spells":
        lived = lived.with_columns(year=None)
    keys = [pl.col("group"), pl.col("origin_age", "duration", "year").cast(pl.Int32)]
    exposures = [pl.col(weight).fill_null(0).alias(name) for weight, name in _EXPOSURES.items()]
    causes = deaths.select(*keys, "cause", pl.col("deaths", "amount_deaths").fill_null(0), *exposures)
    lived = lived.select(*keys, *exposures, central_exposure="lives", amount_central_exposure="amount")
    both = pl.concat([lived, causes.drop("cause")], how="diagonal").with_columns(pl.col(MEASURES).fill_null(0))
    in_years = [pl.col("^.*exposure$") / TICKS, *_cell_keys(plan)]
    return _summed(both).with_columns(in_years).select("group", *CELL_KEYS, *MEASURES), causes.with_columns(in_years)


def _summed(rows: pl.DataFrame) -> pl.DataFrame:
    """By group, attained age, age at the origin and year, in that order. One sort of whole numbers does both jobs."""
    order = rows.select(
        "group", pl.col("origin_age") + pl.col("duration"), origin="origin_age", year=pl.col("year").fill_null(0)
    )
    axes = [values - values.min(initial=1 << 40) for values in (column.cast(pl.Int64).to_numpy() for column in order)]
    places = np.ravel_multi_index(axes, [int(axis.max(initial=0)) + 1 for axis in axes])
    distinct, cell = np.unique(places, return_inverse=True)
    some_row = np.empty(len(distinct), np.int64)
    some_row[cell] = np.arange(len(cell))
    sums = {name: np.bincount(cell, rows[name].to_numpy(), len(distinct)).astype(float) for name in MEASURES}
    return rows.drop(MEASURES)[some_row].with_columns(**sums)


def _cell_keys(plan: Plan) -> list[pl.Expr]:
    age = pl.col("origin_age") + pl.col("duration")
    by_policy_year = plan.rate_year == "policy"
    keys = {
        "age": age,
        "age_to": age,
        "issue_age": pl.col("origin_age") if by_policy_year else pl.lit(None),
        "duration": pl.col("duration") if by_policy_year else pl.lit(None),
    }
    return [key.cast(pl.Int32).alias(name) for name, key in keys.items()]
