"""What files of sums need once they are typed: deaths joined to exposures, and ages and durations settled."""

from itertools import pairwise

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.pairing import Source
from tafelwerk.ingest.columns.vocabulary import COLUMNS
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import identifier, literal, sql
from tafelwerk.study.input import Input


def join(
    con: DuckDBPyConnection, read: list[tuple[str, list[str]]], source: Source, spec: Input, remarks: list[Remarks]
) -> tuple[str, list[str]]:
    """A cell that only one of the two files has becomes a row with a problem."""
    (deaths, left), (bases, right) = read
    measures = [n for n in (*left, *right) if COLUMNS[spec.kind].get(n) == "number" or n.startswith("deaths:")]
    aside = ["set_aside"] if "set_aside" in left else []
    keys = [name for name in left if name not in (*measures, *aside)]
    if unmatched := set(keys) ^ (set(right) - {*measures, *aside}):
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
        aside="coalesce(d.set_aside, e.set_aside)" if aside else "NULL::VARCHAR",
        other=literal(source.files[1].name),
    )
    return query, [*keys, *dict.fromkeys(measures), "set_aside"]


def settle(
    con: DuckDBPyConnection, query: str, columns: list[str], spec: Input, remarks: Remarks
) -> tuple[str, list[str]]:
    """Durations count from 0, a count has an attained age and its deaths, and a group has its last age."""
    if "duration" in columns and spec.first_duration is None and _counts_from_one(con, query, columns, remarks):
        query = f"SELECT * REPLACE (duration - 1 AS duration) FROM ({query})"
    if spec.kind == "table" and spec.over == "duration":
        kept = [name for name in columns if name not in ("duration", "issue_age")]
        return f"SELECT * EXCLUDE (issue_age) RENAME (duration AS age) FROM ({query})", [*kept, "age"]
    if spec.kind != "counts":
        return query, columns
    if "deaths" not in columns:
        query, columns = _from_rates(query, columns, remarks)
    if "age" not in columns:
        return f"SELECT *, issue_age + duration AS age, age AS age_to FROM ({query})", [*columns, "age", "age_to"]
    return _in_groups(con, query, spec, remarks), columns


def _from_rates(query: str, columns: list[str], remarks: Remarks) -> tuple[str, list[str]]:
    """m goes with central exposure, and a crude rate with whichever the file has."""
    rate = "qx" if "qx" in columns else "mx"
    if rate == "mx" and "central_exposure" not in columns:
        query = f"SELECT * RENAME (exposure AS central_exposure) FROM ({query})"
        columns = ["central_exposure" if name == "exposure" else name for name in columns]
    base = "exposure" if rate == "qx" and "exposure" in columns else "central_exposure"
    remarks.add(f"it has no deaths, so they are taken as the rate times `{base}`.", "deaths_from_rates")
    deaths = f"CASE WHEN {base} = 0 THEN 0 ELSE {rate} * {base} END"
    return f"SELECT * EXCLUDE ({rate}), {deaths} AS deaths FROM ({query})", [
        *(c for c in columns if c != rate),
        "deaths",
    ]


def _counts_from_one(con: DuckDBPyConnection, query: str, columns: list[str], remarks: Remarks) -> bool:
    has_ages = {"age", "issue_age"} <= set(columns)
    shifted = "bool_and(age = issue_age + duration - 1)" if has_ages else "NULL"
    ((first, from_one),) = con.execute(f"SELECT min(duration), {shifted} FROM ({query})").fetchall()
    if from_one and first >= 1:
        remarks.add("its ages show that the first policy year has duration 1. Results count durations from 0.")
        return True
    if first == 1 and from_one is None:
        remarks.ask(
            "durations start at 1, which may be the first policy year or the second.",
            choices=[{"first_duration": 1}, {"first_duration": 0}],
            advice="It is the file's number for the first policy year.",
        )
    return False


def in_steps(ages: list[int]) -> bool:
    """Whether ages, in order, are every fifth or tenth, but for 0 and 1."""
    adult = [age for age in ages if age > 1]
    return len(adult) >= 4 and all(later - age in (5, 10) for age, later in pairwise(adult))


def _leaps(con: DuckDBPyConnection, query: str, last: int) -> bool:
    """In deaths and in lives alike."""
    base = "exposure" if "exposure" in con.sql(query).columns else "central_exposure"
    tops = f"SELECT sum(deaths), sum({base}) FROM ({query}) WHERE age >= {last - 3} GROUP BY age ORDER BY age DESC"
    (deaths, lives), *before = [(a or 0, b or 0) for a, b in con.execute(tops).fetchall()]
    return deaths >= 50 and all(deaths > 2.5 * died and lives > 1.8 * lived for died, lived in before)


def _in_groups(con: DuckDBPyConnection, query: str, spec: Input, remarks: Remarks) -> str:
    """Groups that are labelled by their first ages. Only they begin 0, 1, 5."""
    found = con.execute(f"SELECT DISTINCT age, age_to FROM ({query}) WHERE age IS NOT NULL ORDER BY ALL").fetchall()
    ages = sorted({age for age, _ in found})
    if any(last is not None and last > age for age, last in found) or spec.abridged is False or len(ages) < 2:
        return query
    if ages[-1] >= 75 and ages[-2] == ages[-1] - 1 and found[-1][1] is not None and _leaps(con, query, ages[-1]):
        remarks.add(f"age {ages[-1]} has far more deaths than the ages before, so it is read as {ages[-1]}+.")
        return f"SELECT * REPLACE (nullif(age_to, {ages[-1]}) AS age_to) FROM ({query})"
    if not (spec.abridged or (in_steps(ages) and ages[:3] == [0, 1, 5])):
        if in_steps(ages):
            remarks.offers.append(
                ({"abridged": True}, "The ages stand in steps, and are taken as the first of groups.")
            )
            remarks.warn(
                "ages_in_steps",
                "there is only every fifth or tenth age, and each is read as a single age. If they are the first ages "
                "of groups, the rates are set years too young, and 20% or more too high: add `abridged: true`.",
            )
        return query
    last = "NULL" if ages[-1] >= 80 or found[-1][1] is None else str(2 * ages[-1] - ages[-2] - 1)
    remarks.add(
        f"the ages are read as the first ages of groups, the last of them {ages[-1]}"
        f"{'+' if last == 'NULL' else f'-{last}'} (key `abridged`)."
    )
    ends = " ".join(f"WHEN {age} THEN {later - 1}" for age, later in pairwise(ages))
    return f"SELECT * REPLACE (CAST(CASE age {ends} ELSE {last} END AS INTEGER) AS age_to) FROM ({query})"
