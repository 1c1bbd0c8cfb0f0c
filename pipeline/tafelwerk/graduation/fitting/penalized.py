"""Whittaker-Henderson smoothing of ln μ by Poisson likelihood, in one or two dimensions, on banded matrices.

The unknowns θ form a grid [age, column], flattened by rows. They minimise deviance + Σ λ‖Δθ‖², with one λ for each
axis. A row of data may span several ages: it expects Σ exposure × exp(θ) deaths. Symmetric banded matrices are in
LAPACK's lower form, in which band[d, j] holds the entry [j + d, j].
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import NoFit
from tafelwerk.rates import Floats

_MAX_STEPS = 200


class Smoothed(NamedTuple):
    """Arrays by [age, column]."""

    force: Floats
    error: Floats
    """The posterior standard deviation of ln μ."""
    leverage: Floats

    def curve(self, ages: Ints, column: int = 0, pattern: Floats | None = None) -> Curve:
        curve = Curve.of_force("whittaker", ages, *(part[:, column] for part in self))
        return curve if pattern is None else curve.with_(pattern=pattern)


class Smoother:
    """One set of data, to be fitted for many λ. Each fit starts from the last."""

    def __init__(self, data: Counts, ages: Ints, columns: Ints, order: int) -> None:
        self.shape = (len(ages), len(columns))
        self.size = len(ages) * len(columns)
        self.orders = [min(order, length - 1) for length in self.shape if length > 1]
        self.deaths = data.deaths
        self._cells = (data.members - ages[0]) * len(columns) + (data.column - columns[0])[:, None]
        self._exposure = data.central[:, None] * data.shares
        self._grouped, self._whole = data.shares.shape[1] > 1, data.shares
        self._differences = [_differences(n, d) for n, d in zip(self.shape, self.orders, strict=False)]
        self._later, self._earlier = _pairs(self._cells.shape[1])
        offsets = self._cells[:, self._later] - self._cells[:, self._earlier]
        self._bands = max(self.orders[0] * len(columns), int(offsets.max())) + 1
        self._slots = (self._cells[:, self._earlier] * self._bands + offsets).ravel()
        self._penalties = [self._penalty(axis) for axis in range(len(self.orders))]
        self._reference = data.deaths + 0.5  # measured from here, the likelihood stays small, and so accurate
        self._theta: Floats | None = None
        self._factor = self._last_information = np.zeros((0, 0))

    def restart(self) -> None:
        self._theta = None

    def reml(self, lambdas: Sequence[float], tolerance: float = 1e-13) -> float:
        """Minus twice the logarithm of the marginal likelihood of λ, by Laplace's approximation, less a constant."""
        theta = self._solve(lambdas, tolerance)
        ratio = ((self._exposure * np.exp(theta[self._cells])).sum(axis=1) + 1e-300) / self._reference
        total = 2 * (self._reference @ (ratio - 1) - self.deaths @ np.log(ratio))
        total += self._roughness(theta, lambdas)[0] + 2 * np.log(self._factor[0]).sum()
        if len(lambdas) == 1:
            return float(total - (self.size - self.orders[0]) * np.log(lambdas[0]))
        along, across = (x * _eigenvalues(n, d) for x, n, d in zip(lambdas, self.shape, self.orders, strict=True))
        eigenvalues = np.add.outer(along, across)
        return float(total - np.log(eigenvalues[eigenvalues > 0]).sum())

    def fit(self, lambdas: Sequence[float]) -> Smoothed:
        theta = self._solve(lambdas, 1e-17)
        covariance, information = _inverse_band(self._factor), self._last_information
        products = covariance * information
        leverage = products.sum(axis=0)
        for offset in np.flatnonzero(information[1:].any(axis=1)) + 1:
            leverage[offset:] += products[offset, :-offset]
        parts = np.exp(np.minimum(theta, 50)), np.sqrt(covariance[0]), leverage
        return Smoothed(*(part.reshape(self.shape) for part in parts))

    def squared_error(self, about: Floats) -> Floats:
        """The posterior mean of (θ − `about`)² at the last λ, in one dimension."""
        root = self._root(0)
        return np.asarray(np.einsum("ij,ij->j", root, root) + (np.asarray(self._theta) - about) ** 2)

    def pattern(self, column: int) -> Floats:
        """How the errors of one column's ages go together at the last λ: see `Curve.pattern`."""
        root = self._root(column)
        root = root if self.shape[1] == 1 else np.asarray(np.linalg.qr(root, mode="r"))
        return np.asarray((root / np.linalg.norm(root, axis=0)).T)

    def _root(self, column: int) -> Floats:
        """R such that RᵀR is the posterior covariance of that column of θ."""
        units = np.zeros((self.size, self.shape[0]), order="F")
        units[np.arange(column, self.size, self.shape[1]), np.arange(self.shape[0])] = 1
        return np.asarray(lapack.dtbtrs(self._factor, units, uplo="L", overwrite_b=1)[0])

    def _solve(self, lambdas: Sequence[float], tolerance: float) -> Floats:
        """θ by Fisher scoring. The information and the Cholesky factor of the Hessian are kept."""
        penalty = lambdas[0] * self._penalties[0]
        if len(lambdas) > 1:
            penalty += lambdas[1] * self._penalties[1]
        theta = self._start(penalty) if self._theta is None else self._theta
        before = np.inf
        for _ in range(_MAX_STEPS):
            parts = self._exposure * np.exp(theta[self._cells])
            shares = parts / (parts.sum(axis=1, keepdims=True) + 1e-300) if self._grouped else self._whole
            information = self._information(parts, shares)
            score = self._gather(shares * self.deaths[:, None] - parts) - self._roughness(theta, lambdas)[1]
            factor, step, failed = lapack.dpbsv(information + penalty, score, lower=1, overwrite_ab=1)
            if failed:
                break
            left = step @ score
            if left < tolerance or before <= left < 1e-7:  # the second: rounding allows no better
                self._theta, self._factor, self._last_information = theta + step, factor, information
                return np.asarray(self._theta)
            theta, before = theta + step / max(1.0, step[self._cells].max() / 2), left
        raise NoFit(
            "the Whittaker-Henderson fit does not converge: the deaths are too few for it, or λ is extreme.",
            "Leave out `lambda`, lower `order`, join segments, or scale a standard table with the method `reference`.",
        )

    def _start(self, penalty: Floats) -> Floats:
        """The weighted least-squares smooth of the crude ln μ."""
        exposure = self._exposure.sum(axis=1, keepdims=True)
        shares, weight = self._exposure / exposure, self.deaths[:, None] + 0.1
        crude = np.log(np.minimum(weight / exposure, 2))
        hessian = self._information(shares * weight, shares) + penalty
        return np.asarray(lapack.dpbsv(hessian, self._gather(shares * weight * crude), lower=1)[1])

    def _gather(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._cells.ravel(), values.ravel(), self.size), dtype=float)

    def _information(self, parts: Floats, shares: Floats) -> Floats:
        entries = parts[:, self._later] * shares[:, self._earlier] if self._grouped else parts
        band = np.bincount(self._slots, entries.ravel(), self.size * self._bands)
        return np.asarray(band, dtype=float).reshape(self.size, self._bands).T

    def _roughness(self, theta: Floats, lambdas: Sequence[float]) -> tuple[float, Floats]:
        """The penalty and half its gradient. Differencing first keeps them accurate when λ is huge."""
        grid = theta.reshape(self.shape)
        along = self._differences[0] @ grid
        value, gradient = lambdas[0] * np.vdot(along, along), lambdas[0] * (self._differences[0].T @ along)
        if len(lambdas) > 1:
            across = grid @ self._differences[1].T
            value += lambdas[1] * np.vdot(across, across)
            gradient += lambdas[1] * (across @ self._differences[1])
        return float(value), gradient.ravel()

    def _penalty(self, axis: int) -> Floats:
        square = self._differences[axis].T @ self._differences[axis]
        band = np.zeros((self._bands, self.size), order="F")
        for offset in range(self.orders[axis] + 1):
            diagonal = np.concatenate([np.diagonal(square, offset), np.zeros(offset)])
            if axis == 0:
                band[offset * self.shape[1]] = np.repeat(diagonal, self.shape[1])
            else:
                band[offset] = np.tile(diagonal, self.shape[0])
        return band


