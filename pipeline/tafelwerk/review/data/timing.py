"""Looks for exits that an extract of policies seems to lack: at the start of the period, within it, or at its end."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from math import log, sqrt

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats
from tafelwerk.records import Checked
from tafelwerk.records.period import last_list
from tafelwerk.records.tally import COUNTED
from tafelwerk.review.data import ON_RECORDS, total
from tafelwerk.review.data.months import Months, Shortfall, at_like_durations, month_number
from tafelwerk.study.decrements import DEATH

_STRAYS = 0.25
"""Up to this share of the exits expected, a stretch counts as having next to none."""
_NEAR = 36
"""Months. Ageing and selection move a portfolio's rate by far less than `_STRAYS` within so many."""


@ON_RECORDS.check(
    cause="Every policy has ended, though some began lately, as in a file of claims or terminations alone.",
    effect="Those still in force are missing from the exposure, so the rates are far too high.",
    remedy="Add the policies that are in force.",
)
def only_exits(checked: Checked) -> Iterator[str]:
    if _has_only_exits(checked):
        yield (
            f"All {checked.input_records:,} policies have ended. "
            "If those in force are missing, the rates are far too high."
        )


def _has_only_exits(checked: Checked) -> bool:
    """An old cohort may have died out, and a study may close all its records on its last day."""
    counted = checked.tally.filter(outcome=COUNTED) if checked.plan.kind == "policies" else pl.DataFrame()
    if counted.is_empty() or counted["exit_month"].has_nulls() or (records := total(counted, "records")) < 50:
        return False
    last = pl.col("exit_month").max()
    lately, at_the_end = (
        total(counted, "records", test) for test in (pl.col("entry_month") > last - 120, pl.col("exit_month") == last)
    )
    return lately > records / 10 > at_the_end


@ON_RECORDS.check(
    cause="Policies are exposed long before the first exits. Systems often purge old exits, and keep the survivors.",
    effect="Those years have exposure and next to no deaths, so the rates are too low.",
    remedy="Set `period.start` to the time from which exits are complete.",
)
def survivors_only(checked: Checked) -> Iterator[str]:
    if not (months := Months.of(checked)) or not months.exits.any() or _has_only_exits(checked):
        return
    # Deaths get a wider berth, since a young portfolio has far fewer of them.
    for what, events, many in (("exit", months.exits, 10), ("death", months.deaths, 50)):
        onset = _onset(months, events)
        first = onset or int(np.argmax(events > 0))
        before = months.against(events, slice(first), slice(first, None))
        day, share = months.first_day(first), months.in_force[:first].sum() / months.in_force.sum()
        # A new portfolio has no lapses before its first anniversaries.
        long_enough = first >= (12 if months.is_coarse else 6) and (first > 13 or share > 0.05)
        if long_enough and checked.plan.study.decrement != DEATH and (before.seen or what == "death"):
            alike = at_like_durations(checked, months, first, "records" if what == "exit" else "dying")
            long_enough = alike.evidence > 20 and alike.seen <= _STRAYS * alike.expected
        if long_enough and (before.seen or before.expected > many or onset):
            yield (
                f"The data have {f'next to no {what}s ({before.seen:,.0f})' if before.seen else f'no {what}'} before "
                f"{day:%Y-%m}, though {share:.0%} of the exposure lies there. If earlier {what}s were purged, only "
                f"survivors are counted there and the rates are too low: set `period: {{start: {day}}}` or later."
            )
            return


def _onset(months: Months, events: Floats) -> int | None:
    """The month in which events leap from next to none. Deaths must leap too: other exits may begin by contract."""

    def leap(series: Floats, month: int) -> Shortfall:
        return months.against(series, slice(max(month - _NEAR, 0), month), slice(month, month + _NEAR))

    def whole(month: int) -> float:
        return months.against(events, slice(month), slice(month, None)).evidence

    leaps = [
        month
        for month in range(6, len(events) - 5)
        if (near := leap(events, month)).evidence > 20
        and all(one.seen <= _STRAYS * one.expected for one in (near, leap(months.deaths, month)))
        and (early := months.against(events, slice(month), slice(month, month + _NEAR))).seen
        <= _STRAYS * early.expected
    ]
    if not leaps:
        return None
    best = max(leaps, key=whole)
    january = best - months.first_day(best).month + 1
    return january if january in leaps and whole(january) > whole(best) - 4 else best


