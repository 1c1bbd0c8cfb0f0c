"""Makes one table for one segment: pieces, closure, tests, selection and margin, in that order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly import selection
from tafelwerk.graduation.assembly.adjust import ended_at_one, never_falling, scaled
from tafelwerk.graduation.assembly.closure import close
from tafelwerk.graduation.assembly.pieces import Fitted, fit_pieces
from tafelwerk.graduation.assembly.recipe import Recipe
from tafelwerk.graduation.assembly.select_period import SelectPeriod
from tafelwerk.graduation.assembly.selection import Select
from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.curve import BandedRates, Curve
from tafelwerk.graduation.evidence.dispersion import estimate_dispersion
from tafelwerk.graduation.evidence.fit_tests import Test, kink_at, tests_of_fit, tests_of_surface
from tafelwerk.graduation.task import Evidence, Material
from tafelwerk.rates import Rates


@dataclass
class Table:
    curve: Curve
    """The aggregate or ultimate rates, as published."""
    fitted: Curve
    """The same before any margin or given factor: what the residuals are measured from."""
    graduated: Curve
    """The same before its closure."""
    material: Material
    counts: Counts
    """The data of `curve`."""
    evidence: dict[str, Evidence]
    """By piece."""
    tests: dict[str, list[Test]]
    select: Select | None = None
    selection_rows: list[tuple[Any, ...]] = field(default_factory=list)

    def rates(self) -> Rates:
        curve, (first_issue_age, select) = self.curve, self.select.matrix() if self.select else (0, None)
        return BandedRates(curve.first, curve.q, first_issue_age, select, low=curve.low, high=curve.high)


def make_table(recipe: Recipe, material: Material) -> Table:
    spec, whole = material.spec, Evidence()
    _set_dispersion(material, whole)
    period = None
    if recipe.select and recipe.select.method == "estimated":
        period = SelectPeriod.find(material, recipe.select.years)
    years = period.years if period else recipe.select.years if recipe.select else None
    counts = _own_counts(recipe, material, years)

    pieces = fit_pieces(recipe.pieces, material, counts, recipe.closure, years)
    graduated = ended_at_one(Curve.joined([piece.curve for piece in pieces]), whole)
    if spec.rising_from is not None:
        graduated = never_falling(graduated, spec.rising_from, counts, whole)
    evidence = {piece.label: piece.evidence for piece in pieces} | {"closure": Evidence(), "all": whole}
    closed = close(graduated, recipe.closure, evidence["closure"])
    table = Table(closed, closed, graduated, material, counts, evidence, _tests(graduated, pieces, counts, material))
    _add_selection(table, recipe, material, period, graduated)
    if spec.margin:
        _add_margin(table, spec.margin.factor, spec.margin.add)
    table.curve = ended_at_one(table.curve, whole)
    return table


def _set_dispersion(material: Material, evidence: Evidence) -> None:
    asked = material.spec.overdispersion
    if asked is None or material.given:
        return
    material.dispersion = estimate_dispersion(material.cells) if asked == "auto" else asked
    evidence.parameter("overdispersion", material.dispersion)


def _own_counts(recipe: Recipe, material: Material, years: int | None) -> Counts:
    """The data that the table's own rates describe: those of the ultimate durations, or of a surface's year."""
    cells = material.cells
    if recipe.select and recipe.select.method in ("estimated", "surface"):
        duration = cells.axis("duration")
        return cells[duration >= (duration.max() if years is None else years)].counts(material.dispersion)
    for piece in recipe.pieces:
        if piece.across == "year":
            return cells[cells.axis("year") == (piece.year or cells.year.max())].counts(material.dispersion)
    return material.counts


def _tests(curve: Curve, pieces: Sequence[Fitted], counts: Counts, material: Material) -> dict[str, list[Test]]:
    first, last = material.spec.test_ages or (curve.first, curve.last)
    if first > curve.last or last < curve.first:
        raise TafelwerkError(
            f"`test_ages` lie outside the graduated ages, {curve.first}-{curve.last}.", "Choose ages among those."
        )
    tests = {"all": tests_of_fit(curve.between(first, last), counts)}
    for piece in pieces if len(pieces) > 1 else ():
        if piece.curve.first <= curve.last:
            kink = kink_at(curve, piece.curve.first) if piece is not pieces[0] else None
            own = tests_of_fit(curve.between(piece.curve.first, piece.curve.last), counts)
            tests[piece.label] = [*own, *([kink] if kink else [])]
    for surface in filter(None, (piece.evidence.surface for piece in pieces)):
        tests["surface"] = tests_of_surface(surface)
    return tests


def _add_selection(
    table: Table, recipe: Recipe, material: Material, period: SelectPeriod | None, graduated: Curve
) -> None:
    evidence = table.evidence["select"] = Evidence()
    curve, issue_ages, wanted = table.curve, graduated.ages, recipe.select
    if wanted is None:
        table.select = selection.as_given(material.given) if material.given else None
    elif period:
        factors, errors, table.selection_rows = period.factors(curve, evidence)
        if period.years:
            table.select = selection.by_factors(curve, issue_ages, factors, evidence, errors)
    elif wanted.method == "factors":
        table.select = selection.by_factors(curve, issue_ages, np.array(wanted.factors), evidence)
        if wanted.ultimate != 1:
            evidence.parameter("ultimate", wanted.ultimate)
            table.curve = scaled(curve, wanted.ultimate, 0, "the ultimate factor", evidence)
    elif wanted.method == "run_off":
        table.select = selection.by_run_off(curve, issue_ages, wanted, material, evidence)
    else:
        surface = next(found.surface for found in table.evidence.values() if found.surface)
        table.select = selection.from_surface(curve, issue_ages, surface, evidence)


def _add_margin(table: Table, factor: float, add: float) -> None:
    evidence = table.evidence["margin"] = Evidence()
    evidence.parameter("margin_factor", factor)
    evidence.parameter("margin_add", add)
    table.curve = scaled(table.curve, factor, add, "the margin", evidence)
    if table.select:
        table.select = table.select._replace(rates=scaled(table.select.rates, factor, add, "the margin", evidence))
