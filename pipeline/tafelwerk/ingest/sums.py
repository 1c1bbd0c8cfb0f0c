"""What files of sums need once they are typed: deaths joined to exposures, and ages and durations settled."""

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.pairing import Source
from tafelwerk.ingest.columns.vocabulary import COLUMNS
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.sqlfiles import identifier, literal, sql
from tafelwerk.study.input import Input


def join(
    con: DuckDBPyConnection, read: list[tuple[str, list[str]]], source: Source, spec: Input, remarks: list[Remarks]
) -> tuple[str, list[str]]:
    """A cell that only one of the two files has becomes a row with a problem."""
    (deaths, left), (bases, right) = read
    measures = [n for n in (*left, *right) if COLUMNS[spec.kind].get(n) == "number" or n.startswith("deaths:")]
    keys = [name for name in left if name not in measures]
    if unmatched := set(keys) ^ (set(right) - set(measures)):
        raise remarks[0].error(
            f"only one of this file and {remarks[1].file} has the column `{min(unmatched)}`.",
            "Deaths and exposures must be divided in the same way.",
        )
    listed = ", ".join(map(identifier, keys))
    for (query, _), file in zip(read, remarks, strict=True):
        sound = f"FROM ({query}) WHERE problem IS NULL AND age IS NOT NULL"
        twice = f"SELECT min(source_row, 2) AS two {sound} GROUP BY {listed} HAVING count(*) > 1"
        for ((first, second),) in con.execute(f"{twice} ORDER BY two LIMIT 1").fetchall():
            raise file.error(
                f"this row has the same {', '.join(keys)} as row {first}, so deaths and exposures cannot be matched.",
                "Add the column that tells them apart to `by`.",
                second,
            )
    held = f"{remarks[1].file} (as {', '.join(name for name in right if name in measures)}; key `measures`)"
    remarks[0].add(f"its deaths are matched with {held}.")
    query = sql(
        "ingest/join",
        deaths=deaths,
        bases=bases,
        keys=", ".join(f"coalesce(d.{key}, e.{key}) AS {key}" for key in map(identifier, keys)),
        measures=", ".join(f"{'d' if name in left else 'e'}.{identifier(name)}" for name in dict.fromkeys(measures)),
        same=" AND ".join(f"d.{key} IS NOT DISTINCT FROM e.{key}" for key in map(identifier, keys)),
        other=literal(source.files[1].name),
    )
    return query, keys + list(dict.fromkeys(measures))


def settle_axes(
    con: DuckDBPyConnection, query: str, columns: list[str], spec: Input, remarks: Remarks
) -> tuple[str, list[str]]:
    """Durations count from 0, and a count has an attained age."""
    if "duration" in columns and spec.first_duration is None and _counts_from_one(con, query, columns, remarks):
        query = f"SELECT * REPLACE (duration - 1 AS duration) FROM ({query})"
    if spec.kind == "counts" and "age" not in columns:
        query = f"SELECT *, issue_age + duration AS age, age AS age_to FROM ({query})"
        columns = [*columns, "age", "age_to"]
    elif spec.kind == "counts":
        _doubt_groups(con, query, remarks)
    return query, columns


def _counts_from_one(con: DuckDBPyConnection, query: str, columns: list[str], remarks: Remarks) -> bool:
    has_ages = {"age", "issue_age"} <= set(columns)
    shifted = "bool_and(age = issue_age + duration - 1)" if has_ages else "NULL"
    ((first, from_one),) = con.execute(f"SELECT min(duration), {shifted} FROM ({query})").fetchall()
    if from_one and first >= 1:
        remarks.add("its ages show that the first policy year has duration 1. Results count durations from 0.")
        return True
    if first == 1 and from_one is None:
        raise remarks.error(
            "durations start at 1, which may be the first policy year or the second.",
            "Say how the file numbers the first policy year, with one of:\n  first_duration: 1\n  first_duration: 0",
        )
    return False


def _doubt_groups(con: DuckDBPyConnection, query: str, remarks: Remarks) -> None:
    ages = con.execute(f"SELECT DISTINCT age FROM ({query}) WHERE age = age_to AND age >= 5").fetchall()
    if len(ages) >= 4 and all(age % 5 == 0 for (age,) in ages):
        remarks.warn(
            "ages_in_steps",
            "there is only every fifth age, and each is read as a single age. If they are the first ages of groups, "
            "the rates are set two years too young: write 20-24, or add a column `age_to`.",
        )
