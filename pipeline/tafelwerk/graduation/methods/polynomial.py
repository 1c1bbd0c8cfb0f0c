"""q = a0 + a1 u + a2 u² + …, with u = x − origin."""

import numpy as np

from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.linear import fit_linear, linear_curve
from tafelwerk.graduation.task import Task
from tafelwerk.rates import Floats


def fit(task: Task) -> Curve:
    first, last = task.data.span
    origin, unit = (first + last) / 2, max(last - first, 1) / 2

    def powers(ages: Ints) -> Floats:
        return np.asarray(((ages[:, None] - origin) / unit) ** np.arange(task.piece.degree + 1))

    found = fit_linear(task, powers)
    for k, coefficient in enumerate(found.coefficients):
        task.evidence.parameter(f"a{k}", coefficient / unit**k, np.sqrt(found.covariance[k, k]) / unit**k)
    task.evidence.parameter("origin", origin)
    return linear_curve(task, powers, found)
