"""The one routine that fits every model: Newton's method on the penalized deviance, under linear constraints."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, block_diag

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import age_ranges
from tafelwerk.projection.fit import Fit
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.terms import Model
from tafelwerk.rates import Floats

_STEPS = 200
_ELSE = (
    "choose a model with fewer parameters, such as `cbd`. With few deaths, take the trend from elsewhere, by "
    "`model: scale`."
)
_REMEDY = f"Narrow `ages` or `years` to where the deaths are many, or {_ELSE}"
_EMPTY = {
    "age": "Narrow `ages`",
    "year": "Give it no weight, as in `weights: {{{0}: 0}}`",
    "cohort": "Raise `trim_cohorts`",
}


def fit_group(model: Model, members: Mapping[str, Observed]) -> dict[str, Fit]:
    """The members have the same rows and years."""
    common = None
    if model.common:
        first, *_ = every = list(members.values())
        sums = {name: np.sum([getattr(one, name) for one in every], axis=0) for name in ("deaths", "central")}
        common = fit(model.common, replace(first, deaths=sums["deaths"], central=sums["central"]))
    return {label: fit(model, one, common) for label, one in members.items()}


def fit(model: Model, observed: Observed, common: Fit | None = None) -> Fit:
    found = Fit(model, observed, common)
    _require_deaths(found)
    for free in (free for free in model.free if len(found.own_places(free)) <= free.without + 1):
        raise TafelwerkError(f"there are too few {free.axis}s to determine the model's parameters.", _REMEDY)
    found.values = found.split(np.zeros(len(found.penalty)))
    for free in (free for free in model.free if free.loading):
        found.values[free.name] = _first_loading(found)
    found.constraints = np.asarray(block_diag(*map(found.constrain, model.free)))
    try:
        with np.errstate(all="ignore"):
            converged = _descend(found, _first_values(found))
    except LinAlgError:
        raise TafelwerkError(
            f"{len(observed.age)} ages and {len(observed.known_years)} years do not determine the model's parameters.",
            _REMEDY,
        ) from None
    if not converged:
        raise TafelwerkError(f"the fit to {found.deaths.sum():,.0f} deaths does not converge.", _REMEDY)
    return found


def _require_deaths(fit: Fit) -> None:
    """Without a death, a parameter of its own would run to minus infinity."""
    for free in (free for free in fit.model.free if not free.smoothing[1]):
        places, own = fit.places[free.axis], fit.own_places(free)
        nearest = np.abs(np.arange(len(places))[:, None] - own).argmin(axis=1)
        empty = own[np.bincount(nearest[fit.index[free.axis]], fit.deaths, len(own)) == 0]
        if len(empty):
            named = fit.observed.age[empty] if free.axis == "age" else places[empty].astype(np.int64)
            where = age_ranges(named).replace("age", free.axis)
            raise TafelwerkError(
                f"there are no deaths in the {where}, so the fit cannot converge.",
                f"{_EMPTY[free.axis].format(named[0])}, or {_ELSE}",
            )


def _crude(fit: Fit) -> Floats:
    return fit.link.predictor((fit.deaths + 0.5) / (fit.exposure + 1))


def _first_loading(fit: Fit) -> Floats:
    """Even; but beside a common trend, whose rest may have either sign, the main pattern of that rest."""
    size = len(fit.observed.age)
    if not fit.common:
        return np.full(size, 1 / size)
    row, weights = fit.index["age"], fit.weights * (fit.deaths + 0.5)
    rest = _crude(fit) - fit.predictor(fit.values)
    rest -= (np.bincount(row, weights * rest) / np.bincount(row, weights))[row]
    matrix, spread = np.zeros(fit.used.shape), np.sqrt(np.bincount(row, weights))
    matrix[fit.used] = rest * np.sqrt(weights)
    pattern = np.linalg.svd(matrix, full_matrices=False)[0][:, 0] / spread
    return np.asarray(pattern / np.abs(pattern).sum() * (1 if pattern.sum() >= 0 else -1))


def _first_values(fit: Fit) -> Floats:
    """Least squares on the crude rates, with the loadings held."""
    weights, start = fit.weights * (fit.deaths + 0.5), np.concatenate(list(fit.values.values()))
    matrix = fit.information(weights) + fit.penalty + np.diag(start != 0)
    return start + fit.solver(matrix)(fit.score(weights * (_crude(fit) - fit.predictor(fit.values)))[:, None])[:, 0]


def _newton(fit: Fit, weights: Floats, residuals: Floats | None) -> Callable[[Floats], Floats] | None:
    """By the observed information where that is positive, and else by Fisher's."""
    for used in (residuals, None):
        with suppress(LinAlgError):
            return fit.solver(fit.information(weights, used) + fit.penalty)
    return None


def _descend(fit: Fit, vector: Floats) -> bool:
    """Whether the predictor comes to rest. The deviance alone would also settle where a rate runs off to zero."""
    objective, solve, before, move = fit.objective(vector), None, np.inf, np.inf
    for _ in range(_STEPS):
        fit.values = fit.split(vector)
        predictor = fit.predictor(fit.values)
        rate = fit.link.rate(predictor)
        residuals = fit.weights * (fit.deaths - fit.exposure * rate)
        # While the steps are small and shrink fast, the last factorization will do.
        if solve is None or move > min(0.05, before / 4):
            solve = _newton(fit, fit.weights * fit.exposure * fit.link.variance(rate), residuals if solve else None)
        if solve is None:
            return False
        step = solve((fit.score(residuals) - fit.penalty @ vector)[:, None])[:, 0]
        before, move = move, np.abs(fit.predictor(fit.split(vector + step)) - predictor).max()
        if move < 1e-6:
            fit.values = fit.split(vector + step)
            return True
        for _ in range(30):
            # Near the minimum, rounding in the penalty hides the gain.
            if (trial := fit.objective(vector + step)) <= objective + 1e-3:
                break
            step /= 2
        else:
            return False
        vector, objective = vector + step, trial
    return False
