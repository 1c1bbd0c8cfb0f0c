"""Karup's formula of 19 terms: the mean of five osculatory interpolations through every fifth age."""

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.summation import sum_crude_rates, symmetric
from tafelwerk.graduation.task import Task


def fit(task: Task) -> Curve:
    return sum_crude_rates(task, symmetric([-2, -6, -9, -8, 0, 21, 53, 87, 114, 125], 625))
