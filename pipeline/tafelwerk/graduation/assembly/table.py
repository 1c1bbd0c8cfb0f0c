"""Makes one table for one segment: pieces, tests, closure, selection, margin and age basis, in that order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly import hmd, selection
from tafelwerk.graduation.assembly.adjust import ended_at_one, never_falling, scaled
from tafelwerk.graduation.assembly.calendar_year import adjust_to_year
from tafelwerk.graduation.assembly.closure import carried_on, close
from tafelwerk.graduation.assembly.intervals import annuity_intervals
from tafelwerk.graduation.assembly.pieces import Fitted, fit_pieces, goes_on_itself
from tafelwerk.graduation.assembly.recipe import Recipe
from tafelwerk.graduation.assembly.select_period import SelectPeriod
from tafelwerk.graduation.assembly.selection import Select
from tafelwerk.graduation.counts import UNKNOWN, Cells, Counts
from tafelwerk.graduation.curve import BandedRates, Curve
from tafelwerk.graduation.evidence.dispersion import estimate_dispersion
from tafelwerk.graduation.evidence.effects import central_year
from tafelwerk.graduation.evidence.fit_tests import Test, kink_at, tests_of_fit, tests_of_surface
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import Evidence, Material
from tafelwerk.rates import BASIS_WORDS, Floats, Rates, basis_named, rebased
from tafelwerk.study.pieces import Piece


class Outline(NamedTuple):
    """What other tables and projections need of a table."""

    rates: Rates
    """On the age basis of the data."""
    age_basis: str | None
    ax: dict[int, float]
    years: dict[int, float]
    """The share of each year of its cells, as in its `year`. Empty if it is adjusted to one, or has none."""
    year_lag: float


@dataclass
class Table:
    curve: Curve
    """The aggregate or ultimate rates, as published."""
    fitted: Curve
    """The same before any margin, given factor or change of age basis: what the residuals are measured from."""
    graduated: Curve
    """The same before its closure."""
    material: Material
    counts: Counts
    """The data of `curve`."""
    lives: Cells
    """The same cell by cell, and by lives."""
    recipe: Recipe
    evidence: dict[str, Evidence]
    """By piece."""
    tests: dict[str, list[Test]]
    select: Select | None = None
    selection_rows: list[tuple[Any, ...]] = field(default_factory=list)
    ax: dict[int, float] = field(default_factory=dict)
    """The ages at which those who die have lived another part of the year than half."""
    rates: Rates = field(init=False)
    """As other tables draw on them: on the age basis of the data."""
    age_basis: str | None = None
    annuities: Floats = field(init=False)
    """With their intervals, at no interest and then at each of the study's rates."""

    @property
    def half_years(self) -> int:
        """From the age basis of the data to that of the table."""
        return self.rates.half_years_to(self.age_basis)

    @property
    def year(self) -> float:
        """The calendar year that the rates describe; NaN if they owe nothing to dated experience."""
        material, pool = self.material, self.material.pool
        if not pool and not self.fitted.leverage.any():
            return np.nan
        if material.spec.year:
            return material.spec.year
        return (pool.year() if pool else central_year(self.lives)) + material.terms.year_lag

    def outline(self) -> Outline:
        cells, years = self.lives, {}
        if not self.material.spec.year and len(cells.year) and cells.year.min() != UNKNOWN:
            crude = np.bincount(cells.age, cells.deaths) / np.maximum(np.bincount(cells.age, cells.central), 1e-300)
            weights = np.bincount(cells.year, cells.deaths + cells.central * crude[cells.age])
            years = {int(year): weights[year] / weights.sum() for year in np.flatnonzero(weights)}
        return Outline(self.rates, self.age_basis, self.ax, years, self.material.terms.year_lag)


def make_table(recipe: Recipe, material: Material) -> Table:
    spec, whole = material.spec, Evidence()
    _set_dispersion(material, whole)
    widened = adjust_to_year(material, spec.year, whole) if spec.year else None
    recipe, period = _select_period(recipe, material)
    years = period.years if period else recipe.select.years if recipe.select else None
    cells = _own_cells(recipe, material.cells, years)
    counts = material.counts if cells is material.cells else cells.counts(material.dispersion)
    group = None if spec.causes else OpenGroup.of(cells, material.dispersion)

    pieces = fit_pieces(_pieces(recipe, material, counts), material, counts, recipe.closure, years, group)
    graduated = ended_at_one(Curve.joined([piece.curve for piece in pieces]), whole)
    if spec.rising_from is not None:
        graduated = never_falling(graduated, spec.rising_from, counts, whole)
    evidence = {piece.label: piece.evidence for piece in pieces} | {"closure": Evidence(), "all": whole}
    onward, ax = _onward(recipe, material, cells, graduated, pieces[-1], evidence["closure"])
    closed = close(graduated, recipe.closure, evidence["closure"], group, onward)
    closed = widened(closed) if widened else closed
    if group and fits_open_group(evidence):
        closed = closed.widened(group.doubt(closed.ages))
    tests = _tests(graduated, pieces, counts, material)
    lives = _own_cells(recipe, material.by_lives, years) if material.by_lives else cells
    table = Table(closed, closed, graduated, material, counts, lives, recipe, evidence, tests, ax=ax)
    if spec.a0 is not None and closed.first == 0 and closed.q[0] < 1:
        if {material.terms.age_basis, basis_named(spec.age_basis)} <= {None, "exact"}:
            table.curve, ax[0] = hmd.with_infancy(closed, material, counts, whole)
        else:
            whole.note("a0", "`a0` is not used, since on this age basis the year of age 0 does not start at birth.")
    _add_selection(table, recipe, material, period, graduated)
    if spec.margin:
        _add_margin(table, spec.margin.factor, spec.margin.add)
    table.curve = ended_at_one(table.curve, whole)
    _finish(
        table,
        banded_closure=bool(onward) or any(piece.method in ("auto", "human", "shrunk") for piece in recipe.pieces),
    )
    return table


