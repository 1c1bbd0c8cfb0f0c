"""Doubts about counts, movements and a census."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.records import Checked
from tafelwerk.records.tally import COUNTED
from tafelwerk.review.data import ON_RECORDS, total


@ON_RECORDS.check(
    cause="The period has calendar years for which the counts have no row.",
    effect="The table describes the other years only.",
    remedy="Add those years, shorten the period, or name them under `exposure.omit_years`.",
)
def years_missing(checked: Checked) -> Iterator[str]:
    plan, tally, period = checked.plan, checked.tally, checked.period
    if plan.individual or not (period.start and period.end):
        return
    wanted = set(range(period.start.year, period.end.year + 1)) - set(plan.rules.omit_years)
    if plan.kind == "census":
        wanted |= {year - 1 for year in wanted}
    missing = ", ".join(map(str, sorted(wanted - set(tally["year"]))[:12]))
    if missing and plan.kind == "census":
        raise TafelwerkError(
            f"The census has no count for the end of {missing}.",
            "Add it, or leave out that year and the next with `exposure.omit_years`.",
        )
    if missing:
        yield f"The period has years with no data: {missing}."
    if plan.kind == "census" and (count := total(tally, "without_deaths", outcome=COUNTED)):
        raise TafelwerkError(
            f"Rows of the census that lie in the period and have no number of deaths: {count:,.0f}.",
            "Write 0 where nobody died. Only the year that opens the period may be left empty.",
        )


@ON_RECORDS.check(
    cause="Two files, or two parts of one, give the same cells with the same deaths, as a file and its correction do.",
    effect="They are added up. The rates hardly move, but deaths and exposure double, and the bands are too narrow.",
    remedy="Keep one of them.",
)
def cells_twice(checked: Checked) -> Iterator[str]:
    if len(checked.files) < 2 or (cells := checked.profiles.get("cell_sums")) is None:
        return
    before = {f"other_{name}": pl.col(name).shift().over("cell", "deaths") for name in ("exposure", "file")}
    twins = cells.sort("exposure", "file").with_columns(**before)
    twins = twins.filter((pl.col("exposure") / pl.col("other_exposure") - 1).abs() < 0.01)
    pair = {"first": pl.min_horizontal("file", "other_file"), "second": pl.max_horizontal("file", "other_file")}
    sizes = dict(cells.group_by("file").len().rows())
    for first, second, count, deaths in (
        twins.with_columns(**pair).group_by(*pair).agg(pl.len(), pl.sum("deaths")).sort("first", "second").rows()
    ):
        if count >= max(5, 0.4 * min(sizes[first], sizes[second])) and deaths > 1.5 * count:
            yield (
                f"{checked.files[first].name} and {checked.files[second].name} give the same cells: {count:,} have the "
                f"same deaths and exposure in both. They are added up, so at least {deaths:,.0f} deaths count twice."
            )


@ON_RECORDS.check(
    cause="The publisher gives deaths whose age is not stated, or for whose ages there is no population.",
    effect="They are in the reconciliation, and not in the table. Deaths of unknown age make all rates too low.",
    remedy="Above the last age with a population, the closure stands in. Spread deaths of unknown age before the run.",
)
def deaths_not_placed(checked: Checked) -> Iterator[str]:
    counted = total(checked.tally, "deaths", outcome=COUNTED)
    for rule in ("age not stated", "no exposure given"):
        if (deaths := total(checked.tally, "deaths", outcome=rule)) > counted / 200:
            yield f"{deaths:,.0f} deaths ({deaths / (deaths + counted):.1%}) are left out: {rule}."
