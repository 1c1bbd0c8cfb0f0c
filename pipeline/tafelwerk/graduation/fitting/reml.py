"""Chooses the smoothing of a Whittaker-Henderson fit by restricted maximum likelihood."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.fitting.penalized import Smoothed, Smoother
from tafelwerk.graduation.task import NoFit, need_deaths_at
from tafelwerk.rates import Floats

_LEAST = -3.0
"""log₁₀ of the smallest λ tried."""


def smooth(
    data: Counts,
    ages: Ints,
    columns: Ints | None = None,
    order: int = 2,
    given: Sequence[float | str] = ("auto",),
    column: int = 0,
) -> tuple[Smoothed, list[float], Floats]:
    """The fit at `ages`, its λ for each axis, and the pattern of errors in one `column`.

    A chosen λ is rounded to four digits, so that it can be quoted.
    """
    need_deaths_at(max(order, 2), data)
    first, last = min(data.span[0], int(ages[0])), max(data.span[1], int(ages[-1]))
    smoother = Smoother(data, np.arange(first, last + 1), np.zeros(1, np.int64) if columns is None else columns, order)
    wanted = [given[min(axis, len(given) - 1)] for axis in range(len(smoother.orders))]
    lambdas = _choose(smoother, wanted)
    smoother.restart()
    fit, pattern = smoother.fit(lambdas), smoother.pattern(column)
    if wanted == ["auto"]:
        wider = _error_over_lambda(smoother, fit, lambdas[0])
        fit, pattern = fit._replace(error=wider), pattern * np.minimum(fit.error / wider, 1)
    kept = slice(ages[0] - first, ages[-1] - first + 1)
    return Smoothed(*(part[kept] for part in fit)), lambdas, pattern[kept]


def _error_over_lambda(smoother: Smoother, fit: Smoothed, chosen: float) -> Floats:
    """The root mean squared error of ln μ over the posterior of λ, since λ is itself an estimate.

    The prior is flat in 1/√λ, the size of the differences. The sum runs over half powers of ten from the chosen λ,
    each way until the weights fade.
    """
    lowest = smoother.reml([chosen])
    weights, squares, theta = [1.0], [fit.error[:, 0] ** 2], np.log(fit.force[:, 0])
    top = 10 ** _tops(smoother)[0]
    for direction in (1, -1):
        for step in range(1, 20):
            other = chosen * 10 ** (direction * step / 2)
            if not 10**_LEAST <= other <= top:
                break
            weight = np.exp((lowest - _score(smoother, [other], 1e-3)) / 2) * np.sqrt(chosen / other)
            if weight < 0.02 * max(weights):
                break
            weights.append(weight)
            squares.append(smoother.squared_error(theta))
    return np.asarray(np.sqrt(np.array(weights) @ np.array(squares) / sum(weights)))[:, None]


def _score(smoother: Smoother, lambdas: Sequence[float], tolerance: float) -> float:
    """A λ at which there is no fit is merely a very bad one."""
    try:
        return smoother.reml(lambdas, tolerance)
    except NoFit:
        return 1e30


def _tops(smoother: Smoother) -> list[float]:
    """log₁₀ of each axis's largest λ. It leaves only the polynomial that the penalty ignores, and still solves well."""
    weight = smoother.deaths.sum() / smoother.size
    sizes = zip(smoother.shape, smoother.orders, strict=False)
    return [float(np.ceil(np.log10(weight * min(float(n) ** (2 * d) + 1e3, 1e9)))) for n, d in sizes]


def _choose(smoother: Smoother, wanted: Sequence[float | str]) -> list[float]:
    tops = _tops(smoother)
    free = [axis for axis, value in enumerate(wanted) if value == "auto"]
    fixed = [0.0 if isinstance(value, str) else value for value in wanted]
    logs = [top / 2 for top in tops]

    def lambdas() -> list[float]:
        return [10 ** logs[axis] if axis in free else fixed[axis] for axis in range(len(wanted))]

    def score(values: dict[int, float], tolerance: float = 1e-13) -> float:
        for axis, value in values.items():
            logs[axis] = value
        return _score(smoother, lambdas(), tolerance)

    for axis in free:
        logs[axis] = _scan(lambda value, axis=axis: score({axis: value}, 1e-2), tops[axis])  # type: ignore[misc]
    if len(free) == 1:
        logs[free[0]] = _refine(lambda value: score({free[0]: value}), logs[free[0]], tops[free[0]])
    elif free:
        logs[:] = _refine_both(lambda values: score(dict(enumerate(values))), np.array(logs), tops)
    return [float(f"{value:.4g}") if axis in free else value for axis, value in enumerate(lambdas())]


def _scan(score: Callable[[float], float], top: float) -> float:
    """The best power of ten, from the top down: the likelihood can have a second, lesser peak at the straight line."""
    best, lowest = top, np.inf
    for value in np.arange(top, _LEAST - 0.5, -1):
        found = score(float(value))
        if found < lowest:
            best, lowest = float(value), found
        elif found > lowest + 12:
            break
    return best


def _refine(score: Callable[[float], float], near: float, top: float) -> float:
    if near == top:
        return top
    bounds = (max(near - 1, _LEAST), near + 1)
    return float(minimize_scalar(score, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)


def _refine_both(score: Callable[[Floats], float], near: Floats, tops: list[float]) -> list[float]:
    simplex = near + np.vstack([np.zeros(2), np.diag(np.where(near > _LEAST + 1, -0.5, 0.5))])
    found = minimize(
        score,
        near,
        method="Nelder-Mead",
        bounds=[(_LEAST, top) for top in tops],
        options={"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3},
    )
    return [float(value) for value in found.x]
