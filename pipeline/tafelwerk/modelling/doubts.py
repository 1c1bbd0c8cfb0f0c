"""What a reader must know before trusting a model's effects."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material, Remark
from tafelwerk.errors import some
from tafelwerk.modelling.cells import axis_of, numbered
from tafelwerk.modelling.design import Term
from tafelwerk.modelling.effects import INFLATION
from tafelwerk.modelling.estimate import Estimate, overdispersion_of
from tafelwerk.records.columns import UNKNOWN
from tafelwerk.study.base import AXES
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.models import Model

_MANY_LEVELS, _FEW_DEATHS = 25, 10
_INFLATED = 5
_SURPRISING = 5
"""Standard deviations of χ²."""
_BLANK_APART = 2.5
"""By this factor, beyond its interval and beyond every other level."""


def doubts(model: Model, found: Estimate, effects: pl.DataFrame, material: Material) -> Iterator[Remark]:
    if model.expected and (split := [key for key in material.keys(model.expected) if key in model.variables]):
        yield None, f"'{model.expected.table}' itself differs by `{split[0]}`, so its ratios are on top of that."
    for term in found.fit.design.terms:
        rows = effects.filter(factor=term.name)
        yield from _untold(term, rows, not found.fit.fitted.all())
        if not term.smooth:
            yield from _levels(term, rows)
    axes = {axis_of(name, material) for name in model.variables}
    has_age = model.expected or axes & {"age", "issue_age"} or found.cells.keys["age"].n_unique() == 1
    if has_age or material.study.decrement != DEATH:
        yield from _scatter(model, found)
    else:
        message = (
            "it does not allow for age, so a level whose lives are older looks heavier. Add `age` under `smooth`, or "
            "give it `expected`."
        )
        yield "model_without_age", message


def _scatter(model: Model, found: Estimate) -> Iterator[Remark]:
    seen, allowed = found.dispersion, found.overdispersion
    if not seen and overdispersion_of(model, found.cells) == "auto":
        yield "model_overdispersed", "its cells are too few to estimate the overdispersion, so none is allowed for."
    elif seen and seen.value > max(1.2 * allowed, allowed + 3.5 * seen.error):
        times = seen.value / allowed
        if name := _lacking(model, found, times):
            advice = f"They differ by `{name}`: add `{name}` under `{'smooth' if name in AXES else 'factors'}`."
        else:
            advice = "Add the term or interaction that it lacks, or `overdispersion: auto`."
        message = (
            f"the deaths vary {times:,.2f} times as much as it allows for, so its intervals should be "
            f"{times**0.5:,.2f} times as wide. {advice}"
        )
        yield "model_overdispersed", message


def _lacking(model: Model, found: Estimate, dispersion: float) -> str | None:
    """The column outside the model by which its misses differ most, if by far more than that dispersion explains."""
    cells, fitted, excess = found.cells, found.fit.fitted, {}
    for name in cells.keys.columns:
        if name not in (*model.variables, "age_to") and not cells.keys[name].has_nulls():
            _, codes = numbered(cells.keys[name])
            gap, variance = (np.bincount(codes, values) for values in (cells.actual - fitted, fitted * cells.spread))
            squares = gap[variance >= 1] ** 2 / variance[variance >= 1] / dispersion
            excess[name] = (squares - 1).sum() / np.sqrt(2 * max(len(squares), 1))
    return max((name for name in excess if excess[name] > _SURPRISING), key=excess.__getitem__, default=None)


def _named(rows: pl.DataFrame) -> str:
    return some([f"'{level}'" for level in rows["level"]], 6)


def _untold(term: Term, rows: pl.DataFrame, some_empty: bool) -> Iterator[Remark]:
    lacking = rows.filter(pl.col("coefficient").is_null())
    empty = pl.lit(False) if term.smooth else pl.col("deaths") == 0
    if (found := lacking.filter(empty)).height:
        years = found["central_exposure"].sum()
        message = f"`{term.name}` has no deaths at {_named(found)}, in {years:,.1f} years of exposure, so no ratio."
        yield "level_without_deaths", message
    if (found := lacking.filter(~empty)).height:
        where = f" at {_named(found)}" if term.variables and found.height < rows.height else ""
        cause = "what it is compared with has no deaths, or " * some_empty
        message = (
            f"the data cannot tell the effect of `{term.name}`{where}, so it is left empty: {cause}other terms have "
            "the same cells. Take out a term, join levels, or choose another `base`."
        )
        yield "level_without_deaths" if some_empty else "factors_overlap", message


def _levels(term: Term, rows: pl.DataFrame) -> Iterator[Remark]:
    thin = rows.filter(pl.col("deaths") < _FEW_DEATHS).height
    if rows.height >= _MANY_LEVELS and 2 * thin > rows.height:
        yield "thin_levels", f"{thin:,} of the {rows.height:,} levels of `{term.name}` have under {_FEW_DEATHS} deaths."
    if (blurred := rows.filter(pl.col(INFLATION) > _INFLATED)).height:
        message = (
            f"`{term.name}` at {_named(blurred)} says nearly the same as other terms: its standard error is up to "
            f"{blurred[INFLATION].to_numpy().max():,.0f} times that of the one-way ratio."
        )
        yield "factors_overlap", message
    others = rows.filter(pl.col("level") != UNKNOWN)["ratio"].drop_nulls().to_numpy()
    for blank in rows.filter(level=UNKNOWN).iter_rows(named=True) if len(others) else ():
        message = (
            f"{blank['deaths']:,.10g} deaths have no `{term.name}`; they and their exposure are the level '{UNKNOWN}'"
        )
        low, high = (blank[end] if blank[end] is not None else blank["ratio"] for end in ("ratio_low", "ratio_high"))
        if high is not None and (low > _BLANK_APART * others.max() or high < others.min() / _BLANK_APART):
            times = (blank["ratio"] or 0) / (others.max() if low > others.max() else others.min())
            yield "blank_level", f"{message}, whose rate is {times:,.2f} times that of the nearest other level."
        else:
            yield None, f"{message}."
