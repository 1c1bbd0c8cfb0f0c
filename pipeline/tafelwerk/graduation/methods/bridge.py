"""The polynomial through the graduated rates of other pieces: by default the cubic through two ages on each side."""

import numpy as np

from tafelwerk.graduation.curve import Curve, band, to_force
from tafelwerk.graduation.task import Task


def fit(task: Task) -> Curve:
    ages = task.ages
    through = np.array(sorted(task.piece.through) or [ages[0] - 2, ages[0] - 1, ages[-1] + 1, ages[-1] + 2])
    anchors = task.neighbouring(through)
    q = np.zeros(len(ages))
    for age, rate in zip(through, anchors.q, strict=True):
        others = through[through != age]
        q += rate * np.prod((ages[:, None] - others) / (age - others), axis=1)
        task.evidence.parameter(f"q{age}", rate)
    low, high = band(to_force(q), np.interp(ages, through, anchors.error))
    return Curve.of_rate("bridge", ages, q).with_(low=low, high=high)
