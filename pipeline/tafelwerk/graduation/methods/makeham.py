"""μ = A + B cᵘ, with A ≥ 0."""

from math import inf

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, fit_law
from tafelwerk.graduation.task import Task

MAKEHAM = Law(
    names=("A", "B", "c"),
    formula=lambda u, A, B, c: A + B * c**u,
    starts=lambda line: [(line.floor, line.level, line.growth)],
    positive=("B", "c"),
    bounds={"A": (0, inf)},
)


def fit(task: Task) -> Curve:
    return fit_law(task, MAKEHAM)
