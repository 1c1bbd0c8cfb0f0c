"""The deaths that have happened and are not yet reported, from the delays of those that are."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.rates import Floats
from tafelwerk.records.plan import Plan
from tafelwerk.study.counting import Period

Days = NDArray[np.int64]
_EPOCH = date(1970, 1, 1)
_MATERIAL = 0.01
"""Of all deaths."""
_ENOUGH = 10
"""Deaths with a date of report."""


def allow_for_unreported(
    experience: Experience, reports: pl.DataFrame | None, plan: Plan, period: Period
) -> Experience:
    """Says how many deaths are missing. On request, each year keeps the share of its exposure whose deaths are known.

    That gives the rates which adding the missing deaths would, with the precision of the deaths that were counted.
    """
    asked = plan.rules.unreported == "estimate"
    if reports is None or reports["deaths"].sum() < _ENOUGH:
        if asked:
            raise TafelwerkError(
                f"`exposure.unreported: estimate` needs {_ENOUGH} deaths with a `report_date`, or more.",
                "Add that column to the input, or remove the key and end the period well before the extract.",
            )
        return experience
    assert period.start
    assert period.end
    cut_off = max(_last_report(reports["reported"].to_numpy()), (period.end - _EPOCH).days)
    counted = reports.drop_nulls().filter(pl.col("reported") <= cut_off).sort("died", "reported")
    delay, weight = (counted["reported"] - counted["died"]).to_numpy(), counted["deaths"].to_numpy()
    within = _reported_within(delay, cut_off - counted["died"].to_numpy(), weight)
    years = experience.summed("year").group_by("year").agg(pl.sum("deaths", "central_exposure")).sort("year")
    known = np.array([_share_known(year, within, cut_off, plan, period.start, period.end) for year in years["year"]])
    deaths, lived = years["deaths"].to_numpy(), years["central_exposure"].to_numpy()
    # A year of which little is known yet borrows the death rate of the one before.
    died, seen = (part + (known < 0.5) * np.append(0, part[:-1]) for part in (deaths, lived * known))
    missing = float((1 - known) * lived @ (died / np.maximum(seen, 1e-9)))
    if missing < 0.5 and not asked:
        return experience
    share = missing / (missing + deaths.sum())
    # Their number is a matter of chance, and its estimate goes with the mean delay.
    margin = 1.96 * np.sqrt(missing + missing**2 * (weight @ delay**2.0) / max(weight @ delay, 1) ** 2)
    found = (
        f"By the delays in `report_date`, about {missing:,.0f} deaths of the period were not yet reported on "
        f"{_EPOCH + timedelta(cut_off)} (at 95%, {max(missing - margin, 0):,.0f} to {missing + margin:,.0f}). "
        f"That is {share:.1%} of all, and {1 - known[-1]:.0%} of those of {years['year'][-1]}."
    )
    if asked:
        shares = dict(zip(years["year"], known.tolist(), strict=True))
        message = f"{found} Each year's exposure is reduced by its share, so that the rates allow for them."
        return replace(
            experience.changed(lambda cells: _thinned(cells, shares)), notices=[Notice("note", "data", message)]
        )
    message = f"{found} The rates are too low by as much. To allow for them, add `unreported: estimate` to `exposure`."
    notice = Notice("warning", "data", message, "unreported_deaths") if share >= _MATERIAL else None
    return replace(experience, notices=[notice or Notice("note", "data", message)])


def _last_report(days: Days) -> int:
    """One or two reports that come over a year after all others are slips."""
    last = np.unique(days)[-3:]
    gaps = np.flatnonzero(np.diff(last) > 365)
    return int(last[gaps[0] if len(gaps) else -1])


def _reported_within(delay: Days, longest: Days, deaths: Floats) -> Floats:
    """The share of deaths reported within 0, 1, 2 … days, by Lynden-Bell's estimator.

    A death can show no delay beyond its `longest`. So each delay is set against the deaths that could have shown it.
    """
    size = longest.max(initial=0) + 2
    at_delay = np.bincount(delay, deaths, size)
    could = (at_delay - np.bincount(longest + 1, deaths, size)).cumsum()
    # Among a handful, one delay would stand for a large share of all deaths.
    shorter = 1 - at_delay / np.maximum(could, _ENOUGH)
    return np.asarray(np.cumprod(shorter[::-1])[::-1][1:].clip(0, 1))


def _share_known(year: int, within: Floats, cut_off: int, plan: Plan, start: date, end: date) -> float:
    """The mean share over the days on which the cells of that year are exposed."""
    first, last, opens, closes = ((day - _EPOCH).days for day in (date(year, 1, 1), date(year, 12, 31), start, end))
    days = np.arange(first, last + 1)
    weights = ((days >= opens) & (days <= closes)).astype(float)
    if plan.whole_years:
        if plan.method == "midpoint":
            days, opens, closes = np.arange(first, last + 366), max(opens, first), min(closes, last)
        weights = (np.minimum(days, closes) - np.maximum(days - 364, opens) + 1.0).clip(0)
    shares = np.interp(cut_off - days, np.arange(len(within)), within, left=0)
    return float(np.average(shares, weights=weights)) if weights.any() else 1.0


def _thinned(cells: pl.LazyFrame, known: dict[int, float]) -> pl.LazyFrame:
    """The rest of the year after a death belongs to a death that is known, and stays."""
    lost = 1 - pl.col("year").replace_strict(known, return_dtype=pl.Float64)
    less = {
        name: pl.col(name) - lost * pl.col(f"{prefix}central_exposure")
        for prefix in ("", "amount_")
        for name in (f"{prefix}exposure", f"{prefix}central_exposure")
    }
    kept = (less["amount_exposure"] / pl.col("amount_exposure")).fill_nan(1)
    return cells.with_columns(**less, amount_squared_exposure=pl.col("amount_squared_exposure") * kept)