@ON_RECORDS.check(
    cause="A month, a year or another stretch within the period has next to no exits, unlike the time around it.",
    effect="If a delivery is missing, so are its deaths, and the rates are too low.",
    remedy="Add the missing file, or leave that year out with `exposure.omit_years`.",
)
def exits_missing(checked: Checked) -> Iterator[str]:
    if not (months := Months.of(checked)):
        return
    kinds = {"exit": months.exits, "death": months.deaths, "exit other than by death": months.exits - months.deaths}
    kinds = {"death": months.deaths} if checked.plan.of_lists else kinds  # Other exits are only inferred from lists.
    gaps = [(short, first, end, what) for what, events in kinds.items() for first, end, short in _gaps(months, events)]
    for short, start, end, what in sorted(gaps, key=lambda gap: -gap[0].evidence)[:1]:
        first, last = months.first_day(start), months.first_day(end - 1)
        when = f"{first:%Y-%m}" + f" to {last:%Y-%m}" * (last > first)
        when = str(first.year) if (first.month, last.month, last.year) == (1, 12, first.year) else when
        yield (
            f"{when} has {'next to ' * bool(short.seen)}no {what}: {short.seen:,.0f}, where the time around it "
            f"suggests {short.expected:,.0f} ({short.expected / (kinds[what].sum() + short.expected):.0%} of all). "
            "If a delivery is missing, add it, or leave that year out with `exposure.omit_years`."
        )


def _gaps(months: Months, events: Floats) -> Iterator[tuple[int, int, Shortfall]]:
    """Stretches that fall short of the time before, the time after, and the same months of other years."""
    count = len(events)
    for length in (1, 2, 3, 6, 12, 24, 36):
        step = 12 if length >= 12 else 1
        for first in range((1 - months.start.month) % step or step, count - length, step):
            these, end = slice(first, first + length), first + length
            if events[these].sum() * 2 > events[max(first - length, 0) : end + length].sum() - events[these].sum() > 0:
                continue
            before, after = list(range(max(first - 24, 0), first)), list(range(end, min(end + 24, count)))
            short = months.against(events, these, before + after)
            alike = [month for month in before + after if (month - first) % 12 < length]
            others = [months.against(events, these, control) for control in (before, after, alike)]
            # Where exits heap in a season, the other months of every year fall short.
            seasonal = replace(short, ratio=short.ratio * min(others[2].expected / max(short.expected, 1e-9), 1))
            sure = seasonal.evidence > 12 + 2 * log(count / max(length, step))
            if sure and all(short.seen <= _STRAYS * o.expected and o.expected > short.expected / 3 for o in others):
                yield first, end, short


@ON_RECORDS.check(
    cause="The period runs on after the last entries, exits or deaths of the extract.",
    effect="That time has exposure and no deaths, so the rates are too low.",
    remedy="Set `period.end` to the day on which the extract was taken, or earlier.",
)
def period_past_data(checked: Checked) -> Iterator[str]:
    if not (months := Months.of(checked)):
        return
    if months.overruns:
        what = "The last rate years of the period run" if checked.plan.whole_years else "The period runs"
        yield (
            f"{what} until {months.end}, but the data have no entry or exit after {months.last}. If the extract was "
            "taken then, deaths are missing and the rates are too low: set an earlier `period.end`."
        )
    elif last := _deaths_end_early(months):
        problem = (
            f"The data run until {months.end}, but next to no deaths come after {last:%Y-%m}, though many lives are "
            "exposed."
        )
        if checked.plan.study.period.end is None and not (checked.plan.of_lists or last_list(checked.profiles)):
            raise TafelwerkError(
                f"{problem} A mistyped or planned exit date would make the rates far too low.",
                f"Say when the extract was taken, as in:\n  period: {{end: {last}}}",
            )
        yield f"{problem} If the extract was taken then, the rates are too low: set an earlier `period.end`."
    elif months.end.year > date.today().year:
        yield (
            f"The period runs until {months.end}, which has not come yet, and lives in force are exposed until then. "
            "Unless the data are a projection, the rates are too low: set `period.end` to the day of the extract."
        )


