"""Fits a law of mortality by maximum likelihood, least χ² or moments. Derivatives come from complex steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.fitting.descent import Point, covariance_of, descend, root_of
from tafelwerk.graduation.task import NoFit, Task
from tafelwerk.rates import Floats

_STEP = 1e-30


class Line(NamedTuple):
    """A rough first fit, from which laws take their start values: μ ≈ `level` × `growth`^u at the older ages."""

    level: float
    growth: float
    floor: float
    """A small part of the lowest mortality in the data."""


@dataclass(frozen=True)
class Law:
    names: tuple[str, ...]
    formula: Callable[..., Any]
    """Of u = age − origin and the parameters. It must work on complex arrays."""
    starts: Callable[[Line], Sequence[Sequence[float]]]
    positive: Sequence[str] = ()
    """Parameters that are fitted as logarithms."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    origin: float = 0
    gives_q: bool = False
    """Whether the formula is q at age x, rather than the force."""
    denominator: Callable[..., Any] | None = None
    """What the equations of moments are multiplied by."""
    derived: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """Further figures to publish, as functions of the origin and the parameters."""


def fit_law(task: Task, law: Law, held: Mapping[str, float] | None = None) -> Curve:
    """`held` are parameters that these data cannot determine; the piece's `fixed` overrules them."""
    model = _Model(task, law, {**(held or {}), **task.piece.fixed})
    with np.errstate(all="ignore"):
        point = model.estimate(task.piece.estimator)
        covariance = covariance_of(point.information)
        _publish(task, model, point.at, covariance)
        value, slopes = model.at(point.at, task.ages + model.half)
        errors = slopes.T @ root_of(covariance) if model.free else None
        leverage = task.data.spread(model.leverage(point.at), task.ages) if model.free else None
        if law.gives_q:
            return Curve.of_rate(task.piece.method, task.ages, value, errors, leverage)
        relative = None if errors is None else errors / value[:, None]
        curve = Curve.of_force(task.piece.method, task.ages, value, relative, leverage)
        return curve.with_(mu=model.at(point.at, task.ages)[0])


def _publish(task: Task, model: "_Model", at: Floats, covariance: Floats) -> None:
    values = model.parameters(at)
    figures = dict(zip(model.law.names, values, strict=True))
    figures |= {name: derive(model.origin, *values) for name, derive in model.law.derived.items()}
    bound = {name for name, on in zip(model.free, (at <= model.low) | (at >= model.high), strict=True) if on}
    for name, figure in figures.items():
        slopes = figure[1:, 0].imag / _STEP
        error = float(np.sqrt(abs(slopes @ covariance @ slopes)))
        task.evidence.parameter(name, figure[0, 0].real, error if error > 0 and name not in bound else None)
    task.evidence.parameter("origin", model.origin)


