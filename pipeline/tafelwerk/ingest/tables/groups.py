"""From a printed table to rates at single ages: abridged tables are expanded, and an open last age is continued."""

from dataclasses import replace

import numpy as np

from tafelwerk.ingest.columns.scale import usual_force
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.sums import in_steps
from tafelwerk.ingest.tables.printed import Ints, Printed
from tafelwerk.rates import Floats

_END = 120


def single_ages(table: Printed, abridged: bool | None, which: str, remarks: Remarks) -> tuple[Ints, Floats]:
    """Ages, and q at each. Ages that a table of one-year rates leaves out are left out."""
    in_groups = table.measure == "qx" and np.any(table.last_ages > table.ages)
    if in_groups and not abridged and (abridged is False or _of_one_year(table, which, remarks)):
        table, abridged = _as_central(table, remarks), None
    if table.measure == "qx" and not (_is_abridged(table, which, remarks) if abridged is None else abridged):
        ages, q, gap = table.ages, table.qx, None if np.any(table.steps > 1) else table.survivors_gap()
    else:
        ages, q = _expanded(table, abridged, which, remarks)
        gap = table.survivors_gap() if table.measure == "qx" else None
    if len(ages) > 1 and ages[-1] - ages[0] == len(ages) - 1:
        ages, q = _past_open_age(table, ages, q, which, remarks)
        if off := None if gap else table.expectation_gap(ages, q):
            message = (
                f"its rates give a life expectancy of {off[1]:.2f} at age {off[0]}, but its column `ex` "
                f"has {off[2]:.2f}"
            )
            remarks.warn("contradicts_file", f"{which} contradicts itself: {message}.")
    if gap:
        message = f"its rates leave {gap[1]:,.0f} survivors at age {gap[0]}, but its column `lx` has {gap[2]:,.0f}"
        remarks.warn("contradicts_file", f"{which} contradicts itself: {message}.")
    return ages, q


def _level(table: Printed) -> float:
    """Of the rates in old age, against a usual year. Those of five years lie near 3, and those of one near 0.7."""
    rows = zip(table.ages, table.qx, np.isnan(table.last_ages), strict=True)
    old = [q / usual_force(age) for age, q, is_open in rows if 60 <= age <= 85 and not is_open and q < 1]
    return float(np.median(old)) if old else np.nan


def _of_one_year(table: Printed, which: str, remarks: Remarks) -> bool:
    """Whether the rate of an age group is that of a year in it, and not the chance of dying anywhere within it."""
    if np.sum(~np.isnan(table.lx)) > 3:
        return table.survivors_gap() is not None and _level(table) < 2
    if table.has_expectations:
        return False
    if (level := _level(table)) < 0.9 or (np.isnan(table.last_ages[-1]) and table.qx[-1] < 1 and level < 2.8):
        return True
    if not level > 2.8:
        remarks.ask(
            f"{which} has a rate for each age group, which may be for the whole group or for one year in it.",
            choices=[{"abridged": True}, {"abridged": False}],
            advice="`true` is the chance of dying within the group, as in an abridged life table.",
        )
    return False


def _as_central(table: Printed, remarks: Remarks) -> Printed:
    """Only a central rate can be given for an open group."""
    remarks.add("the rate of each age group is read as that of one year in it (key `abridged`).")
    is_open = np.isnan(table.last_ages[-1]) and table.qx[-1] < 1
    return replace(table, measure="mx", mx=table.qx if is_open else -np.log1p(-table.qx.clip(max=1 - 1e-16)))


def _is_abridged(table: Printed, which: str, remarks: Remarks) -> bool:
    """Whether each q holds up to the next age that is printed."""
    if np.any(table.last_ages > table.ages):
        return True
    if len(table.ages) < 4 or np.median(table.steps) < 2:
        return False
    if np.sum(~np.isnan(table.lx)) > 3:
        return table.survivors_gap() is None
    if table.has_expectations and table.qx[:-1].max() < 1:
        ages, q = _spread(table.ages, -np.log1p(-table.qx[:-1]))
        return table.expectation_gap(np.append(ages, table.ages[-1]), np.append(q, 1)) is None
    level, as_usual = _level(table), list(table.ages[:3]) == [0, 1, 5] and in_steps(list(table.ages))
    if as_usual and level > 2.8:
        return True
    if level > 2.8:
        remarks.offers.append(({"abridged": True}, "The rates are as high as those for a whole step of ages."))
    if level > (1.5 if as_usual else 2.8):
        remarks.warn(
            "ages_in_steps",
            f"{which} has rates at steps of {np.median(table.steps):g} years, and they are read as those of one year. "
            "They may be those for a whole step; if they are such, life expectancy is years too short: add "
            "`abridged: true`. `abridged: false` confirms the reading.",
        )
    return False


