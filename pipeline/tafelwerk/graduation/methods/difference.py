"""q = one table's q less another's: the mortality of a cause, from the tables with it and without it."""

import numpy as np

from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import Task


def fit(task: Task) -> Curve:
    """Without `ages`, it has the ages with exposure that both tables have."""
    tables = [task.material.find(name) for name in task.piece.of]
    if task.piece.ages:
        ages = task.ages
    else:
        first, last = task.counts.span if len(task.counts) else (0, 999)
        first, last = max(first, *(t.first_age for t in tables)), min(last, *(t.last_age for t in tables))
        ages = np.arange(first, max(first, last) + 1)
    whole, part = (task.rates_of(t, f"table '{name}'", ages)[1] for t, name in zip(tables, task.piece.of, strict=True))
    return Curve.of_rate("difference", ages, whole - part)
