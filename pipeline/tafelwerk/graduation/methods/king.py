"""King's pivotal values every five years, joined by Karup-King interpolation; the mean over the offsets `pivots`."""

import numpy as np

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.summation import sum_crude_rates
from tafelwerk.graduation.task import Task
from tafelwerk.rates import Floats

_AROUND = np.arange(-16, 17)


def fit(task: Task) -> Curve:
    offsets = task.piece.pivots
    by_remainder = [np.mean([_weights((age - offset) % 5) for offset in offsets], axis=0) for age in range(5)]
    return sum_crude_rates(task, lambda age: by_remainder[age % 5])


def _weights(past_pivot: int) -> Floats:
    """The weight of each crude rate around an age that lies this many years past a pivot."""

    def total(p: int) -> Floats:
        return (np.abs(_AROUND - p) <= 2).astype(float)

    def pivot(p: int) -> Floats:
        return 0.2 * total(p) - 0.008 * (total(p - 5) - 2 * total(p) + total(p + 5))

    def bend(p: int) -> Floats:
        return pivot(p - 5) - 2 * pivot(p) + pivot(p + 5)

    p, t = -past_pivot, past_pivot / 5
    s = 1 - t
    return s * pivot(p) + t * pivot(p + 5) - s * s * t * bend(p) / 2 - t * t * s * bend(p + 5) / 2
