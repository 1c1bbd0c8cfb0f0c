"""Whether a table fits its data, and how far it reaches beyond them."""

from collections.abc import Iterator

import numpy as np

from tafelwerk.actuarial.paths import life_expectancy
from tafelwerk.graduation.assembly.table import Table, fits_open_group
from tafelwerk.graduation.counts import UNKNOWN
from tafelwerk.graduation.task import Remark
from tafelwerk.review.findings import declare
from tafelwerk.review.tables.examined import ON_TABLES, Examined

declare(
    "ended",
    "fit",
    cause="A rate reaches 1 before the table's last, as it may under a margin or from a handful of lives.",
    effect="The table ends there, and its later rates are not published.",
    remedy="Lower the margin, or graduate those rates by another method.",
)

_FALSE_ALARMS = 0.01
"""The chance that a true table is warned of, over all its tests together. Shrunk segments count as one table."""
_FEW_DEATHS = 100
_OLD = 75
_FAR = 20
"""Years of age."""
_OPEN_GAP = 0.2
"""A population that is not stationary explains a gap up to about this share."""
_CLAIMS_GAP = 0.05
_OF_PATTERN = ("signs", "runs", "sign_changes", "serial_correlation")
_TOO_SMOOTH = 0.2
"""Below this χ² per degree of freedom the deviations are too small for their pattern to matter."""


@ON_TABLES.check(
    cause="A table fails its tests of fit by more than chance explains, or has a kink between two pieces.",
    effect="Its rates are too high at some ages and too low at others, or its bands are too narrow.",
    remedy="Look at the residuals in the report. Choose a freer method, or set `overdispersion: auto` where lives "
    "hold several policies.",
)
def poor_fit(found: Examined) -> Iterator[str]:
    """The tests' tails are not to be trusted in a shrunk segment with few deaths."""
    table = found.table
    if not table.material.pool or table.counts.deaths.sum() >= _FEW_DEATHS:
        yield from _misfit(table, "auto")


def _misfit(table: Table, dispersion: str) -> Iterator[str]:
    """One warning at most, by Bonferroni's rule. The largest deviation is left out, as thin ages skew it."""
    by_piece = table.tests
    whole = [*by_piece["all"], *by_piece.get("surface", [])]
    kinks = [test for tests in by_piece.values() for test in tests if test.test == "kink"]
    tests = [test for test in whole if test.p_value is not None and test.test != "standardized_deviations"]
    if any(test.test == "chi_square" and test.statistic < _TOO_SMOOTH * (test.df or 0) for test in by_piece["all"]):
        tests = [test for test in tests if test.test not in _OF_PATTERN]
    tries = len(tests) * (len(table.material.pool.members) if table.material.pool else 1)
    failed = sorted((t for t in tests if (t.p_value or 0) * tries < _FALSE_ALARMS), key=lambda t: t.p_value or 0)
    doubts = [f"{test.reading[:-1]} ({test.test}, p = {test.p_value:.1g})." for test in failed[:3]]
    doubts += [test.reading for test in kinks if not test.passed]
    if {test.test for test in failed} == {"chi_square"}:
        doubts.append(f"If lives hold several policies, set `overdispersion: {dispersion}`.")
    if doubts:
        yield f"the fit is in doubt. {' '.join(doubts)}"


@ON_TABLES.check(
    cause="A table rests on under 100 deaths, or runs 20 years or more past the ages that have deaths.",
    effect="Life expectancies and whole-life values depend more on the method than on the data.",
    remedy="Take the level from your data and the shape from a standard table, with a `reference` piece.",
)
def beyond_data(found: Examined) -> Iterator[str]:
    graduated, table, counts = found.table.graduated, found.table.fitted, found.table.material.counts
    subject = "the table"
    if pool := found.table.material.pool:
        if pool.places[found.segment]:
            return
        subject, counts = "the common table of this segment and its like", pool.whole.counts
    own = ~np.isin(graduated.method, ("reference", "credibility", "given", "difference"))
    counts = counts.between(graduated.first, graduated.last)
    doubts = []
    supported = graduated.last
    if own.any() and counts.deaths.any():
        first, last = counts[counts.deaths > 0].span
        supported = last if own[-1] else supported
        if own.all() and counts.deaths.sum() < _FEW_DEATHS:
            doubts.append(f"It rests on the weight of only {counts.deaths.sum():,.0f} deaths.")
        if own[0] and first - graduated.first >= _FAR:
            doubts.append(f"Below age {first} there is no death, so the rates from {graduated.first} are extrapolated.")
    if (supported < _OLD and table.last - supported >= _FAR) or graduated.last - supported >= _FAR:
        doubts.append(
            f"The rates above age {supported} are extrapolated; life expectancy and whole-life values rest on them."
        )
    if doubts:
        yield f"{subject} goes far beyond its data. {' '.join(doubts)} A `reference` piece can stand in."