def fits_open_group(evidence: dict[str, Evidence]) -> bool:
    return any(remark.kind == "open group" for one in evidence.values() for remark in one.remarks)


def _select_period(recipe: Recipe, material: Material) -> tuple[Recipe, SelectPeriod | None]:
    """Where the deaths are to tell it. A surface on which they show no selection becomes a curve."""
    wanted = recipe.select
    by_test = wanted and wanted.method == "surface" and not wanted.years and not recipe.all_durations
    if not wanted or not (by_test or wanted.method == "estimated"):
        return recipe, None
    period = SelectPeriod.find(material, wanted.years)
    if by_test and not period.years:
        flat = [piece.model_copy(update={"across": None, "lambda_": piece.lambda_[:1]}) for piece in recipe.pieces]
        recipe = recipe._replace(pieces=flat, select=wanted.model_copy(update={"method": "estimated"}))
    return recipe, period


def _pieces(recipe: Recipe, material: Material, counts: Counts) -> Sequence[Piece]:
    """Under the closure `hmd`, a piece without `ages` ends where that rule takes over."""
    piece = recipe.pieces[0]
    if recipe.closure.method != "hmd" or piece.ages or len(recipe.pieces) > 1 or not len(counts):
        return recipe.pieces
    first, last = counts.span
    last_own = max(first, min(last, recipe.closure.age - 1, hmd.smoothed_from(material) - 1))
    return [piece.model_copy(update={"ages": (first, last_own), "fit": piece.fit or (first, last)})]


def _onward(
    recipe: Recipe, material: Material, cells: Cells, graduated: Curve, last: Fitted, evidence: Evidence
) -> tuple[Curve | None, dict[int, float]]:
    """Rates past the last piece that are fitted to deaths, and the years left where the closing age is open."""
    closure, own, last.evidence.onward = recipe.closure, last.evidence.onward, None
    if closure.method == "hmd" and graduated.q[-1] < 1 and graduated.last < closure.age:
        rates = hmd.old_age(cells, material.dispersion, graduated.last + 1, closure.age, evidence)
        return rates, {closure.age: float(1 / rates.q[-1] - 0.5)}
    return carried_on(graduated, last.curve, own) if own and goes_on_itself(closure) else None, {}


def _finish(table: Table, banded_closure: bool) -> None:
    """The age basis, and the intervals of the values."""
    curve, terms, asked = table.curve, table.material.terms, basis_named(table.material.spec.age_basis)
    first_issue_age, select = table.select.matrix() if table.select else (0, None)
    table.rates = Rates(curve.first, curve.q, first_issue_age, select, age_basis=terms.age_basis)
    if table.material.is_drawn_on:
        band: dict[str, Any] = {"low": curve.low, "high": curve.high, "pattern": curve.pattern.astype(np.float32)}
        table.rates = BandedRates(curve.first, curve.q, first_issue_age, select, age_basis=terms.age_basis, **band)
    table.age_basis = asked or terms.age_basis
    if shift := table.half_years:
        table.curve = ended_at_one(curve.moved_to(rebased(curve.q, shift)), table.evidence["all"])
        table.select, table.ax = table.select and selection.on_basis(table.select, shift), {}
        table.evidence["all"].note(
            "converted",
            f"the rates are converted from {BASIS_WORDS[str(terms.age_basis)]} to {BASIS_WORDS[str(asked)]}. "
            "Parameters, tests and residuals are of the rates before that.",
        )
    table.annuities = annuity_intervals(table.curve, [0.0, *terms.interest])
    if not banded_closure:
        closure = table.curve.ages > table.graduated.last
        low, high = (np.where(closure, np.nan, end) for end in (table.curve.low, table.curve.high))
        table.curve = table.curve.with_(low=low, high=high)
    # The patterns are most of a table's size.
    table.curve, table.fitted, table.graduated = (
        one.with_(pattern=np.ones((len(one.ages), 1))) for one in (table.curve, table.fitted, table.graduated)
    )


def _set_dispersion(material: Material, evidence: Evidence) -> None:
    asked = material.spec.overdispersion
    if asked is None or material.given:
        return
    if asked == "auto" and (pool := material.pool):
        material.dispersion = pool.once("dispersion", lambda: estimate_dispersion(pool.whole.cells))
    else:
        material.dispersion = estimate_dispersion(material.cells) if asked == "auto" else asked
    evidence.parameter("overdispersion", material.dispersion)


def _own_cells(recipe: Recipe, cells: Cells, years: int | None) -> Cells:
    """The data that the table's own rates describe: those of the ultimate durations, or of a surface's year."""
    if recipe.select and recipe.select.method in ("estimated", "surface"):
        duration = cells.axis("duration")
        return cells[duration >= (duration.max() if years is None else years)]
    for piece in recipe.pieces:
        if piece.across == "year":
            return cells[cells.axis("year") == (piece.year or cells.year.max())]
    return cells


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
    elif period and wanted.method == "estimated":
        period.describe(evidence)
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
