"""Reads one file into a typed relation, by the cheapest way that gives the right answer."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.formats.opening import Opened, Parquet
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.layout.rows import without_totals
from tafelwerk.ingest.limits import HEAD_ROWS
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.typed_text import Typing
from tafelwerk.ingest.values.conversion import Evidence
from tafelwerk.ingest.values.typed import Cells, reshape, typed_query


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
        typing = Typing(con, header, parts, request, name)
        return typing.in_one_pass(file.content, file.remarks) or typing.row_by_row(file.content, file.remarks)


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
