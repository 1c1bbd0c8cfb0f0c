"""Doubts about a study's files, taken together."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.records import Checked
from tafelwerk.records.columns import key_columns
from tafelwerk.records.tally import COUNTED
from tafelwerk.review.data import ON_RECORDS, total


def _columns(checked: Checked) -> set[str]:
    return {column for file in checked.files for column in file.columns}


def assumptions(checked: Checked) -> list[Notice]:
    """What follows from the columns that the files have."""
    plan, columns, said = checked.plan, _columns(checked), []
    if plan.kind != "policies":
        return []
    if "policy_id" not in columns:
        said.append("There is no `policy_id`, so a policy that stands twice would count twice.")
    if {"birth_date", "issue_age"} <= columns and plan.rate_year == "policy":
        said.append("Issue ages come from the birth dates; `issue_age` is used only where there is none.")
    elif "birth_date" not in columns and plan.rules.age == "nearest":
        said.append("There are no birth dates, so the issue ages are taken as age nearest birthday.")
    if plan.rules.substandard == "keep" and columns & {"substandard_from", "substandard_to"}:
        said.append("Substandard times are counted; `exposure: {substandard: leave}` leaves them out.")
    if plan.rules.repeated == "newest" and "snapshot_date" in columns:
        said.append("Of the rows of one policy, that with the newest `snapshot_date` counts.")
    elif plan.rules.repeated == "newest":
        later = f"Where files repeat a policy, the later wins; the last is {checked.files[-1].name}. "
        said.append(
            later * (len(checked.files) > 1) + "Within a file, a death wins, then another exit, then the last row."
        )
    if count := total(checked.tally, "passed_on"):
        said.append(f"Deaths that stand only on an excluded policy, and end the life's others: {count:,.0f}.")
    return [Notice("note", "data", message) for message in said]


@ON_RECORDS.check(
    cause="Two of the study's files have the same bytes, as when a pattern matches a copy.",
    effect="Their deaths and exposure count twice, unless the records have ids.",
    remedy="Remove the copy, or narrow `input.files`.",
)
def same_file_twice(checked: Checked) -> Iterator[str]:
    first: dict[str, str] = {}
    for file in checked.inputs:
        if file.sha256 and first.setdefault(file.sha256, file.name) != file.name:
            yield f"{file.name} is the same file as {first[file.sha256]}, and both are read."


@ON_RECORDS.check(
    cause="One file lacks an id, the year, the duration or the cause, though others have it.",
    effect="Its records cannot be matched with the others, or fall under `unknown`.",
    remedy="If the column has another header there, list both headers under `input.columns`.",
)
def column_in_some_files(checked: Checked) -> Iterator[str]:
    anywhere = _columns(checked)
    for column in (*key_columns(checked.plan, anywhere), "year", "duration", "cause"):
        lacking = [file.name for file in checked.files if column not in file.columns]
        if lacking and column in anywhere:
            effect = "repeats of its records cannot be found" if column.endswith("_id") else "there it is unknown"
            yield f"{lacking[0]} has no `{column}`, though other files have, so {effect}."


@ON_RECORDS.check(
    cause="With `repeated: newest` the later file wins, but its data end before those of an earlier one.",
    effect="Old states of policies overrule newer ones, so deaths are lost.",
    remedy="List the files under `input.files` from the oldest to the newest.",
)
def files_out_of_order(checked: Checked) -> Iterator[str]:
    ends = [(file.name, span.last) for file, span in zip(checked.files, checked.spans, strict=True) if span]
    for (older, older_end), (newer, newer_end) in pairwise(ends if checked.plan.rules.repeated == "newest" else []):
        if newer_end < older_end:
            yield (
                f"{newer} is taken to be newer than {older}, but its data end earlier ({newer_end}, not {older_end}). "
                "List the files under `input.files` from the oldest to the newest."
            )


@ON_RECORDS.check(
    cause="With `repeated: newest`, policies are active in an earlier file or list and missing from the last.",
    effect="They are exposed to the end of the period. If they have ended, the rates are too low.",
    remedy="Add their exits. If the files are lists of those in force, use `kind: snapshots`.",
)
def policies_vanish(checked: Checked) -> Iterator[str]:
    count = total(checked.tally, "stale", outcome=COUNTED)
    last = checked.tally["listed_month"].max() if checked.plan.kind == "policies" else None
    if last is not None:
        active = checked.tally.filter(outcome=COUNTED).drop_nulls("listed_month")
        count = total(active, "records", pl.col("listed_month") < last)
        count *= count < total(active, "records") / 2  # else the date is each record's own
    if count:
        yield (
            f"Policies that are active in an earlier {'file' if last is None else 'list'} and missing from the last: "
            f"{count:,.0f}. They are exposed to the end of the period; "
            "if they have in fact ended, the rates are too low."
        )


@ON_RECORDS.check(
    cause="With `repeated: newest`, rows are dropped that have another birth date than the newest, or end before it "
    "starts.",
    effect="If they are other lives or earlier periods, and not old copies, their exposure and deaths are lost.",
    remedy="Remove `repeated: newest`. Periods of one policy then add up, and `exposure.joint_lives` tells "
    "lives apart.",
)
def newest_drops_rows(checked: Checked) -> Iterator[str]:
    lost = checked.tally.filter(outcome="superseded by a row with other dates")
    if (count := total(lost, "records")) > total(checked.tally, "records", outcome=COUNTED) / 50:
        yield (
            f"`repeated: newest` drops {count:,.0f} rows, with {total(lost, 'deaths'):,.0f} deaths, that have another "
            "birth date than the newest row of their policy, or end before it starts. If they are other lives or "
            "earlier periods, remove that key."
        )


@ON_RECORDS.check(
    cause="Records with the same start have ids that differ only by leading zeros, case or a final `.0`, as when one "
    "file has been through a spreadsheet.",
    effect="They are taken for different policies, so their exposure and deaths count twice.",
    remedy="Export the ids as text in the same way everywhere. A file of claims belongs under `input.exits`.",
)
def ids_nearly_equal(checked: Checked) -> Iterator[str]:
    near = checked.profiles.get("near_ids", pl.DataFrame())
    if count := total(near, "ids"):
        yield (
            f"{count:,.0f} ids stand twice in forms that match but for leading zeros, case or a final .0, "
            f"with the same start. They count as separate records, so {total(near, 'deaths'):,.0f} of the "
            f"{checked.input_deaths:,.0f} deaths count twice."
        )
