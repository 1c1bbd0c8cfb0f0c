"""Checks a model on its last calendar years, by fitting it again without them."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from tafelwerk import intervals
from tafelwerk.actuarial.columns import quotient
from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.heaping import cuts_outer_years
from tafelwerk.graduation.counts import Ints
from tafelwerk.modelling.cells import numbered
from tafelwerk.modelling.design import Design, Mask
from tafelwerk.modelling.estimate import Estimate, deviance
from tafelwerk.modelling.fit import fit
from tafelwerk.rates import Floats
from tafelwerk.records.plan import Plan
from tafelwerk.study import Study
from tafelwerk.study.decrements import DEATH

_SHARE = 0.25
"""Of the deaths, as nearly as whole years allow."""
_FALSE_ALARMS, _MATERIAL = 0.002, 0.05
_LEAST_DEATHS = 5


class Check(NamedTuple):
    rows: pl.DataFrame
    first_year: int
    gain: float


def held_out(found: Estimate, material: Material) -> Check | None:
    cells, design = found.cells, found.fit.design
    years, year = numbered(cells.keys["year"])
    from_then_on = np.bincount(year, cells.deaths)[::-1].cumsum()[::-1] / cells.deaths.sum()
    if years.has_nulls() or len(years) < 2:
        material.remarks.append((None, "it is not checked on other years: that needs two calendar years or more."))
        return None
    first = int(np.abs(from_then_on[1:] - _SHARE).argmin()) + 1
    whole = _in_whole_years(year, material.study)
    early, later = whole & (year < first), whole & (year >= first)
    before = replace(cells, actual=cells.actual * early, expected=cells.expected * early)
    earlier = None
    with suppress(TafelwerkError):
        if before.actual.any():
            earlier = replace(found, cells=before, fit=fit(design, before.actual, before.expected))
    if not earlier:
        material.remarks.append((None, f"it is not checked on other years: those before {years[first]} are too thin."))
        return None

    design = _carried_on(design, early, years[first - 1])
    late = later & earlier.fit.known(design) & _well_founded(design, cells.due * early)
    if lost := cells.deaths[later & ~late].sum():
        message = f"{lost:,.10g} deaths from {years[first]} on are not checked: the years before are too thin for them."
        material.remarks.append((None, message))
    if not late.any():
        return None
    predicted = cells.expected * late * np.exp(design.times(earlier.fit.coefficients).clip(max=200))
    parts = {"all": (["all"], np.zeros(len(year), np.int64)), "year": (years.cast(pl.String).to_list(), year)}
    for term in design.terms:
        if len(term.variables) == 1 and not term.smooth and term.variables[0].axis != "year":
            parts[term.name] = term.variables[0].labels, design.codes[term.name]
    rows = _compared(replace(earlier, cells=cells), design, predicted, late, parts)
    _judge(rows, years[first], material)
    flat = cells.expected[late] * before.actual.sum() / before.expected.sum()
    gain = deviance(cells.actual[late], flat) - deviance(cells.actual[late], predicted[late])
    return Check(rows.drop("z"), years[first], gain * found.overdispersion)


def _in_whole_years(year: Ints, study: Study) -> Mask:
    """Between anniversaries, the first calendar year lacks the lapses at renewal, and the last has too many."""
    is_cut = study.decrement != DEATH and cuts_outer_years(Plan(study))
    return np.asarray(((year > 0) & (year < year.max())) | (not is_cut))


def _well_founded(design: Design, due: Floats) -> Mask:
    """The cells whose levels all had enough deaths `due` in the earlier years.

    Of thinner levels only those that happened to have a death get a rate, and so their rates are too high.
    """
    sizes = design.totals(due)
    enough = [sizes[term][design.levels(term)] >= _LEAST_DEATHS for term in design.terms if not term.smooth]
    return np.asarray(np.all(enough, axis=0))


def _carried_on(design: Design, early: Mask, last_year: int) -> Design:
    """A curve in the year goes on straight by itself. Bands of years go on at the level of the last year fitted."""
    held = {
        variable.name: np.where(early, design.codes[variable.name], variable.at(np.array(last_year)))
        for term in design.terms
        for variable in term.variables
        if variable.axis == "year" and not variable.smooth
    }
    return design.on({**design.codes, **held}, design.size) if held else design


def _compared(
    earlier: Estimate, design: Design, predicted: Floats, late: Mask, parts: dict[str, tuple[list[str], Ints]]
) -> pl.DataFrame:
    cells, frames = earlier.cells, []
    design = design.on({name: codes[late] for name, codes in design.codes.items()}, int(late.sum()))
    measures = [values[late] for values in (cells.deaths, cells.actual, predicted, predicted * cells.spread)]
    for name, (labels, codes) in parts.items():
        deaths, actual, mean, variance = (np.bincount(codes[late], v, len(labels)).astype(float) for v in measures)
        error = earlier.errors(quotient(design.sums_by(codes[late], len(labels), measures[2]), mean[:, None]))
        # The error of the prediction counts as fewer and larger claims would.
        size = quotient(variance, mean) + mean * error**2  # NaN where the prediction is too vague to check
        low, high = (quotient(end * size, mean) for end in intervals.poisson(actual / size, 0.95))
        columns = {"deaths": deaths, "actual": actual * cells.unit, "predicted": mean * cells.unit}
        columns |= {"ratio": quotient(actual, mean), "ratio_low": low, "ratio_high": high}
        columns["z"] = surprise(actual, mean, size)
        frames.append(pl.DataFrame({"factor": name, "level": labels} | columns).filter(pl.col("predicted") > 0))
    return pl.concat(frames).fill_nan(None)


def surprise(actual: Floats, mean: Floats, size: Floats) -> Floats:
    """The root of the deviance, in standard deviations, where claims have that size."""
    logs = np.log(quotient(np.where(actual > 0, actual, mean), mean))
    return np.asarray(np.sqrt((2 * (actual * logs - actual + mean) / size).clip(0)))


def _judge(rows: pl.DataFrame, first_year: int, material: Material) -> None:
    """The whole first, and else the worst of its parts, allowing for their number."""
    for part in (rows.head(1), rows.tail(-1)):
        bar = -ndtri(_FALSE_ALARMS / 2 / max(part.height, 1))
        missed = part.filter(pl.col("z") > bar, (pl.col("ratio") - 1).abs() > _MATERIAL).sort("z")
        for row in missed.tail(1).iter_rows(named=True):
            where = "" if row["level"] == row["factor"] == "all" else f" with `{row['factor']}` '{row['level']}'"
            message = (
                f"the deaths from {first_year} on{where} are {row['ratio']:.0%} of what it predicts from the years "
                f"before ({row['ratio_low']:.0%} to {row['ratio_high']:.0%})."
            )
            material.remarks.append(("model_misses_years", message))
            return