@cache
def _pairs(width: int) -> tuple[Ints, Ints]:
    return np.tril_indices(width)


@cache
def _differences(length: int, order: int) -> Floats:
    return np.diff(np.eye(length), order, axis=0)


@cache
def _eigenvalues(length: int, order: int) -> Floats:
    return np.concatenate([np.linalg.svd(_differences(length, order), compute_uv=False) ** 2, np.zeros(order)])


def _inverse_band(factor: Floats) -> Floats:
    """The band of the inverse of LLᵀ, from the last block to the first (Takahashi's recursion)."""
    bands, size = factor.shape
    length = max(bands, 160)
    inverse = np.zeros_like(factor)
    later = np.zeros((0, 0))
    for start in reversed(range(0, size, length)):
        width = min(length, size - start)
        columns = np.arange(width)
        rows = np.arange(bands)[:, None] + columns
        block = np.zeros((width + max(bands, len(later)), width))
        block[rows, columns] = factor[:, start : start + width]
        own = solve_triangular(block[:width], np.eye(width), lower=True, check_finite=False)
        gain = block[width : width + len(later)] @ own
        below = -later @ gain
        block[width:] = 0
        block[width : width + len(later)] = below
        later = block[:width] = own.T @ own - gain.T @ below
        inverse[:, start : start + width] = block[rows, columns]
    return inverse
