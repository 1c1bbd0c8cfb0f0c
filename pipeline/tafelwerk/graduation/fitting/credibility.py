"""How far each segment's mortality lies from a common curve, when the spread between segments is itself unknown.

Every estimate is averaged over the posterior of that spread, so that two or three segments get bands that allow for it.
The common curve is fitted to the same deaths. Its error is that of all segments together, so what is estimated here is
each segment's distance from their weighted mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, polygamma, softmax

from tafelwerk.rates import Floats

_SPREADS = np.geomspace(0.005, 0.9, 56)
_USUAL_SPREAD = 0.2
_OUTLIERS, _OUTLIERS_PRIOR = np.array([0.002, 0.015, 0.08]), np.array([0.7, 0.25, 0.05])
"""The share of segments that may be of another kind altogether."""
_FAR = 0.8
"""The further spread of those."""
_SCALES = np.geomspace(0.02, 30, 24)


class Estimate(NamedTuple):
    value: float
    error: float

    @classmethod
    def over(cls, grid: Floats, weights: Floats) -> "Estimate":
        mean = float(weights @ grid)
        return cls(mean, float(np.sqrt(weights @ (grid - mean) ** 2)))


class Levels(NamedTuple):
    """Arrays by segment."""

    factor: Floats
    error: Floats
    """Of the factor's logarithm."""
    credibility: Floats
    outlier: Floats
    """The probability that the segment is one."""
    typical: float
    """The factor of a segment with no experience."""
    spread: Estimate


class Bends(NamedTuple):
    logs: Floats
    """By [segment, age]."""
    errors: Floats
    """By [segment, age, source]."""
    spread: Estimate


def _half_cauchy(ratios: Floats) -> Floats:
    """The logarithm of that prior, on a geometric grid."""
    return np.asarray(np.log(ratios / (1 + ratios**2)))


def levels(deaths: Floats, expected: Floats, by_lives: Estimate | None = None) -> Levels:
    """Poisson deaths on gamma factors, for which Bühlmann and Straub's formula is exact.

    A few segments may come from a far wider gamma, so that an outlier neither is shrunk away nor widens the spread.
    Claims are skewed, and by themselves understate the spread, so it is expected to be near that `by_lives`.
    Arrays run by [ordinary or outlier, point of the grid, segment].
    """
    spread, share = (axis.reshape(-1, 1) for axis in np.meshgrid(_SPREADS, _OUTLIERS))
    shape, odds = 1 / np.array([spread**2, spread**2 + _FAR**2]), np.log([1 - share, share])
    constant = odds + gammaln(shape + deaths) - gammaln(shape) + shape * np.log(shape)
    # A start at the mean of the many, not at that of a giant among them.
    typical = np.full(spread.shape, (deaths / (expected + 4)).sum() / (expected / (expected + 4)).sum() + 1e-3)
    for _ in range(8):
        mean, used = typical * expected, typical
        both = constant + deaths * np.log(typical) - (shape + deaths) * np.log(shape + mean)
        either = np.logaddexp(*both)
        kind, credibility = np.exp(both - either), mean / (shape + mean)
        information = (kind * shape * credibility).sum(axis=(0, 2))[:, None] + 1
        score = (kind * shape * (deaths - mean) / (shape + mean)).sum(axis=(0, 2))[:, None] - np.log(typical)
        typical = typical * np.exp((score / information).clip(-0.5, 0.5))
    of_spread = _half_cauchy(_SPREADS / _USUAL_SPREAD)
    if by_lives:
        doubt = np.hypot(by_lives.error, 0.15 * by_lives.value) * np.where(by_lives.value < _SPREADS, 2, 1)
        of_spread = np.log(_SPREADS) - ((_SPREADS - by_lives.value) / doubt) ** 2 / 2
    prior = np.add.outer(np.log(_OUTLIERS_PRIOR), of_spread).ravel()
    weights = softmax(prior + either.sum(axis=1) - np.log(information[:, 0]) / 2)

    factors = used * (shape + deaths) / (shape + mean)
    factor, trusted = (kind * factors).sum(axis=0), (kind * credibility).sum(axis=0)
    variance = (kind * (polygamma(1, shape + deaths) + np.log(factors / factor) ** 2)).sum(axis=0)
    total = factor @ expected / expected.sum()
    factor = factor / total[:, None]
    part = factor * expected / expected.sum()
    variance = (1 - 2 * part) * variance + (part**2 * variance).sum(axis=1, keepdims=True)
    variance += (trusted - (part * trusted).sum(axis=1, keepdims=True)) ** 2 / information
    best = weights @ factor
    error = np.sqrt(weights @ (variance + np.log(factor / best) ** 2))
    overall = Estimate.over(spread[:, 0], weights)
    return Levels(best, error, weights @ trusted, weights @ kind[1], float(weights @ (used[:, 0] / total)), overall)


def bends(deaths: Floats, expected: Floats, now: Floats, design: Floats, shares: Floats, usual: float) -> Bends:
    """One step of scoring for curves in ln μ whose coefficients are normal, with a spread of about `usual`.

    `deaths`, `expected` and the curves as they are `now` run by [segment, age], and `design` by [segment, age, source].
    Beside its own coefficients each segment has shared ones, which take back what the large segments have bent the
    common curve. `shares` are the segments' parts in the deaths.
    """
    values, vectors = np.linalg.eigh((design.transpose(0, 2, 1) * expected[:, None]) @ design)
    values, design = values.clip(0), design @ vectors
    seen = ((deaths - expected * (1 - now))[:, None] @ design)[:, 0]
    evidence, means, variances = [], [], []
    for square in (usual * _SCALES) ** 2:
        kept, of_shared = 1 / (1 + square * values), square * (shares @ shares)
        precision = np.tensordot(vectors * (values * kept)[:, None], vectors, ([0, 2], [0, 2]))
        covariance = np.linalg.inv(precision + np.eye(len(precision)) / of_shared)
        score = np.einsum("sij,sj->i", vectors, kept * seen)
        own = (square * kept * seen**2 + np.log(kept)).sum()
        evidence.append((own + score @ covariance @ score + np.linalg.slogdet(covariance / of_shared)[1]) / 2)
        means.append(kept * (square * seen + covariance @ score @ vectors))
        variances.append(square * kept + kept**2 * (covariance @ vectors * vectors).sum(axis=1))
    weights = softmax(np.array(evidence) + _half_cauchy(_SCALES))
    mean = np.tensordot(weights, means, 1)
    variance = np.tensordot(weights, np.array(variances) + (np.array(means) - mean) ** 2, 1)
    spread = Estimate.over(usual * _SCALES, weights)
    return Bends((design @ mean[:, :, None])[:, :, 0], design * np.sqrt(variance)[:, None], spread)
