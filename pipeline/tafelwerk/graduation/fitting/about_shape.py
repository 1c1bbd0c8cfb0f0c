"""Smooths ln μ about a shape: ln μ = shape + flexibility × departures, by Poisson likelihood under normal priors.

The fit is the posterior mode, and its errors are Laplace's. The flexibility is averaged over its own posterior, so the
curve keeps to the shape where deaths are few and follows the deaths where they are many.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.fitting.shapes import AGES, Shape, departures
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import NoFit
from tafelwerk.rates import Floats

_FLEXIBILITIES = np.linspace(-2, 3.5, 17)
"""Logarithms, from the shape's own."""
_PRIOR = -2.5 * np.log1p((_FLEXIBILITIES / 1.1) ** 2 / 4)
"""Student's, with four degrees of freedom."""
_ROUNDS = 3


class Posterior(NamedTuple):
    """Arrays run over all of `AGES`."""

    force: Floats
    errors: Floats
    """Of ln μ, by [age, source]."""
    leverage: Floats
    """By row of the data."""
    flexibility: float


class _Point(NamedTuple):
    at: Floats
    loss: float
    force: Floats
    slopes: Floats
    expected: Floats


def smooth_about(shape: Shape, data: Counts, group: OpenGroup | None = None) -> Posterior:
    exposure = np.zeros((len(data), len(AGES)))
    np.add.at(exposure, (np.arange(len(data))[:, None], data.members), data.central[:, None] * data.shares)
    fit = _Fit(shape, exposure, data.deaths)
    for _ in range(_ROUNDS):
        fit.solve(1e-3)
        if group:
            # The ages of its lives follow from the rates, so they are settled in turns with them.
            for _ in range(3):
                shares, variance = group.spread(fit.point.force, 0)
                fit.exposure = np.vstack([exposure, shares * group.central / group.deaths / variance])
                fit.deaths = np.append(data.deaths, 1 / variance)
                fit.solve(1e-3)
        flexibility = fit.weigh_flexibility()
    fit.solve(1e-9)
    errors, rows = (lapack.dtrtrs(fit.factor, slopes.T, lower=1)[0].T for slopes in (fit.point.slopes, fit.rows))
    leverage = fit.point.expected * np.einsum("ij,ij->i", rows, rows)
    unmended = shape.doubt - errors @ (rows.T @ (fit.exposure @ (fit.point.force * shape.doubt)))
    return Posterior(fit.point.force, np.column_stack([errors, unmended]), leverage[: len(data)], flexibility)


class _Fit:
    """The unknowns are the shape's parameters, then the sizes of the departures."""

    def __init__(self, shape: Shape, exposure: Floats, deaths: Floats) -> None:
        self.shape, self.exposure, self.deaths = shape, exposure, deaths
        self._departures = departures() * shape.flexibility
        self._precision = np.eye(shape.size + self._departures.shape[1])
        self.point = self._at(np.zeros(len(self._precision)))
        self.factor = self.rows = self._information = self._score = np.zeros(0)

    def _at(self, at: Floats) -> _Point:
        logs, slopes = self.shape.at(at[: self.shape.size])
        force = np.exp((logs + self._departures @ at[self.shape.size :]).clip(-60, 10))
        expected = self.exposure @ force
        # Measured from the deaths, the loss stays small, and so accurate.
        misfit = (expected - self.deaths).sum() - self.deaths @ np.log(expected / (self.deaths + 0.5))
        return _Point(
            at, misfit + at @ self._precision @ at / 2, force, np.hstack([slopes, self._departures]), expected
        )

    def solve(self, tolerance: float) -> None:
        """Fisher scoring, with steps that are cut until they gain."""
        point = self._at(self.point.at)
        for _ in range(300):
            self.point, self.rows = point, self.exposure * point.force @ point.slopes / point.expected[:, None]
            self._information = self.rows.T * point.expected @ self.rows
            self._score = self.rows.T @ (self.deaths - point.expected)
            slope = self._score - self._precision @ point.at
            self.factor, step, failed = lapack.dposv(self._information + self._precision, slope, lower=1)
            left = step @ slope
            if failed or left < tolerance:
                break
            step /= max(1.0, np.abs(self.rows @ step).max() / 1.5, np.abs(step[: self.shape.size]).max() / 2)
            for length in 0.5 ** np.arange(20):
                point = self._at(self.point.at + length * step)
                if point.loss < self.point.loss - 0.1 * length * (step @ slope):
                    break
            else:
                break
        if failed or not left < 0.1:
            raise NoFit("the fit about the shape does not converge.", "Use `whittaker`, which assumes no shape.")

    def weigh_flexibility(self) -> float:
        """Sets the departures' precision to what shrinks each as the mean over all flexibilities does.

        Near the last fit the model is linear, so one eigendecomposition gives the evidence for each flexibility.
        """
        n, information = self.shape.size, self._information
        seen = self._score + information @ self.point.at
        gain = np.linalg.solve(information[:n, :n] + np.eye(n), information[:n, n:])
        values, vectors = np.linalg.eigh(information[n:, n:] - information[n:, :n] @ gain)
        precision = np.exp(-2 * _FLEXIBILITIES)[:, None]
        variance = 1 / (values.clip(0) + precision)
        fits = variance @ (vectors.T @ (seen[n:] - gain.T @ seen[:n])) ** 2
        evidence = _PRIOR + (fits + np.log(variance * precision).sum(axis=1)) / 2
        weights = np.exp(evidence - evidence.max())
        self._precision[n:, n:] = vectors * (weights @ (variance * precision) / (weights @ variance)) @ vectors.T
        return float(self.shape.flexibility * np.exp(weights @ _FLEXIBILITIES / weights.sum()))