def _expanded(table: Printed, abridged: bool | None, which: str, remarks: Remarks) -> tuple[Ints, Floats]:
    """The rows as steps from one age to the next. The last row closes the table, or opens its last group."""
    ages, is_open = table.ages, bool(np.isnan(table.last_ages[-1]))
    widths = np.append(table.steps, 1 if is_open else table.last_ages[-1] - ages[-1] + 1).astype(np.int64)
    if table.measure == "lx":
        q = table.step_rates()
        q = np.append(q, 1) if (is_open or widths[-2:][0] > 1) and table.lx[-1] else q[~np.isnan(q)]
    elif table.measure == "mx":
        if np.isnan(table.qx).all():
            remarks.add("the rates are central death rates m(x), and q is 1 − exp(−m).")
        q = -np.expm1(-table.mx * (1 if abridged is False else widths))
        q[-1] = 1 if is_open else q[-1]
        if abridged is False:
            return ages, q
    else:
        q = table.qx
        if widths[-1] == 1 and len(widths) > 1 and q[-1] < 1 and not is_open:
            widths[-1] = widths[-2]
    labelled = table.last_ages[:-1] > ages[:-1]
    if np.any(wrong := labelled & (table.last_ages[:-1] + 1 != ages[1:])):
        problem = (
            f"{which} is abridged, and its group from age {ages[:-1][wrong][0]} does not end where the next begins."
        )
        raise remarks.error(problem, "Correct the labels, or add the missing group.")
    if widths[: len(q)].max(initial=1) == 1:
        return ages[: len(q)], q
    count = int(np.argmax(q >= 1)) if np.any(q >= 1) else len(q)
    if not count:
        return ages[:1], q[:1]
    remarks.add(
        f"{which} has rows for several ages. It is abridged, and expanded to single ages that keep its survivors."
    )
    single, rates = _spread(np.append(ages[:count], ages[count - 1] + widths[count - 1]), -np.log1p(-q[:count]))
    return (np.append(single, single[-1] + 1), np.append(rates, 1)) if count < len(q) else (single, rates)


def _spread(limits: Ints, hazards: Floats) -> tuple[Ints, Floats]:
    """ln μ runs straight from the middle of one group to the next, at levels that give each group its own hazard."""
    ages, widths = np.arange(limits[0], limits[-1]), np.diff(limits)
    group, middles = np.repeat(np.arange(len(widths)), widths), (limits[:-1] + limits[1:] - 1) / 2
    wanted = np.maximum(hazards, 1e-12)
    levels, force = np.log(wanted / widths), np.ones(len(ages))
    for _ in range(50 if len(widths) > 1 else 0):
        ends = [
            levels[a] + (levels[a] - levels[b]) / (middles[a] - middles[b]) * (ages[a] - middles[a])
            for a, b in ((0, 1), (-1, -2))
        ]
        force = np.exp(np.interp(ages, [ages[0] - 1e-9, *middles, ages[-1] + 1e-9], [ends[0], *levels, ends[1]]))
        levels += np.log(wanted / np.bincount(group, force))
    return ages, -np.expm1(-force * (hazards / np.bincount(group, force))[group])


def _past_open_age(table: Printed, ages: Ints, q: Floats, which: str, remarks: Remarks) -> tuple[Ints, Floats]:
    """q = 1 in a last row such as 85+ says that all die some day, not within the year."""
    last, is_open = int(ages[-1]), bool(np.isnan(table.last_ages[-1]))
    if q[-1] < 1 or last != table.ages[-1] or last >= _END - 5 or not 0 < q[-2] < 1:
        if is_open and q[-1] < 1:
            remarks.add("the rate of the open age group is read as that of its first age.")
        return ages, q
    alive = float(np.prod(1 - q[:-1][ages[:-1] >= min(65, last - 20)]))
    years = table.ex[-1] if table.has_expectations else 1 / table.mx[-1] if is_open and table.mx[-1] > 0 else np.nan
    if years > 0.75 and alive * (years - 0.5) > 0.002:
        remarks.add(f"{which} has {years:.2f} years of life at {last}+, and is continued to {_END} so as to give them.")
        return np.arange(ages[0], _END + 1), np.append(q[:-1], _tail(q[-2], _END - last, years))
    if not np.isnan(years) or alive < 0.002:
        return ages, q
    trend = np.clip(np.log(q[-2] / max(q[-12:][0], 1e-9)) / (len(q[-12:]) - 2 or 1), 0.08, 0.14)
    tail = _logistic(q[-2], _END - last, float(trend))
    gained = alive * float(np.cumprod(1 - tail).sum())
    if is_open or np.median(table.steps) > 1:
        message = f"{which} has no rates within its open group {last}+, and is continued to {_END} along its trend."
        if gained > 0.5:
            remarks.warn("open_last_age", f"{message} About {gained:.1f} years of life expectancy rest on that.")
        else:
            remarks.add(message)
        return np.arange(ages[0], _END + 1), np.append(q[:-1], tail)
    if q[-2] < 0.2 and gained > 0.25:
        remarks.warn(
            "open_last_age",
            f"{which} leaps from q = {q[-2]:.2g} to 1 at age {last}. If that row stands for {last} and over, life "
            f"expectancies are about {gained:.1f} years too short: label it {last}+.",
        )
    return ages, q


def _logistic(before: float, count: int, slope: float) -> Floats:
    """Rates that go on from the one before, and then close. A slope below 0 lowers a flat level instead."""
    logit = np.log(before / (1 - before)) + max(slope, 0) * np.arange(1, count + 1) + 10 * min(slope, 0)
    return np.append(1 / (1 + np.exp(-logit)), 1)


def _tail(before: float, count: int, years: float) -> Floats:
    """With the slope that gives that life expectancy."""
    low, high = -1.0, 5.0
    for _ in range(60):
        middle = (low + high) / 2
        too_long = 0.5 + np.cumprod(1 - _logistic(before, count, middle)).sum() > years
        low, high = (middle, high) if too_long else (low, middle)
    return _logistic(before, count, low)
