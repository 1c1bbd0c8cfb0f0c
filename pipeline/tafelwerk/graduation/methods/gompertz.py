"""μ = B cᵘ, which is exp((x − mode)/dispersion)/dispersion."""

import numpy as np

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, fit_law
from tafelwerk.graduation.task import Task

GOMPERTZ = Law(
    names=("B", "c"),
    formula=lambda u, B, c: B * c**u,
    starts=lambda line: [(line.level, line.growth)],
    positive=("B", "c"),
    derived={
        "mode": lambda origin, B, c: origin + np.log(np.log(c) / B) / np.log(c) if c[0, 0].real > 1 else c * np.nan,
        "dispersion": lambda origin, B, c: 1 / np.log(c),
    },
)


def fit(task: Task) -> Curve:
    return fit_law(task, GOMPERTZ)
