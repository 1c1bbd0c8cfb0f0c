"""μ = (A + B cᵘ) / (1 + D cᵘ). By moments it is the formula of q, with its denominator cleared (Frauenfelder 1954)."""

from dataclasses import replace
from math import inf

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, fit_law
from tafelwerk.graduation.task import Task

PERKS = Law(
    names=("A", "B", "D", "c"),
    formula=lambda u, A, B, D, c: (A + B * c**u) / (1 + D * c**u),
    starts=lambda line: [(line.floor, line.level, line.level / 2, line.growth)],
    positive=("B", "c"),
    bounds={"A": (0, inf), "D": (0, inf)},
    origin=70,
    denominator=lambda u, A, B, D, c: 1 + D * c**u,
)


def fit(task: Task) -> Curve:
    return fit_law(task, replace(PERKS, gives_q=task.piece.estimator == "moments"))
