"""The section on the projections, and what the other sections see of them."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from tafelwerk.report import projection_charts as charts
from tafelwerk.report.blocks import Block, Chart, Columns, Lines, Section, count, grid, interval, title_of
from tafelwerk.warehouse.frames import disentangled, tables_in
from tafelwerk.warehouse.manifest import Manifest
from tafelwerk.warehouse.versions import Results

_KEY = ["table_name", "segment"]
_CHARTED, _TABLES, _YEARS_SHOWN = 4, 6, 40
_NAMES: Columns = {"table_name": ("Projection", "s"), "segment": ("Segment", "s")}
_VALUES: Columns = {
    **_NAMES,
    "birth_year": ("Born", "d"),
    "age": ("Age", "d"),
    "year": ("In", "d"),
    "period_ex": ("Period e", ".2f"),
    "ex": ("Cohort e", ".2f"),
    "ex_interval": ("95% interval", str),
    "annuity_due": ("Annuity-due", ".3f"),
    "annuity_due_interval": ("95% interval", str),
}
_FITS: Columns = {
    **_NAMES,
    "cells": ("Cells", count),
    "parameters": ("Parameters", ".4g"),
    "deviance": ("Deviance", ",.1f"),
    "dispersion": ("Dispersion", ".2f"),
    "aic": ("AIC", ",.1f"),
    "bic": ("BIC", ",.1f"),
    "drift": ("Drift", ".5g"),
    "sd": ("Its sd", ".4g"),
}
_BACK_TESTS: Columns = {
    **_NAMES,
    "years": ("Years forecast", "s"),
    "rmse": ("Error", ".1%"),
    "rmse_no_improvement": ("With no improvement", ".1%"),
    "mean_error": ("Too high by", "+.1%"),
    "coverage_walk": ("Covered: by the walk", ".1%"),
    "coverage_drift": ("+ its drift", ".1%"),
    "coverage_poisson": ("+ chance in the deaths", ".1%"),
    "coverage": ("+ the fit", ".1%"),
}
_TABLE: Columns = {
    "age": ("Age", "d"),
    "year": ("Year", "d"),
    "qx": ("q", ".7f"),
    "qx_interval": ("95% interval", str),
    "lx": ("l", ",.2f"),
    "ex": ("e", ".2f"),
    "annuity_due": ("ä", ".4f"),
    "method": ("Method", "s"),
}
_NARROW = (
    "Even a correct model covers well under 95% in a back-test on a real population, since trends turn and the "
    "intervals know only the model's own randomness. Take them as the least uncertainty, not as all of it."
)


@dataclass(frozen=True)
class WithoutProjections:
    """What the sections on the period tables draw on."""

    results: Results

    @property
    def manifest(self) -> Manifest:
        return self.results.manifest

    def scan(self, dataset: str) -> pl.LazyFrame:
        names = [entry["name"] for entry in self.manifest["settings"].get("projections", ())]
        rows = self.results.scan(dataset)
        if "table_name" not in rows.collect_schema():
            return rows
        return disentangled(rows).filter(~pl.col("table_name").is_in(names))

    def read(self, dataset: str) -> pl.DataFrame:
        return self.scan(dataset).collect()


def _figures(results: Results, *pieces: str) -> pl.DataFrame:
    rows = results.scan("parameters").filter(pl.col("piece").is_in(pieces)).collect()
    return rows.pivot("name", index=_KEY, values="value")


def summary(results: Results) -> str:
    """For the verdict; empty without projections."""
    if not results.manifest["settings"].get("projections"):
        return ""
    if (tests := _figures(results, "back_test")).is_empty():
        return "The improvement is given, so it has no back-test here."

    def span(name: str) -> str:
        return " to ".join(dict.fromkeys(f"{end:.0%}" for end in np.quantile(tests[name].to_numpy(), [0, 1])))

    return (
        f"Fitted without the last years, the models missed them by {span('rmse')}, "
        f"against {span('rmse_no_improvement')} with no improvement. "
        f"Their 95% intervals held {span('coverage')} of those cells. {_NARROW}"
    )


def projections(results: Results) -> Section:
    rates = results.scan("projected_rates")
    if (made := tables_in(rates)).is_empty():
        return Section("Projections", [])
    interest = results.manifest["settings"]["interest"][0]
    fits, tests = _figures(results, "fit", "forecast"), _figures(results, "back_test")
    tables = _generations(results, rates, interest)
    at_65 = tables.filter(
        pl.int_range(pl.len()).over(*_KEY, "birth_year")
        == (pl.col("age") - 65).abs().arg_min().over(*_KEY, "birth_year")
    )
    at_65 = at_65.with_columns(interval("ex", ".2f"), interval("annuity_due", ".3f"))
    blocks = grid(
        f"Cohort beside period life expectancy, and the annuity at {100 * interest:g}%", at_65, _VALUES, "life_tables"
    )
    blocks += grid("The fits", fits, _FITS, "parameters")
    if tests.height:
        tests = tests.with_columns(
            years=pl.format("{}–{}", *(pl.col(end).cast(pl.Int32) for end in ("first_year", "last_year")))
        )
        blocks += grid(
            "The back-test: errors of ln m, and the share of cells within 95% intervals",
            tests,
            _BACK_TESTS,
            "parameters",
        )
    notes = results.read("notices").filter(topic="projection", level="note")["message"].to_list()
    blocks += [Lines("What was assumed", notes)] if notes else []
    fitted = results.scan("projection_cells")
    for name, segment in made.head(_CHARTED).rows():
        rows, cells = (one.filter(table_name=name, segment=segment).collect() for one in (rates, fitted))
        has_table = any(
            entry["name"] == name and entry["table"] for entry in results.manifest["settings"]["projections"]
        )
        blocks += _charts(title_of(name, segment), rows, cells, has_table)
    for (*key, born), rows in islice(tables.group_by(*_KEY, "birth_year", maintain_order=True), _TABLES):
        blocks += grid(f"{title_of(*key)}, born {born}", rows.with_columns(interval("qx", ".6f")), _TABLE, folded=True)
    lead = "A period e takes one year's rates for ever; a cohort e takes each age in its own year. "
    if made.height > _CHARTED:
        lead += f"The first {_CHARTED} of {made.height:,} projections and segments have charts; the datasets have all. "
    return Section("Projections", blocks, lead + _NARROW * bool(tests.height))


def _generations(results: Results, rates: pl.LazyFrame, interest: float) -> pl.DataFrame:
    place, ultimate = [*_KEY, "birth_year", "age"], pl.col("duration").is_null() & pl.col("birth_year").is_not_null()
    values = results.scan("commutation").filter(ultimate, interest=interest).select(*place, "annuity_due")
    ends = results.scan("value_intervals").filter(interest=interest).select(*place, "^annuity_due_.*$")
    rows = results.scan("life_tables").filter(ultimate).with_columns(year=pl.col("birth_year") + pl.col("age"))
    born = rows.select("birth_year").unique().collect().to_series()
    rates = rates.filter((pl.col("year") - pl.col("age")).is_in(born.implode()))
    for other, key in (
        (values, place),
        (ends, place),
        (rates.select(*_KEY, "age", "year", "period_ex"), [*_KEY, "age", "year"]),
    ):
        rows = rows.join(other, on=key, how="left", maintain_order="left")
    return rows.collect()


def _charts(title: str, rates: pl.DataFrame, cells: pl.DataFrame, has_table: bool) -> list[Block]:
    """Up to 40 years after the last of the data, or 80 after the first of a given projection."""
    start = int(cells["year"].to_numpy().max()) if cells.height else None
    rates = rates.filter(
        pl.col("year") <= (pl.min("year") + _YEARS_SHOWN if start is None else start) + _YEARS_SHOWN, pl.col("qx") > 0
    )
    present = (cells if cells.height else rates.filter(pl.col("qx") < 1))["age"].unique().to_numpy()
    ages = {int(present[np.abs(present - age).argmin()]) for age in (45, 65, 75, 85)}
    initial = pl.col("central_exposure") + pl.col("deaths") / 2
    crude = cells.filter(pl.col("age") == pl.col("age_to"), pl.col("deaths") > 0)
    crude = crude.with_columns(crude=pl.col("deaths") / initial, forecast=pl.col("back_test") / initial)
    bands = ", with 50%, 80% and 95% intervals" * bool(rates["qx_low"].count())
    bands += "; the dots are the data that gave the trend, not the level" * bool(has_table and crude.height)
    blocks: list[Block] = [Chart(f"{title}: rates{bands}", charts.fan(rates.filter(pl.col("age").is_in(ages)), crude))]
    if (falls := rates.filter(pl.col("age") <= 110).drop_nulls("improvement")).height:
        blocks.append(Chart(f"{title}: improvement", charts.improvement(falls, start)))
    if cells.height:
        blocks.append(Chart(f"{title}: residuals, and their means", charts.residuals(cells.drop_nulls("deviation"))))
    return blocks
