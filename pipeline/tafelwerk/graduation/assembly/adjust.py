"""Changes to a graduated curve that the study asks for."""

import numpy as np
from scipy.optimize import isotonic_regression

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts, age_ranges
from tafelwerk.graduation.curve import Curve, band, to_force, to_rate
from tafelwerk.graduation.task import Evidence
from tafelwerk.rates import Floats


def never_falling(curve: Curve, age: int, counts: Counts, evidence: Evidence) -> Curve:
    """Levels each fall from `age` on at its exposure-weighted mean force, which keeps the deaths expected."""
    part = (curve.ages >= age) & (curve.q < 1)
    if not (np.diff(curve.q[part]) < 0).any():
        return curve
    exposure = counts.spread(counts.central, curve.ages)[part]
    before = to_force(curve.q)
    force = before.copy()
    force[part] = isotonic_regression(before[part], weights=exposure + 1e-9 * (exposure.max() or 1)).x
    moved = ~np.isclose(force, before, rtol=1e-12, atol=0)
    if not moved.any():
        return curve
    evidence.note("levelled", f"the rates at {age_ranges(curve.ages[moved])} are levelled, so that they never fall.")
    low, high = band(force, curve.error)
    return curve.with_(
        q=np.where(moved, to_rate(force), curve.q),
        low=np.where(moved, low, curve.low),
        high=np.where(moved, high, curve.high),
        force=np.where(moved & ~np.isnan(curve.force), force, curve.force),
        mu=np.where(moved, np.nan, curve.mu),
        method=np.where(moved, "levelled", curve.method),
    )


def scaled(curve: Curve, factor: float | Floats, add: float, what: str, evidence: Evidence) -> Curve:
    """q × factor + add, wherever q is below 1. The band moves with it."""
    closed = curve.q >= 1
    q = np.where(closed, 1.0, curve.q * factor + add)
    if (q < 0).any():
        raise TafelwerkError(
            f"{what} makes q negative at {age_ranges(np.unique(curve.ages[q < 0]))}.", "Use a smaller one."
        )
    if (q > 1).any():
        evidence.warn(
            "rates_capped",
            f"{what} takes q above 1 at {age_ranges(np.unique(curve.ages[q > 1]))}; it is set to 1 there.",
        )
    low, high = (np.where(closed, np.nan, end * factor + add).clip(0, 1) for end in (curve.low, curve.high))
    absent = np.full(len(q), np.nan)
    return curve.with_(q=np.minimum(q, 1), low=low, high=high, mu=absent, force=absent)


def ended_at_one(curve: Curve, evidence: Evidence) -> Curve:
    """No one lives past an age at which q is 1, so the table ends there."""
    ones = np.flatnonzero(curve.q[:-1] >= 1)
    if not len(ones):
        return curve
    age = int(curve.ages[ones[0]])
    say = evidence.note if (curve.q[ones[0] :] >= 1).all() else evidence.warn
    say("ended", f"q is 1 at age {age}, so the table ends there, and its rates up to age {curve.last} are not used.")
    return curve.between(curve.first, age)
