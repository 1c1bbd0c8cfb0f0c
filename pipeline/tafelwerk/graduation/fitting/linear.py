"""Fits q as a linear combination of functions of age, as polynomials and splines do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import Curve, to_rate
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.graduation.fitting.reml import smooth
from tafelwerk.graduation.task import NoFit, Task
from tafelwerk.rates import Floats

Basis = Callable[[Ints], Floats]
"""The functions at some ages: one row for each age. A constant must be among their combinations."""

_PRIOR_DEATHS = 0.1


class Linear(NamedTuple):
    coefficients: Floats
    covariance: Floats
    leverage: Floats
    """By row of the data."""
    steadied: bool = False


def fit_linear(task: Task, basis: Basis) -> Linear:
    """Least squares on the crude rates, with the piece's `weights`."""
    data, design = task.data, design_of(task.data, basis)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise NoFit(
            f"{design.shape[1]} coefficients cannot be told apart on the {len(data)} ages or groups with exposure.",
            "Lower the `degree`, take out knots, or widen `fit`.",
        )
    if task.piece.weights == "variance":
        return _by_likelihood(task, basis, design)
    root = np.sqrt(data.initial) if task.piece.weights == "exposure" else np.ones(len(data))
    solver = np.linalg.pinv(design * root[:, None]) * root
    coefficients = solver @ data.crude
    q = (design @ coefficients).clip(0, 1)
    return Linear(coefficients, solver * (q * (1 - q) / data.initial) @ solver.T, (design * solver.T).sum(axis=1))


def linear_curve(task: Task, basis: Basis, fit: Linear) -> Curve:
    if fit.steadied:
        task.evidence.note(
            "steadied",
            f"the likelihood is greatest where q touches 0 or 1 at a thin age, so every age was given {_PRIOR_DEATHS} "
            "of a death more, at the rate of a Whittaker-Henderson fit.",
        )
    at = basis(task.ages)
    error = at @ root_of(fit.covariance)
    leverage = task.data.spread(fit.leverage, task.ages)
    return Curve.of_rate(task.piece.method, task.ages, at @ fit.coefficients, error, leverage)


def design_of(data: Counts, basis: Basis) -> Floats:
    at_members = basis(data.members.ravel()).reshape(*data.members.shape, -1)
    return np.asarray((at_members * data.shares[:, :, None]).sum(axis=1))


def pilot_rates(data: Counts) -> tuple[Ints, Floats]:
    """A first smooth q that is never 0 or 1, at the ages of the data."""
    ages = np.arange(data.span[0], data.span[1] + 1)
    return ages, to_rate(smooth(data, ages)[0].force[:, 0]).clip(1e-9, 0.9)


def _by_likelihood(task: Task, basis: Basis, design: Floats) -> Linear:
    """The weights R/(q(1 − q)), iterated to their limit, give the maximum of the binomial likelihood."""
    data = task.data
    rows, deaths, trials = design, data.deaths, data.trials
    coefficients = _maximise(rows, deaths, trials)
    if steadied := coefficients is None:
        ages, pilot = pilot_rates(data)
        rows = np.vstack([design, basis(ages)])
        deaths = np.concatenate([deaths, np.full(len(ages), _PRIOR_DEATHS)])
        trials = np.concatenate([trials, _PRIOR_DEATHS / pilot])
        coefficients = _maximise(rows, deaths, trials)
    if coefficients is None:
        raise NoFit("the iterated weights do not converge.")
    q = rows @ coefficients
    weights = trials / (q * (1 - q))
    solver = np.linalg.pinv(rows * np.sqrt(weights)[:, None])
    covariance = solver @ solver.T
    leverage = (weights * (rows @ covariance * rows).sum(axis=1))[: len(data)]
    return Linear(coefficients, covariance, leverage, steadied)


def _maximise(design: Floats, deaths: Floats, trials: Floats) -> Floats | None:
    """Newton's method from a constant rate, kept inside 0 < q < 1. None if the maximum lies on that edge."""

    def likelihood(q: Floats) -> float:
        inside = q.min() > 0 and q.max() < 1
        return float((xlogy(deaths, q) + xlog1py(trials - deaths, -q)).sum()) if inside else -np.inf

    level = np.full(len(design), min(deaths.sum() / trials.sum(), 0.5))
    coefficients = np.linalg.lstsq(design, level)[0].astype(float)
    for _ in range(150):
        q = design @ coefficients
        slope = deaths / q - (trials - deaths) / (1 - q)
        root = np.sqrt(deaths / q**2 + (trials - deaths) / (1 - q) ** 2)
        step = np.linalg.lstsq(design * root[:, None], slope / root)[0]
        if slope @ design @ step < 1e-15:
            return np.asarray(coefficients)
        reached = likelihood(q)
        for length in 0.5 ** np.arange(20):
            if likelihood(design @ (coefficients + length * step)) >= reached - 1e-13 * abs(reached):
                break
        else:
            return None
        coefficients = coefficients + length * step
    return None
