"""μ = B cᵘ / (1 + B cᵘ)."""

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, fit_law
from tafelwerk.graduation.task import Task

KANNISTO = Law(
    names=("B", "c"),
    formula=lambda u, B, c: B * c**u / (1 + B * c**u),
    starts=lambda line: [(line.level, line.growth)],
    positive=("B", "c"),
)


def fit(task: Task) -> Curve:
    return fit_law(task, KANNISTO)
