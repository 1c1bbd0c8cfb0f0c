"""From independent rates, each of one decrement alone, to the dependent rates of all together, and back.

Rates are by [year, decrement]. `when` each acts is -1 for the start of the year, 0 for during it, and 1 for its end.
"""

import numpy as np
from numpy.typing import NDArray

from tafelwerk.rates import Floats


def dependent(alone: Floats, assumption: str, when: NDArray[np.int64]) -> Floats:
    """Those that act at one time share the lives whom the earlier ones have left."""
    share, together = _uniform if assumption == "uniform_single" else _by_forces, np.zeros(alone.shape)
    for time in np.unique(when):
        together += _left(together) * share(alone * (when == time))
    return together


def independent(together: Floats, assumption: str, when: NDArray[np.int64]) -> Floats:
    """The inverse of `dependent`. The rates of a year must not add up to more than 1."""
    part, alone = _from_uniform if assumption == "uniform_single" else _from_forces, np.zeros(together.shape)
    for time in np.unique(when):
        left = _left(together * (when < time))
        alone += part(np.divide(together * (when == time), left, out=np.zeros(together.shape), where=left > 0))
    return alone


def _left(together: Floats) -> Floats:
    return np.asarray((1 - together.sum(axis=1, keepdims=True)).clip(0))


def _staying(alone: Floats) -> Floats:
    """For each decrement, ∫ Π (1 − s q') ds over the others. The quadrature is exact for such a polynomial."""
    nodes, weights = np.polynomial.legendre.leggauss(alone.shape[1])
    each = 1 - alone[:, :, None] * (nodes + 1) / 2
    return np.asarray(each.prod(axis=1, keepdims=True) / each @ weights / 2)


def _uniform(alone: Floats) -> Floats:
    return alone * _staying(alone)


def _from_uniform(together: Floats) -> Floats:
    """By iteration, which rises to the answer."""
    alone = together
    for _ in range(10_000):
        alone, before = (together / _staying(alone)).clip(0, 1), alone
        if np.abs(alone - before).max(initial=0) < 1e-15:
            break
    return alone


def _by_forces(alone: Floats) -> Floats:
    """In proportion to the forces. A rate of 1 has an infinite one, and takes all."""
    certain = alone >= 1
    force = np.where(certain.any(axis=1, keepdims=True), certain, -np.log1p(-alone * ~certain))
    return np.asarray(_shares(force) * (1 - (1 - alone).prod(axis=1, keepdims=True)))


def _from_forces(together: Floats) -> Floats:
    return np.asarray(1 - _left(together) ** _shares(together))


def _shares(parts: Floats) -> Floats:
    whole = parts.sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(whole > 0, whole, 1))
