"""Warns of what biases a study though every single record is sound."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.records import Checked
from tafelwerk.records.columns import exclusion
from tafelwerk.records.period import Span
from tafelwerk.records.plan import Plan
from tafelwerk.records.tally import COUNTED, REJECTED
from tafelwerk.review.files import compare_files, find_twins
from tafelwerk.review.timing import about_timing
from tafelwerk.study.counting import Period


def review_records(checked: Checked) -> list[Notice]:
    plan, tally = checked.plan, checked.tally
    notices = [*checked.notices, *find_twins(checked.inputs)]
    notices += compare_files(plan, {file.name: file.columns for file in checked.files})
    notices += about_outcomes(plan, tally)
    if plan.kind != "policies":
        return [*notices, *about_years(plan, tally, checked.period)]
    notices += about_order(plan, dict(zip((file.name for file in checked.files), checked.spans, strict=True)))
    return [*notices, *about_births(checked.survey), *about_timing(plan, tally, checked.period, checked.span)]


def warning(message: str) -> Notice:
    return Notice("warning", "data", message)


def _total(tally: pl.DataFrame, column: str, *tests: pl.Expr, **values: str) -> float:
    return float(tally.filter(*tests, **values)[column].sum())


def about_outcomes(plan: Plan, tally: pl.DataFrame) -> Iterator[Notice]:
    if rejected := _total(tally, "records", outcome=REJECTED):
        deaths = _total(tally, "deaths", outcome=REJECTED)
        share = f", with {deaths:,.10g} of the {tally['deaths'].sum():,.10g} deaths" if deaths else ""
        yield warning(f"Rows rejected: {rejected:,.0f}{share}. The dataset `rejects` lists them.")
    if not _total(tally, "records", outcome=COUNTED):
        yield warning("No record is counted. The reconciliation says why.")
    if count := _lacking_amounts(plan, tally.filter(outcome=COUNTED)):
        yield warning(f"Records with no amount: {count:,.0f}. They count by lives, but add nothing by amounts.")
    rows = float(tally["records"].sum())
    met = {*tally["outcome"].unique(), *tally["death_outcome"].unique()}
    for column, values in plan.rules.exclude.items():
        for value in values:
            if exclusion(column, value) not in met:
                yield warning(f"`exposure.exclude` names '{value}' for `{column}`, but that excludes no record.")
    if plan.rules.remove_causes and "cause removed" not in met:
        yield warning("No death in the period has a cause in `exposure.remove_causes`. Check its spelling.")
    if plan.kind == "policies" and (count := _total(tally, "stale", outcome=COUNTED)):
        yield warning(
            f"Policies that are active in an earlier file and missing from the last: {count:,.0f}. They are exposed "
            "to the end of the period; if they have in fact ended, the rates are too low."
        )
    if plan.kind == "policies" and (count := _total(tally, "new_year", outcome=COUNTED)) > rows / 10:
        yield warning(
            f"Records that enter on 1 January: {count:,.0f}. They miss the count of 31 December, so the census method "
            "gives them half of that year, and its rates are too high. Use the annual method."
        )
    if plan.kind == "policies" and (count := _total(tally, "cut_short")) > rows / 100:
        yield warning(
            f"Active policies with an exit date well before the end of the period: {count:,.0f}. They are observed "
            "only until then; if that date is something else, such as the last change, the rates are too high."
        )
    if plan.kind == "counts" and (count := _total(tally, "overfull", outcome=COUNTED)):
        yield warning(f"Rows with more deaths than initial exposure: {count:,.0f}. Only very thin cells should have.")


def about_years(plan: Plan, tally: pl.DataFrame, period: Period) -> Iterator[Notice]:
    """For counts, movements and a census: the years of the period that no row has."""
    if not (period.start and period.end):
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
        yield warning(f"The period has years with no data: {missing}.")
    if plan.kind == "census" and (count := _total(tally, "without_deaths", outcome=COUNTED)):
        raise TafelwerkError(
            f"Rows of the census that lie in the period and have no number of deaths: {count:,.0f}.",
            "Write 0 where nobody died. Only the year that opens the period may be left empty.",
        )


def _lacking_amounts(plan: Plan, counted: pl.DataFrame) -> float:
    """Where all records lack them, the results have no amounts, and there is nothing to mistake."""
    segment = [pl.lit(0), *(column for column in plan.segment_columns if column in counted.columns)]
    sums = counted.group_by(segment).agg(pl.col("records", "without_amount").sum())
    return _total(sums, "without_amount", pl.col("without_amount") < pl.col("records"))


def about_order(plan: Plan, spans: Mapping[str, Span | None]) -> Iterator[Notice]:
    """Which file is the newest follows from the study and the files' names; their dates should bear that out."""
    if plan.rules.repeated != "newest" or len(spans) < 2:
        return
    yield Notice("note", "data", f"Where files repeat a policy, the later wins; the last is {list(spans)[-1]}.")
    ends = [(name, span.last) for name, span in spans.items() if span]
    for (older, older_end), (newer, newer_end) in pairwise(ends):
        if newer_end < older_end:
            yield warning(
                f"{newer} is taken to be newer than {older}, but its data end earlier ({newer_end}, not {older_end}). "
                "List the files under `input.files` from the oldest to the newest."
            )


def about_births(survey: pl.DataFrame) -> Iterator[Notice]:
    """Heaps on one date, or on one day of the year. The date is not named: it is somebody's real one too."""
    births = survey.drop_nulls("birth_date").group_by("birth_date").agg(pl.col("usable").sum())
    total, born = int(births["usable"].sum()), pl.col("birth_date")
    if total < 20:
        return
    others = (pl.col("usable").sum().over(born.dt.year()) - pl.col("usable")) / 364
    heaped = _total(births, "usable", pl.col("usable") >= (10 * others).clip(lower_bound=max(20, total / 1000)))
    days = births.group_by(born.dt.month().alias("month"), born.dt.day().alias("day")).agg(pl.col("usable").sum())
    on_one_day = _total(days, "usable", pl.col("usable") >= max(20, 5 * total / 365))
    if count := max(heaped, on_one_day):
        yield warning(
            f"{count:,.0f} records ({count / total:.1%}) are heaped on a few birth dates, such as 1 January of a year. "
            "If those are placeholders, their ages are wrong."
        )
