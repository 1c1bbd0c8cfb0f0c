"""Fits the pieces of a table and puts them end to end."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation import methods
from tafelwerk.graduation.counts import Counts, age_ranges
from tafelwerk.graduation.curve import Curve, to_force
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import Evidence, Material, Task, TooFewDeaths
from tafelwerk.study.pieces import Piece
from tafelwerk.study.tables import Closure

_UNSMOOTHED = ("observed", "given", "reference", "credibility", "difference")
_ROUNDING = 1e-9
"""A relative fall of q below this is noise, and must not decide where a piece ends."""


class Fitted(NamedTuple):
    curve: Curve
    evidence: Evidence
    label: str


def fit_pieces(
    pieces: Sequence[Piece],
    material: Material,
    counts: Counts,
    closure: Closure,
    select_years: int | None,
    group: OpenGroup | None,
) -> list[Fitted]:
    """In order of age. Pieces that lean on their neighbours are fitted last."""
    _check_cover(pieces)
    fitted: list[Fitted] = []
    for piece in sorted(pieces, key=lambda piece: (piece.method == "bridge", "join" in piece.factor)):
        task = Task(piece, material, counts, select_years, [one.curve for one in fitted], group)
        try:
            curve = methods.run(task)
            if not piece.ages and closure.method not in ("none", "terminal"):
                curve = _leave_room(curve, task, closure)
            _check_range(curve)
        except TafelwerkError as error:
            place = f"{piece.method} {piece.ages[0]}-{piece.ages[1]}" if piece.ages else piece.method
            kind = TooFewDeaths if isinstance(error, TooFewDeaths) else TafelwerkError
            raise kind(f"piece `{place}`: {error.problem}", error.remedy) from None
        fitted.append(Fitted(curve, task.evidence, f"{curve.method[0]} {curve.first}-{curve.last}"))
    return sorted(fitted, key=lambda one: one.curve.first)


def goes_on_itself(closure: Closure) -> bool:
    """Whether a method that has a logistic old age of its own may stand in for the closure."""
    return closure.method == "kannisto" and closure.fit is None


def _check_cover(pieces: Sequence[Piece]) -> None:
    spans = sorted(piece.ages for piece in pieces if piece.ages)
    if len(pieces) > max(len(spans), 1):
        raise TafelwerkError(
            "it has several pieces, and not all have `ages`.", "Give each piece `ages: [first, last]`."
        )
    for (_, end), (start, next_end) in pairwise(spans):
        if start > end + 1:
            gap = age_ranges(np.arange(end + 1, start))
            raise TafelwerkError(f"no piece covers {gap}.", "Extend a piece's `ages`, or add a `bridge`.")
        if start <= end:
            overlap = age_ranges(np.arange(start, min(end, next_end) + 1))
            raise TafelwerkError(f"two pieces cover {overlap}.", "Give each age to one piece; only `fit` may overlap.")


def _check_range(curve: Curve) -> None:
    wrong = ~((curve.q >= 0) & (curve.q <= 1))
    if wrong.any():
        remedy = "Narrow its `ages` and give the rest to another piece, or use `whittaker`, which stays within them."
        if curve.method[0] == "difference":
            remedy = "Narrow its `ages`, or use `joint`, whose parts are never negative."
        raise TafelwerkError(
            f"q is outside 0 to 1 at {age_ranges(curve.ages[wrong])} ({curve.q[wrong][0]:.3g}).", remedy
        )


def _leave_room(curve: Curve, task: Task, closure: Closure) -> Curve:
    """Ends a piece that was given no `ages` where the closure does better.

    That is before the closing age; five years after the last death; and, within the last twentieth of the deaths,
    before the curve turns down or passes μ = 0.75. Below age 80 mortality may truly fall, so there only a fall that
    lasts to the end is cut.
    """
    if curve.q[-1] >= 1 and curve.method[0] in _UNSMOOTHED:
        return curve
    last = closure.age - 1
    keeps_shape = curve.method[0] in _UNSMOOTHED or (task.evidence.onward and goes_on_itself(closure))
    counts = task.evidence.rests_on or task.counts
    if closure.method != "constant" and not keeps_shape and len(counts):
        deaths = counts.spread(counts.deaths, curve.ages)
        thin = deaths[::-1].cumsum()[::-1] <= deaths.sum() / 20
        falls = np.concatenate([[False], np.diff(curve.q) < -_ROUNDING * curve.q[1:]])
        to_the_end = np.logical_and.accumulate(falls[::-1])[::-1]
        doubtful = thin & (to_the_end | ((curve.ages >= 80) & (falls | ~(to_force(curve.q) < 0.75))))
        doubtful |= curve.ages > curve.ages[deaths > 0].max(initial=0 if deaths.any() else curve.last) + 5
        if doubtful[1:].any():
            last = min(last, curve.first + int(doubtful[1:].argmax()))
    if curve.first <= last < curve.last:
        why = f"as the table closes at {closure.age}" if last == closure.age - 1 else "where the data are thin"
        task.evidence.note(
            "tail",
            f"the closure takes over at {age_ranges(curve.ages[curve.ages > last])}, {why}.",
        )
        return curve.between(curve.first, last)
    return curve
