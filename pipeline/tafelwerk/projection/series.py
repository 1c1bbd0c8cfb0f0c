"""A fitted index, carried into the future as a time series."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.projection.fit import Fit
from tafelwerk.projection.terms import Axis, Free
from tafelwerk.rates import Floats

Kind = Literal["walk", "drift", "fit"]
"""Of error: the steps still to come, their estimated mean, and the fitted parameters."""
Errors = dict[tuple[Kind, str], Floats]
"""For each group of independent standard normal sources, what each adds at each place: [place, source]."""
_LASTING = 0.98
"""With a higher coefficient, an index would take over 35 years to come half way back. It is taken not to."""


@dataclass(frozen=True)
class Series:
    axis: Axis
    values: Floats
    errors: Errors = field(default_factory=dict)


@dataclass(frozen=True)
class Process:
    """The indices at all places, and the process's own parameters with their standard errors."""

    series: list[Series]
    parameters: list[tuple[str, float, float | None]]


def carry_on(fit: Fit, indices: Sequence[Free], places: Floats) -> Process:
    """Indices that drift do so together. Before its first place an index stays as it is there.

    The forecast is linear in the fitted values, so the same matrix carries their errors on.
    """
    free, fitted = indices[0], fit.places[indices[0].axis]
    known, horizon = len(fitted), int(places[-1] - fitted[-1])
    past = _down_weighted(fit, free)
    moves = np.eye(known) if free.ahead == "reverts" else np.diff(np.eye(known), axis=0)
    history = moves @ past @ np.column_stack([fit.values[one.name] for one in indices])
    pull = _coefficient(history[:, 0]) if free.ahead in ("reverts", "steps_revert") else 0.0
    if free.ahead == "drifts":
        mean, shocks, count = moves.mean(axis=0), history - history.mean(axis=0), len(fit.own_places(free)) - 2
    elif free.ahead == "stays":
        mean, shocks, count = np.zeros(known), 0 * history, 1
    else:
        shocks, count = history[1:] - pull * history[:-1], len(history) - 3
        mean = (moves[1:] - pull * moves[:-1]).mean(axis=0) / (1 - pull) if pull < 1 else moves[-1]
        shocks -= shocks.mean(axis=0) * (pull < 1)
    root = root_of(shocks.T @ shocks / max(count, 1))
    if free.ahead == "drifts":
        root = _less_chance(fit, indices, root)

    ahead = np.arange(1, horizon + 1)
    lags = ahead[:, None] - ahead
    response, left = np.where(lags >= 0, pull ** np.abs(lags), 0.0), pull ** ahead[:, None]
    future = mean + left * (moves[-1] - mean)
    if free.ahead != "reverts":
        future, response = np.eye(known)[-1] + future.cumsum(axis=0), response.cumsum(axis=0)
    rows = (places - fitted[0]).astype(int).clip(0)
    matrix = (np.vstack([np.eye(known), future]) @ past)[rows]
    response = np.vstack([np.zeros((known, horizon)), response])[rows]
    drift = response.sum(axis=1, keepdims=True) / np.sqrt(len(shocks))

    series, parameters = [], list[tuple[str, float, float | None]]()
    for number, (one, row) in enumerate(zip(indices, root, strict=True), 1):
        errors: Errors = {("fit", fit.model.free[0].name): matrix @ fit.errors[one.name]}
        if free.ahead != "stays":
            errors |= {("walk", free.name): np.kron(response, row), ("drift", free.name): drift * row}
            size, suffix = float(np.linalg.norm(row)), "" if number == 1 and free.ahead == "drifts" else f"_{one.name}"
            level = float(mean @ past @ fit.values[one.name]), size / np.sqrt(len(shocks)) / max(1 - pull, 1 - _LASTING)
            parameters += [
                (f"{'mean' if free.ahead == 'reverts' else 'drift'}{suffix}", *level),
                (f"sd{suffix}", size, None),
            ]
            parameters += [(f"phi{suffix}", pull, None)] if free.ahead != "drifts" else []
        series.append(Series(free.axis, matrix @ fit.values[one.name], errors))
    return Process(series, parameters)