class _Model:
    """A law on a piece's data. `at` is the vector of the free parameters, the positive ones as logarithms."""

    def __init__(self, task: Task, law: Law, fixed: Mapping[str, float]) -> None:
        for name, value in fixed.items():
            if name not in law.names or (name in law.positive and value < 0):
                raise TafelwerkError(
                    f"`fixed` has {name}: {value:g}, which the law cannot take.",
                    f"Its parameters are {', '.join(law.names)}; {', '.join(law.positive) or 'none'} must be positive.",
                )
        self.task, self.law, self.fixed = task, law, fixed
        self.origin = law.origin if task.piece.origin is None else task.piece.origin
        self.half = 0.0 if law.gives_q else 0.5
        self.free = [name for name in law.names if name not in fixed]
        self.logged = np.array([name in law.positive for name in self.free], dtype=bool)
        limits = np.array([law.bounds.get(name, (-np.inf, np.inf)) for name in self.free]).reshape(-1, 2)
        self.low, self.high = (self._transform(limit) for limit in limits.T)

    def estimate(self, estimator: str) -> Point:
        if not self.free:
            return Point(np.zeros(0), 0, np.zeros(0), np.zeros((0, 0)))
        data = self.task.data
        if (data.deaths > 0).sum() < len(self.free):
            raise NoFit(f"deaths at {(data.deaths > 0).sum()} ages cannot determine {len(self.free)} parameters.")
        starts = [dict(zip(self.law.names, s, strict=True)) for s in self.law.starts(_line(data, self.origin))]
        found = [self._descend(self._likelihood, self._transform(np.array([s[n] for n in self.free]))) for s in starts]
        best = min(filter(None, found), key=lambda point: point.loss, default=None)
        if best and estimator == "chi_square":
            best = self._descend(self._chi_square, best.at)
        elif best and estimator == "moments":
            self.low, self.high = np.full_like(self.low, -np.inf), np.full_like(self.high, np.inf)
            best = self._descend(partial(self._moments, best.at), best.at)
            best = self._moments(best.at, best.at) if best and best.loss < 1e-8 else None
        if not best:
            raise NoFit(
                f"the fit by {estimator} does not converge.",
                "Narrow `fit`, hold a parameter with `fixed`, choose a law with fewer parameters, or use `auto`.",
            )
        return best

    def parameters(self, at: Floats) -> list[Any]:
        """Each parameter as a column: its value, then that value with a complex step in each free parameter."""
        stepped = at + 1j * _STEP * np.eye(len(at) + 1, len(at), -1)
        stepped[:, self.logged] = np.exp(stepped[:, self.logged])
        values = dict(zip(self.free, stepped.T[:, :, None], strict=True))
        values |= {name: np.full((len(at) + 1, 1), complex(value)) for name, value in self.fixed.items()}
        return [values[name] for name in self.law.names]

    def at(self, at: Floats, ages: NDArray[Any], formula: Callable[..., Any] | None = None) -> tuple[Floats, Floats]:
        """The formula at these ages, and its derivatives by [parameter, age]."""
        values = (formula or self.law.formula)(ages - self.origin, *self.parameters(at))
        return values[0].real, values[1:].imag / _STEP

    def leverage(self, at: Floats) -> Floats:
        """By row, adding up to the number of free parameters."""
        _, slopes, variance = self._expected(at)
        hat = (slopes * (covariance_of(slopes / variance @ slopes.T) @ slopes)).sum(axis=0) / variance
        return np.asarray(hat * len(at) / hat.sum())

    def _by_row(self, at: Floats, formula: Callable[..., Any] | None = None) -> tuple[Floats, Floats]:
        data = self.task.data
        value, slopes = self.at(at, data.members.ravel() + self.half, formula)
        return (value.reshape(data.shares.shape) * data.shares).sum(axis=1), (
            slopes.reshape(len(at), *data.shares.shape) * data.shares
        ).sum(axis=2)

    def _expected(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Deaths by row, their derivatives and their variance."""
        rate, slopes = self._by_row(at)
        exposure = self.task.data.trials if self.law.gives_q else self.task.data.central
        return exposure * rate, exposure * slopes, exposure * rate * (1 - rate if self.law.gives_q else 1)

    def _likelihood(self, at: Floats) -> Point:
        expected, slopes, variance = self._expected(at)
        data = self.task.data
        trials = data.trials if self.law.gives_q else np.full(len(data), np.inf)
        loss = deviance(data.deaths, expected, trials) / 2
        return _point(at, loss, slopes @ ((expected - data.deaths) / variance), slopes, variance)

    def _chi_square(self, at: Floats) -> Point:
        expected, slopes, variance = self._expected(at)
        z = (self.task.data.deaths - expected) / variance
        growth = 1 - 2 * expected / self.task.data.trials if self.law.gives_q else 1
        return _point(at, float(z**2 @ variance) / 2, slopes @ (-z - z**2 * growth / 2), slopes, variance)

    def _moments(self, near: Floats, at: Floats) -> Point:
        """Σ uᵏ (expected − deaths) = 0 for k = 0, 1, …; in units of their standard deviations at `near`."""
        data = self.task.data
        clear = self.law.denominator or (lambda u, first, *others: 1 + 0 * u * first)
        middles = (data.age + data.age_to) / 2
        powers = np.vander((middles - middles.mean()) / middles.std(), len(at)).T
        spread = np.sqrt(np.abs(self._expected(near)[2])) * self._by_row(near, clear)[0]
        weights = np.linalg.solve(np.linalg.qr((powers * spread).T)[1].T, powers)
        expected, slopes, _ = self._expected(at)
        factor, factor_slopes = self._by_row(at, clear)
        gaps = weights @ (factor * (expected - data.deaths))
        gap_slopes = (slopes * factor + factor_slopes * (expected - data.deaths)) @ weights.T
        return _point(at, float(gaps @ gaps) / 2, gap_slopes @ gaps, gap_slopes, np.ones(len(at)))

    def _descend(self, evaluate: Callable[[Floats], Point], start: Floats) -> Point | None:
        return descend(evaluate, start, self.low, self.high)

    def _transform(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(self.logged, np.log(np.maximum(values, 0)), values)


def _point(at: Floats, loss: float, gradient: Floats, slopes: Floats, variance: Floats) -> Point:
    information = slopes / variance @ slopes.T
    valid = variance.min() > 0 and np.isfinite(loss) and np.isfinite(information).all()
    return Point(at, loss if valid else np.inf, gradient, information)


def _line(data: Counts, origin: float) -> Line:
    middles = (data.age + data.age_to + 1) / 2
    older = (data.deaths > 0) & (middles >= min(40, np.median(middles[data.deaths > 0])))
    slope = 0.1
    if len(np.unique(middles[older])) > 2:
        crude = np.log(data.deaths[older] / data.central[older])
        slope = float(np.clip(np.polyfit(middles[older], crude, 1, w=np.sqrt(data.deaths[older]))[0], 0.03, 0.15))
    shape = np.exp(slope * (middles - origin))
    young = np.cumsum(data.deaths) - data.deaths < data.deaths.sum() / 20
    floor = data.deaths[young].sum() / data.central[young].sum() / 4
    return Line(data.deaths.sum() / (data.central @ shape), float(np.exp(slope)), float(floor))
