"""Gives each experience cell the rate that a table has for it."""

from functools import partial

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError, runs, some
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.projected import Projected
from tafelwerk.rates import Floats, Rates, segment_label
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.table_choice import TableChoice

RATE = " rate"


def with_rates(cells: pl.DataFrame, table: TableChoice, material: Material) -> pl.DataFrame:
    """The cells with `RATE`, null where the table has none, and with the exposure that the rate applies to.

    That is q on initial exposure, or under the daily method the force on central exposure.
    """
    keys = material.keys(table)
    if missing := [key for key in keys if key not in cells.columns]:
        raise TafelwerkError(
            f"'{table.table}' has rates by `{missing[0]}`, but the experience is not split by it.",
            f"Add `{missing[0]}` to the study's `by`, or to the `by` or `where` of this analysis.",
        )
    if (by_year := material.is_projected(table)) and cells["year"].has_nulls():
        raise TafelwerkError(
            f"'{table.table}' has rates by calendar year, and the experience has no years.",
            "Give the input a column `year`, or choose one `year` beside the `table`.",
        )
    place = list(dict.fromkeys([*keys, "age", "age_to", "duration", *["year"] * by_year]))
    places = cells.select(place).unique().sort(place)
    parts = places.partition_by(keys) if keys else [places]
    wanted = [{key: str(part[key][0]) for key in keys} for part in parts]
    variants = material.variants(table, wanted, age_basis_of(material.study), by_year=True)
    q = np.concatenate([_lookup(rates, part) for rates, part in zip(variants, parts, strict=True)])
    if any(rates and rates.select is not None for rates in variants) and places["duration"].has_nulls():
        material.remarks.append((None, f"experience without a duration gets the ultimate rates of '{table.table}'."))
    if (places["age_to"] > places["age"]).any():
        material.remarks.append((None, "an age group gets the rate at its middle age."))
    first, last = pl.col("age"), pl.col("age_to")
    for a, b in places.filter((last - first >= 10) | ((first == 0) & (last > 0))).select(first, last).head(1).rows():
        message = (
            f"the ages {a}-{b} get the rate of '{table.label}' at their middle, which may be far from their mean rate. "
            "Use narrower groups, with age 0 by itself, or leave these out with `where`."
        )
        material.remarks.append(("wide_groups", message))
    if material.study.exposure.method == "daily":
        q = -np.log1p(-np.where(q < 1, q, np.nan))
        cells = _on_central_exposure(cells)
    rated = pl.concat(parts).with_columns(pl.Series(RATE, q, nan_to_null=True))
    cells = cells.join(rated, on=place, how="left", nulls_equal=True, maintain_order="left")
    lacking = [segment_label(values) for values, rates in zip(wanted, variants, strict=True) if rates is None]
    _report_unmatched(cells, table, lacking, material)
    return cells


def variants_met(cells: pl.DataFrame, table: TableChoice, material: Material) -> list[Rates]:
    """The table's variants that have some of the cells."""
    keys = material.keys(table)
    wanted = cells.select(keys).unique().cast(pl.String).to_dicts() if keys else [{}]
    return [rates for rates in material.variants(table, wanted, by_year=True) if rates]


def _lookup(rates: Rates | None, places: pl.DataFrame) -> Floats:
    """q at each middle age; between two ages, their mean. An open group has no middle."""
    if rates is None:
        return np.full(places.height, np.nan)
    twice = (places["age"] + places["age_to"]).fill_null(-2).to_numpy()
    durations = places["duration"].fill_null(-1).to_numpy()
    lookup = partial(rates.at, years=places["year"].to_numpy()) if isinstance(rates, Projected) else rates.lookup
    return (lookup(twice // 2, durations=durations) + lookup((twice + 1) // 2, durations=durations)) / 2


def _on_central_exposure(cells: pl.DataFrame) -> pl.DataFrame:
    share = (pl.col("amount_central_exposure") / pl.col("amount_exposure")).fill_nan(0)
    return cells.with_columns(
        exposure="central_exposure",
        amount_exposure="amount_central_exposure",
        amount_squared_exposure=pl.col("amount_squared_exposure") * share,
    )


def _lacks_whole_durations(cells: pl.DataFrame, left: pl.DataFrame) -> bool:
    return not left["duration"].has_nulls() and set(left["duration"]).isdisjoint(cells.drop_nulls(RATE)["duration"])


def _report_unmatched(cells: pl.DataFrame, table: TableChoice, lacking: list[str], material: Material) -> None:
    left = cells.filter(pl.col(RATE).is_null(), (pl.col("exposure") > 0) | (pl.col("deaths") > 0))
    if left.is_empty():
        return
    share = left["exposure"].sum() / (cells["exposure"].sum() or 1)  # type: ignore[operator]
    axis = "duration" if material.study.decrement != DEATH and _lacks_whole_durations(cells, left) else "age"
    message = (
        f"'{table.label}' has no rate for {left['exposure'].sum():,.1f} years of exposure ({share:.1%}) with "
        f"{left['deaths'].sum():,.10g} deaths, at {axis}s {runs(left[axis])}. They are in no result."
    )
    if material.is_projected(table):
        message += f" They are of the years {runs(left['year'])}."
    if lacking:
        message += f" It has no rates at all for {some(lacking)}."
    remedy = " Extend the table, or leave them out with `where`."
    if left["age_to"].has_nulls():
        message += " An open age group has no middle age to take a rate from."
        remedy = remedy if left["age_to"].is_not_null().any() else " Leave it out with `where`."
    material.remarks.append(("exposure_without_rates", message + remedy))
