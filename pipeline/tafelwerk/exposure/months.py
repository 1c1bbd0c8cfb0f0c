"""Turns the grouped ends of stints into exposure by policy month (see sum_months.sql)."""

import polars as pl

from tafelwerk.exposure.labels import cut
from tafelwerk.records.plan import Plan

_TICKS = 377_580
_SUMS = ("exposure", "central_exposure", "deaths", "amount_exposure", "amount_deaths")


def by_month(plan: Plan, sums: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """`segment`, `month`, `duration` and the sums, in months. Amounts are null where those of the `cells` are."""
    by, track = plan.study.by, [*plan.segment_columns, "origin_age"]
    months = sums.group_by(track).agg(month=pl.int_range(pl.min("month"), pl.max("month") + 1)).explode("month")
    rows = months.join(sums, on=[*track, "month"], how="left").fill_null(0).sort("month")
    for prefix in ("", "amount_"):
        whole = pl.col(f"{prefix}whole")
        later = whole.cum_sum(reverse=True).shift(-1, fill_value=0).over(track)
        lived = (later + pl.col(f"{prefix}part") / _TICKS).clip(0)
        rows = rows.with_columns(
            lived.alias(f"{prefix}central_exposure"),
            (lived + pl.col(f"{prefix}rest") / _TICKS).alias(f"{prefix}exposure"),
        )
    rows = (
        rows.filter((pl.col("exposure") > 1e-9) | (pl.col("deaths") > 0))
        .rename({column: name for name, column in plan.dimensions.items() if name in by})
        .with_columns(
            issue_age="origin_age", duration=pl.col("month") // 12, age=pl.col("origin_age") + pl.col("month") // 12
        )
        .with_columns(**{name: cut(band) for name, band in plan.cell_bands.items() if name in by})
    )
    segments = cells.group_by("segment", *by).agg(pl.col("amount_exposure").count().alias(" amounts"))
    rows = (
        rows.join(segments.cast({name: rows.schema[name] for name in by}), on=by)
        if by
        else rows.join(segments, how="cross")
    )
    return (
        rows.group_by("segment", " amounts", "month", "duration")
        .agg(pl.col(_SUMS).sort().sum())
        .with_columns(pl.when(pl.col(" amounts") > 0).then(pl.col("amount_exposure", "amount_deaths")))
        .drop(" amounts")
        .sort("segment", "month")
    )
