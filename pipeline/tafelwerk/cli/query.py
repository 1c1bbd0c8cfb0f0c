"""`tafelwerk sql`."""

import codecs
import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tafelwerk.cli.common import WorkspaceOption, show, table, tell, workspace_at, wrong_call
from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse import catalog

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Row = tuple[Any, ...]
_TABLE_ROWS = 2000


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL, or - to read it from standard input.")],
    form: Annotated[Format, typer.Option("--format", help="csv and json give every row and digit.")] = Format.table,
    workspace: WorkspaceOption = Path(),
) -> None:
    """Query the warehouse, read-only."""
    import duckdb

    from tafelwerk.warehouse import read_only

    warehouse = workspace_at(workspace).warehouse
    with catalog.reading(warehouse, lambda remark: tell(f"Warning: {remark}")) as connection, wrong_call():
        try:
            read_only.execute(connection, _standard_input() if query == "-" else query)
            header = [column[0] for column in connection.description or []]
            {Format.table: _table, Format.csv: _csv, Format.json: _json}[form](header, _rows(connection))
        except duckdb.Error as error:
            hint = "`SHOW TABLES` lists the datasets, and `DESCRIBE life_tables` the columns of one."
            raise TafelwerkError(str(error).strip(), hint) from None


def _standard_input() -> str:
    """Windows's editors and shells may start a text with a byte order mark, or write it in UTF-16."""
    data = sys.stdin.buffer.read()
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        raise TafelwerkError("The query is not in UTF-8.", "Save it as UTF-8.") from None


def _rows(connection: "DuckDBPyConnection") -> Iterator[Row]:
    while batch := connection.fetchmany(10_000):
        yield from batch


def _table(header: list[str], rows: Iterator[Row]) -> None:
    shown = list(islice(rows, _TABLE_ROWS))
    numbers = [i for i in range(len(header)) if any(isinstance(row[i], int | float | Decimal) for row in shown)]
    show(table(header, [[_text(value) for value in row] for row in shown], numbers))
    if next(rows, None):
        tell(f"These are only the first {_TABLE_ROWS:,} rows. --format csv gives all.")


def _text(value: object) -> str:
    return "" if value is None else f"{value:.9g}" if isinstance(value, float) else str(value)


def _csv(header: list[str], rows: Iterator[Row]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def _json(header: list[str], rows: Iterator[Row]) -> None:
    keys = [f"{name}_{header[:i].count(name)}" if name in header[:i] else name for i, name in enumerate(header)]
    sys.stdout.write("[")
    for index, row in enumerate(rows):
        record = json.dumps(dict(zip(keys, map(_plain, row), strict=True)), default=str, ensure_ascii=False)
        sys.stdout.write(f",\n {record}" if index else record)
    sys.stdout.write("]\n")


def _plain(value: object) -> object:
    """JSON has no decimals, and no NaN."""
    value = float(value) if isinstance(value, Decimal) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
