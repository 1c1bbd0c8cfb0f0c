"""Rows that add up other rows, and would count their deaths twice."""

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.layout.header import TOTAL
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.sqlfiles import literal, sql
from tafelwerk.study.base import AXES

_WORD = rf"\s*(?:{TOTAL}|(?:total|summe) [^\x1f]*):?\s*"


def under_lives(part: Part, request: Request) -> str:
    """SQL on `cells` and `first`. A policy may be called anything, so a total must also lack a life's values."""
    cell = {name: f"coalesce(trim(cells[{label.index + 1}]), '')" for name, label in part.labels.items()}
    start, length = (cell.get("issue_date"), 4) if request.kind == "policies" else (cell.get("entry_age"), 1)
    lacking = [f"NOT (regexp_matches({start}, '\\d') AND strlen({start}) >= {length})" if start else "false"]
    if request.kind == "spells" and "status" in cell:
        lacking.append(f"{cell['status']} = ''")
    pattern = literal(rf"(?i)^\s*{TOTAL}(?:[\s:]|$)")
    return (
        f"CASE WHEN (first >= 'A' OR first = '') AND ({' OR '.join(lacking)}) "
        f"THEN regexp_matches(array_to_string(cells, ' '), {pattern}) ELSE false END"
    )


def joined(cells: str) -> str:
    """SQL for a row's cells as the one text that `among_sums` takes."""
    return f"array_to_string({cells}, chr(31))"


def among_sums(con: DuckDBPyConnection, rows: str, parts: list[Part], request: Request, remarks: Remarks) -> str:
    """SQL for whether `source_row` is a total. `rows` has `source_row` and `joined`.

    A word such as `all` makes a row a total only if the rows that it adds up are there too.
    """
    types, labels = request.types, [(name, label) for part in parts for name, label in part.labels.items()]
    keys = {label.index + 1 for name, label in labels if types.get(name, "number") != "number"}
    measures = {label.index + 1 for _, label in labels} - keys
    sexes = {label.index + 1 for name, label in labels if types.get(name) == "sex"}
    query = sql(
        "ingest/totals",
        rows=rows,
        word=literal(f"(?i){_WORD}"),
        keys=str(sorted(keys)),
        measures=str(sorted(measures)),
        ages=str(sorted({label.index + 1 for name, label in labels if name in AXES and name != "year"})),
        texts=str(sorted({label.index + 1 for name, label in labels if name in request.extra})),
        sexes=str(sorted(sexes)),
        stated=", ".join(literal(word.lower()) for listed in request.input.sex.values() for word in listed),
        deaths=str(parts[0].labels["deaths"].index + 1 if "deaths" in parts[0].labels else 0),
    )
    any_word = literal(rf"(?i)(?:^|\x1f)(?:{_WORD}{'|T' * bool(sexes)})(?:\x1f|$)")
    if not con.execute(f"SELECT 1 FROM {rows} WHERE regexp_matches(joined, {any_word}) LIMIT 1").fetchall():
        return "false"
    found = con.execute(query).fetchall()
    wrong = [(row, own, added) for row, own, added in found if own and added and abs(own - added) > 0.5 + own / 1000]
    for row, own, added in wrong[:1]:
        remarks.warn(
            "total_differs", f"the total in row {row} has {own:,.0f} deaths, but its rows add up to {added:,.0f}."
        )
    return f"source_row IN (SELECT unnest({[row for row, _, _ in found]}))" if found else "false"
