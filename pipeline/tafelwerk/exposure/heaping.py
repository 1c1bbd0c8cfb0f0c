"""Events that heap at the end of the rate year, and what that does to the rates (see timing.sql)."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.records.plan import Plan

_EVEN = 30 / 365
"""The share of the events that is `late`, if they are spread evenly."""
_MATERIAL = 0.03
_ENOUGH = 50


def heaping(plan: Plan, timing: pl.DataFrame, cells: pl.DataFrame) -> Iterator[Notice]:
    many, by_policy_year = plan.study.words.many, plan.rate_year == "policy"
    axis, events = "duration" if by_policy_year else "age", pl.col("events")
    total, on_the_day = timing.select(pl.sum("events", "on_anniversary")).row(0)
    if on_the_day > max(total / 20, 5):
        day = {"policy": "an anniversary", "age": "a birthday", "calendar": "1 January"}[plan.rate_year]
        example = ": at exactly 65, to age 64" * (plan.rate_year == "age")
        message = f"{on_the_day:,.0f} of the {total:,.0f} {many} fall on {day}, and belong to the year just ended"
        yield Notice("note", "data", f"{message}{example}.")
    exposure = cells.group_by(years=pl.col(axis).cast(pl.Int64)).agg(pl.sum("exposure", "central_exposure"))
    excess = pl.col("late") - _EVEN * events
    heaps = (
        timing.join(exposure, on="years")
        .filter(events >= _ENOUGH, excess > 5 * (_EVEN * events).sqrt())
        .with_columns(heaped=excess / (1 - _EVEN) / events, rate=(events / pl.col("exposure")).clip(0, 1))
    )
    # The heap meets those who reach the end of the year, and these are more or fewer than the years exposed.
    # An extract of 31 December lacks the lapses of 1 January, which belong to the years that have just finished.
    unseen = pl.col("just_finished") * (timing["at_close"].sum() == 0 and on_the_day > total / 20)
    gain = (pl.col("before") - pl.col("unfinished") - unseen) / pl.col("exposure")
    by_force = (1 - (-events / pl.col("central_exposure")).exp()) / pl.col("rate") - 1
    faults = [
        (
            "partial_years",
            pl.col("heaped") * gain,
            True,
            "the period or the extract cuts rate years",
            "Count whole years with `anniversaries: true` under `period`, and end it a year before the extract.",
        ),
        (
            "heaped_events",
            by_force,
            plan.method == "daily",
            "the daily method takes them to be spread evenly",
            "Remove `exposure.method`.",
        ),
        (
            "heaped_events",
            events / pl.col("central_exposure") / -(-pl.col("rate").clip(0, 0.99)).log1p() - 1,
            any(model.expected for model in plan.study.models) and plan.method != "daily",
            "a model's offset takes them to be spread evenly",
            f"That is in its ratio to `expected` alone. Make `{axis}` a factor, so that other effects are unharmed.",
        ),
    ]
    for code, bias, applies, cause, remedy in faults:
        biased = heaps.with_columns(bias=bias).filter(applies, pl.col("bias").abs() >= _MATERIAL)
        for row in biased.sort((pl.col("bias") * events).abs(), "years").tail(1).iter_rows(named=True):
            message = (
                f"At {axis} {row['years']}, {row['late'] / row['events']:.0%} of the {many} fall in the last 30 days "
                f"of the year, and {cause}. That rate is about {abs(row['bias']):.0%} too "
                f"{'high' if row['bias'] > 0 else 'low'}"
                + f", and {biased.height - 1} more are off by {_MATERIAL:.0%} or more"
                * (biased.height > 1)
            )
            yield Notice("warning", "data", f"{message}. {remedy}", code)
