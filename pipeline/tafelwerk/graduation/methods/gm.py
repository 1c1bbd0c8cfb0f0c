"""Gompertz-Makeham GM(r, s): μ = a0 + a1 t + … (r terms) + exp(b0 + b1 t + … (s terms)), with t = u/50."""

from typing import Any

import numpy as np

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, Line, fit_law
from tafelwerk.graduation.task import Task
from tafelwerk.rates import Floats


def fit(task: Task) -> Curve:
    r, s = task.piece.r, task.piece.s

    def formula(u: Floats, *terms: Any) -> Any:
        t = u / 50
        return sum(a * t**k for k, a in enumerate(terms[:r])) + np.exp(sum(b * t**k for k, b in enumerate(terms[r:])))

    def starts(line: Line) -> list[list[float]]:
        return [[line.floor, 0, 0, 0][:r] + [np.log(line.level), 50 * np.log(line.growth), 0, 0, 0, 0][:s]]

    names = (*(f"a{k}" for k in range(r)), *(f"b{k}" for k in range(s)))
    return fit_law(task, Law(names, formula, starts, origin=70))
