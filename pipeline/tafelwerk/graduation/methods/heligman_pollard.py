"""q/(1 − q) = A^((x + B)^C) + D exp(−E ln²(x/F)) + G Hˣ: childhood, the accident hump and old age."""

from typing import Any

import numpy as np

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.fitting.laws import Law, Line, fit_law
from tafelwerk.graduation.task import Task
from tafelwerk.rates import Floats


def _formula(x: Floats, A: Any, B: Any, C: Any, D: Any, E: Any, F: Any, G: Any, H: Any) -> Any:
    odds = A ** ((x + B) ** C) + D * np.exp(-E * np.log(np.maximum(x, 1e-9) / F) ** 2) + G * H**x
    return odds / (1 + odds)


def _starts(line: Line) -> list[tuple[float, ...]]:
    return [(line.floor, 0.02, 0.1, 2 * line.floor, E, F, line.level, line.growth) for E, F in ((12, 21), (3, 28))]


HELIGMAN_POLLARD = Law(
    names=("A", "B", "C", "D", "E", "F", "G", "H"),
    formula=_formula,
    starts=_starts,
    positive=("A", "B", "E", "F", "G", "H"),
    bounds={"A": (1e-7, 0.5), "B": (1e-5, 2), "C": (0, 1), "D": (0, 0.1), "E": (1, 50), "F": (15, 40)},
    gives_q=True,
)


def fit(task: Task) -> Curve:
    """Without the youngest ages, childhood is the constant A; without ages below 30, there is no hump."""
    held: dict[str, float] = {}
    if len(task.piece.fixed) < 8:
        youngest = task.data.span[0]
        held |= {"B": 0.02} if youngest > 0 else {}
        held |= {"C": 0} if youngest > 5 else {}
        held |= {"D": 0, "E": 10, "F": 20} if youngest >= 30 else {}
    return fit_law(task, HELIGMAN_POLLARD, held)
