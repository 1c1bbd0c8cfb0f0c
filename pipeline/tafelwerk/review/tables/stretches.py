"""Stretches of ages at which Whittaker-Henderson misses the deaths, as it does where mortality bends sharply."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import xlogy

from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import Curve, to_rate
from tafelwerk.graduation.fitting.about_shape import smooth_about
from tafelwerk.graduation.fitting.shapes import HUMAN
from tafelwerk.graduation.task import NoFit
from tafelwerk.rates import Floats
from tafelwerk.review.tables.examined import ON_TABLES, Examined

_LONGEST = 25
_MATERIAL = 0.1
_SUSPECT, _PROVEN, _BETTER = 8.0, 22.0, 13.0
"""Deviances of a stretch: of its total deaths, to look further and to be sure; and that which `human` must save."""


@ON_TABLES.check(
    cause="Whittaker-Henderson has one smoothness for all ages, so it cuts across childhood and the accident hump. "
    "Over some ages it is 10% or more off, by far more than chance explains.",
    effect="The rates at those ages are wrong, some by half or more, and their bands are too narrow to show it.",
    remedy="Graduate by `auto`, or give those ages a piece of their own.",
)
def misfitted_ages(found: Examined) -> Iterator[str]:
    table = found.table
    curve, counts = table.graduated, table.counts.between(table.graduated.first, table.graduated.last)
    own = curve.method == "whittaker"
    if not own.any() or any(piece.across for piece in table.recipe.pieces):
        return
    counts = counts[own[counts.members - curve.first].all(axis=1)]
    if len(counts) < 3:
        return
    expected = curve.expect(counts)[0]
    deaths, total = _sums(counts.deaths).clip(0), _sums(expected).clip(1e-12)
    misfit = 2 * (xlogy(deaths, deaths / total) - deaths + total) * (np.abs(deaths / total - 1) >= _MATERIAL)
    doubt = None
    if (misfit.max() > _SUSPECT or counts.span[0] < 10) and not table.material.spec.causes:
        doubt = _against_human(curve, counts, table.counts, expected)
    if not doubt and misfit.max() > _PROVEN:
        worst = int(misfit.argmax())
        first, last = _ages(counts, worst)
        doubt = f"ages {first}-{last}. Deaths there are {deaths[worst] / total[worst]:.0%} of those expected."
    if doubt:
        chosen = any(piece.method == "auto" for piece in table.recipe.pieces)
        remedy = "Give them a piece of their own." if chosen else "`graduation: auto` follows such a shape."
        yield f"the graduation misfits {doubt} {remedy}"


def _against_human(curve: Curve, counts: Counts, whole: Counts, expected: Floats) -> str | None:
    """Deaths may be too few to refute a curve by their total, and still fit another one far better."""
    try:
        force = smooth_about(HUMAN, whole).force
    except NoFit:
        return None
    rival = counts.central * counts.mean(force, 0)
    saved = _sums(2 * (counts.deaths * np.log(rival / expected) - rival + expected))
    first, last = _ages(counts, int(saved.argmax()))
    part = curve.between(first, last)
    other = to_rate(force[part.ages])
    ratio = part.q / other
    off = ((other < part.low) | (other > part.high)) & (np.abs(ratio - 1) >= _MATERIAL)
    if saved.max() < _BETTER or off.sum() < 3:
        return None
    ends = dict.fromkeys(np.flatnonzero(off)[[ratio[off].argmin(), ratio[off].argmax()]])
    sizes = " and ".join(f"{ratio[end]:.0%} at age {part.ages[end]}" for end in ends)
    return f"ages {first}-{last}. Against a curve of human shape that fits the deaths far better, its q is {sizes}."


@cache
def _stretches(rows: int) -> tuple[Ints, Ints]:
    """Where each begins, and where it has ended."""
    begins, ends = np.triu_indices(rows + 1, 2)
    return begins[ends - begins <= _LONGEST], ends[ends - begins <= _LONGEST]


def _sums(values: Floats) -> Floats:
    begins, ends = _stretches(len(values))
    running = np.append(0, values.cumsum())
    return np.asarray(running[ends] - running[begins])


def _ages(counts: Counts, stretch: int) -> tuple[int, int]:
    begins, ends = _stretches(len(counts))
    return int(counts.age[begins[stretch]]), int(counts.age_to[ends[stretch] - 1])
