"""Which levels of a column are, age for age, the sums of other levels."""

from collections.abc import Sequence

import numpy as np

from tafelwerk.ingest.values.ages import Span
from tafelwerk.rates import Floats

_SLACK = 0.005
"""Allows for rounding, and for lives whose level is not known."""


def summing(figures: Floats, spans: Sequence[Span | None] | None, rounded: bool = False) -> list[int]:
    """`figures` is by level, age and figure. `spans` are given where the levels are themselves ages.

    With `rounded`, the second figure of a subtotal may be off by the rounding of its parts.
    """
    found: list[int] = []
    for level in np.argsort(figures[:, :, 0].sum(axis=1), kind="stable").tolist():
        others = [other for other in range(len(figures)) if other != level and other not in found]
        if spans:
            others = [other for other in others if _within(spans[other], spans[level])]
        elif np.count_nonzero(figures[level, :, 1]) < 10:
            continue
        if _is_sum_of_some(figures[level], figures[others], rounded):
            found.append(level)
    left = [level for level in range(len(figures)) if level not in found]
    return found + [level for level in left if _is_sum_of_the_rest(figures[level], figures[left])]


def _within(part: Span | None, whole: Span | None) -> bool:
    return bool(part and whole and whole[0] <= part[0] and (whole[1] is None or (part[1] or part[0]) <= whole[1]))


def _is_sum_of_some(level: Floats, others: Floats, rounded: bool) -> bool:
    """Of many levels, only those that stand together are tried."""
    others = others[others[:, :, 0].sum(axis=1) > 0]
    if (count := len(others)) < 2 or not level[:, 1].any():
        return False
    places = np.arange(count)
    if count <= 12:
        choices = (np.arange(2**count)[:, None] >> places) & 1 == 1
    else:
        first, last = np.triu_indices(count)
        totals = np.append(0, others[:, :, 0].sum(axis=1).cumsum())
        near = np.isclose(totals[last + 1] - totals[first], level[:, 0].sum(), rtol=1e-4)
        choices = (places >= first[near, None]) & (places <= last[near, None])
    choices = choices[np.isclose(choices @ others[:, :, 0].sum(axis=1), level[:, 0].sum(), rtol=1e-4)]
    return any(
        np.allclose(others[some].sum(axis=0), level, rtol=1e-5, atol=0.51 * some.sum() * np.array([1, rounded]) + 1e-3)
        for some in choices
        if some.sum() > 1
    )


def _is_sum_of_the_rest(level: Floats, levels: Floats) -> bool:
    own, gaps = level.sum(axis=0), np.abs(levels.sum(axis=0) - 2 * level).sum(axis=0)
    if np.any(gaps > _SLACK * own) or own[1] <= 0 or np.count_nonzero(levels[:, :, 0].sum(axis=1)) < 3:
        return False
    return bool(np.count_nonzero(level.sum(axis=1)) >= 3 or (gaps.sum() <= 1e-5 * own.sum() and own[1] > 100))
