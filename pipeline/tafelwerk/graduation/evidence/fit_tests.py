"""Tests of how a curve fits the deaths. The tests of pattern work on cells pooled to five expected deaths."""

from collections.abc import Iterator
from math import comb, log, sqrt
from typing import Any, NamedTuple, SupportsFloat

import numpy as np
from scipy.special import bdtr, chdtrc, kolmogorov, ndtr

from tafelwerk.graduation.counts import Counts, Flags
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.deviations import Deviations, deviance
from tafelwerk.graduation.task import Surface
from tafelwerk.rates import Floats

LEVEL = 0.05
_KINK = 0.15
"""A bend of ln q at a join that is smaller than this is no kink, however straight the pieces are."""


class Test(NamedTuple):
    test: str
    statistic: float
    df: float | None
    p_value: float | None
    passed: bool | None
    reading: str


def _test(name: str, statistic: float, p: SupportsFloat, good: str, bad: str, df: float | None = None) -> Test:
    passed = float(p) >= LEVEL
    return Test(name, float(statistic), df, float(p), passed, good if passed else bad)


def _measure(name: str, statistic: float, reading: str, df: float | None = None) -> Test:
    return Test(name, float(statistic), df, None, None, reading)


def tests_of_fit(curve: Curve, counts: Counts) -> list[Test]:
    """All tests that the data allow. Crude rates published as they are have nothing to test, and are left out."""
    tested = (curve.method != "observed") & (curve.q > 0) & (curve.q < 1)
    counts = counts.between(curve.first, curve.last)
    counts = counts[tested[counts.members - curve.first].all(axis=1)]
    if not len(counts):
        return []
    spent = round(float(curve.leverage[tested].sum()), 6)
    cells = Deviations.of(curve, counts)
    pooled = cells.pooled()
    return [
        *_size(pooled, spent + round(float(curve.searched[tested].sum()), 6)),
        *(_unless_forced(test) if spent else test for test in _level(cells, counts.scale)),
        *(_pattern(pooled) if len(pooled.age) >= 4 else ()),
        *_information(deviance(cells.deaths, *curve.expect(counts)), len(counts), spent),
        *_smoothness(curve, tested),
    ]


def tests_of_surface(surface: Surface) -> list[Test]:
    """Over all its cells, which are pooled within each duration or year."""
    first, parts = int(surface.ages[0]), []
    counts = surface.counts.between(first, int(surface.ages[-1]))
    for force, column in zip(surface.force.T, surface.columns, strict=True):
        if len(rows := counts[counts.column == column]):
            parts.append(Deviations.of(Curve.of_force("", surface.ages, force), rows))
    if not parts:
        return []
    cells, pooled = (Deviations(*np.hstack(found)) for found in (parts, [part.pooled() for part in parts]))
    misfit = deviance(cells.deaths, cells.expected)
    return [*_size(pooled, surface.edf), *_information(misfit, len(counts), surface.edf)]


def _size(pooled: Deviations, spent: float) -> Iterator[Test]:
    z, df = pooled.z, len(pooled.age) - spent
    if df >= 1:
        chi_square = float(z @ z)
        good, bad = "The deviations are of the size that chance gives.", "The deviations are larger than chance gives."
        yield _test("chi_square", chi_square, chdtrc(df, chi_square), good, bad, df)
    worst = int(np.abs(z).argmax())
    size, where = abs(z[worst]), f"{z[worst]:+.1f} standard deviations at about age {pooled.age[worst]:.0f}"
    p = 1 - (1 - 2 * ndtr(-size)) ** len(z)
    yield _test(
        "standardized_deviations",
        size,
        p,
        f"No age stands out; the largest is {where}.",
        f"One age stands out: {where}.",
    )


