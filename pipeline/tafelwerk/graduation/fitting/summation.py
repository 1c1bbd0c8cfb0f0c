"""Applies a summation formula: each rate is a weighted sum of the crude rates around it."""

from collections.abc import Callable, Sequence

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import age_ranges
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import Task, TooFewDeaths
from tafelwerk.rates import Floats

_MOST_FILLED = 0.15
"""The weight that a formula may put on ages without exposure."""


def symmetric(outermost_to_centre: Sequence[int], divisor: int) -> Callable[[int], Floats]:
    weights = np.array([*outermost_to_centre, *outermost_to_centre[-2::-1]]) / divisor
    return lambda age: weights


def sum_crude_rates(task: Task, formula: Callable[[int], Floats]) -> Curve:
    """`formula` gives an age's weights, centred on it. Without `ages`, the piece has the ages that it can reach."""
    data = task.data if task.piece.fit or not task.piece.ages else task.counts
    if not len(data):
        raise TooFewDeaths("there is no exposure at known ages.", "Check the period and the table's `where`.")
    ages = task.ages
    reach = len(formula(int(ages[0]))) // 2
    around = np.arange(ages[0] - reach, ages[-1] + reach + 1)
    weights = np.zeros((len(ages), len(around)))
    for row, age in enumerate(ages):
        weights[row, row : row + 2 * reach + 1] = formula(int(age))

    known = np.unique(data.members)
    empty = ~np.isin(around, known)
    if not task.piece.ages:
        reached = np.flatnonzero(~weights[:, (around < known[0]) | (around > known[-1])].any(axis=1))
        kept = slice(reached[0], reached[-1] + 1) if len(reached) else slice(None)
        ages, weights = ages[kept], weights[kept]
    if (short := np.abs(weights) @ empty > _MOST_FILLED).any():
        raise TafelwerkError(
            f"at {age_ranges(ages[short])} the formula needs crude rates of ages that have no exposure.",
            f"Keep `ages` {reach} years inside the data, and give the other ages to another piece.",
        )
    if (filled := empty & weights.any(axis=0) & (around >= 0)).any():
        task.evidence.note(
            "filled",
            f"no exposure at {age_ranges(around[filled])}; the formula takes the neighbours' crude rates there.",
        )
    weights = weights @ np.column_stack([np.interp(around, known, unit) for unit in np.eye(len(known))])

    q = weights @ data.crude_at(known)
    near = np.interp(known, ages, q).clip(0, 1)
    error = weights * np.sqrt(near * (1 - near) / data.spread(data.initial, known))
    # A linear smoother H spends 2H − HHᵀ degrees of freedom; a group counts as one observation.
    in_row = (known[:, None] >= data.age) & (known[:, None] <= data.age_to)
    own = (ages[:, None] >= data.age) & (ages[:, None] <= data.age_to)
    hat = weights @ in_row
    leverage = (2 * (hat * own).sum(axis=1) - (hat**2).sum(axis=1)) * data.spread(np.ones(len(data)), ages)
    return Curve.of_rate(task.piece.method, ages, q, error, leverage)