@ON_TABLES.check(
    cause="The table's life expectancy at the start of the open age group is far from what that group shows.",
    effect="Life expectancies and annuities at all ages are off.",
    remedy="Choose another closure, or fit it to other ages.",
)
def open_group_gap(found: Examined) -> Iterator[str]:
    """The open group is the only evidence on the closure: if stationary, its exposure per death is its expectation."""
    cells, table, spec = found.table.material.cells, found.table.fitted, found.table.material.spec
    if spec.causes or spec.exclude_causes or "hmd" in table.method:
        return
    group = cells[cells.age_to == UNKNOWN]
    deaths, central = group.deaths.sum(), group.central.sum()
    if (
        not (deaths and central and table.q[-1] >= 1)
        or np.ptp(group.age)
        or not table.first <= group.age[0] < table.last
    ):
        return
    age, observed = int(group.age[0]), central / deaths
    expected = float(life_expectancy(table.between(age, table.last).q[None])[0])
    error = np.sqrt(group.squared.sum() / group.initial.sum() / deaths)
    if abs(np.log(expected / observed)) > np.log1p(_OPEN_GAP) + 2 * error:
        yield (
            f"the table disagrees with the open age group. It gives {expected:.1f} years of life at age {age}, and "
            f"the group {age}+ has {observed:.1f} years of exposure for each death. Check the closure."
        )


@ON_TABLES.check(
    cause="A table by amounts weights each age by how precise its claims are, so it need not meet their total.",
    effect="On the portfolio it was made from, it expects more or less than was paid. A few large sums decide that.",
    remedy="If the table must meet the claims, add the `margin` that the message gives. Or graduate by lives.",
)
def claims_not_met(found: Examined) -> Iterator[str]:
    table = found.table
    if table.material.spec.basis != "amounts" or table.material.spec.margin or not table.fitted.leverage.any():
        return
    if table.material.pool:
        return  # a shrunk table is not meant to meet its own claims
    counts = table.counts.between(table.fitted.first, table.fitted.last)
    claims, expected = counts.deaths @ counts.scale, table.fitted.expect(counts)[0] @ counts.scale
    if claims and abs(claims / expected - 1) > _CLAIMS_GAP:
        yield (
            f"claims are {claims:,.0f}, which is {claims / expected:.0%} of the {expected:,.0f} that the table "
            "expects. One or two large sums may be all of that. "
            f"If it must meet them even so, give it `margin: {{factor: {claims / expected:.3f}}}`"
            f"{', in a table for this segment alone' if found.study.by else ''}."
        )


def of_another_decrement(table: Table) -> Iterator[Remark]:
    """The doubts that do not rest on the shape of human mortality."""
    yield from (Remark("warning", "poor_fit", doubt) for doubt in _misfit(table, "2"))
    if table.fitted.leverage.any() and (events := table.counts.deaths.sum()) < _FEW_DEATHS:
        yield Remark("warning", "beyond_data", f"it rests on the weight of only {events:,.0f} deaths. Mind its bands.")
    yield from unused_deaths(table)


def unused_deaths(made: Table) -> Iterator[Remark]:
    """Deaths that the table's residuals do not show."""
    cells, table = made.material.cells, made.fitted
    open_ended = cells.age_to == UNKNOWN
    if not fits_open_group(made.evidence) and "hmd" not in table.method and (deaths := cells.deaths[open_ended].sum()):
        group = f"{cells.age[open_ended].min()}+"
        yield Remark(
            "note",
            "open group",
            f"the open age group {group} is not fitted: the ages of its {deaths:,.10g} deaths are unknown.",
        )
    outside = ~open_ended & ((cells.age < table.first) | (cells.age_to > table.last))
    if deaths := cells.deaths[outside].sum():
        yield Remark(
            "note", "outside", f"{deaths:,.10g} deaths lie outside the table's ages, {table.first}-{table.last}."
        )