def _less_chance(fit: Fit, indices: Sequence[Free], root: Floats) -> Floats:
    """With few deaths, an index's steps are largely the errors of its fit, which will not walk on.

    The steps are resolved into independent directions. One that is under a third chance keeps its plain variance.
    """
    own, whitened = fit.own_places(indices[0]), np.linalg.pinv(root, rcond=1e-9)
    values = whitened @ [fit.values[one.name][own] for one in indices]
    errors = np.tensordot(whitened, [fit.errors[one.name][own] for one in indices], 1) / np.sqrt(max(fit.dispersion, 1))
    of_steps = np.diff(errors, axis=1).reshape(len(indices), -1)
    shares, directions = np.linalg.eigh(of_steps @ of_steps.T / (own[-1] - own[0]))
    sizes = [
        min(_walk(own, direction @ values, np.tensordot(direction, errors, 1))[0], 1) if share > 1 / 3 else 1
        for share, direction in zip(shares, directions.T, strict=True)
    ]
    return np.asarray(root @ (directions * sizes) @ directions.T)


def _walk(years: Ints, values: Floats, errors: Floats) -> tuple[float, float]:
    """The size of the steps of a walk with drift that is seen with these errors, by [year, source].

    It is averaged over its likelihood, and comes with the likelihood-ratio statistic for there being a walk at all.
    """
    widths = np.sqrt(np.diff(years))
    contrasts = null_space(widths[None]).T @ (np.diff(np.eye(len(years)), axis=0) / widths[:, None])
    directions, chance, _ = np.linalg.svd(contrasts @ errors, full_matrices=False)
    squares = (directions.T @ contrasts @ values) ** 2
    sizes = np.linspace(0, 2 * np.sqrt(squares.mean()), 81)
    variances = sizes[:, None] ** 2 + chance**2 + 1e-30
    misfit = (np.log(variances) + squares / variances).sum(axis=1)
    return float(np.sqrt(np.average(sizes**2, weights=np.exp((misfit.min() - misfit) / 2)))), misfit[0] - misfit.min()


def _coefficient(history: Floats) -> float:
    """Of an AR(1) process, by least squares."""
    before, after = history[:-1] - history[:-1].mean(), history[1:]
    found = float(before @ after / max(before @ before, 1e-300))
    return 1.0 if found > _LASTING else max(found, -_LASTING)


def _down_weighted(fit: Fit, free: Free) -> Floats:
    """A year's own index would take no notice of its weight. So it is moved toward the line of the fuller years."""
    weights, found = fit.observed.weights, np.eye(len(fit.places[free.axis]))
    full = np.flatnonzero(weights == weights.max())
    if free.axis != "year" or free.smoothing[1] or len(full) < 2:
        return found
    for year in np.flatnonzero((weights > 0) & (weights < weights.max())):
        after = np.searchsorted(full, year)
        first, last = full[[after - 1, after] if 0 < after < len(full) else [0, -1]]
        share = (year - first) / (last - first)
        line = (1 - share) * found[first] + share * found[last]
        found[year] = line + weights[year] / weights.max() * (found[year] - line)
    return found


def straying(fit: Fit, index: Floats, years: Floats) -> Process:
    """For a model with no random walk of its own: one of the size by which the years' levels move beyond chance.

    `index` is the part of those levels that the model has. If it has none, and chance explains them, nothing is added.
    """
    known = np.unique(fit.index["year"])
    deaths, expected = (
        np.bincount(fit.index["year"], values)[known] for values in (fit.deaths, fit.exposure * fit.rate)
    )
    off = np.log(np.maximum(deaths, 0.5) / expected)
    size, statistic = _walk(known, off + index[known], np.diag(expected**-0.5))
    if statistic < 3.84 and not index.any():
        return Process([], [])
    ahead = (years - fit.places["year"][-1])[:, None]
    start = np.sqrt(np.mean(off**2 - 1 / expected).clip(0)) * (ahead > 0)
    walk = np.hstack([start, size * (ahead >= np.arange(1, ahead.max() + 1))])
    errors: Errors = {("walk", "level"): walk, ("drift", "level"): size * ahead.clip(0) / np.sqrt(np.ptp(known))}
    return Process([Series("year", np.zeros(len(years)), errors)], [("sd", float(size), None)])