def _level(cells: Deviations, scale: Floats) -> Iterator[Test]:
    """The total is that of the deaths or claims as they were, which `scale` has put on a par for the other tests."""
    excess, variance = cells.deaths - cells.expected, cells.variance.sum()
    deaths, expected = cells.deaths.sum(), cells.expected.sum()
    z: Any = excess @ scale / sqrt(cells.variance @ scale**2)
    share = f"Deaths are {cells.deaths @ scale / (cells.expected @ scale):.1%} of those expected"
    yield _test(
        "cumulative_deviation",
        z,
        2 * ndtr(-abs(z)),
        f"{share}.",
        f"{share}: the table is too {'light' if z > 0 else 'heavy'}.",
    )
    if np.ptp(cells.age) == 0 or deaths == 0:
        return
    centred = cells.age - cells.age @ cells.variance / variance
    z = centred @ excess / sqrt(centred**2 @ cells.variance)
    bad = f"The table rises too {'slowly' if z > 0 else 'steeply'} with age."
    yield _test("trend", z, 2 * ndtr(-abs(z)), "The deviations show no trend with age.", bad)
    gap = np.abs(np.cumsum(cells.deaths / deaths - cells.expected / expected)).max() * sqrt(deaths)
    good, bad = "The ages at death are spread as expected.", "The ages at death are not spread as expected."
    yield _test("kolmogorov_smirnov", gap, kolmogorov(gap), good, bad)


def _unless_forced(test: Test) -> Test:
    """Many fits keep the total deaths and their mean age, and then these tests are no evidence."""
    if test.test == "kolmogorov_smirnov" or abs(test.statistic) > 1e-5:
        return test
    return _measure(test.test, 0, "The method makes this zero, so it is no evidence of fit.")


def _pattern(pooled: Deviations) -> Iterator[Test]:
    z = pooled.z
    above, n = z > 0, len(z)
    plus, changes = int(above.sum()), int((above[1:] != above[:-1]).sum())
    count = f"{plus} of {n} deviations are positive"
    yield _test("signs", plus, min(1, 2 * bdtr(min(plus, n - plus), n, 0.5)), f"{count}.", f"{count}: too one-sided.")
    groups = (changes + int(above[0]) + int(above[-1])) // 2
    ways = sum(comb(plus - 1, k - 1) * comb(n - plus + 1, k) for k in range(1, groups + 1)) if plus else 1
    count = f"The positive deviations fall into {groups} runs"
    yield _test("runs", groups, ways / comb(n, plus), f"{count}.", f"{count}: too few, so the table misses a shape.")
    count = f"The sign changes {changes} times in {n - 1} steps"
    yield _test("sign_changes", changes, bdtr(changes, n - 1, 0.5), f"{count}.", f"{count}: too seldom.")
    centred = z - z.mean()
    if (squares := centred @ centred) > 0:
        r = centred[1:] @ centred[:-1] / squares
        good, bad = "Neighbouring ages do not deviate together.", "Neighbouring ages deviate together."
        yield _test("serial_correlation", r, ndtr(-r * sqrt(n)), good, bad)


def _information(misfit: float, cells: int, spent: float) -> Iterator[Test]:
    yield _measure("deviance", misfit, "The distance from the crude rates, in log-likelihood.", max(cells - spent, 0))
    yield _measure("aic", misfit + 2 * spent, "Deviance + 2 × parameters; lower is better on the same data.", spent)
    yield _measure("bic", misfit + log(cells) * spent, "Deviance + ln(ages) × parameters; lower is better.", spent)


def _smoothness(curve: Curve, tested: Flags) -> Iterator[Test]:
    q = np.where(tested, curve.q, np.nan)
    relative = (q[3:] - 3 * q[2:-1] + 3 * q[1:-2] - q[:-3]) / q[1:-2]
    if len(relative := relative[~np.isnan(relative)]):
        size = sqrt(relative @ relative / len(relative))
        yield _measure("smoothness", size, f"Third differences are {size:.2%} of q; a Gompertz curve has about 0.1%.")


def kink_at(curve: Curve, age: int) -> Test | None:
    """Whether ln q bends more where a piece starts, at `age`, than three times as much as at the ages around."""
    near = curve.between(age - 5, age + 4)
    near = near.between(near.first, near.last - int(near.q[-1] >= 1))
    if len(near.q) < 3 or (near.q <= 0).any() or (curve.between(age - 1, age).method == "observed").any():
        return None
    bends = np.abs(np.diff(np.log(near.q), 2))
    at_join = np.isin(near.ages[1:-1], (age - 1, age))
    if not at_join.any():
        return None
    bend = float(bends[at_join].max())
    passed = bend <= max(_KINK, 3 * bends[~at_join].max(initial=0))
    reading = (
        f"The pieces meet smoothly at age {age}." if passed else f"The rates jump or bend by {bend:.0%} at age {age}."
    )
    return Test("kink", bend, None, None, bool(passed), reading)
