"""The crude rates as they are, with Clopper and Pearson's interval; or, from a finished table, its rates as given."""

import numpy as np

from tafelwerk import intervals
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import age_ranges
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import Task


def fit(task: Task) -> Curve:
    if task.material.given:
        return Curve.of_rate("given", *task.rates_of(task.material.given, "the input"))
    ages, counts = task.ages, task.counts
    q = counts.crude_at(ages)
    if np.isnan(q).any():
        raise TafelwerkError(
            f"there is no exposure, and so no crude rate, at {age_ranges(ages[np.isnan(q)])}.",
            "Give those ages to another piece, such as a `bridge`, or use `whittaker`.",
        )
    rows = counts.spread(np.ones(len(counts)), ages)
    trials = counts.spread(counts.trials, ages) / np.minimum(rows, 1)
    deaths = np.minimum(q, 1) * trials
    low, high = intervals.binomial(deaths, np.maximum(trials - deaths, 0))
    # The ages of one group err together, and apart from all others.
    pattern = ((ages[:, None] >= counts.age) & (ages[:, None] <= counts.age_to)).astype(float)
    curve = Curve.of_rate("observed", ages, q, pattern, rows)
    return curve.with_(low=np.minimum(low, q), high=np.maximum(high, q))
