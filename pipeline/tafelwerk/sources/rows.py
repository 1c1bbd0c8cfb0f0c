"""One file of a source as a relation of its cells. A row that cannot be read stops the run: no join may miss it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.formats.grid import Grid, Row
from tafelwerk.ingest.formats.opening import Opened, Parquet, opened
from tafelwerk.ingest.layout.header import best_header, is_data, is_total
from tafelwerk.ingest.layout.rows import omits_empty_ends
from tafelwerk.ingest.remarks import Remarks, some_rows
from tafelwerk.inputs import InputFile
from tafelwerk.sqlfiles import constant, identifier, literal, sql
from tafelwerk.study.input import Origin

_UNIT = re.compile(r"(?i)[\[(].*[\])]|[dtjmya]{2,4}([-./][dtjmya]{2,4}){2}|chf|eur|usd|gbp|years|jahre")
_LAST_ROWS = 50


@dataclass
class Cells:
    rows: str
    """A relation with `source_row` and c0, c1, ..."""
    remarks: Remarks
    habit: str
    headers: list[str]
    types: list[str]
    from_1904: bool = False
    columns: dict[str, tuple[str, str, str]] = field(default_factory=dict)
    """A name in the query, in lower case -> that name, the SQL for its values, and their type."""


def read_cells(
    con: DuckDBPyConnection, file: InputFile, reading: Origin, named: Collection[str], name: str, scratch: Path
) -> Cells:
    """Its table, if it needs one, has that name."""
    remarks = Remarks(file.name)
    with opened(con, file.path, reading, named, scratch, remarks) as found:
        content = found.content
        if isinstance(content, Parquet):
            values = ", ".join(f"{value} AS c{index}" for index, value in enumerate(content.values))
            rows = f"(SELECT file_row_number + 1 AS source_row, {values} FROM {content.reader})"
            return Cells(rows, remarks, "point", found.head[0][1], content.types)
        after, headers = found.head[0] if found.has_names else _header(found)
        rows = _records(con, content, after, headers, name, remarks)
    return Cells(rows, remarks, content.habit, headers, ["VARCHAR"] * len(headers), content.from_1904)


def _header(file: Opened) -> Row:
    """The last row of the header, and its cells.

    A list of codes may have no known header, and words such as `death` among its rows. So the first row that is as
    full as the likeliest header is taken, unless the query names more of the other.
    """

    def merit(cells: list[str]) -> int:
        return len({fold(cell) for cell in cells if cell} & set(file.named))

    head, top = file.head, best_header(file.head, file.named)[0]
    width = sum(map(bool, head[top][1]))
    full = [i for i, (_, cells) in enumerate(head[:top]) if len(set(cells) - {""}) >= width and not is_data(cells)]
    top = max([*full, top], key=lambda index: merit(head[index][1]))
    end, cells = head[top]
    if top:
        file.remarks.add(f"the header is in row {end}; the rows above it are not read.")
    for number, under in head[top + 1 : top + 2]:
        if any(map(_UNIT.fullmatch, under)) and all(not cell or _UNIT.fullmatch(cell) for cell in under):
            file.remarks.add(f"read as a part of the header: row {(end := number)}.")
    while cells and not cells[-1] and not any(any(row[len(cells) - 1 : len(cells)]) for _, row in head[top:]):
        cells = cells[:-1]
    return end, [cell.lstrip("#").strip() or cell for cell in cells]


def _records(con: DuckDBPyConnection, grid: Grid, after: int, headers: list[str], name: str, remarks: Remarks) -> str:
    table, width = identifier(name), len(headers)
    picked = ", ".join(f"nullif(trim(cells[{index + 1}]), '') AS c{index}" for index in range(width))
    cells = grid.cells(con, name, after, width)
    slots = {"width": str(width), "first": literal(headers[0]), "header": constant(headers)}
    con.execute(sql("sources/rows", table=table, cells=cells, picked=picked, **slots))
    con.execute(f"DROP TABLE IF EXISTS {identifier(f'{name}:lines')}")
    aside = f"(is_aside OR source_row >= {_first_note(con, table, width)})"
    ((rows, short, padded, left_out, first),) = con.execute(
        sql("sources/row_census", table=table, aside=aside, width=str(width))
    ).fetchall()
    if left_out:
        remarks.add(f"left out as notes, totals or a repeated header: {some_rows(first, left_out)}.")
    trims = omits_empty_ends(rows, short, padded, remarks)
    faulty = f"NOT {aside} AND (fault IS NOT NULL OR size < {0 if trims else width})"
    query = f"SELECT source_row, fault, size, count(*) OVER () FROM {table} WHERE {faulty} ORDER BY 1 LIMIT 1"
    for row, fault, size, count in con.execute(query).fetchall():
        raise remarks.error(
            (fault or f"the row has {size} cells, and the header {width}") + f". Such rows: {count:,}.",
            "Correct the row: a query could not account for it. Rows under the data can be left out with `range`.",
            row,
        )
    return f"(FROM {table} WHERE NOT {aside})"


def _first_note(con: DuckDBPyConnection, table: str, width: int) -> int:
    """Of the last rows, those of prose in one cell are notes, and one that alone starts with `Total` is a total.

    Ingest tells notes by their lack of a record's values. Here no column has a type yet.
    """
    query = f"SELECT source_row, lead, filled, size FROM {table} ORDER BY 1 DESC LIMIT {_LAST_ROWS}"
    last, first = con.execute(query).fetchall(), 1 << 62
    leads = [lead for _, lead, _, _ in last]
    # Where records start with several words, a record with nothing else looks like prose.
    wordy = any(" " in lead for _, lead, filled, _ in last if filled > 1 and not is_total(lead))
    for number, lead, filled, size in last[:-1]:
        is_prose = re.search(r"[^\W\d]{3}.*:", lead) or (
            re.search(r"[^\W\d]{3}", lead) and len(lead.split()) >= 2 + (size == width) + 2 * wordy
        )
        is_sum = is_total(lead) and leads.count(lead) == 1 and (filled < width or "total" in lead.lower())
        if not (is_sum or (is_prose and filled == 1 < width)):
            break
        first = number
    return first
