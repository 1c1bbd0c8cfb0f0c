"""Events that heap at the start or the end of the rate year, and what that does to the rates (see timing.sql)."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.exposure.cells import Experience
from tafelwerk.records.plan import Plan

_EVEN = 31 / 365
"""The share of the events that is `late`, or `early`, if they are spread evenly."""
_MATERIAL = 0.03
_ENOUGH = 50
_EVENTS, _EXPOSURE, _IS_LATE = pl.col("events"), pl.col("exposure"), pl.col("late") >= pl.col("early")


def heaping(plan: Plan, timing: pl.DataFrame, experience: Experience) -> Iterator[Notice]:
    many, axis = plan.study.words.many, "duration" if plan.rate_year == "policy" else "age"
    total, on_the_day, at_close = timing.select(pl.sum("events", "on_anniversary", "at_close")).row(0)
    if on_the_day > max(total / 20, 5):
        day = {"policy": "an anniversary", "age": "a birthday", "calendar": "1 January"}[plan.rate_year]
        message = f"{on_the_day:,.0f} of the {total:,.0f} {many} fall on {day}, and belong to the year just ended."
        yield Notice("note", "data", message)
    cells = experience.summed(axis)
    exposure = cells.group_by(years=pl.col(axis).cast(pl.Int64)).agg(pl.sum("exposure", "central_exposure"))
    excess = pl.max_horizontal("late", "early") - _EVEN * _EVENTS
    heaps = (
        timing.join(exposure, on="years")
        .filter(_EVENTS >= _ENOUGH, excess > 5 * (_EVEN * _EVENTS).sqrt())
        .with_columns(heaped=excess / (1 - _EVEN) / _EVENTS, rate=(_EVENTS / _EXPOSURE).clip(0, 1))
    )
    # An extract of 31 December lacks the lapses of 1 January, which belong to the years that have just finished.
    lacks_last_day = at_close == 0 and on_the_day > total / 20
    for code, bias, cause, remedy in _faults(plan, axis, lacks_last_day=lacks_last_day):
        biased = heaps.with_columns(bias=bias).filter(pl.col("bias").abs() >= _MATERIAL)
        for row in biased.sort((pl.col("bias") * _EVENTS).abs(), "years").tail(1).iter_rows(named=True):
            heap, month = max((row["late"], "last"), (row["early"], "first"))
            more = f", and {biased.height - 1} more are off by {_MATERIAL:.0%} or more" * (biased.height > 1)
            message = (
                f"At {axis} {row['years']}, {heap / row['events']:.0%} of the {many} fall in the {month} month of the "
                f"year, and {cause}. That rate is about {abs(row['bias']):.0%} too "
                f"{'high' if row['bias'] > 0 else 'low'}{more}. {remedy}"
            )
            yield Notice("warning", "data", message, code)
    if _splits_heaps_by_year(plan) and heaps.select((pl.col("heaped") * _EVENTS).sum()).item() > total / 10:
        message = (
            f"The {many} heap at one end of the rate year, and `year` is the calendar year of each part of it. The "
            "first has only the starts of rate years and the last only their ends, so results for those two are "
            "wrong. Leave them out with `where`."
        )
        yield Notice("warning", "data", message, "heaped_events")


def _faults(plan: Plan, axis: str, *, lacks_last_day: bool) -> Iterator[tuple[str, pl.Expr, str, str]]:
    """Each one's code, the relative error of a rate, its cause and its remedy."""

    def meeting(passed: pl.Expr, to_come: pl.Expr) -> pl.Expr:
        """A heap meets those who are there on its day, and these are more or fewer than the years exposed."""
        return pl.col("heaped") * pl.when(_IS_LATE).then(passed).otherwise(-to_come) / _EXPOSURE

    passed, to_come = pl.col("passed_by_period"), pl.col("to_come_by_period")
    by_period = meeting(passed - pl.col("just_finished") * lacks_last_day, to_come)
    by_others = meeting(pl.col("passed") - passed, pl.col("to_come") - to_come)
    # The two may cancel. Their sum goes to the larger.
    period_leads = by_period.abs() >= by_others.abs()
    yield (
        "partial_years",
        pl.when(period_leads).then(by_period + by_others),
        "the period or the extract cuts rate years",
        "Count whole years with `anniversaries: true` under `period`, and end it a year before the extract.",
    )
    if plan.method != "midpoint":
        yield (
            "heaped_events",
            pl.when(~period_leads).then(by_period + by_others),
            "lives that enter or otherwise leave during the year are exposed for a part of it",
            "`exposure: {policy_months: true}` gives the rate of that month alone."
            if plan.rate_year == "policy"
            else "A table's `margin` can allow for it.",
        )
    force, spread = _EVENTS / pl.col("central_exposure"), "takes them to be spread evenly"
    if plan.method == "daily":
        bias = (1 - (-force).exp()) / pl.col("rate") - 1
        yield "heaped_events", bias, f"the daily method {spread}", "Remove `exposure.method`."
    elif models := [model for model in plan.study.models if model.expected]:
        bias = (force / -(-pl.col("rate").clip(0, 0.99)).log1p() - 1).clip(upper_bound=99)
        remedy = "Take its ratio to `expected` from `actual_expected`."
        if any(axis not in model.factors for model in models):
            remedy += f" Make `{axis}` a factor, so that other effects are unharmed."
        yield "heaped_events", bias, f"a model's offset {spread}", remedy


def _splits_heaps_by_year(plan: Plan) -> bool:
    study = plan.study
    groupings = [study.by, *(spec.by for spec in study.actual_expected if "year" not in spec.where)]
    by_year = any("year" in columns for columns in groupings)
    return by_year and cuts_outer_years(plan)


def cuts_outer_years(plan: Plan) -> bool:
    """Whether the first calendar year has only the starts of rate years, and the last only their ends."""
    return plan.study.period.anniversaries and plan.method != "midpoint" and plan.rate_year != "calendar"
