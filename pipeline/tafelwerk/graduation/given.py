"""Rates taken from a finished table, which may be printed at every fifth age only."""

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.graduation.curve import to_force, to_rate
from tafelwerk.rates import Floats, Rates


def fill_gaps(rates: Rates, title: str, ages: Ints | None, interpolate: str | None) -> tuple[Ints, Floats]:
    """The table's q at `ages` (default: all its own). Interpolation reaches less than one step past either end."""
    known = rates.ages[~np.isnan(rates.qx)]
    if not len(known):
        raise TafelwerkError(f"{title} has no aggregate or ultimate rates.", "Use a table that has them.")
    if ages is None:
        ages = np.arange(known[0], known[-1] + 1)
    q = rates.lookup(ages)
    missing = ages[np.isnan(q)]
    if not len(missing):
        return ages, q
    reach = int(np.diff(known).max(initial=1)) - 1 if interpolate else 0
    outside = missing[(missing < known[0] - reach) | (missing > known[-1] + reach)]
    if len(outside):
        raise TafelwerkError(
            f"{title} has no rate at {age_ranges(outside)}; it runs from {known[0]} to {known[-1]}.",
            "Keep `ages` and `fit` within it, and let another piece or the closure give the rest.",
        )
    if not interpolate:
        raise TafelwerkError(
            f"{title} has no rate at {age_ranges(missing)}.",
            "If each rate is that of one year, add `interpolate: spline` or `interpolate: makeham` to the table in the "
            "study file. If it holds up to the next age given, set `abridged` to true where the file is named.",
        )
    usable = (rates.qx > 0) & (rates.qx < 1)
    if usable.sum() < 4:
        raise TafelwerkError(f"{title} has fewer than four rates between 0 and 1 to interpolate.", "Give more ages.")
    curve = _spline if interpolate == "spline" else _makeham
    q[np.isnan(q)] = to_rate(curve(rates.ages[usable], to_force(rates.qx[usable]), missing))
    return ages, q


def _spline(ages: Ints, force: Floats, wanted: Ints) -> Floats:
    from scipy.interpolate import CubicSpline

    return np.asarray(np.exp(CubicSpline(ages.astype(float), np.log(force))(wanted)), dtype=float)


def _makeham(ages: Ints, force: Floats, wanted: Ints) -> Floats:
    """−ln(1 − q) = a + b c^x by least squares in q; a and b are linear for a given c."""
    from scipy.optimize import minimize_scalar

    weight = np.exp(-force)

    def terms(x: Ints, log_c: float) -> Floats:
        return np.column_stack([np.ones(len(x)), np.exp(log_c * (x - ages[-1]))])

    def solve(log_c: float) -> tuple[Floats, float]:
        design = terms(ages, log_c)
        linear = np.linalg.lstsq(design * weight[:, None], force * weight)[0].astype(float)
        return linear, float(np.sum((weight * (design @ linear - force)) ** 2))

    best = minimize_scalar(lambda c: solve(c)[1], bounds=(0.01, 0.3), method="bounded", options={"xatol": 1e-10})
    return terms(wanted, float(best.x)) @ solve(float(best.x))[0]
