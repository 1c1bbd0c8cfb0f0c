"""Given rates by age and year or generation, and tables that follow the generations by a shift of age."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.task import Evidence
from tafelwerk.projected import OF_BIRTH, Projected, as_matrix, bridged
from tafelwerk.projection.course import Course, closed, curve_of, last_year
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.projections import Projection

_WHICH = """\
Add one of these to the projection:
  columns_are: years          # each is the period table of a calendar year
  columns_are: birth_years    # each is the table of a generation"""


def of_tables(
    tables: Mapping[str, Rates], spec: Projection, about: str, latest_birth: int, evidence: Evidence
) -> Course:
    """From a table for each `year`. Between two of them ln q is straight. `about` has the words for their source."""
    for label in (label for label in tables if not re.fullmatch(r"\d{4}", label)):
        raise TafelwerkError(
            f"the table for '{label}' is not of one year.", "Give each table one calendar year or birth year."
        )
    _refuse_select(tables.values())
    curves = {
        int(label): closed(curve_of(rates, "surface"), spec.close, Evidence(remarks=evidence.remarks))
        for label, rates in tables.items()
    }
    end = max(curve.last for curve in curves.values())
    frames = [
        pl.DataFrame({"age": np.arange(curve.first, end + 1), "year": year, "qx": _padded(curve, end)})
        for year, curve in curves.items()
    ]
    first_age, first, given = as_matrix(pl.concat(frames), "qx")
    with np.errstate(divide="ignore", invalid="ignore"):
        matrix = np.where(np.isnan(given), np.exp(bridged(np.log(given))), given)
    basis, start = next(iter(tables.values())).age_basis, max(curves)
    if len(curves) < start - first + 1:
        evidence.note(
            "gaps", f"there are tables for {len(curves)} of the years {first}-{start}; ln q is straight between them."
        )
    if (spec.columns_are or _meaning(curves, about, evidence)) == "birth_years":
        return _of_generations(first_age, first, matrix, basis, "surface")
    by_year = np.pad(matrix, ((0, 0), (0, max(last_year(first, first_age, end, latest_birth) - start, 0))), "edge")
    rates = Projected(first_age, np.nanmax(by_year, axis=1), age_basis=basis, first_year=first, by_year=by_year)
    return Course(rates, ["surface"] * len(by_year), first, max(first, start - 50))


def _refuse_select(tables: Iterable[Rates]) -> None:
    if any(rates.select is not None for rates in tables):
        raise TafelwerkError("this model takes no select rates.", "Name the table with `basis: ultimate`.")


def _padded(curve: Curve, end: int) -> Floats:
    return np.append(curve.q, np.full(end - curve.last, 1 if curve.q[-1] >= 1 else np.nan))


def _meaning(curves: Mapping[int, Curve], about: str, evidence: Evidence) -> str:
    """Generations enter a table at the age they have in its first year. Years that end in the past project nothing."""
    first, last = min(curves), max(curves)
    if curves[first].first > curves[last].first + 1 or OF_BIRTH.search(about):
        found = "birth_years"
    elif first >= 1990 and last >= 2030:
        found = "years"
    else:
        raise TafelwerkError(f"the table's years {first}-{last} may be calendar years or years of birth.", _WHICH)
    evidence.note("columns", f"the table's years {first}-{last} are taken as `columns_are: {found}`.")
    return found


def shifted(curve: Curve, base: Rates, shifts: Mapping[int, int]) -> Course:
    """The generation born in y has at age x the table's rate at x + shift(y)."""
    _refuse_select([base])
    born = np.arange(min(shifts), max(shifts) + 1)
    shift = np.array([shifts.get(year, np.nan) for year in born.tolist()])
    ages = np.arange(max(curve.first - max(shifts.values()), 0), curve.last - min(shifts.values()) + 1)
    beyond = 1 if curve.q[-1] >= 1 else np.nan
    matrix = np.interp(ages[:, None] + shift, curve.ages, curve.q, left=np.nan, right=beyond)
    return _of_generations(int(ages[0]), int(born[0]), matrix, base.age_basis, "age_shift")


def _of_generations(first_age: int, first_born: int, matrix: Floats, basis: str | None, method: str) -> Course:
    age, born = np.indices(matrix.shape)
    by_year = np.full((len(matrix), sum(matrix.shape) - 1), np.nan)
    by_year[age, age + born] = matrix
    first = first_born + first_age
    rates = Projected(first_age, np.nanmax(matrix, axis=1), age_basis=basis, first_year=first, by_year=by_year)
    return Course(rates, [method] * len(matrix), first, first_born + matrix.shape[1] // 2 + 65)
