"""Woolhouse's formula of 15 terms: the mean of five parabolas through every fifth age."""

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.summation import sum_crude_rates, symmetric
from tafelwerk.graduation.task import Task


def fit(task: Task) -> Curve:
    return sum_crude_rates(task, symmetric([-3, -2, 0, 3, 7, 21, 24, 25], 125))
