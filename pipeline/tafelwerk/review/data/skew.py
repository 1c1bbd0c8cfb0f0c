"""Values that go with death where they should not, or that outweigh all others."""

import re
from collections.abc import Iterator
from math import sqrt

import polars as pl

from tafelwerk.ingest.values.conversion import NO_VALUE
from tafelwerk.records import Checked
from tafelwerk.records.columns import UNKNOWN
from tafelwerk.review.data import ON_RECORDS

_BLANK = (*NO_VALUE, UNKNOWN)


def _levels(checked: Checked) -> dict[str, pl.DataFrame]:
    """For each text column, `value`, `records` and `dying`, the commonest first."""
    if (levels := checked.profiles.get("levels")) is None:
        return {}
    sums = levels.group_by("name", "value").agg(pl.sum("records", "dying")).sort("records", "value", descending=True)
    return {str(name): rows for (name,), rows in sorted(sums.partition_by("name", as_dict=True).items())}


def _skewed(dying: int, records: int, all_dying: int, all_records: int) -> bool:
    """Whether a good part of the deaths have a value that the other records next to never have."""
    living = all_records - all_dying
    if dying < max(8, all_dying / 20) or living < 20:
        return False
    of_dead, of_living = dying / all_dying, (records - dying) / living
    return of_dead > 8 * of_living and dying - of_living * all_dying > 5 * sqrt(max(of_living * all_dying, 1))


@ON_RECORDS.check(
    cause="A column is blank or 0, or has one value, mostly on deaths, as when a system clears it once a claim "
    "is paid.",
    effect="Those deaths leave the segments and amounts that they belong to, whose rates are then too low.",
    remedy="Take the column as it stood before the death.",
)
def blank_on_deaths(checked: Checked) -> Iterator[str]:
    if not checked.plan.individual:
        return
    for name, rows in _levels(checked).items():
        all_dying, all_records = int(rows["dying"].sum()), int(rows["records"].sum())
        for value, records, dying in rows.select("value", "records", "dying").rows() if name != "cause" else ():
            suspect = value.lower() in (*_BLANK, "0") or dying == records
            if suspect and _skewed(dying, records, all_dying, all_records):
                yield (
                    f"`{name}` is {value} on {dying:,} of the {all_dying:,} deaths, and on {records - dying:,} of the "
                    f"{all_records - all_dying:,} other records. If it was cleared or changed at death, the rates of "
                    f"its other values are {dying / all_dying:.0%} too low."
                )
    if (amounts := checked.profiles.get("amounts")) is not None:
        dead = amounts.filter(died=True)
        dying, all_dying, blank, records = (
            int(rows[c].sum()) for rows in (dead, amounts) for c in ("blank", "records")
        )
        if _skewed(dying, blank, all_dying, records):
            yield (
                f"`amount` is blank or 0 on {dying:,} of the {all_dying:,} deaths, and on {blank - dying:,} of the "
                f"{records - all_dying:,} other records. Rates by amounts are about {dying / all_dying:.0%} too low."
            )


@ON_RECORDS.check(
    cause="Records that are not deaths have a cause that deaths have too.",
    effect="If they are deaths under another status, the rates are too low.",
    remedy="Add their status to `death` under `input.status`, or correct it at the source.",
)
def cause_without_death(checked: Checked) -> Iterator[str]:
    rows = _levels(checked).get("cause")
    if rows is None or not (deaths := int(rows["dying"].sum())):
        return
    living = int(rows["records"].sum()) - deaths
    named = ~pl.col("value").str.to_lowercase().is_in([*_BLANK, "0", "other"]) & (pl.col("dying") > 0)
    # A value that most survivors have is the file's word for none.
    others = rows.with_columns(living=pl.col("records") - pl.col("dying")).filter(
        named, pl.col("living").is_between(1, living / 2)
    )
    if (count := int(others["living"].sum())) > deaths / 50:
        yield (
            f"{count:,} records that are not deaths have a `cause` that deaths have too "
            f"({', '.join(others['value'].head(3))}). "
            f"If they are deaths, there are {deaths + count:,} and not {deaths:,}, and the rates are "
            f"{count / (deaths + count):.0%} too low."
        )


@ON_RECORDS.check(
    cause="One record, or a few with one amount, hold most of all amounts. It may be a placeholder such as 999999999.",
    effect="Every result by amounts is that record's.",
    remedy="Correct the amount, or use the results by lives.",
)
def dominant_amount(checked: Checked) -> Iterator[str]:
    if (amounts := checked.profiles.get("amounts")) is None or not (whole := float(amounts["total"].sum())):
        return
    largest, records = amounts["largest"].explode().drop_nulls(), int((amounts["records"] - amounts["blank"]).sum())
    top = largest.filter(largest == largest.max())
    if records >= 25 * len(top) and (share := float(top.sum()) / whole) > 0.5:
        who = "One record holds" if len(top) == 1 else f"{len(top)} records hold"
        yield f"{who} {share:.1%} of all of `amount`, with {top[0]:,.0f}. Results by amounts rest on that."


@ON_RECORDS.check(
    cause="A column that makes segments or groups has values that differ only in case or spacing.",
    effect="One group is split into several, each with a thinner table of its own.",
    remedy="Spell them alike at the source, or in `input.query`.",
)
def similar_values(checked: Checked) -> Iterator[str]:
    for name, rows in _levels(checked).items():
        groups: dict[str, list[str]] = {}
        for value, records in rows.drop_nulls("value").select("value", "records").rows():
            plain = re.sub(r"(?<=\d)\.0$|(?<!\d)[\s_-]+|[\s_-]+(?!\d)", "", value).lower()
            groups.setdefault(plain or value, []).append(f"'{value}' ({records:,})")
        if alike := [" and ".join(group) for group in groups.values() if len(group) > 1]:
            yield f"`{name}` has values that differ only in case or spacing, and count apart: {'; '.join(alike[:3])}."
