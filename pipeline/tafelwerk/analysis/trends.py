"""The yearly rate of improvement: a Poisson fit of exp(a(age) + β year), with a free level for each age."""

import numpy as np
import polars as pl

from tafelwerk import intervals
from tafelwerk.actuarial.columns import quotient
from tafelwerk.analysis.expected import RATE, with_rates
from tafelwerk.analysis.groups import GROUP, Groups
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import observed
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats
from tafelwerk.study.analyses import Trend
from tafelwerk.warehouse.datasets.analyses import TRENDS

_ROUNDS = 40
_STEEPEST = 3.0
"""A slope that runs past this has no finite estimate: all deaths lie in the first or the last year."""


def trends(spec: Trend, material: Material) -> pl.DataFrame:
    table = material.one(spec.expected) if spec.expected else None
    cells = observed(spec, material, table, spec.by, ["year"]).cells
    if cells["year"].has_nulls() or cells["year"].n_unique() < 2:
        raise TafelwerkError(
            "a trend needs experience by calendar year, of two years or more.",
            "Give the input a `year`, or compare the tables of two studies under `table_comparisons`.",
        )
    weight = pl.col("central_exposure")
    if table:
        cells, weight = with_rates(cells, table, material), pl.col("exposure") * pl.col(RATE)
    groups = Groups(cells, spec, material)
    # Pooled segments keep their own levels, so that a change in their mix is no trend.
    counts = groups.number(cells).group_by(GROUP, "segment", "age", "age_to", "year")
    rows = counts.agg(weight=weight.sum(), deaths=pl.col("deaths").filter(weight.is_not_null()).sum())
    rows = rows.filter(pl.col("weight") > 0).sort(GROUP, "segment", "age", "age_to", "year")
    spans = rows.group_by(GROUP, maintain_order=True).agg(pl.min("year"), pl.sum("deaths"), year_to=pl.max("year"))
    slope, error, scatter, freedom = _fit(rows)
    # The scatter of few years is itself a rough estimate, so it takes Student's t. Chance alone is the least there is.
    by_scatter = intervals.student(spec.confidence, freedom) * np.sqrt(scatter)
    margin = np.fmax(intervals.normal(spec.confidence), by_scatter) * error
    found = {"improvement": slope, "improvement_low": slope + margin, "improvement_high": slope - margin}
    return groups.describe(spans.hstack(pl.DataFrame({name: -np.expm1(b) for name, b in found.items()})), TRENDS)


def _fit(rows: pl.DataFrame) -> tuple[Floats, Floats, Floats, Floats]:
    """For each group β, its Poisson standard error and `_scatter`, by Newton's method with the levels profiled out."""
    group = rows.select(pl.col(GROUP).rle_id()).to_series().to_numpy()
    level = rows.select(pl.struct(GROUP, "segment", "age", "age_to").rle_id()).to_series().to_numpy()
    time = rows.select(pl.col("year") - pl.col("year").mean().over(GROUP)).to_series().to_numpy()
    deaths, weight = rows["deaths"].to_numpy(), rows["weight"].to_numpy()
    level_deaths = np.bincount(level, deaths)[level]
    slope = np.zeros(len(np.bincount(group)))
    for _ in range(_ROUNDS):
        tilted = weight * np.exp(slope[group] * time)
        share = tilted / np.bincount(level, tilted)[level]
        offset = time - np.bincount(level, share * time)[level]
        information = np.bincount(group, level_deaths * share * offset**2)
        known = information > 1e-9
        step = np.where(known, np.bincount(group, deaths * offset), 0) / np.where(known, information, 1)
        slope = np.clip(slope + np.clip(step, -0.2, 0.2), -_STEEPEST, _STEEPEST)
        if np.all(np.abs(step) < 1e-13):
            break
    slope = np.where(known & (np.abs(step) < 1e-9), slope, np.nan)
    error = np.sqrt(quotient(np.ones(len(slope)), np.asarray(information, dtype=np.float64)))
    return slope, error, *_scatter(rows.with_columns(fitted=pl.Series(level_deaths * share)))


def _scatter(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """The variance of the years' deaths about the trend ÷ Poisson's, and its degrees of freedom. NaN for two years."""
    years = rows.group_by(GROUP, "year").agg(pl.sum("deaths", "fitted"))
    pearson = ((pl.col("deaths") - pl.col("fitted")) ** 2 / pl.col("fitted")).filter(pl.col("fitted") > 0)
    freedom = pl.when(pearson.len() > 2).then(pearson.len().cast(pl.Float64) - 2)
    found = years.group_by(GROUP).agg(scatter=pearson.sum() / freedom, freedom=freedom).sort(GROUP)
    return found["scatter"].to_numpy(), found["freedom"].to_numpy()
