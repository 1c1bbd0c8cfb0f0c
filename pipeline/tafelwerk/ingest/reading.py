"""Reads one file into a typed relation, by the cheapest way that gives the right answer."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.formats.delimited import TextGrid
from tafelwerk.ingest.formats.grid import Grid
from tafelwerk.ingest.formats.opening import Opened, Parquet
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.layout.rows import sort_rows, without_totals
from tafelwerk.ingest.limits import HEAD_ROWS
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.conversion import Evidence, Inconclusive
from tafelwerk.ingest.values.typed import Cells, reshape, typed_query
from tafelwerk.sqlfiles import identifier

SAMPLE_ROWS = 5_000


def header_of(con: DuckDBPyConnection, file: Opened, *, wide: bool) -> Header:
    """With the first rows, also where the file is Parquet."""
    header = file.header(wide=wide)
    if not isinstance(file.content, Parquet):
        return header
    cells = ", ".join(f"coalesce(trim({value}::VARCHAR), '')" for value in file.content.values)
    with suppress(duckdb.Error):  # reading it says what is wrong
        rows = con.execute(f"SELECT [{cells}] FROM {file.content.reader} LIMIT {HEAD_ROWS}").fetchall()
        return replace(header, body=[(number, row) for number, (row,) in enumerate(rows, 1)])
    return header


def read_opened(
    con: DuckDBPyConnection, file: Opened, header: Header, parts: list[Part], request: Request, name: str
) -> tuple[str, list[str]]:
    """A query for the file's typed rows, and its columns. The tables behind it have names that start with `name:`."""
    if isinstance(file.content, Parquet):
        try:
            return _parquet(con, file.content, header, parts, request, file.remarks)
        except duckdb.Error as error:
            if type(error) not in (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException):
                raise
            problem = f"the Parquet file is damaged ({str(error).splitlines()[0]})."
            raise file.remarks.error(problem, "Copy the file again.") from None
    with _in_file_order(con):
        quick = _in_one_pass(con, file.content, header, parts, request, name, file.remarks)
        return quick or _row_by_row(con, file.content, header, parts, request, name, file.remarks)


@contextmanager
def _in_file_order(con: DuckDBPyConnection) -> Iterator[None]:
    """A table's rowid stands for the line, so rows must be stored as they come."""
    ((before,),) = con.execute("SELECT current_setting('preserve_insertion_order')").fetchall()
    con.execute("SET preserve_insertion_order = true")
    try:
        yield
    finally:
        con.execute(f"SET preserve_insertion_order = {before}")


def _parquet(
    con: DuckDBPyConnection, file: Parquet, header: Header, parts: list[Part], request: Request, remarks: Remarks
) -> tuple[str, list[str]]:
    reader = file.reader if request.kind in RECORDS else without_totals(con, file, header, parts, request, remarks)
    cells = Cells(reader, dict(enumerate(file.values)), dict(enumerate(file.types)), "file_row_number + 1")
    rows, columns = reshape(cells, parts, request)
    return typed_query(rows, columns, Evidence(con, rows, remarks), request, "point")


def _in_one_pass(
    con: DuckDBPyConnection,
    grid: Grid,
    header: Header,
    parts: list[Part],
    request: Request,
    name: str,
    remarks: Remarks,
) -> tuple[str, list[str]] | None:
    """A large, clean file of lives is typed as DuckDB's reader reads it, in the forms that its first rows show.

    The result is kept only if every line of the file gave a record that has those forms. Then the whole file shows
    what its first rows did, so the answer is that of `_row_by_row`.
    """
    if not (isinstance(grid, TextGrid) and grid.is_plain and request.kind in RECORDS and len(parts) == 1):
        return None
    records = grid.text.lines - header.row
    if records <= SAMPLE_ROWS or remarks.questions:
        return None
    reader, trial = grid.reader(header.row, header.width), Remarks(remarks.file)
    values = {index: f"c{index}" for index in range(header.width)}
    table, sample = identifier(f"{name}:typed"), identifier(f"{name}:sample")
    rows, columns = reshape(Cells(reader, values, {}, "0"), parts, request)
    try:
        con.execute(f"CREATE OR REPLACE TABLE {sample} AS FROM {rows} LIMIT {SAMPLE_ROWS}")
        query, names = typed_query(rows, columns, Evidence(con, sample, trial, is_sample=True), request, grid.habit)
        # The first row that does not fit ends the attempt.
        anchor = next(name for name in ("issue_date", "entry_age", "birth_date", "status") if name in names)
        fits = f"CASE WHEN problem IS NULL AND {anchor} IS NOT NULL THEN {anchor} ELSE error('unfit') END"
        kept = f"SELECT * EXCLUDE (source_row, problem) REPLACE ({fits} AS {anchor}) FROM ({query})"
        ((stored,),) = con.execute(f"CREATE OR REPLACE TABLE {table} AS {kept}").fetchall()
    except (Inconclusive, TafelwerkError, duckdb.InvalidInputException):
        return None
    finally:
        con.execute(f"DROP TABLE IF EXISTS {sample}")
    if stored != records:
        con.execute(f"DROP TABLE {table}")
        return None
    remarks.notices += [notice for notice in trial.notices if notice not in remarks.notices]
    return f"SELECT rowid + {header.row + 1} AS source_row, NULL::VARCHAR AS problem, * FROM {table}", names


def _row_by_row(
    con: DuckDBPyConnection,
    grid: Grid,
    header: Header,
    parts: list[Part],
    request: Request,
    name: str,
    remarks: Remarks,
) -> tuple[str, list[str]]:
    """Any other file is first stored as text, so that every row can be accounted for and every value is evidence."""
    records = sort_rows(con, grid, header, parts, request, name, remarks)
    values = {index: f"c{index}" for index in range(len(header.labels))}
    rows, columns = reshape(Cells(records, values, {}, fault="fault", says_death="says_death"), parts, request)
    query, names = typed_query(
        rows, columns, Evidence(con, rows, remarks, from_1904=grid.from_1904), request, grid.habit
    )
    table = identifier(f"{name}:typed")
    con.execute(f"CREATE OR REPLACE TABLE {table} AS {query}")
    con.execute(f"DROP TABLE {identifier(f'{name}:rows')}")
    return f"FROM {table}", names
