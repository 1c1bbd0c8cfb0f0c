"""Poisson regression by Newton's method, with the smoothing of its curves chosen by REML.

The likelihood may have no maximum: it rises for ever as the rates of some cells without deaths go to 0. Those cells
are found and given that limit. What the other cells leave open is kept, so that no number is reported for it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular

from tafelwerk.errors import TafelwerkError
from tafelwerk.modelling.design import Design, Mask, Term
from tafelwerk.rates import Floats

_LAMBDAS = 10 ** np.arange(-2, 12.01, 0.01)
_MAX_STEPS, _MAX_CHOICES = 200, 30


@dataclass(frozen=True, eq=False)
class Fit:
    design: Design
    expected: Floats
    coefficients: Floats
    used: Mask
    """The coefficients that were fitted. The others are 0."""
    loose: Floats
    """A change of the coefficients that moves no fitted cell, and moves all that they leave open."""
    information: Floats
    lambdas: Mapping[Term, float]
    penalty: Floats
    """On the square of each coefficient."""
    likelihood: float
    """Its logarithm, less half the penalty and a constant."""

    @cached_property
    def fitted(self) -> Floats:
        """0 in the cells whose rates go to 0."""
        logs = np.minimum(self.design.times(self.coefficients), 200)
        return np.asarray(self.expected * np.exp(logs) * self.known(self.design))

    @cached_property
    def inverse(self) -> Floats:
        """Of the penalized information."""
        found, used = np.zeros_like(self.information), np.ix_(self.used, self.used)
        found[used] = _solve((self.information + np.diag(self.penalty))[used], np.eye(self.used.sum()))
        return found

    @property
    def edf(self) -> float:
        return float(self.used.sum() - self.penalty @ self.inverse.diagonal())

    def known(self, design: Design) -> Mask:
        """The cells of a design with the same terms for which it has a rate."""
        return told(design.times(self.loose))


def told(moved: Floats) -> Mask:
    """Which quantities the data fix, from how far `Fit.loose` moves them."""
    return np.abs(moved) < 1e-6


def independent(gram: Floats, among: Mask) -> tuple[Mask, Floats]:
    """As many of those columns as are independent; and a mix, of no pattern, of all ways in which they are not."""
    kept, loose = np.zeros(len(gram), bool), np.random.default_rng(0).uniform(1, 2, len(gram)) * among
    filled = np.flatnonzero(among & (gram.diagonal() > 1e-12))
    if len(filled):
        scale = np.sqrt(gram.diagonal()[filled])
        scaled = gram[np.ix_(filled, filled)] / np.outer(scale, scale)
        np.fill_diagonal(scaled, 1)  # exactly, so that the intercept is taken first
        factor, order, rank, _ = lapack.dpstrf(scaled, tol=1e-10)
        first, rest = order[:rank] - 1, order[rank:] - 1
        kept[filled[first]] = True
        made_up = factor[:rank, rank:] @ (loose[filled[rest]] * scale[rest])
        loose[filled[first]] = -solve_triangular(factor[:rank, :rank], made_up) / scale[first]
    return kept, loose


def fit(design: Design, actual: Floats, expected: Floats, terms: Sequence[Term] = (), like: Fit | None = None) -> Fit:
    """Of all terms, or of these. It starts from the fit that it is `like`, and keeps that one's smoothing."""
    terms, whole, offset = terms or design.terms, design, expected
    design, actual, expected = whole.joined(terms, actual, expected)
    columns, live = design.columns(*terms), expected > 0
    for term, deaths in design.totals(actual).items():
        if term in terms and not term.smooth and not deaths.all():
            live &= deaths[design.levels(term)] > 0
    while True:
        used, loose = independent(design.gram(live.astype(float)), columns & ~design.penalized)
        found = _climb(design, actual, expected * live, used | (columns & design.penalized), loose, like)
        if isinstance(found, Fit):
            return replace(found, design=whole, expected=offset)
        live &= ~found


