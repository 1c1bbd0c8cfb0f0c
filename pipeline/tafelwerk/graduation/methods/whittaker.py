"""Whittaker-Henderson: ln μ at x + ½ minimises the Poisson deviance + λ Σ (Δ ln μ)², with differences of `order`."""

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.reml import smooth
from tafelwerk.graduation.task import Surface, Task

_MAX_COLUMNS = 200


def fit(task: Task) -> Curve:
    piece = task.piece
    if piece.across:
        return _column_of_surface(task, piece.across)
    data, ages = task.data, task.ages
    infants = _infants_apart(task) if piece.lambda_ == ["auto"] else []
    if infants:
        data, ages = data[data.age > 0], ages[1:]
    found, lambdas, pattern = smooth(data, ages, None, piece.order, piece.lambda_)
    curve = Curve.joined([*infants, found.curve(ages, 0, pattern)])
    task.evidence.parameter("lambda", lambdas[0])
    task.evidence.parameter("edf", curve.leverage.sum())
    return curve


def _infants_apart(task: Task) -> list[Curve]:
    """The crude force at age 0, if it is over five times that of ages 1-4: one λ cannot follow that drop and smooth."""
    data = task.data
    if task.ages[0] > 0 or len(task.ages) == 1 or data.age_to[0] > 0 or data.deaths[0] < 5:
        return []
    children, force = data.between(1, 4), data.deaths[:1] / data.central[:1]
    if force[0] * children.central.sum() <= 5 * (children.deaths.sum() + 1):
        return []
    task.evidence.note("infants", "age 0 keeps its observed rate, and the smoothing starts at age 1.")
    return [Curve.of_force("whittaker", task.ages[:1], force, data.deaths[:1] ** -0.5, np.ones(1))]


def _column_of_surface(task: Task, across: str) -> Curve:
    """The surface over age and duration or year. The table is its last column, or that of `year`."""
    data, columns = _grid(task, across)
    column = int((task.piece.year or columns[-1]) - columns[0])
    found, lambdas, pattern = smooth(data, task.ages, columns, task.piece.order, task.piece.lambda_, column)
    task.evidence.parameter("lambda_age", lambdas[0])
    task.evidence.parameter(f"lambda_{across}", lambdas[1])
    task.evidence.parameter("edf", found.leverage.sum())
    task.evidence.surface = Surface(
        across, task.ages, columns, found.force, found.error, float(found.leverage.sum()), data
    )
    if across == "year":
        task.evidence.parameter("year", columns[column])
    return found.curve(task.ages, column, pattern)


def _grid(task: Task, across: str) -> tuple[Counts, Ints]:
    cells = task.material.cells
    column = cells.axis(across) if across == "year" else np.minimum(cells.axis(across), task.select_years or 9999)
    data = task.within_fit(cells.counts(task.material.dispersion, column))
    first, last = data.column.min(), data.column.max()
    if not 0 < last - first < _MAX_COLUMNS:
        raise TafelwerkError(
            f"a surface needs from 2 to {_MAX_COLUMNS} values of `{across}`, and the data run from {first} to {last}.",
            "Leave out `across`, or choose the values with the table's `where`.",
        )
    wanted = task.piece.year if across == "year" else task.select_years
    if wanted and not first <= wanted <= last:
        raise TafelwerkError(
            f"the surface has no {across} {wanted}: its data run from {first} to {last}.", "Choose one that it has."
        )
    return data, np.arange(first, last + 1)
