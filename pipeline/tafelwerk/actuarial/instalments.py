"""The value, at the start of a year, of 1 paid in m instalments in advance while a life survives that year."""

from collections.abc import Callable

import numpy as np

from tafelwerk.rates import Floats
from tafelwerk.study.products import Assumption


def _udd(q: Floats, v: Floats, m: int) -> Floats:
    """Deaths spread evenly over the year: the chance of surviving to time s is 1 − s q."""
    times = np.arange(m) / m
    worth = v[..., None] ** times
    return np.asarray(worth.mean(axis=-1) - (times * worth).mean(axis=-1) * q)


def _constant_force(q: Floats, v: Floats, m: int) -> Floats:
    """The chance of surviving to time s is p^s, so the instalments form a geometric series."""
    with np.errstate(divide="ignore", invalid="ignore"):
        force = np.log(v) + np.log1p(-q)
        return np.where(force == 0, 1.0, np.expm1(force) / (m * np.expm1(force / m)))


def _woolhouse(q: Floats, v: Floats, m: int) -> Floats:
    """Summed over a lifetime, this is ä − (m − 1)/(2m)."""
    return np.asarray(1 - (m - 1) / (2 * m) * (1 - v * (1 - q)))


def _woolhouse_3(q: Floats, v: Floats, m: int) -> Floats:
    """Summed over a lifetime, this takes off a further (m² − 1)/(12m²) (δ + μ)."""
    force, delta = _forces(q), -np.log(v)
    fall: Floats = force[:, :-1] + delta - v * (1 - q) * (force[:, 1:] + delta)
    return _woolhouse(q, v, m) - (m * m - 1) / (12 * m * m) * fall


def _forces(q: Floats) -> Floats:
    """μ at each anniversary: the mean of −ln p on both sides, or at an end the one side there is.

    At issue, where the value depends on it most, the first two years are extrapolated.
    """
    hazard = np.pad(-np.log1p(-np.where(q < 1, q, np.nan)), ((0, 0), (1, 1)), constant_values=np.nan)
    before, after = hazard[:, :-1].copy(), hazard[:, 1:]
    before[:, 0] = np.maximum(2 * after[:, 0] - after[:, 1], 0)
    one_side = np.nan_to_num(np.fmax(before, after), nan=1.0)
    return np.asarray(np.where(np.isnan(before + after), one_side, (before + after) / 2))


_ASSUMPTIONS: dict[Assumption, Callable[[Floats, Floats, int], Floats]] = {
    "udd": _udd,
    "constant_force": _constant_force,
    "woolhouse": _woolhouse,
    "woolhouse_3": _woolhouse_3,
}


def year_in_advance(q: Floats, v: Floats, m: int, assumption: Assumption) -> Floats:
    """By [life, duration]. A single payment is certain, so it needs no rate."""
    return np.ones_like(q) if m == 1 else _ASSUMPTIONS[assumption](q, v, m)
