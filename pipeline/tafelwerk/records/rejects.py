"""Lists the rejected records, and stops a study that has too many."""

from pathlib import Path

import polars as pl

from tafelwerk.engine.store import Frames
from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.limits import ROWS_OF_A_PART
from tafelwerk.records.session import Session
from tafelwerk.records.shards import Shard, place
from tafelwerk.study.counting import Period

SHOWN = 10
SCHEMA = {"file": pl.String, "row": pl.Int64, "policy_id": pl.String, "reason": pl.String}

_CORRECT = "Correct these rows."
_REMEDIES = {
    "unreadable value": "Correct the values. If a whole column fails, check `input.columns` and `input.date_format`.",
    "no issue date": "Fill it in.",
    "no birth date": "Fill it in, or count by policy years, for which an issue age is enough.",
    "no birth date or issue age": "Fill in one of them.",
    "no status": "Fill it in: without it a death cannot be told from a survivor.",
    "death with no date": "Fill in the date of death.",
    "exit with no date": "Fill in the exit date. A status that means in force belongs under `active` in "
    "`input.status`.",
    "exit matches no policy": "Check that both files have the same kind of id, and that no policies are missing.",
    "its exit cannot be read": "Correct the row of its exit.",
    "a death, but not of which life": "The policy has several lives: give the exits a `life_id` or a `birth_date`.",
    "repeated exit": "Remove the copies.",
    "twice in one list": "Remove the copies. If a life has several policies, name the column of their ids as "
    "`policy_id`.",
    "exit before issue": "Correct the dates, and check that day and month are not swapped.",
    "birth after issue": "Correct the dates, and check the century of two-digit years.",
    "age above 125": "Look for placeholder dates, and for deaths that were never recorded.",
    "no life id": "Fill it in, or count policies.",
    "repeated key, same record": "Remove the copies. For extracts of several dates, `exposure.repeated` may be "
    "`newest`.",
    "repeated key, records differ": "If their birth dates differ, they are lives of a joint policy: name a `life_id`, "
    "or see `exposure.joint_lives`. If they are covers of one life, name the id as `life_id`, and count lives. Only "
    "if they are one policy at several dates, set `exposure: {repeated: newest}`.",
    "birth dates of one life differ": "Correct the birth dates or the `life_id`.",
    "death of this life rejected": "Correct the record of its death.",
    "spells overlap or follow a death": "Correct the ages, or give each life an id of its own.",
    "more deaths than exposure": "Check that the columns are not swapped, and that exposure is in years.",
}


def list_rejects(session: Session, folder: Path, shard: Shard, period: Period, limit: int | None) -> Frames:
    place(session, shard, period)
    rejects = session.frame("records/rejects", limit=str(limit or "ALL"))
    return {"rejects": rejects}


def describe(rejects: pl.DataFrame, parts: list[list[str]], above: list[int]) -> pl.DataFrame:
    """The dataset `rejects`, from the shards' lists, the names of each source's files, and the rows above its share."""
    firsts = pl.lit(pl.Series([0, *map(len, parts)]).cum_sum()).gather("file_number")
    # The readers never quote a birth date, but they cannot know one that stands in the place of an age.
    detail = pl.col("detail").str.replace(r"^((?:issue|entry|exit)_age: )'[^']*\d{4}[^']*'", "${1}the value")
    return rejects.sort("file_number", "row", "reason", "detail").select(
        file=pl.lit(pl.Series([name for names in parts for name in names])).gather(
            firsts + pl.col("row") // ROWS_OF_A_PART
        ),
        row=pl.col("row") % ROWS_OF_A_PART + pl.lit(pl.Series(above)).gather("file_number"),
        policy_id="policy_id",
        reason=pl.concat_str("reason", detail, separator=": ", ignore_nulls=True),
    )


def too_many(tally: pl.DataFrame, first: pl.DataFrame, allowed: float | None) -> TafelwerkError:
    """Counts by reason with their remedies, and the first rows. `allowed` is None where no reject can be borne."""
    reasons = tally.drop_nulls("reason").group_by("reason").agg(pl.col("records").sum())
    rejected, rows = int(reasons["records"].sum()), int(tally["records"].sum())
    limit = "a census can bear none" if allowed is None else f"`input.max_rejects` allows {allowed * 100:g}%"
    lines = [f"{rejected:,} of {rows:,} rows ({rejected / rows:.2%}) cannot be used, and {limit}."]
    for reason, count in reasons.sort("records", "reason", descending=[True, False]).iter_rows():
        lines.append(f"  {count:,} × {reason}. {_REMEDIES.get(reason, _CORRECT)}")
    lines.append("The first of them:")
    for file, row, policy, reason in first.unique(maintain_order=True).head(SHOWN).iter_rows():
        lines.append(f"  {file}, row {row}{f', policy {policy}' if policy else ''}: {reason}")
    remedy = (
        "Correct the file: a missing count would also spoil the exposure of the next year."
        if allowed is None
        else "Correct the files, or raise `input.max_rejects` to go on without these rows and list them in `rejects`."
    )
    return TafelwerkError("\n".join(lines), remedy)
