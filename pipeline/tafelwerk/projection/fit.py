"""A model on its data: its predictor, derivatives and constraints, and the precision of its parameters."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from math import prod

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.fitting.descent import root_of
from tafelwerk.projection.likelihood import Link
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.terms import Axis, Fixed, Free, Model, Term
from tafelwerk.rates import Floats


@dataclass(eq=False)
class Fit:
    """Arrays by cell have the cells with exposure and a weight, row by row."""

    model: Model
    observed: Observed
    common: "Fit | None" = None
    values: dict[str, Floats] = field(default_factory=dict)
    """Of each free factor, at the `places` of its axis."""

    def __post_init__(self) -> None:
        data, trim = self.observed, self.model.trim_cohorts
        self.link = Link(self.model.likelihood == "binomial")
        self.used = (data.central > 0) & (data.weights > 0)
        self.used &= (data.cohorts >= data.cohorts.min() + trim) & (data.cohorts <= data.cohorts.max() - trim)
        if not (self.used.any(axis=1).all() and self.used[:, [0, -1]].any(axis=0).all()):
            raise TafelwerkError(
                f"without the {trim} oldest and youngest cohorts, an age or a year has no cell left.",
                "Lower `trim_cohorts`, or change `ages` and `years`.",
            )
        row, column = np.nonzero(self.used)
        cohort = data.cohorts[self.used]
        self.index: dict[Axis, Ints] = {"age": row, "year": column, "cohort": cohort - cohort.min()}
        self.places: dict[Axis, Floats] = {
            "age": data.middle,
            "year": data.years.astype(float),
            "cohort": np.arange(cohort.min(), cohort.max() + 1, dtype=float),
        }
        self.deaths, self.weights = data.deaths[self.used], data.weights[column]
        self.exposure = self.link.exposure(data.central[self.used], self.deaths)
        ends = np.cumsum([0, *(len(self.places[free.axis]) for free in self.model.free)])
        self.slices = {free.name: slice(*pair) for free, pair in zip(self.model.free, pairwise(ends), strict=True)}
        self.penalty = np.zeros((ends[-1], ends[-1]))
        for free in (free for free in self.model.free if free.smoothing[1]):
            self.penalty[self.slices[free.name], self.slices[free.name]] = self._penalty(free)
        self.constraints = np.zeros((0, ends[-1]))

    def _by_cell(self, factor: Free | Fixed, values: Mapping[str, Floats]) -> Floats:
        places = self.places[factor.axis]
        return (values[factor.name] if isinstance(factor, Free) else factor.of(places, places))[self.index[factor.axis]]

    def _sum(self, terms: tuple[Term, ...], values: Mapping[str, Floats]) -> Floats:
        return np.asarray(sum(prod(self._by_cell(factor, values) for factor in term) for term in terms))

    def predictor(self, values: Mapping[str, Floats]) -> Floats:
        own = self._sum(self.model.terms, values)
        return own + self._sum(self.common.model.terms[1:], self.common.values) if self.common else own

    def _slopes(self) -> Iterator[tuple[Free, Floats]]:
        """Each free factor, and by cell the derivative of the predictor with respect to it."""
        for term in self.model.terms:
            for free in (factor for factor in term if isinstance(factor, Free)):
                others = (self._by_cell(factor, self.values) for factor in term if factor is not free)
                yield free, prod(others, start=np.ones(len(self.deaths)))

    def _table(self, one: Free, other: Free, by_cell: Floats) -> Floats:
        shape = len(self.places[one.axis]), len(self.places[other.axis])
        return (
            np.bincount(self.index[one.axis] * shape[1] + self.index[other.axis], by_cell, prod(shape))
            .reshape(shape)
            .astype(float)
        )

    def information(self, weights: Floats, residuals: Floats | None = None) -> Floats:
        """Fisher's; or with the residuals, the observed one."""
        found = np.zeros(self.penalty.shape)
        for (one, slope), (other, its_slope) in combinations_with_replacement(self._slopes(), 2):
            by_cell = weights * slope * its_slope
            if residuals is not None and one is not other and any({one, other} == {*term} for term in self.model.terms):
                by_cell -= residuals
            block, rows, columns = self._table(one, other, by_cell), self.slices[one.name], self.slices[other.name]
            found[rows, columns], found[columns, rows] = block, block.T
        return found

    def score(self, residuals: Floats) -> Floats:
        sums = [
            np.bincount(self.index[f.axis], residuals * slope, len(self.places[f.axis])) for f, slope in self._slopes()
        ]
        return np.concatenate(sums).astype(float)

    def _penalty(self, free: Free) -> Floats:
        """Differences are divided, so that age groups are smoothed as single ages would be."""
        places, (order, weight) = self.places[free.axis], free.smoothing
        rows, width = np.eye(len(places)), np.ones(len(places))
        for step in range(1, order + 1):
            width = (places[step:] - places[:-step]) / step
            rows = np.diff(rows, axis=0) / width[:, None]
        return np.asarray(weight * (rows.T * width) @ rows)

    def own_places(self, free: Free) -> Ints:
        """Where the factor has a parameter of its own. It is straight between, as over a year with no weight."""
        known = np.flatnonzero(np.bincount(self.index[free.axis]))
        if free.smoothing[1]:
            return np.arange(len(self.places[free.axis]))
        if free.axis == "cohort":  # age groups tell cohorts apart only as finely as they tell ages
            width = int(np.median(self.observed.age_to - self.observed.age)) + 1
            known = known[np.linspace(0, len(known) - 1, max((len(known) - 1) // width, 1) + 1).round().astype(int)]
        return known

    def constrain(self, free: Free) -> Floats:
        places = self.places[free.axis]
        between = np.delete(np.arange(len(places)), self.own_places(free))[:, None] - np.arange(len(places))
        powers = np.vander((places - places.mean()) / len(places), free.without + 1).T
        return np.vstack(
            [powers, (np.abs(between) == 1) - 2.0 * (between == 0), *[self.values[free.name]] * free.loading]
        )

    def solver(self, matrix: Floats) -> Callable[[Floats], Floats]:
        """Multiplies by the inverse of the matrix within the constraints. LinAlgError unless that is positive."""
        diagonal = np.diagonal(matrix)
        size = np.sqrt(np.where(diagonal > 0, diagonal, np.median(diagonal[diagonal > 0])))
        held = np.linalg.qr((self.constraints / size).T)[0]
        scaled = np.asfortranarray(matrix.T / size)
        scaled /= size[:, None]
        factor, failed = dpotrf(
            dsyrk(1.0, held, 1.0, scaled, overwrite_c=True) if held.size else scaled, overwrite_a=True, clean=False
        )
        if failed or not np.diagonal(factor).min() > 1e-7:
            raise LinAlgError
        across = dpotrs(factor, held)[0] if held.size else held
        back = np.linalg.solve(held.T @ across, across.T)

        def solve(columns: Floats) -> Floats:
            scaled = columns / size[:, None]
            return np.asarray((dpotrs(factor, scaled)[0] - across @ (back @ scaled)) / size[:, None])

        return solve

    def split(self, vector: Floats) -> dict[str, Floats]:
        return {name: vector[rows] for name, rows in self.slices.items()}

    def objective(self, vector: Floats) -> float:
        rate = self.link.rate(self.predictor(self.split(vector)))
        return float(
            self.weights @ self.link.deviances(self.deaths, self.exposure, rate) + vector @ self.penalty @ vector
        )

    @cached_property
    def rate(self) -> Floats:
        return self.link.rate(self.predictor(self.values))

    @cached_property
    def deviances(self) -> Floats:
        return self.link.deviances(self.deaths, self.exposure, self.rate)

    @cached_property
    def _covariance(self) -> Floats:
        information = self.information(self.weights * self.exposure * self.link.variance(self.rate))
        return self.solver(information + self.penalty)(np.eye(len(information)))

    @cached_property
    def parameters(self) -> float:
        """After the constraints; the effective number, under smoothing."""
        free = len(self.penalty) - len(self.constraints)
        return float(free - (self._covariance * self.penalty).sum()) if self.penalty.any() else float(free)

    @cached_property
    def dispersion(self) -> float:
        """Pearson's."""
        squares = (self.deaths - self.exposure * self.rate) ** 2 / (self.exposure * self.link.variance(self.rate))
        return float(self.weights @ squares / max(self.weights.sum() - self.parameters, 1))

    @cached_property
    def errors(self) -> dict[str, Floats]:
        """Of each free factor, by [place, independent source]. They allow for the dispersion."""
        return self.split(root_of(self._covariance * max(self.dispersion, 1)))
