"""The sections on the data: where each record went, and the exposure by age."""

import polars as pl

from tafelwerk.report import charts
from tafelwerk.report.blocks import Block, Chart, Columns, Lines, Section, count, grid
from tafelwerk.report.decrements import worded, words_of
from tafelwerk.report.verdict import AGE_NOTE
from tafelwerk.warehouse.versions import Results

_OUTCOMES: Columns = {"outcome": ("Outcome", "s"), "records": ("Records", ",d"), "deaths": ("Deaths", count)}
_REJECTS: Columns = {"file": ("File", "s"), "row": ("Row", "d"), "reason": ("Reason", "s")}
_BANDS: Columns = {
    "ages": ("Ages", "s"),
    "exposure": ("Exposure", ",.1f"),
    "central_exposure": ("Central exposure", ",.1f"),
    "deaths": ("Deaths", count),
    "rate": ("Deaths per 1,000", ",.2f"),
    "amount_exposure": ("Exposure by amount", ",.0f"),
    "amount_deaths": ("Claims", ",.0f"),
}
_SUMS = ("exposure", "central_exposure", "deaths", "amount_exposure", "amount_deaths")
_MAX_LINES = 6


def reconciliation(results: Results) -> Section:
    outcomes = results.read("reconciliation").select(*_OUTCOMES)
    total = outcomes.select(pl.lit("All input").alias("outcome"), pl.col("records", "deaths").sum())
    has_records = results.scan("experience").head(1).collect().height > 0
    blocks = grid("", pl.concat([outcomes, total]), _OUTCOMES) if has_records else []
    # The report travels further than the warehouse, so it names rows and no policies.
    blocks += grid("Rejected records", results.read("rejects"), _REJECTS, "rejects", folded=True)
    notes = results.read("notices").filter(~pl.col("message").str.starts_with(AGE_NOTE), level="note")["message"]
    if len(notes):
        more = [f"The dataset notices has {len(notes) - 40:,} more."] if len(notes) > 40 else []
        blocks.append(Lines("What was assumed", [*notes.head(40), *more]))
    lead = "Every record of the input ends in one of these lines." * has_records
    return worded(Section("Reconciliation", blocks, lead), results)


def exposure(results: Results) -> Section:
    cells = results.scan("experience")
    segments, durations = cells.select(pl.n_unique("segment"), pl.count("duration")).collect(engine="streaming").row(0)
    if not segments:
        return Section("Exposure by age", [])
    if segments > _MAX_LINES:
        cells = cells.with_columns(segment=pl.lit("all"))
    ageless = results.scan("life_tables").select(pl.col("age").null_count()).collect(engine="streaming").item()
    axis = "duration" if ageless and durations else "age"
    if axis == "duration":
        cells = cells.with_columns(age="duration", age_to="duration")
    by_age = cells.group_by("segment", "age", "age_to").agg(map(_sum, _SUMS)).collect(engine="streaming")
    chart = charts.exposure(_single_ages(by_age), axis, words_of(results).many)
    blocks: list[Block] = [Chart(f"Exposure and deaths for each year of {axis}", chart)]
    columns = {**_BANDS, "ages": (f"{axis.capitalize()}s", "s")}
    blocks += grid(f"All segments, by {axis} band", _banded(by_age), columns, folded=True)
    return worded(Section(f"Exposure by {axis}", blocks), results)


def _sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).count() > 0).then(pl.col(name).sum())


def _single_ages(by_age: pl.DataFrame) -> dict[str, pl.DataFrame]:
    last = pl.coalesce("age_to", "age")
    spread = by_age.select(
        "segment",
        pl.int_ranges("age", last + 1).alias("age"),
        pl.col("exposure", "deaths") / (last - pl.col("age") + 1),
    ).explode("age")
    totals = spread.group_by("segment", "age").sum().sort("segment", "age")
    return {str(segment): rows for (segment,), rows in totals.partition_by("segment", as_dict=True).items()}


def _banded(by_age: pl.DataFrame) -> pl.DataFrame:
    end = pl.when(pl.col("age_to").has_nulls()).then(pl.lit("+")).otherwise(pl.format("–{}", pl.max("age_to")))
    sums = [_sum(name) for name in _SUMS]
    bands = by_age.group_by(band=pl.col("age") // 5).agg(*sums, ages=pl.format("{}{}", pl.min("age"), end))
    rows = pl.concat([bands.sort("band").drop("band"), by_age.select(*sums, ages=pl.lit("All"))])
    return rows.with_columns(rate=(1000 * pl.col("deaths") / pl.col("exposure")).fill_nan(None))
