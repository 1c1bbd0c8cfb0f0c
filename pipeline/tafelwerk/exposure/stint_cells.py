"""Turns the grouped stints and deaths of policies or spells into cells, a few segments at a time."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from tafelwerk.exposure.cells import AMOUNTS, CELL_KEYS, MEASURES, summed_by
from tafelwerk.exposure.running import TICKS, WEIGHTS, time_lived
from tafelwerk.records.plan import Plan
from tafelwerk.threads import in_turn

_STINTS_AT_ONCE = 20_000
"""Each has a slot for every half year, so all at once they would take many times the room of the cells."""
_EXPOSURES = dict(zip(WEIGHTS, ("exposure", "amount_exposure", "amount_squared_exposure"), strict=True))

Made = tuple[pl.DataFrame, pl.DataFrame]
"""Cells and causes."""


def cells_and_causes(plan: Plan, stints: pl.DataFrame, deaths: pl.DataFrame, threads: int | None) -> Iterator[Made]:
    """In the order of the study's dimensions and their keys. No set of the dimensions' values is in two of them.

    Meanwhile each such set goes by a number, `group`. In a segment where no record has an amount, amounts are unknown
    rather than zero.
    """
    dimensions = [plan.dimensions[name] for name in plan.study.dimensions if name in plan.dimensions]
    keys = ["one", *dimensions]
    stints, deaths = stints.with_columns(one=True), deaths.with_columns(one=True)
    amounts = pl.concat(
        frame.group_by(keys).agg(known=(pl.col(name) > 0).any())
        for frame, name in ((stints, "amount"), (deaths, "amount_deaths"))
    )
    groups = amounts.group_by(keys).agg(pl.col("known").any()).sort(keys).with_row_index("group")
    stints, deaths = (
        frame.join(groups.drop("known"), on=keys, nulls_equal=True).drop(keys).sort("group")
        for frame in (stints, deaths)
    )
    groups = groups.select(*dimensions, pl.col("known").any().over("one", *plan.segment_columns))

    def named(rows: pl.DataFrame) -> pl.DataFrame:
        rows = groups[rows["group"]].hstack(rows)
        rows = rows if rows["known"].all() else rows.with_columns(pl.when("known").then(AMOUNTS))
        return rows.drop("known", "group")

    def made(ends: tuple[int, int]) -> Made:
        cells, causes = _cells(plan, _between(stints, *ends), _between(deaths, *ends))
        return named(cells), named(causes)

    starts = dict.fromkeys([0, *stints["group"][_STINTS_AT_ONCE::_STINTS_AT_ONCE]])
    return in_turn(made, pairwise([*starts, groups.height]), threads)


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
    age = pl.col("origin_age") + pl.col("duration")
    order = both.select("group", age, origin="origin_age", year=pl.col("year").fill_null(0))
    cells = summed_by(both, order).with_columns(in_years).select("group", *CELL_KEYS, *MEASURES)
    return cells, causes.with_columns(in_years)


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
