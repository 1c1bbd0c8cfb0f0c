"""The Human Mortality Database's rules for the first year of life and for old age (its Methods Protocol, version 6)."""

import numpy as np
from scipy.special import expit

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import UNKNOWN, Cells, Counts
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.fitting.descent import Point, covariance_of, descend, root_of
from tafelwerk.graduation.task import Evidence, Material, TooFewDeaths
from tafelwerk.rates import Floats

_A0 = {
    # Andreev and Kingkade's lines: below this m0, a0 = intercept + slope × m0.
    "M": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)),
    "F": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)),
}
_FIT_FROM, _LATEST, _FEW_DEATHS = 80, 95, 100
_ANY_OPEN_GROUP = 105
"""From this age on, an open group is fitted as its first age."""


def with_infancy(table: Curve, material: Material, counts: Counts, evidence: Evidence) -> tuple[Curve, float]:
    """The table with q0 = m0/(1 + (1 − a0) m0), and a0. Where q0 was observed or given as such, it stays."""
    asked, q = material.spec.a0, float(table.q[0])

    def a0_at(m: float) -> float:
        if not isinstance(asked, str):
            return float(asked or 0.5)
        by_sex = [_A0[material.sex]] if material.sex in _A0 else _A0.values()
        return float(np.mean([next(a + b * m for below, a, b in lines if m < below) for lines in by_sex]))

    infants = counts.between(0, 0)
    if table.leverage[0] > 0 and material.terms.central_known and infants.central.any():
        m = table.force[0] if np.isfinite(table.force[0]) else q * infants.initial[0] / infants.central[0]
        a0 = a0_at(m)
        table = table.moved_to(np.append(min(m / (1 + (1 - a0) * m), q), table.q[1:]))
    else:
        a0 = a0_at(q / (1 - (1 - a0_at(q)) * q))
    evidence.parameter("a0", a0)
    return table, a0


def smoothed_from(material: Material) -> int:
    """The first age from 80 at which either sex has at most 100 deaths, and 95 at the latest."""
    ages = np.arange(_FIT_FROM, _LATEST + 1)
    fewest = np.full(len(ages), np.inf)
    for cells in material.sexes or [material.lives]:
        counts = cells.counts()
        fewest = np.minimum(fewest, counts.spread(counts.deaths * counts.scale, ages))
    return int(ages[fewest <= _FEW_DEATHS].min(initial=_LATEST))


def old_age(cells: Cells, dispersion: float, first: int, last: int, evidence: Evidence) -> Curve:
    """logit m = α + β (x + ½ − 80) by Poisson likelihood from age 80 on, and q = m/(1 + m/2)."""
    late = (cells.age_to == UNKNOWN) & (cells.age >= _ANY_OPEN_GROUP)
    data = cells.with_(age_to=np.where(late, cells.age, cells.age_to)).counts(dispersion).between(_FIT_FROM, 999)
    if (data.deaths > 0).sum() < 3:
        kind = TooFewDeaths if len(data) >= 3 else TafelwerkError
        raise kind(
            f"the closure `hmd` needs deaths at three ages or closed age groups from {_FIT_FROM} on.",
            "Leave out `close`: the default closure does with less, and takes an open age group as evidence.",
        )
    years = data.members + 0.5 - _FIT_FROM

    def evaluate(at: Floats) -> Point:
        m = expit(at[0] + at[1] * years)
        parts = data.central[:, None] * data.shares * m
        expected, slopes = parts.sum(axis=1), np.array([(parts * (1 - m) * years**k).sum(axis=1) for k in (0, 1)])
        loss = deviance(data.deaths, expected) / 2
        return Point(at, loss, slopes @ (1 - data.deaths / expected), slopes / expected @ slopes.T)

    best = descend(evaluate, np.array([-2.5, 0.1]), np.array([-20.0, 0.0]), np.array([20.0, 5.0]))
    if best is None:
        raise TooFewDeaths("the fit of the closure `hmd` does not converge.", "Leave out `close`.")
    covariance = covariance_of(best.information)
    for name, value, variance in zip(("alpha", "beta"), best.at, np.diagonal(covariance), strict=True):
        evidence.parameter(f"closure_{name}", value, np.sqrt(variance))
    ages = np.arange(first, last + 1)
    terms = np.column_stack([np.ones(len(ages)), ages + 0.5 - _FIT_FROM])
    m = expit(terms @ best.at)
    errors = (m * (1 - m) / (1 + m / 2) ** 2)[:, None] * terms @ root_of(covariance)
    return Curve.of_rate("hmd", ages, m / (1 + m / 2), errors).with_(mu=expit(terms @ best.at - best.at[1] / 2))
