"""Smooths ln μ about a shape: ln μ = shape + flexibility × departures, by Poisson likelihood under normal priors.

The fit is the posterior mode, and its errors are Laplace's. The flexibility is averaged over its own posterior, so the
curve keeps to the shape where deaths are few and follows the deaths where they are many. Where the shape has
examples, the fit is averaged with a fit about each of them, by tempered posterior probabilities.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import softmax

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import fewer_sources
from tafelwerk.graduation.fitting.examples import (
    LEEWAY_OF_DEPARTURES,
    LEEWAY_OF_SHAPE,
    LEVEL_AND_SLOPE,
    TRUST,
    examples,
)
from tafelwerk.graduation.fitting.shapes import AGES, Shape, departures
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import NoFit
from tafelwerk.rates import Floats

_FLEXIBILITIES = np.linspace(-2, 3.5, 17)
"""Logarithms, from the shape's own."""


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


def smooth_about(shape: Shape, data: Counts, group: OpenGroup | None = None, sex: str | None = None) -> Posterior:
    exposure = np.zeros((len(data), len(AGES)))
    np.add.at(exposure, (np.arange(len(data))[:, None], data.members), data.central[:, None] * data.shares)
    fit = _Fit(shape, exposure, data.deaths, None if group or data.shares.shape[1] > 1 else data.age)
    for _ in range(3 if group else 2):
        fit.solve(1e-2)
        if group:
            # The ages of its lives follow from the rates, so they are settled in turns with them.
            for _ in range(3):
                shares, variance = group.spread(fit.point.force, 0)
                fit.exposure = np.vstack([exposure, shares * group.central / group.deaths / variance])
                fit.deaths = np.append(data.deaths, 1 / variance)
                fit.solve(1e-3)
        flexibility = fit.weigh_flexibility()
    fit.solve(1e-8)
    force, errors = fit.point.force, _errors(fit.factor, fit.point.slopes)
    if shape.has_examples:
        force, errors = _with_examples(fit, errors, flexibility, sex)
    expected, rows = fit.exposure @ force, fit.by_row(force, errors)
    leverage = expected * np.einsum("ij,ij->i", rows, rows)
    unmended = shape.doubt - errors @ (rows.T @ (fit.exposure @ (force * shape.doubt)))
    return Posterior(force, np.column_stack([errors, unmended]), leverage[: len(data)], flexibility)


def _errors(factor: Floats, slopes: Floats) -> Floats:
    return np.asarray(lapack.dtrtrs(factor, slopes.T, lower=1)[0].T)


def _with_examples(fit: "_Fit", errors: Floats, flexibility: float, sex: str | None) -> tuple[Floats, Floats]:
    """The mean and the errors of ln μ over the shape and its examples.

    Any curve that the deaths allow is near the fit, so one step of scoring from there fits all the examples at once.
    """
    (curves, odds), point, n = examples(fit.exposure.sum(axis=0), sex), fit.point, fit.shape.size
    own = np.log(point.force)
    leeway = [point.slopes[:, :n] * LEEWAY_OF_SHAPE, departures() * flexibility * LEEWAY_OF_DEPARTURES, LEVEL_AND_SLOPE]
    slopes = np.hstack(leeway)
    rows = fit.by_row(point.force, slopes)
    factor = np.linalg.cholesky(rows.T * point.expected @ rows + np.eye(rows.shape[1])).astype(float)
    left = fit.deaths - point.expected * (1 + fit.by_row(point.force, (curves - own).T).T)
    steps = lapack.dpotrs(factor, (left @ rows).T, lower=1)[0].T
    logs = (curves + steps @ slopes.T).clip(-60, 10)
    losses = fit.misfit(np.exp(logs) @ fit.exposure.T) + (steps**2).sum(axis=1) / 2 + np.log(factor.diagonal()).sum()
    weights = softmax(np.append(0, odds - TRUST * (losses + fit.evidence())))
    logs = np.vstack([own, logs])
    mean = weights @ logs
    between = ((logs - mean) * np.sqrt(weights)[:, None])[weights > 1e-9].T
    within = np.sqrt(weights[0]) * errors, np.sqrt(weights[1:].sum()) * _errors(factor, slopes)
    return np.exp(mean), fewer_sources(np.hstack([*within, between]))


class _Fit:
    """The unknowns are the shape's parameters, then the sizes of the departures."""

    def __init__(self, shape: Shape, exposure: Floats, deaths: Floats, ages: Ints | None) -> None:
        """`ages` are those of the rows, if each has only one."""
        self.shape, self.exposure, self.deaths, self._ages = shape, exposure, deaths, ages
        self._departures = departures() * shape.flexibility
        self._precision = np.eye(shape.size + self._departures.shape[1])
        self.point = self._at(np.zeros(len(self._precision)))
        self.factor = self.rows = self._information = self._score = np.zeros(0)

    def _at(self, at: Floats) -> _Point:
        logs, slopes = self.shape.at(at[: self.shape.size])
        force = np.exp((logs + self._departures @ at[self.shape.size :]).clip(-60, 10))
        return self._valued(at, force, np.hstack([slopes, self._departures]))

    def _valued(self, at: Floats, force: Floats, slopes: Floats) -> _Point:
        expected = self.exposure @ force
        loss = float(self.misfit(expected) + at @ self._precision @ at / 2)
        return _Point(at, loss, force, slopes, expected)

    def by_row(self, force: Floats, values: Floats) -> Floats:
        """Values by [age, any], averaged over the deaths that each row expects."""
        if self._ages is not None:
            return values[self._ages]
        return np.asarray(self.exposure * force @ values / (self.exposure @ force)[:, None])

    def misfit(self, expected: Floats) -> Floats:
        """Minus the log-likelihood. Measured from the deaths, it stays small, and so accurate."""
        return np.asarray((expected - self.deaths).sum(axis=-1) - np.log(expected / (self.deaths + 0.5)) @ self.deaths)

    def evidence(self) -> float:
        """The logarithm of the marginal likelihood, by Laplace's approximation."""
        prior = np.linalg.cholesky(self._precision)
        return float(np.log(prior.diagonal() / self.factor.diagonal()).sum() - self.point.loss)

    def solve(self, tolerance: float) -> None:
        """Fisher scoring, with steps that are cut until they gain."""
        point = self._valued(self.point.at, self.point.force, self.point.slopes)
        for _ in range(300):
            self.point, self.rows = point, self.by_row(point.force, point.slopes)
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
        student = -2.5 * np.log1p((_FLEXIBILITIES / self.shape.flexibility_error) ** 2 / 4)
        evidence = student + (fits + np.log(variance * precision).sum(axis=1)) / 2
        weights = np.exp(evidence - evidence.max())
        self._precision[n:, n:] = vectors * (weights @ (variance * precision) / (weights @ variance)) @ vectors.T
        return float(self.shape.flexibility * np.exp(weights @ _FLEXIBILITIES / weights.sum()))
