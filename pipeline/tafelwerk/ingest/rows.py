"""Sorts the rows of a text file or sheet into records and the rest: empty rows, totals, repeated headers, notes."""

import re

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.ages import span
from tafelwerk.ingest.codes import SEX_WORDS, STATUS_WORDS
from tafelwerk.ingest.conversion import Remarks
from tafelwerk.ingest.grid import Grid
from tafelwerk.ingest.header import TOTAL, Header
from tafelwerk.ingest.mapping import Part, Request
from tafelwerk.ingest.opening import Parquet
from tafelwerk.ingest.vocabulary import RECORDS, fold
from tafelwerk.sqlfiles import identifier, literal, sql

_LAST_ROWS = 300
_TOTAL_CELL = literal(rf"(?i)\s*(?:{TOTAL}|(?:total|summe) .*):?\s*")
_VALUE = re.compile(r"[-+]?[\d.,]*\d[\d.,:/' T-]*")


def sort_rows(
    con: DuckDBPyConnection,
    grid: Grid,
    header: Header,
    parts: list[Part],
    request: Request,
    name: str,
    remarks: Remarks,
) -> str:
    """Creates a table of the needed cells, and gives the SQL for its records: `source_row`, `fault`, c0, c1, ..."""
    table, width = identifier(f"{name}:rows"), header.width
    needed = sorted({label.index for part in parts for label in part.labels.values()})
    cells = grid.cells(con, name, header.row, width)
    picked = ", ".join(f"nullif(trim(cells[{index + 1}]), '') AS c{index}" for index in needed)
    con.execute(
        sql(
            "ingest/rows",
            table=table,
            cells=cells,
            picked=picked,
            width=str(width),
            totals=_totals(parts[0], request),
            first_header=literal(header.cells[0]),
            is_header=" AND ".join(f"coalesce(trim(cells[{i + 1}]), '') = {literal(header.cells[i])}" for i in needed),
            death_words=", ".join(map(literal, _death_words(request))),
        )
    )
    con.execute(f"DROP TABLE {identifier(f'{name}:lines')}")
    end = _end_of_records(con, table, needed, parts, request)
    census = sql("ingest/row_census", table=table, end=str(end), width=str(width))
    ((fewest_totals, rows, short, padded),) = con.execute(census).fetchall()
    shortest = width
    if short >= max(3, rows / 10) and not padded:
        remarks.add("no row ends in an empty cell, and many are short, so their missing last cells are read as empty.")
        shortest = _shortest_record(parts, width)
    slots = {"end": end, "fewest_totals": fewest_totals, "shortest": shortest, "width": width}
    conditions = sql("ingest/row_kind", table=table, **{slot: str(value) for slot, value in slots.items()})
    _say_what_is_left_out(con, conditions, remarks)
    return f"(FROM ({conditions}) WHERE kind = 'record')"


def without_totals(con: DuckDBPyConnection, file: Parquet, remarks: Remarks) -> str:
    """The rows of a Parquet file of sums, less those that add up others."""
    texts = [value for value, kind in zip(file.values, file.types, strict=True) if kind.startswith(("VARCHAR", "ENUM"))]
    totals = " + ".join(
        f"coalesce(regexp_full_match({text}::VARCHAR, {_TOTAL_CELL}), false)::INTEGER" for text in texts
    )
    query = f"SELECT {totals or 0} AS totals, count(*) FROM {file.reader} GROUP BY 1 ORDER BY 1"
    if len(groups := con.execute(query).fetchall()) < 2:
        return file.reader
    remarks.add(f"left out as totals: {sum(count for _, count in groups[1:]):,} rows.")
    return f"(SELECT *, file_row_number FROM {file.reader} WHERE {totals} = {groups[0][0]})"


def _shortest_record(parts: list[Part], width: int) -> int:
    """A short row still has to reach the columns that no record is without."""
    vital = ("issue_date", "birth_date", "issue_age", "entry_age", "exit_age", "age", "deaths")
    return max((parts[0].labels[name].index + 1 for name in vital if name in parts[0].labels), default=width)


def _death_words(request: Request) -> list[str]:
    own = [word.lower() for word in request.input.status.get("death", []) if not word.isdigit()]
    return [word for word, meaning in STATUS_WORDS.items() if meaning == "death"] + own


def _totals(part: Part, request: Request) -> str:
    """SQL for how many of a row's cells call it a total."""
    if request.kind not in RECORDS:
        pattern = _TOTAL_CELL
        # Eurostat's code for both sexes is T.
        both = f"coalesce(cells[{part.labels['sex'].index + 1}] = 'T', false)::INTEGER" if "sex" in part.labels else "0"
        return f"len(list_filter(cells, lambda cell: regexp_full_match(cell, {pattern}))) + {both}"
    # A life may be called anything, so it is no total unless it also lacks a life's values.
    vital = [
        f"coalesce(cells[{part.labels[n].index + 1}], '')" for n in ("issue_date", "entry_age") if n in part.labels
    ]
    shortest = 4 if request.kind == "policies" else 1
    lacking = [f"NOT (regexp_matches({cell}, '\\d') AND strlen({cell}) >= {shortest})" for cell in vital]
    if request.kind == "spells" and "status" in part.labels:
        lacking.append(f"coalesce(trim(cells[{part.labels['status'].index + 1}]), '') = ''")
    pattern = literal(rf"(?i)^\s*{TOTAL}(?:[\s:]|$)")
    first = f"regexp_matches(array_to_string(cells, ' '), {pattern})"
    return f"CASE WHEN (first >= 'A' OR first = '') AND ({' OR '.join(lacking or ['false'])}) THEN {first}::INTEGER ELSE 0 END"


def _end_of_records(con: DuckDBPyConnection, table: str, needed: list[int], parts: list[Part], request: Request) -> int:
    """The first row of the notes under the data."""
    types = request.types
    typed = {label.index: types.get(name, "number") for part in parts for name, label in part.labels.items()}
    columns = ", ".join(f"c{index}" for index in needed)
    query = f"SELECT source_row, lead, {columns} FROM {table} WHERE NOT is_empty ORDER BY source_row DESC LIMIT {_LAST_ROWS}"
    end = 1 << 62
    for number, lead, *values in con.execute(query).fetchall():
        if not _is_note(lead, [(typed[index], value) for index, value in zip(needed, values, strict=True) if value]):
            break
        end = number
    return end


def _is_note(lead: str, values: list[tuple[str, str]]) -> bool:
    """Prose, with nothing of a record in it. A record that was cut short is no note: it is rejected."""
    figures = sum(kind not in ("id", "text") and bool(_VALUE.fullmatch(value)) for kind, value in values)
    if figures >= 2 or any(kind == "status" and fold(value) in STATUS_WORDS for kind, value in values):
        return False
    if span(lead) or fold(lead) in SEX_WORDS:
        return False
    is_word = not re.search(r"\d", lead) and not figures
    return is_word or bool(re.search(r"[^\W\d]{2}.*[\s:=]|\s.*[^\W\d]{2}|^[^\w\"]", lead))


def _say_what_is_left_out(con: DuckDBPyConnection, rows: str, remarks: Remarks) -> None:
    query = (
        f"SELECT kind, count(*), min(source_row, 6) FROM ({rows}) WHERE kind <> 'record' GROUP BY kind ORDER BY kind"
    )
    for kind, count, first in con.execute(query).fetchall():
        listed = ", ".join(map(str, first)) + (f" and {count - len(first):,} more" if count > len(first) else "")
        remarks.add(f"left out as {kind}: row{'s' if count > 1 else ''} {listed}.")
