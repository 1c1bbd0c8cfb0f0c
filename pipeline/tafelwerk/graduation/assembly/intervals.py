"""95% intervals for a closed table's life expectancies and annuities, from the errors of all its later rates."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tafelwerk.graduation.curve import Z95, Curve, to_force
from tafelwerk.rates import Floats


def annuity_intervals(table: Curve, interest: Sequence[float]) -> Floats:
    """The annuity-due, its lower and its upper end, by [rate of interest, those three, age]. NaN if there is none.

    The delta method gives the error of each value as that of one factor on all later forces. The ends are the values
    at the ends of that factor's interval, so they stay possible however wide it is.
    """
    size = len(table.ages)
    found = np.full((len(interest), 3, size), np.nan)
    errors = table.errors[:-1]
    if table.q[-1] < 1 or not errors.any():
        return found
    force = to_force(table.q[:-1])
    hazard, later = np.concatenate([[0], force.cumsum()]), _discount(size, 0.0)
    between = (hazard - hazard[:, None]) * later
    survival, rough = np.exp(-between), between.astype(np.float32)
    for row, rate in zip(found, interest, strict=True):
        discount = _discount(size, rate)
        from_then_on = (survival * discount)[:, ::-1].cumsum(axis=1)[:, ::-1]
        slopes = (from_then_on[:, 1:] * force * later[:, :-1])[:-1]
        error = np.append(np.linalg.norm(slopes @ errors, axis=1) / (slopes.sum(axis=1) + 1e-300), 0)
        factor = np.exp(np.minimum(Z95 * error, 50)).astype(np.float32)[:, None]
        row[0] = from_then_on[:, 0]
        for end, scaled in zip(row[1:], (rough * factor, rough / factor), strict=True):
            end[error > 0] = np.einsum("ij,ij->i", np.exp(-np.minimum(scaled, 80)), discount)[error > 0]
    return found


@lru_cache(64)
def _discount(size: int, rate: float) -> Floats:
    """By [age of valuation, age of payment]; 0 for the past."""
    years = np.arange(size, dtype=float)
    return np.triu((1 + rate) ** (years[:, None] - years))
