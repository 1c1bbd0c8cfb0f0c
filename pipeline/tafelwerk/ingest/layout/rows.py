"""Sorts the rows of a text file or sheet into records and the rest: empty rows, totals, repeated headers, notes."""

import re

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold
from tafelwerk.ingest.formats.grid import Grid
from tafelwerk.ingest.formats.opening import Parquet
from tafelwerk.ingest.layout import totals
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import SEX_WORDS, STATUS_WORDS
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.sqlfiles import identifier, literal, sql

_LAST_ROWS = 300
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
    of_lives = request.kind in RECORDS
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
            is_total=totals.under_lives(parts[0], request) if of_lives else "false",
            joined="NULL" if of_lives else totals.joined("cells"),
            first_header=literal(header.cells[0]),
            is_header=" AND ".join(f"coalesce(trim(cells[{i + 1}]), '') = {literal(header.cells[i])}" for i in needed),
            death_words=", ".join(map(literal, _death_words(request))),
        )
    )
    con.execute(f"DROP TABLE {identifier(f'{name}:lines')}")
    end = _end_of_records(con, table, needed, parts, request)
    census = sql("ingest/row_census", table=table, end=str(end), width=str(width))
    ((rows, short, padded),) = con.execute(census).fetchall()
    shortest = width
    if short >= max(3, rows / 10) and not padded:
        remarks.add("no row ends in an empty cell, and many are short, so their missing last cells are read as empty.")
        shortest = _shortest_record(parts, width)
    sums = f"(FROM {table} WHERE NOT (is_empty OR is_header OR is_ragged) AND source_row < {end})"
    is_total = "is_total" if of_lives else totals.among_sums(con, sums, parts, request, remarks)
    slots = {"end": end, "is_total": is_total, "shortest": shortest, "width": width}
    conditions = sql("ingest/row_kind", table=table, **{slot: str(value) for slot, value in slots.items()})
    _say_what_is_left_out(con, conditions, remarks)
    return f"(FROM ({conditions}) WHERE kind = 'record')"


def without_totals(
    con: DuckDBPyConnection, file: Parquet, parts: list[Part], request: Request, remarks: Remarks
) -> str:
    """The rows of a Parquet file of sums, less those that add up others."""
    cells = ", ".join(f"coalesce({value}::VARCHAR, '')" for value in file.values)
    rows = f"(SELECT file_row_number + 1 AS source_row, {totals.joined(f'[{cells}]')} AS joined FROM {file.reader})"
    is_total = totals.among_sums(con, rows, parts, request, remarks).replace("source_row", "file_row_number + 1")
    if is_total == "false":
        return file.reader
    kinds = f"SELECT file_row_number + 1 AS source_row, 'totals' AS kind FROM {file.reader} WHERE {is_total}"
    _say_what_is_left_out(con, kinds, remarks)
    return f"(SELECT *, file_row_number FROM {file.reader} WHERE NOT {is_total})"


def _shortest_record(parts: list[Part], width: int) -> int:
    """A short row still has to reach the columns that no record is without."""
    vital = ("issue_date", "birth_date", "issue_age", "entry_age", "exit_age", "age", "deaths")
    return max((parts[0].labels[name].index + 1 for name in vital if name in parts[0].labels), default=width)


def _death_words(request: Request) -> list[str]:
    own = [word.lower() for word in request.input.status.get("death", []) if not word.isdigit()]
    return [word for word, meaning in STATUS_WORDS.items() if meaning == "death"] + own


def _end_of_records(con: DuckDBPyConnection, table: str, needed: list[int], parts: list[Part], request: Request) -> int:
    """The first row of the notes under the data."""
    types = request.types
    typed = {label.index: types.get(name, "number") for part in parts for name, label in part.labels.items()}
    columns = ", ".join(f"c{index}" for index in needed)
    query = f"FROM {table} SELECT source_row, lead, {columns} WHERE NOT is_empty ORDER BY 1 DESC LIMIT {_LAST_ROWS}"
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
