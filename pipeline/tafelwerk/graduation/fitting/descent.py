"""Minimises a loss within bounds by damped Fisher scoring (Levenberg and Marquardt's method)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tafelwerk.rates import Floats


class Point(NamedTuple):
    """The loss is on the scale of a negative log-likelihood; `information` stands in for its second derivatives."""

    at: Floats
    loss: float
    gradient: Floats
    information: Floats


def descend(evaluate: Callable[[Floats], Point], start: Floats, low: Floats, high: Floats) -> Point | None:
    """The minimum nearest to `start`, or None if none is reached."""
    point, damping, left = evaluate(start.clip(low, high)), 1e-6, np.inf
    if not np.isfinite(point.loss):
        return None
    for _ in range(400):
        left = float(-point.gradient @ _step(point, low, high, 1e-12))
        if left < 1e-6:
            break
        step = _step(point, low, high, damping)
        trial = evaluate((point.at + step).clip(low, high))
        gain = point.loss - trial.loss
        if gain > 0:
            point = trial
            damping = max(damping / 5, 1e-12) if gain > -0.1 * point.gradient @ step else damping * 3
        elif damping > 1e10:
            break
        else:
            damping *= 10
    return _polish(evaluate, point, low, high) if left < 1e-3 else None


def _polish(evaluate: Callable[[Floats], Point], point: Point, low: Floats, high: Floats) -> Point:
    """Near the minimum, rounding hides the gains in the loss. So the last steps go by the gradient alone."""
    step, length = _step(point, low, high, 1e-12), 1.0
    for _ in range(60):
        left = -point.gradient @ step
        if left < 1e-25 or length < 0.2:
            break
        trial = evaluate((point.at + length * step).clip(low, high))
        onward = _step(trial, low, high, 1e-12) if trial.loss < point.loss + 1e-6 else None
        if onward is not None and -trial.gradient @ onward < left:
            point, step = trial, onward
        else:
            length /= 2
    return point


def _step(point: Point, low: Floats, high: Floats, damping: float) -> Floats:
    """A parameter on its bound is held there while the gradient or the step points outward."""
    size = np.sqrt(np.diagonal(point.information))
    at_low, at_high = point.at <= low, point.at >= high
    free = (size > 1e-9) & ~(at_low & (point.gradient > 0)) & ~(at_high & (point.gradient < 0))
    while True:
        step = np.zeros(len(size))
        scaled = point.information[free][:, free] / np.outer(size[free], size[free])
        scaled.flat[:: len(scaled) + 1] += damping
        step[free] = -np.linalg.solve(scaled, point.gradient[free] / size[free]) / size[free]
        outward = (at_low & (step < 0)) | (at_high & (step > 0))
        if not outward.any():
            return step
        free &= ~outward


def root_of(covariance: Floats) -> Floats:
    """R with RRᵀ = covariance, which may be singular."""
    size = np.sqrt(np.abs(np.diagonal(covariance)))
    size = np.where(size > 0, size, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(size, size))
    return np.asarray(size[:, None] * vectors * np.sqrt(values.clip(0)))


def covariance_of(information: Floats) -> Floats:
    """Its inverse, with zeros for what the data do not determine."""
    size = np.sqrt(np.diagonal(information))
    size = np.where(size > 1e-9, size, np.inf)
    scale = np.outer(size, size)
    return np.asarray(np.linalg.pinv(information / scale, rcond=1e-13, hermitian=True) / scale)
