"""The few warnings that a reviewer should not miss."""

from collections.abc import Sequence

import numpy as np

from tafelwerk.actuarial.paths import life_expectancy
from tafelwerk.errors import Notice
from tafelwerk.graduation.counts import UNKNOWN, Cells, Counts
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.evidence.fit_tests import Test
from tafelwerk.graduation.results import Graduated, as_notices
from tafelwerk.graduation.task import Evidence
from tafelwerk.review.age_basis import age_basis
from tafelwerk.study import Study

_FALSE_ALARMS = 0.01
"""The chance that a true table is warned of, over all its tests together."""
_FEW_DEATHS = 100
_OLD = 75
_FAR = 20
"""Years of age."""
_OPEN_GAP = 0.2
"""A population that is not stationary explains a gap up to about this share."""


def review_tables(study: Study, graduated: Graduated) -> list[Notice]:
    remarks = []
    for segment, name, table in graduated.tables:
        found, material, tests = Evidence(), table.material, table.tests
        doubt_reach(table.graduated, table.fitted, material.counts, found)
        note_unused(material.cells, table.fitted, found)
        if not (material.spec.causes or material.spec.exclude_causes):
            doubt_open_group(material.cells, table.fitted, found)
        kinks = [test for piece in tests.values() for test in piece if test.test == "kink"]
        doubt_fit([*tests["all"], *tests.get("surface", [])], kinks, found)
        remarks += [(segment, name, remark) for remark in found.remarks]
    return [*age_basis(study), *graduated.notices, *as_notices(remarks)]


def doubt_fit(whole: Sequence[Test], kinks: Sequence[Test], evidence: Evidence) -> None:
    """One warning at most, by Bonferroni's rule. The largest deviation is left out, as thin ages skew it."""
    tests = [test for test in whole if test.p_value is not None and test.test != "standardized_deviations"]
    failed = sorted((t for t in tests if (t.p_value or 0) * len(tests) < _FALSE_ALARMS), key=lambda t: t.p_value or 0)
    findings = [f"{test.reading[:-1]} ({test.test}, p = {test.p_value:.1g})." for test in failed[:3]]
    findings += [test.reading for test in kinks if not test.passed]
    if {test.test for test in failed} == {"chi_square"}:
        findings.append("If lives hold several policies, set `overdispersion: auto`.")
    if findings:
        evidence.warn("tests", f"the fit is in doubt. {' '.join(findings)}")


def doubt_reach(graduated: Curve, table: Curve, counts: Counts, evidence: Evidence) -> None:
    """Where the table says much more than its data do."""
    own = ~np.isin(graduated.method, ("reference", "given", "difference"))
    counts = counts.between(graduated.first, graduated.last)
    findings = []
    supported = graduated.last
    if own.any() and counts.deaths.any():
        first, last = counts[counts.deaths > 0].span
        supported = last if own[-1] else supported
        if own.all() and counts.deaths.sum() < _FEW_DEATHS:
            findings.append(f"It rests on the weight of only {counts.deaths.sum():,.0f} deaths.")
        if own[0] and first - graduated.first >= _FAR:
            findings.append(
                f"Below age {first} there is no death, so the rates from {graduated.first} are extrapolated."
            )
    if (supported < _OLD and table.last - supported >= _FAR) or graduated.last - supported >= _FAR:
        findings.append(
            f"The rates above age {supported} are extrapolated; life expectancy and whole-life values rest on them."
        )
    if findings:
        evidence.warn(
            "reach", f"the table goes far beyond its data. {' '.join(findings)} A `reference` piece can stand in."
        )


def doubt_open_group(cells: Cells, table: Curve, evidence: Evidence) -> None:
    """The open group is the only evidence on the closure: if stationary, its exposure per death is its expectation."""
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
        evidence.warn(
            "open group gap",
            f"the table disagrees with the open age group. It gives {expected:.1f} years of life at age {age}, and "
            f"the group {age}+ has {observed:.1f} years of exposure for each death. Check the closure.",
        )


def note_unused(cells: Cells, table: Curve, evidence: Evidence) -> None:
    """Deaths that the table's residuals do not show."""
    if (open_ended := cells.age_to == UNKNOWN).any() and (deaths := cells.deaths[open_ended].sum()):
        group = f"{cells.age[open_ended].min()}+"
        evidence.note(
            "open group",
            f"the open age group {group} is not fitted: the ages of its {deaths:,.10g} deaths are unknown.",
        )
    outside = ~open_ended & ((cells.age < table.first) | (cells.age_to > table.last))
    if deaths := cells.deaths[outside].sum():
        evidence.note("outside", f"{deaths:,.10g} deaths lie outside the table's ages, {table.first}-{table.last}.")