def _climb(design: Design, actual: Floats, expected: Floats, used: Mask, loose: Floats, like: Fit | None) -> Fit | Mask:
    """The maximum, or else cells whose rates go to 0."""
    rough = {term: mask for term in design.terms if (mask := design.columns(term) & design.penalized & used).any()}
    lambdas = {term: like.lambdas[term] if like else 100.0 for term in rough}
    choices = 0 if like or not rough else _MAX_CHOICES
    live, observed, inner = expected > 0, design.sums(actual), np.ix_(used, used)

    def at(coefficients: Floats) -> Floats:
        return np.asarray(expected * np.exp(np.minimum(design.times(coefficients), 200)))

    def height(coefficients: Floats, fitted: Floats, penalty: Floats) -> float:
        return float(observed @ coefficients - fitted.sum() - penalty @ coefficients**2 / 2)

    coefficients = like.coefficients * used if like and not like.loose.any() else np.zeros(len(used))
    fitted = at(coefficients)
    if used[0]:
        level = actual.sum() / fitted.sum()
        coefficients[0], fitted = coefficients[0] + np.log(level), fitted * level
    left = np.inf
    for _ in range(_MAX_STEPS):
        information = design.gram(fitted)
        score = observed - information[0]  # the intercept's column is all ones
        if choices and left < 1:
            working = (information @ coefficients + score)[used]
            chosen = _reml(information[inner], working, {term: mask[used] for term, mask in rough.items()}, lambdas)
            choices, lambdas = 0 if chosen == lambdas and left < 1e-4 else choices - 1, chosen
        penalty = sum((lambdas[term] * mask for term, mask in rough.items()), np.zeros(len(used)))
        score -= penalty * coefficients
        step = np.zeros(len(used))
        step[used] = _solve((information + np.diag(penalty))[inner], score[used])
        before, left, reached = left, float(step @ score), height(coefficients, fitted, penalty)
        if left < 1e-2 and (left < 1e-9 or left > before / 10):  # where there is a maximum, it falls faster
            moves = design.times(step) * live
            if moves.min() < -0.5 and max(moves.max(), -moves[actual > 0].min()) < 1e-4:
                return moves < -0.01
            if left < 1e-9 and not choices:
                return Fit(design, expected, coefficients + step, used, loose, information, lambdas, penalty, reached)
        for length in 0.5 ** np.arange(40):
            tried = coefficients + length * step
            if height(tried, fitted := at(tried), penalty) >= reached - 1e-11 * abs(reached):
                break
        coefficients = tried
    raise _no_fit()


def _no_fit() -> TafelwerkError:
    return TafelwerkError("the fit does not converge: the data are too thin for it.", "Use fewer terms or wider bands.")


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(cho_solve(cho_factor(matrix), right))
    except (np.linalg.LinAlgError, ValueError):
        raise _no_fit() from None


def _reml(
    information: Floats, working: Floats, rough: Mapping[Term, Mask], lambdas: Mapping[Term, float]
) -> dict[Term, float]:
    """Each λ in turn, where the marginal likelihood of Newton's quadratic is greatest.

    With the other coefficients integrated out, that is a sum over eigenvalues, so all values of λ are tried at once.
    """
    chosen = dict(lambdas)
    for term, own in rough.items():
        penalty = sum(chosen[other] * mask for other, mask in rough.items())
        across = information[np.ix_(~own, own)]
        through = _solve((information + np.diag(penalty))[np.ix_(~own, ~own)], across)
        values, vectors = np.linalg.eigh(information[np.ix_(own, own)] - across.T @ through)
        signal, values = (working[own] - working[~own] @ through) @ vectors, values.clip(0)
        score = np.log1p(values / _LAMBDAS[:, None]) - signal**2 / (values + _LAMBDAS[:, None])
        chosen[term] = float(_LAMBDAS[::-1][score.sum(axis=1).round(9)[::-1].argmin()])
    return chosen
