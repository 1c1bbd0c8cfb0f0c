"""Doubts about what became of the records."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.records import Checked
from tafelwerk.records.columns import exclusion
from tafelwerk.records.tally import COUNTED, REJECTED
from tafelwerk.review.data import ON_RECORDS, total


@ON_RECORDS.check(
    cause="Some rows cannot be used: a value is unreadable or impossible, or a key stands twice.",
    effect="Their exposure and deaths are left out. If deaths are rejected more than survivors, the rates are too low.",
    remedy="The dataset `rejects` gives the file, row and reason of each. Correct them at the source.",
)
def rows_rejected(checked: Checked) -> Iterator[str]:
    tally = checked.tally
    if rejected := total(tally, "records", outcome=REJECTED):
        deaths = total(tally, "deaths", outcome=REJECTED)
        share = f", with {deaths:,.10g} of the {tally['deaths'].sum():,.10g} deaths" if deaths else ""
        yield f"Rows rejected: {rejected:,.0f}{share}. The dataset `rejects` lists them."


@ON_RECORDS.check(
    cause="Every record is outside the period, excluded by a rule, or rejected.",
    effect="There is no experience.",
    remedy="The reconciliation says where the records went. Check `period` and `exposure.exclude`.",
)
def nothing_counted(checked: Checked) -> Iterator[str]:
    if not total(checked.tally, "records", outcome=COUNTED):
        yield "No record is counted. The reconciliation says why."


@ON_RECORDS.check(
    cause="A value under `exposure.exclude`, or a cause under `exposure.remove_causes`, matches no record.",
    effect="What was meant to be left out is counted.",
    remedy="Check its spelling against the file.",
)
def rule_matches_nothing(checked: Checked) -> Iterator[str]:
    rules, met = checked.plan.rules, {*checked.tally["outcome"].unique(), *checked.tally["death_outcome"].unique()}
    for column, values in rules.exclude.items():
        for value in values:
            if exclusion(column, value) not in met:
                yield f"`exposure.exclude` names '{value}' for `{column}`, but that excludes no record."
    if rules.remove_causes and "cause removed" not in met:
        yield "No death in the period has a cause in `exposure.remove_causes`. Check its spelling."
    elif rules.remove_causes:
        causes = set(checked.profiles["levels"].filter(name="cause")["value"].str.to_lowercase())
        for cause in rules.remove_causes:
            if cause.lower() not in causes:
                yield f"`exposure.remove_causes` names '{cause}', but no record has that cause."


@ON_RECORDS.check(
    cause="Counting by life, a death stands only on an excluded policy, and does not fit the life's other policies: it "
    "has no possible date, another birth date, or lies before the start of one of them.",
    effect="The life stays exposed. If it has died, the rates are too low.",
    remedy="Correct the dates or the `life_id`, or record the death on the other policies.",
)
def dead_life_exposed(checked: Checked) -> Iterator[str]:
    if count := total(checked.tally, "not_passed_on"):
        yield (
            f"Lives that stay exposed, though an excluded policy has them dead: {count:,.0f}. That record has no "
            "possible exit date or another birth date, or another policy starts later. Without `exposure.exclude`, "
            "`rejects` lists them."
        )


@ON_RECORDS.check(
    cause="Many records enter on 1 January, and the census method counts on 31 December.",
    effect="They get half of that year, so its rates are too high.",
    remedy="Use the annual method.",
)
def new_year_entries(checked: Checked) -> Iterator[str]:
    if (count := total(checked.tally, "new_year", outcome=COUNTED)) > checked.input_records / 10:
        yield (
            f"Records that enter on 1 January: {count:,.0f}. They miss the count of 31 December, so the census method "
            "gives them half of that year, and its rates are too high. Use the annual method."
        )


@ON_RECORDS.check(
    cause="Many active policies have an exit date well before the end of the period.",
    effect="They are observed only until then. If the date is that of the last change, the rates are too high.",
    remedy="Name the column with the true date of exit as `exit_date`.",
)
def active_with_exit_date(checked: Checked) -> Iterator[str]:
    if (count := total(checked.tally, "cut_short")) > checked.input_records / 100:
        yield (
            f"Active policies with an exit date well before the end of the period: {count:,.0f}. They are observed "
            "only until then; if that date is something else, such as the last change, the rates are too high."
        )


@ON_RECORDS.check(
    cause="Rows of counts have ten deaths or more, and more deaths than initial exposure.",
    effect="The exposure is central, or in other units than years, and the rates are too high.",
    remedy="If the exposure is years lived, name it as `central_exposure`.",
)
def deaths_above_exposure(checked: Checked) -> Iterator[str]:
    if count := total(checked.tally, "overfull", outcome=COUNTED):
        yield f"Rows with more deaths than initial exposure: {count:,.0f}."


@ON_RECORDS.check(
    cause="Some records have no amount, though others have.",
    effect="They count by lives, but add nothing by amounts. If they are mostly deaths, rates by amounts are too low.",
    remedy="Fill in the amounts, or use the results by lives only.",
)
def amounts_missing(checked: Checked) -> Iterator[str]:
    """Where all records of a segment lack them, its results have no amounts, and there is nothing to mistake."""
    counted = checked.tally.filter(outcome=COUNTED)
    segment = [pl.lit(0), *(column for column in checked.plan.segment_columns if column in counted.columns)]
    sums = counted.group_by(segment).agg(pl.col("records", "without_amount").sum())
    if count := total(sums, "without_amount", pl.col("without_amount") < pl.col("records")):
        yield f"Records with no amount: {count:,.0f}. They count by lives, but add nothing by amounts."


@ON_RECORDS.check(
    cause="Far more records have one birth date, or one day of the year, than chance gives.",
    effect="If the date stands in for unknown ones, those lives are at the wrong ages.",
    remedy="Correct the dates at the source. Where only the year of birth is known, 1 July is the least wrong.",
)
def heaped_births(checked: Checked) -> Iterator[str]:
    """Heaps on one date, or on one day of the year. The date is not named: it is somebody's real one too."""
    births = checked.survey.drop_nulls("birth_date").group_by("birth_date").agg(pl.col("usable").sum())
    count, born = int(births["usable"].sum()), pl.col("birth_date")
    repeats = total(checked.tally, "records", pl.col("outcome").str.starts_with("superseded"))
    if repeats > count / 3 or checked.plan.of_lists:  # each life then makes a heap of its own
        return
    days = births.group_by(born.dt.month().alias("month"), born.dt.day().alias("day")).agg(pl.col("usable").sum())
    # Where all are on one day of their month, or at the middle of their year, no age is far off.
    if (
        count < 20
        or (days["day"].n_unique() == 1 and days.height > 6)
        or set(days.select("month", "day").rows()) <= {(7, 1), (6, 30)}
    ):
        return
    # Where most days have no birth, rows that share a date are mostly those of one life.
    rows, span = births.select(pl.median("usable"), (born.max() - born.min()).dt.total_days()).row(0)
    least = 20 * min(rows, 10) if births.height < span / 2 else 20
    others = (pl.col("usable").sum().over(born.dt.year()) - pl.col("usable")) / 364
    heaped = total(births, "usable", pl.col("usable") >= (10 * others).clip(lower_bound=max(least, count / 1000)))
    on_one_day = total(days, "usable", pl.col("usable") >= max(least, 5 * count / 365))
    if heaps := max(heaped, on_one_day):
        yield (
            f"{heaps:,.0f} records ({heaps / count:.1%}) are heaped on a few birth dates, such as 1 January of a year. "
            "If those are placeholders, their ages are wrong."
        )
