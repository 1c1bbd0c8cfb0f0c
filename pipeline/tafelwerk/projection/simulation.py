"""Intervals for the life expectancies and annuities of a generation, from seeded paths of its rates."""

from collections.abc import Sequence

import numpy as np

from tafelwerk.graduation.curve import to_force
from tafelwerk.rates import Floats


def annuity_intervals(q: Floats, errors: Floats, interest: Sequence[float], paths: int, seed: int) -> Floats:
    """The annuity-due, its lower and its upper end, by [rate of interest, those three, age]. The last q is 1.

    `errors` are those of ln μ along the generation, by [age, source]. Each path has its mirror image among the others.
    """
    force, errors = to_force(q[:-1]), errors[:-1]
    covariance = errors @ errors.T
    root = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-18))
    shocks = root @ np.random.default_rng(seed).standard_normal((len(force), (paths + 1) // 2))
    survival = np.exp(-force[:, None] * np.exp(np.hstack([0 * shocks[:, :1], shocks, -shocks]).clip(-30, 30)))
    found, values = np.empty((len(interest), 3, len(q))), np.ones((len(q), survival.shape[1]))
    for row, rate in zip(found, interest, strict=True):
        for age in reversed(range(len(force))):
            values[age] = 1 + survival[age] * values[age + 1] / (1 + rate)
        row[0], row[1:] = values[:, 0], np.quantile(np.sort(values[:, 1:], axis=1), [0.025, 0.975], axis=1)
    return found
