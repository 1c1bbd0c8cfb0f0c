"""One file for each method in `tafelwerk.study.pieces.METHODS`, with a function `fit` from a task to a curve."""

from importlib import import_module

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import Task


def run(task: Task) -> Curve:
    """Fits a piece by its method."""
    curve: Curve = import_module(f"{__name__}.{task.piece.method}").fit(task)
    return curve
