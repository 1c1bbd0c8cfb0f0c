"""Looks for exits that the extract seems to lack, at the start of the period or at its end."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from math import sqrt

import numpy as np
import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.rates import Floats
from tafelwerk.records.period import Span, years_after
from tafelwerk.records.plan import Plan
from tafelwerk.records.tally import COUNTED, OUTSIDE
from tafelwerk.study.counting import Period


@dataclass(frozen=True)
class _Months:
    """The sound records in each month of the period, roughly: all enter at mid-year."""

    start: date
    in_force: Floats
    exits: Floats
    deaths: Floats

    @classmethod
    def of(cls, tally: pl.DataFrame, start: date, end: date) -> "_Months":
        sound, length = tally.filter(pl.col("outcome").is_in([COUNTED, OUTSIDE])), _month(end) - _month(start) + 1

        def by_month(month: pl.Expr, column: str) -> Floats:
            """With one more at each end, for all before the period and all after it."""
            places = sound.select((month - _month(start) + 1).fill_null(length + 1).clip(0, length + 1)).to_series()
            return np.bincount(places, sound[column], length + 2).astype(np.float64)

        entry, left = 12 * pl.col("entry_year") + 6, pl.col("exit_month")
        exits = by_month(left, "records")
        in_force = by_month(pl.min_horizontal(entry, left), "records").cumsum() - exits.cumsum() + exits
        return cls(start, in_force[1:-1], exits[1:-1], by_month(left, "deaths")[1:-1])

    def first_day(self, index: int) -> date:
        year, month = divmod(_month(self.start) + index, 12)
        return date(year, month + 1, 1)


def _month(day: date) -> int:
    return 12 * day.year + day.month - 1


def about_timing(plan: Plan, tally: pl.DataFrame, period: Period, span: Span | None) -> Iterator[Notice]:
    if not (span and period.start and period.end):
        return
    end = years_after(period.end, 1) - timedelta(1) if plan.whole_years else period.end
    overruns = end - span.last > timedelta(31)
    if overruns:
        what = "The last rate years of the period run" if plan.whole_years else "The period runs"
        yield Notice(
            "warning",
            "data",
            f"{what} until {end}, but the data have no entry or exit after {span.last}. If the extract was taken "
            "then, deaths are missing and the rates are too low: set an earlier `period.end`.",
        )
    if span.last < period.start:
        return
    months = _Months.of(tally, period.start, min(end, span.last))
    yield from _survivors_only(months)
    if overruns:
        return
    if (last := _deaths_end_early(months)) is None:
        yield from _thinning(months, _month(end + timedelta(4)) - _month(period.start))
        return
    problem = f"The data run until {end}, but next to no deaths come after {last:%Y-%m}, though many lives are exposed."
    if plan.study.period.end is None:
        raise TafelwerkError(
            f"{problem} A mistyped or planned exit date would make the rates far too low.",
            f"Say when the extract was taken, such as `period: {{end: {last}}}`.",
        )
    yield Notice(
        "warning",
        "data",
        f"{problem} If the extract was taken then, the rates are too low: set an earlier `period.end`.",
    )


def _survivors_only(months: _Months) -> Iterator[Notice]:
    """Would the rate of exits seen later have given many before the first that the data have?"""
    # Deaths get a wider berth, since a young portfolio has far fewer of them.
    for what, events, many in (("exit", months.exits, 10), ("death", months.deaths, 50)):
        first = int(np.argmax(events > 0))
        if first >= 6 and events.sum() * months.in_force[:first].sum() > many * months.in_force[first:].sum():
            month = months.first_day(first)
            yield Notice(
                "warning",
                "data",
                f"The data have no {what} before {month:%Y-%m}, though policies are exposed long before. If earlier "
                f"{what}s were purged, only survivors are counted there and the rates are too low: set `period.start` "
                f"to {month} or later.",
            )
            return


def _deaths_end_early(months: _Months) -> date | None:
    """The end of the month after which deaths, but for a few strays, stop for over a year while lives stay exposed."""
    deaths, in_force = months.deaths, months.in_force
    strays = max(2, deaths.sum() / 100)
    with_deaths = np.flatnonzero(deaths)
    for last, following in zip(with_deaths, [*with_deaths[1:], len(deaths)], strict=False):
        before, after = slice(max(last - 59, 0), last + 1), slice(last + 1, None)
        seen, expected = deaths[after].sum(), deaths[before].sum() / in_force[before].sum() * in_force[after].sum()
        if following - last > 12 and seen <= strays and expected > 10 + 4 * seen:
            return months.first_day(int(last) + 1) - timedelta(1)
    return None


def _thinning(months: _Months, whole: int) -> Iterator[Notice]:
    """Sets the last of the `whole` months against the twelve before them, allowing for the lives in force."""
    deaths, in_force = (np.pad(series, (18, 1))[: 18 + whole] for series in (months.deaths, months.in_force))
    for count in (6, 3, 1):
        last, earlier = slice(-count, None), slice(-count - 12, -count)
        # The months of entry are rough, so growth is not allowed for.
        share = min(in_force[last].sum() / max(in_force[earlier].sum(), 1), count / 12)
        seen, expected = deaths[last].sum(), deaths[earlier].sum() * share
        if seen < 0.75 * expected and seen < expected - 3 * sqrt(expected * (1 + share)):
            yield Notice(
                "warning",
                "data",
                f"Deaths thin out at the end of the period: {seen:,.0f} in its last "
                f"{'month' if count == 1 else f'{count} months'}, where the year before suggests {expected:,.0f}. "
                "If some are not reported yet, the rates are too low: set an earlier `period.end`.",
            )
            return
