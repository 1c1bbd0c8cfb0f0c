"""Adjusts the experience of several calendar years to one of them, or to a later one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Cells, Ints
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.effects import Strata, central_year
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.graduation.task import Evidence, Material, TooFewDeaths
from tafelwerk.rates import Floats

_KNOTS = np.arange(0, 121, 15)
_BY_AGE = 0.006
"""How far the yearly change of ln μ at one age is expected to lie from that at all ages."""
_TOO_ROUGH = 0.04
"""A standard error of the yearly change above this leaves nothing to adjust by."""
_GIVE_IT = "Give the table its yearly fall of mortality, as in `improvement: 0.015`."


def _by_age(ages: Ints) -> Floats:
    """A constant, and overlapping bells."""
    return np.column_stack([np.ones(len(ages)), np.exp(-(((ages[:, None] - _KNOTS) / 15) ** 2))])


def adjust_to_year(material: Material, year: int, evidence: Evidence) -> Callable[[Curve], Curve]:
    """Scales each year's exposure by its mortality relative to that of `year`, so that the deaths stay as counted.

    Gives the function that widens a curve's band by the error of the trend.
    """
    material.cells.axis("year")
    target = year - material.terms.year_lag
    pool = material.pool
    source = replace(pool.whole, dispersion=material.dispersion) if pool else material
    distance = target - (pool.once("year", lambda: central_year(source.cells)) if pool else central_year(source.cells))
    if material.spec.improvement is None:
        slopes, root, found = pool.once("trend", lambda: _trend(source)) if pool else _trend(source)
        evidence.parameters += found.parameters
        evidence.remarks += found.remarks
    else:
        slopes, root = np.log1p(-material.spec.improvement) * np.eye(len(_KNOTS) + 1)[0], None
        evidence.parameter("improvement", material.spec.improvement)

    def adjusted(cells: Cells) -> Cells:
        central = cells.central * np.exp((_by_age(np.arange(999)) @ slopes)[cells.age] * (cells.year - target))
        initial = np.maximum(cells.initial + central - cells.central, 0)
        squared = cells.squared * np.divide(initial, cells.initial, out=np.ones(len(initial)), where=cells.initial > 0)
        return cells.with_(central=central, initial=initial, squared=squared)

    def widened(curve: Curve) -> Curve:
        return curve if root is None else curve.widened(distance * _by_age(curve.ages) @ root)

    split = material.split
    material.cells, material.by_lives = adjusted(material.cells), material.by_lives and adjusted(material.by_lives)
    material.split = lambda causes: (adjusted(split(causes)[0]), adjusted(split(causes)[1]))
    return widened


def _trend(material: Material) -> tuple[Floats, Floats, Evidence]:
    """The yearly change of ln μ on `_by_age`, and a root of its covariance. Selection is allowed for."""
    rows = Strata.of(material.lives, material.dispersion)
    if not len(rows.year):
        raise TooFewDeaths("there are no deaths to estimate a trend from.", "Give the table its `improvement`.")
    if not np.ptp(rows.year):
        raise TafelwerkError(f"all deaths are of {rows.year[0]}, so no trend can be estimated.", _GIVE_IT)
    by_age = _by_age(rows.age)
    terms = np.hstack([by_age * (rows.year - rows.year.mean())[:, None], rows.wearing_off([1, 3, 6, 12])])
    found = rows.fit(terms, np.array([1.0, *[_BY_AGE] * len(_KNOTS), *[0.5] * 4]))
    own = slice(by_age.shape[1])
    # Years scatter about a trend by more than chance, as with influenza.
    deaths, fitted = (np.bincount(rows.year - rows.year.min(), values) for values in (rows.deaths, found.fitted))
    scatter = ((deaths - fitted)[fitted > 0] ** 2 / fitted[fitted > 0]).sum() / max((fitted > 0).sum() - 2, 1)
    mean = rows.deaths @ by_age / rows.deaths.sum()
    slope, variance = mean @ found.coefficients[own], mean @ found.covariance[own, own] @ mean
    error = np.sqrt(variance * max(scatter, 1))
    if error > _TOO_ROUGH:
        raise TooFewDeaths(
            f"the deaths tell the yearly change of mortality only to within {1.96 * error:.0%}.", _GIVE_IT
        )
    evidence = Evidence()
    evidence.parameter("improvement", -np.expm1(slope), error)
    evidence.note(
        "adjusted",
        f"the experience is adjusted to {material.spec.year} by its own trend, a {'fall' if slope < 0 else 'rise'} of "
        f"{abs(np.expm1(slope)):.2%} ± {1.96 * error:.2%} a year over all ages.",
    )
    beyond_chance = np.sqrt(max(error**2 - variance, 0)) * np.eye(len(mean), 1)
    return found.coefficients[own], np.hstack([root_of(found.covariance[own, own]), beyond_chance]), evidence
