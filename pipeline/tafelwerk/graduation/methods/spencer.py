"""Spencer's formulas of 15 and 21 terms."""

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.summation import sum_crude_rates, symmetric
from tafelwerk.graduation.task import Task

_FORMULAS = {
    15: symmetric([-3, -6, -5, 3, 21, 46, 67, 74], 320),
    21: symmetric([-1, -3, -5, -5, -2, 6, 18, 33, 47, 57, 60], 350),
}


def fit(task: Task) -> Curve:
    return sum_crude_rates(task, _FORMULAS[task.piece.terms])
