"""How a model is declared: its predictor is a sum of terms, and a term is a product of factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from tafelwerk.rates import Floats

Axis = Literal["age", "year", "cohort"]


@dataclass(frozen=True)
class Free:
    """A parameter for each age, year or cohort."""

    name: str
    axis: Axis
    without: int = -1
    """It has no polynomial part up to this degree; with 0, it sums to zero."""
    loading: bool = False
    """It multiplies another free factor, so its size is held: it sums to one, unless the fit is given a start."""
    ahead: Literal["drifts", "reverts", "steps_revert", "stays"] = "drifts"
    """How an index goes on: a random walk with drift, an AR(1) process, one in its steps, or not at all."""
    smoothing: tuple[int, float] = (0, 0.0)
    """The order of the differences whose squares are added to the deviance, and their weight."""


@dataclass(frozen=True)
class Fixed:
    """A given function of the age or the year."""

    axis: Axis
    of: Callable[[Floats, Floats], Floats]
    """From the places at which it is wanted, and those of the fit."""


Term = tuple[Free | Fixed, ...]


@dataclass(frozen=True)
class Model:
    terms: tuple[Term, ...]
    likelihood: Literal["poisson", "binomial"] = "poisson"
    """With a log link on central exposure, or a logit link on initial exposure."""
    trim_cohorts: int = 0
    youngest: int = 0
    """The first age that it suits."""
    common: "Model | None" = None
    """Is fitted first, to the sum of several segments. Its terms in the year then hold for each of them."""
    long_term_rate: float | None = None
    """The default, for a model whose improvement always converges."""

    @property
    def free(self) -> list[Free]:
        return [factor for term in self.terms for factor in term if isinstance(factor, Free)]


def centred(places: Floats, fitted: Floats) -> Floats:
    return places - float(fitted.mean())