def _deaths_end_early(months: Months) -> date | None:
    """The end of the month after which deaths, but for a few strays, stop for over a year while lives stay exposed."""
    deaths = months.deaths
    strays = max(2, deaths.sum() / 100)
    with_deaths = np.flatnonzero(deaths)
    for last, following in zip(with_deaths, [*with_deaths[1:], len(deaths)], strict=False):
        after = months.against(deaths, slice(last + 1, None), slice(max(last - 59, 0), last + 1))
        if following - last > 12 and after.seen <= strays and after.expected > 10 + 4 * after.seen:
            return months.first_day(int(last) + 1) - timedelta(1)
    return None


@ON_RECORDS.check(
    cause="The last months of the period have far fewer deaths than the year before suggests.",
    effect="If some deaths are not reported yet, the rates are too low.",
    remedy="End the period some months before the extract was taken.",
)
def deaths_thin_out(checked: Checked) -> Iterator[str]:
    months = Months.of(checked)
    if not months or months.overruns or _deaths_end_early(months) or len(months.calendar_months) <= 4:
        return
    if checked.plan.rules.unreported == "estimate":
        return
    whole = month_number(months.end + timedelta(4)) - month_number(months.start)
    deaths, in_force = (np.pad(series, (18, 1))[: 18 + whole] for series in (months.deaths, months.in_force))
    for count in (6, 3, 1):
        last, earlier = slice(-count, None), slice(-count - 12, -count)
        # New lives are select, so growth is not allowed for.
        share = min(in_force[last].sum() / max(in_force[earlier].sum(), 1), count / 12)
        seen, expected = deaths[last].sum(), deaths[earlier].sum() * share
        if seen < 0.75 * expected and seen < expected - 3 * sqrt(expected * (1 + share)):
            yield (
                f"Deaths thin out at the end of the period: {seen:,.0f} in its last "
                f"{'month' if count == 1 else f'{count} months'}, where the year before suggests {expected:,.0f}. "
                "If some are not reported yet, the rates are too low: set an earlier `period.end`."
            )
            return


@ON_RECORDS.check(
    cause="All deaths fall in January, or all in December, as when only their year is known.",
    effect="They are half a year early or late on average, which moves the rates by up to 5%.",
    remedy='Export the years alone and set `date_format: "%Y"`, which takes the middle of each.',
)
def deaths_at_year_end(checked: Checked) -> Iterator[str]:
    months = Months.of(checked)
    if months and months.calendar_months in ({1}, {12}) and months.deaths.sum() >= 10 and len(months.deaths) >= 12:
        month, side = ("January", "early") if months.calendar_months == {1} else ("December", "late")
        yield (
            f"All {months.deaths.sum():,.0f} deaths fall in {month}. If only their year is known, they are half a "
            f"year {side}, which moves the rates by up to 5%."
        )


@ON_RECORDS.check(
    cause="Policies are counted by policy years, and their issue dates are not spread evenly between birthdays, "
    "as when pensions start on a birthday.",
    effect="The rates belong to other ages than the stated age basis says, by about 1% for each tenth of a year.",
    remedy="Count from birthday to birthday with `exposure.rate_year: age`.",
)
def issues_near_birthdays(checked: Checked) -> Iterator[str]:
    """Rates by age last birthday are what they say. They mislead only where they are set against other ages."""
    plan, study, deaths = checked.plan, checked.plan.study, checked.profiles.get("death_days")
    compared = study.references or any(table.age_basis for table in study.tables)
    if deaths is None or plan.rate_year != "policy" or not (compared or plan.rules.age == "nearest"):
        return
    if born := total(deaths, "born"):
        gap = total(deaths, "days_older") / born / 365.25 - 0.5 * (plan.rules.age == "last")
        if abs(gap) > 0.2 + 1 / sqrt(born):
            yield (
                f"At issue, lives are on average {abs(gap):.1f} years {'older' if gap > 0 else 'younger'} than the age "
                f"basis assumes, so the rates are about {abs(gap) / 10:.0%} too {'high' if gap > 0 else 'low'} for it. "
                "For exact ages, set `exposure.rate_year` to `age`, and remove `exposure.age`."
            )
