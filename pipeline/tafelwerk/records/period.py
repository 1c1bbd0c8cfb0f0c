"""The period of observation: as the study gives it, or else the span of the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.records.plan import Plan
from tafelwerk.study.counting import LAST_YEAR, Period


@dataclass(frozen=True)
class Span:
    """From the first entry to the last entry or exit of the sound records."""

    first: date
    last: date

    @classmethod
    def of(cls, survey: pl.DataFrame) -> "Span | None":
        first, last = survey.select(pl.col("first_date").min(), pl.col("last_date").max()).row(0)
        return cls(first, last) if first else None


def resolve_period(plan: Plan, span: Span | None, profiles: Mapping[str, pl.DataFrame]) -> tuple[Period, list[Notice]]:
    given = plan.study.period
    if span is None or (given.start and given.end):
        _check_census(plan, given, span)
        return given, []
    last = _end_of_last_unit(plan, span.last, profiles.get("death_days"))
    span = Span(span.first, max(last, last_list(profiles) or last))
    start, end = given.start or _first_day(plan, span), given.end or _last_day(plan, span)
    if end < start:
        raise TafelwerkError(
            f"The data run from {span.first} to {span.last}, which leaves the period from {start} to {end} empty.",
            "Correct `period`, or give both its `start` and its `end`."
            if given.start or given.end
            else f"The {plan.method} method counts whole years, so it needs longer data.",
        )
    period = Period(start=start, end=end, anniversaries=given.anniversaries)
    _check_census(plan, period, span)
    lacking = "`period.end`" if given.start else "`period.start`" if given.end else "`period`"
    counted = "rate years that begin" if plan.whole_years else "time"
    message = f"With no {lacking} in the study, the span of the data is used: the {counted} from {start} to {end}."
    return period, [Notice("note", "data", message)]


def last_list(profiles: Mapping[str, pl.DataFrame]) -> date | None:
    """Where a file has the lists of several dates, the data reach to the last."""
    dates = profiles.get("list_dates")
    last: date | None = (
        None if dates is None else dates.filter(pl.col("first") < pl.col("last")).select(pl.max("last")).item()
    )
    return last


def _end_of_last_unit(plan: Plan, last: date, death_days: pl.DataFrame | None) -> date:
    """Where the middle of a year or a month stands for all of it, the data reach to its end."""
    if death_days is None:
        return last
    days, form = set(death_days.select("month", "day").rows()), plan.study.input.date_format or "%d"
    enough = death_days["dying"].sum() >= 5 or "d" not in form
    if enough and days <= {(7, 1), (6, 30)} and (days or form == "%Y"):
        return date(last.year, 12, 31) if (last.month, last.day) in ((7, 1), (6, 30)) else last
    if enough and {day for _, day in days} == {15} and last.day == 15:
        return (last + timedelta(17)).replace(day=1) - timedelta(1)
    return last


def _first_day(plan: Plan, span: Span) -> date:
    if plan.kind == "census":
        return date(span.first.year + 1, 1, 1)
    if plan.whole_years and plan.rate_year != "policy":
        # The first entry falls in a rate year that began before it.
        return years_after(span.first, -1) + timedelta(1)
    return date(span.first.year, 1, 1) if plan.method == "census" else span.first


def _last_day(plan: Plan, span: Span) -> date:
    last = min(span.last, date(LAST_YEAR, 12, 31))
    if plan.method == "census":
        # Data that reach into December are taken for an extract of 31 December.
        return date(last.year if last.month == 12 else last.year - 1, 12, 31)
    return years_after(last + timedelta(1), -1) if plan.whole_years else last


def years_after(day: date, years: int) -> date:
    return date(day.year + years, day.month, 28 if (day.month, day.day) == (2, 29) else day.day)


def _check_census(plan: Plan, period: Period, span: Span | None) -> None:
    if plan.kind != "census" or not (span and period.start and period.end):
        return
    if period.start.year <= span.first.year or period.end > span.last:
        raise TafelwerkError(
            f"The period needs counts for the ends of {period.start.year - 1} to {period.end.year}, "
            f"but the census has those of {span.first.year} to {span.last.year}.",
            "Shorten the period. The first count only opens the year after it.",
        )
