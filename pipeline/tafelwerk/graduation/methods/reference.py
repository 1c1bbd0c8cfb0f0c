"""q = factor × another table's q. Two factors run in a straight line from the piece's first age to its last."""

import numpy as np

from tafelwerk import intervals
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.graduation.curve import Z95, BandedRates, Curve
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.graduation.task import NoFit, Task
from tafelwerk.rates import Floats, Rates

FULL_CREDIBILITY = 1082
"""Deaths that put a ratio within 5% of its mean, nine times in ten."""


def fit(task: Task) -> Curve:
    ages, standard = task.table(str(task.piece.table))
    if _source(task).select is not None:
        task.evidence.note("ultimate", f"of the select table '{task.piece.table}', only the ultimate rates are used.")
    curve = (
        _by_credibility(task, ages, standard) if task.piece.factor == ["credibility"] else _scaled(task, ages, standard)
    )
    # A reference that closes still closes; a factor can make it close sooner.
    if (over := (curve.q > 1) & (standard < 1) & (standard > 0.3)).any():
        task.evidence.warn(
            "rates_capped", f"the factor takes q above 1 at {age_ranges(ages[over])}; it is set to 1 there."
        )
    q = np.where(over | (standard >= 1), 1.0, curve.q)
    return curve.with_(q=q, low=np.where(q < 1, curve.low, np.nan), high=np.where(q < 1, curve.high.clip(0, 1), np.nan))


def _scaled(task: Task, ages: Ints, standard: Floats) -> Curve:
    wanted = task.piece.factor

    def run(at: Ints) -> Floats:
        along = ((at - ages[0]) / max(ages[-1] - ages[0], 1)).clip(0, 1)
        return np.ones((len(at), 1)) if len(wanted) == 1 else np.column_stack([1 - along, along])

    factors = np.array([_given(task, ages, index) for index in range(len(wanted))])
    free = np.isnan(factors)
    covariance, leverage = np.zeros((len(wanted), len(wanted))), None
    if free.any():
        data = task.data
        fit_ages = np.arange(data.span[0], data.span[1] + 1)
        rates = _rates_at(task, fit_ages)
        expected = np.column_stack([data.initial * data.mean(rates * share, fit_ages[0]) for share in run(fit_ages).T])
        factors, covariance[np.ix_(free, free)], by_row = _solve(data.deaths, expected, factors)
        leverage = data.spread(by_row, ages)
    names = ["factor"] if len(wanted) == 1 else ["factor_first", "factor_last"]
    for name, factor, variance in zip(names, factors, np.diagonal(covariance), strict=True):
        task.evidence.parameter(name, factor, np.sqrt(variance) or None)
    factor = run(ages) @ factors
    if free.any():
        error = standard[:, None] * run(ages) @ root_of(covariance)
        return Curve.of_rate("reference", ages, factor * standard, error, leverage)
    curve, source = Curve.of_rate("reference", ages, factor * standard), _source(task)
    if isinstance(source, BandedRates):
        rows = ages - source.first_age
        return curve.with_(low=factor * source.low[rows], high=factor * source.high[rows], pattern=source.pattern[rows])
    return curve


def _given(task: Task, ages: Ints, index: int) -> float:
    """A factor that needs no deaths: a number, or the ratio at which the piece meets its neighbour. Else NaN."""
    wanted = task.piece.factor[index]
    if wanted != "join":
        return np.nan if wanted == "fit" else float(wanted)
    alone_in_front = len(task.piece.factor) == 1 and all(other.first > ages[0] for other in task.neighbours)
    beside = np.array([ages[-1] + 1 if index or alone_in_front else ages[0] - 1])
    neighbour = task.neighbouring(beside).q[0]
    return float(neighbour / _rates_at(task, beside)[0])


def _solve(deaths: Floats, expected: Floats, factors: Floats) -> tuple[Floats, Floats, Floats]:
    """Poisson likelihood, under which one factor is actual ÷ expected. Gives factors, covariance and leverage."""
    free = np.isnan(factors)
    factors, design = np.where(free, deaths.sum() / expected.sum(), factors), expected[:, free]
    if np.linalg.matrix_rank(design) == free.sum():
        for _ in range(200):
            mean = np.maximum(expected @ factors, 1e-300)
            covariance = np.linalg.inv(design.T / mean @ design).astype(float)
            step = covariance @ design.T @ (deaths / mean - 1)
            factors[free] = np.maximum(factors[free] + step, factors[free] / 2)
            if np.abs(step).max() < 1e-11 * factors.max():
                return factors, covariance, (design @ covariance * design).sum(axis=1) / mean
    raise NoFit("the deaths do not determine positive factors.", "Fit one factor only, or give the factors as numbers.")


def _by_credibility(task: Task, ages: Ints, standard: Floats) -> Curve:
    """factor = Z × actual/expected + (1 − Z), with Z = √(deaths/1082)."""
    data = task.counts.between(*(task.piece.fit or (ages[0], ages[-1])))
    if not len(data):
        raise TafelwerkError(
            f"there is no exposure at the ages of table '{task.piece.table}'.", "Use a table for the data's ages."
        )
    rates = _rates_at(task, np.arange(data.span[0], data.span[1] + 1))
    by_row = data.initial * data.mean(rates, data.span[0])
    deaths, expected = data.deaths.sum(), by_row.sum()
    credibility = min(1.0, np.sqrt(deaths / FULL_CREDIBILITY))
    factor = credibility * deaths / expected + 1 - credibility
    low, high = (bound[0] / expected for bound in intervals.poisson(np.array([deaths])))
    task.evidence.parameter("factor", factor)
    task.evidence.parameter("ratio", deaths / expected, (high - low) / (2 * Z95))
    task.evidence.parameter("credibility", credibility)
    curve = Curve.of_rate(
        "reference", ages, factor * standard, leverage=data.spread(credibility * by_row / expected, ages)
    )
    return curve.with_(low=min(low, factor) * standard, high=max(high, factor) * standard)


def _source(task: Task) -> Rates:
    return task.material.find(str(task.piece.table))


def _rates_at(task: Task, ages: Ints) -> Floats:
    return task.rates_of(_source(task), f"table '{task.piece.table}'", ages)[1]
