"""The single premiums, annual premiums and reserves of a product, on each table and rate of interest."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from tafelwerk.actuarial import paths
from tafelwerk.actuarial.columns import quotient
from tafelwerk.actuarial.values import Values, value
from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError, runs, some
from tafelwerk.projected import Projected
from tafelwerk.rates import Floats, Keys, Rates, segment_label
from tafelwerk.study.products import Loading, Product
from tafelwerk.study.table_choice import TableChoice

_BATCH = 50
"""Segments valued at once: enough to keep the loop over durations cheap, few enough to keep its arrays small."""
_MEASURES = ("single_premium", "annual_premium", "reserve")
_NO_RATES = Rates(0, np.array([np.nan]))

Lives = tuple[Rates, ...]
"""The table of the first life, and that of the second if there is one."""


@dataclass(frozen=True)
class _Case:
    """A product in one segment."""

    segment: str
    basis: str
    issue_ages: list[int]
    lives: Lives
    base_lives: Lives
    birth_year: int | None


def premiums(product: Product, material: Material) -> pl.DataFrame:
    frames = []
    for table in _tables(product, material):
        base = product.base.on(table) if product.base else None
        cases = list(_cases(product, table, base, material))
        table = table.model_copy(update={"birth_year": None})
        if not cases:
            raise TafelwerkError(f"it fits no age of '{table.label}'.", "Check its ages against the table's.")
        batches = [cases[first : first + _BATCH] for first in range(0, len(cases), _BATCH)]
        rows = pl.concat(_rows(product, batch, rate) for rate in material.study.interest for batch in batches)
        unknown = rows.filter(pl.col("duration") == 0, pl.col("single_premium").is_nan())["issue_age"]
        if len(unknown):
            message = f"it has no value at issue ages {runs(unknown)} on '{table.label}', for lack of rates it needs."
            material.remarks.append((None, message))
        frames.append(
            rows.with_columns(table_name=pl.lit(table.label), base=pl.lit(base.label if base else None, pl.String))
        )
    return _loaded(pl.concat(frames), product.loading)


def _tables(product: Product, material: Material) -> list[TableChoice]:
    """With a birth year or a year of issue, a product that names no table is valued on the projections alone."""
    tables = material.named(product.tables, [entry.name for entry in material.study.projections])
    if not (product.birth_year or product.issue_year):
        return tables
    others = [choice for choice in (product.base, product.second_life) if choice]
    if not any(map(material.is_projected, [*tables, *others])):
        raise TafelwerkError(
            f"`{'birth_year' if product.birth_year else 'issue_year'}` chooses the generation of a projection, "
            "and none of its tables is one.",
            "Take it out, or name a projection under `tables`.",
        )
    return tables if product.tables else list(filter(material.is_projected, tables)) or tables


def _cases(product: Product, table: TableChoice, base: TableChoice | None, material: Material) -> Iterator[_Case]:
    segments = material.segments
    if table.table in [entry.name for entry in material.study.projections]:
        segments = {segment_label(keys): keys for keys, _ in material.references[str(table.table)].variants}
    whole = material.variants(table.model_copy(update={"basis": None}), list(segments.values()), by_year=True)
    published = {segment: rates for segment, rates in zip(segments, whole, strict=True) if rates}
    if table.table in material.references and len(published) < len(segments):
        lacking = [segment for segment in segments if segment not in published]
        material.remarks.append((None, f"'{table.label}' has no rates for {some(lacking)}."))
    generations = defaultdict[int | None, dict[str, list[int]]](dict)
    for segment, rates in published.items():
        for birth_year, only in _generations(product, table, rates, material):
            generations[birth_year][segment] = only
    for birth_year, wanted in generations.items():
        keys, onto = [segments[segment] for segment in wanted], material.basis(table)
        lives = _lives(product, table, birth_year, keys, onto, material)
        base_lives = _lives(product, base, birth_year, keys, onto, material) if base else [()] * len(lives)
        for (segment, only), own, other in zip(wanted.items(), lives, base_lives, strict=True):
            aggregate = published[segment].select is None
            basis = "crude" if table.basis == "crude" else "aggregate" if aggregate else table.basis or "select"
            if ages := only or _issue_ages(product, own[0]):
                yield _Case(
                    segment,
                    basis,
                    ages,
                    own,
                    other,
                    birth_year if table.birth_year or published[segment].is_projected else None,
                )


def _generations(
    product: Product, table: TableChoice, rates: Rates, material: Material
) -> list[tuple[int | None, list[int]]]:
    """Each birth year, with its one issue age if it has but one."""
    if chosen := table.birth_year or product.birth_year:
        return [(chosen, [])]
    if year := product.issue_year:
        if isinstance(rates, Projected):
            rates = Rates(rates.first_age, rates.at(rates.ages, year))
        ages = _issue_ages(product, rates)
        ended = [age for age in ages if rates.lookup(age) >= 1]
        if ended and product.issue_ages:
            message = f"it has no value at issue ages {runs(ended)} on '{table.label}', where q is 1 in {year}."
            material.remarks.append((None, message))
        return [(year - age, [age]) for age in ages if age not in ended]
    if not isinstance(rates, Projected):
        return [(None, [])]
    if not rates.birth_years:
        raise TafelwerkError(f"'{table.table}' is a projection.", "Give the product a `birth_year` or an `issue_year`.")
    return [(born, []) for born in rates.birth_years]


def _lives(
    product: Product,
    table: TableChoice,
    birth_year: int | None,
    segments: Sequence[Keys],
    onto: str | None,
    material: Material,
) -> list[Lives]:
    """A second life that is older was born earlier."""
    second = product.second_life
    variants = []
    for choice, older in [(table, 0), *([(second.on(table), second.age_difference)] if second else [])]:
        if birth_year and material.is_projected(choice):
            choice = choice.model_copy(update={"birth_year": birth_year - older})
        variants.append(material.variants(choice, segments, onto))
    return [tuple(rates or _NO_RATES for rates in lives) for lives in zip(*variants, strict=True)]


def _issue_ages(product: Product, rates: Rates) -> list[int]:
    if product.issue_ages:
        return sorted(set(product.issue_ages))
    has_rate = ~np.isnan(paths.paths(rates, np.arange(paths.horizon(rates)), 1)[:, 0])
    return [age for age in np.flatnonzero(has_rate).tolist() if product.spans(age)]


def _rows(product: Product, cases: Sequence[_Case], interest: float) -> pl.DataFrame:
    issue_ages = np.concatenate([case.issue_ages for case in cases])
    youngest = issue_ages.min() + min(product.second_life.age_difference if product.second_life else 0, 0)
    oldest = max(paths.horizon(rates) for case in cases for rates in (*case.lives, *case.base_lives))
    years = max(oldest - youngest, 0) + 1 + (product.guaranteed or 0)
    values = _value(product, interest, cases, [case.lives for case in cases], years)
    base = _value(product, interest, cases, [case.base_lives for case in cases], years) if product.base else None
    # Each issue age has a row at duration 0, even one without a value.
    life, duration = np.nonzero(~np.isnan(values.reserve) | (np.arange(years) == 0))
    columns: dict[str, Floats] = {}
    for name in _MEASURES:
        columns[name] = getattr(values, name)[life, duration]
        on_base = getattr(base, name)[life, duration] if base else np.zeros(len(life))
        columns[f"{name}_ratio"] = quotient(columns[name], on_base)
    case_of = np.repeat(np.arange(len(cases)), [len(case.issue_ages) for case in cases])[life]
    described = pl.DataFrame(
        [(c.segment, c.basis, c.birth_year) for c in cases],
        {"segment": pl.String, "basis": pl.String, "birth_year": pl.Int32},
        orient="row",
    )[case_of]
    place = {"interest": np.full(len(life), interest), "issue_age": issue_ages[life], "duration": duration}
    return described.hstack(pl.DataFrame(place | columns))


def _value(product: Product, interest: float, cases: Sequence[_Case], lives: Sequence[Lives], years: int) -> Values:
    def rates_of(life: int, older: int = 0) -> Floats:
        pairs = zip(cases, lives, strict=True)
        return np.vstack([paths.paths(own[life], np.add(case.issue_ages, older), years) for case, own in pairs])

    ages, second = [age for case in cases for age in case.issue_ages], product.second_life
    if second is None:
        return value(product, interest, ages, rates_of(0))
    return value(product, interest, ages, rates_of(0), rates_of(1, second.age_difference), second.status != "joint")


def _loaded(rows: pl.DataFrame, loading: Loading | None) -> pl.DataFrame:
    """A loading has no value above its last age."""
    ages = rows["issue_age"].to_numpy().astype(np.float64)
    share = np.full(len(ages), np.nan)
    if loading and loading.factor and loading.ages:
        first, last = loading.ages
        with np.errstate(over="ignore"):
            share = loading.factor ** (np.clip(ages - first, 0, None) ** loading.power) - 1
        share[(ages > last) | np.isinf(share)] = np.nan
    elif loading:
        known, shares = zip(*sorted(loading.shares.items()), strict=True)
        share = np.interp(ages, known, shares, right=np.nan)
    return rows.with_columns(loading=pl.Series(share)).with_columns(
        loaded_single_premium=pl.when(pl.col("duration") == 0).then(pl.col("single_premium") * (1 + pl.col("loading"))),
        loaded_annual_premium=pl.col("annual_premium") * (1 + pl.col("loading")),
    )
