"""q = Σ bₖ Bₖ(x) at whole ages, as in Vogel (1984): B-splines with simple knots and no conditions at the ends."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.fitting.knots import knot_sets
from tafelwerk.graduation.fitting.linear import Basis, design_of, fit_linear, linear_curve
from tafelwerk.graduation.task import NoFit, Task

_PATIENCE = 4
"""The search ends after this many more knots have not lowered the AIC."""


def fit(task: Task) -> Curve:
    first, last = task.data.span
    if first == last:
        raise NoFit(f"a spline needs more than the one age {first}.")
    automatic = task.piece.knots == ["auto"]
    knots = _search(task) if automatic else [float(knot) for knot in task.piece.knots]
    if knots and not first < knots[0] <= knots[-1] < last:
        raise TafelwerkError(
            f"every knot must lie between the ends of the data, ages {first} and {last}.",
            "Take out the knots at or past the ends, or write `knots: auto`.",
        )
    basis = _b_splines(task, knots)
    found = fit_linear(task, basis)
    for k, coefficient in enumerate(found.coefficients):
        task.evidence.parameter(f"b{k}", coefficient, np.sqrt(found.covariance[k, k]))
    for k, knot in enumerate([first, *knots, last]):
        task.evidence.parameter(f"knot{k}", knot)
    curve = linear_curve(task, basis, found)
    return curve.with_(searched=curve.leverage * len(knots) / found.leverage.sum()) if automatic else curve


def _b_splines(task: Task, knots: Sequence[float]) -> Basis:
    (first, last), degree = task.data.span, task.piece.degree
    all_knots = np.array([*[first] * (degree + 1), *knots, *[last] * (degree + 1)], dtype=float)
    splines = BSpline(all_knots, np.eye(len(knots) + degree + 1), degree)
    return lambda ages: np.asarray(splines(ages), dtype=float)


def _search(task: Task) -> list[float]:
    """The knots with the lowest AIC, in which each counts twice: for its coefficient and for its place."""
    data, lowest = task.data, np.inf
    best: list[float] = []
    for knots in knot_sets(data, task.piece.degree):
        if np.isfinite(lowest) and len(knots) > len(best) + _PATIENCE:
            break
        basis = _b_splines(task, knots)
        try:
            coefficients = fit_linear(task, basis).coefficients
        except NoFit:
            continue
        aic = deviance(data.deaths, data.trials * (design_of(data, basis) @ coefficients), data.trials) + 4 * len(knots)
        if aic < lowest and (basis(task.ages) @ coefficients).min() > 0:
            best, lowest = knots, aic
    return best
