"""Sorts the rows of a text file or sheet into records and the rest: empty rows, totals, repeated headers, notes."""

import re
from collections.abc import Callable
from itertools import pairwise

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.matching import headed
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold
from tafelwerk.ingest.formats.grid import UNCALCULATED, Grid
from tafelwerk.ingest.formats.opening import Parquet
from tafelwerk.ingest.layout import totals
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks, some_rows
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import SEX_WORDS, STATUS_WORDS
from tafelwerk.ingest.values.conversion import NOT_GIVEN
from tafelwerk.ingest.values.date_shapes import SHAPES
from tafelwerk.sqlfiles import identifier, literal, sql

LAST_ROWS = 300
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
    headers = sorted({cell for cell in header.cells if re.search(r"[^\W\d]", cell)})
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
            headers=", ".join(map(literal, headers or ["\n"])),
            most_headers=str(max(3, round(0.7 * len(headers)))),
            is_unwanted=_unwanted(header, request, remarks, lambda index: f"cells[{index + 1}]"),
            death_words=", ".join(map(literal, _death_words(request))),
        )
    )
    con.execute(f"DROP TABLE {identifier(f'{name}:lines')}")
    _refuse_misfits(con, table, grid, header, needed, remarks)
    if not of_lives:
        _carry_down(con, table, header, parts[0], request, remarks)
    end = _end_of_records(con, table, needed, parts, request)
    census = sql("ingest/row_census", table=table, end=str(end), width=str(width))
    ((rows, short, padded),) = con.execute(census).fetchall()
    shortest = _shortest_record(parts, width) if omits_empty_ends(rows, short, padded, remarks) else width
    sums = f"(FROM {table} WHERE NOT (is_empty OR is_header OR is_ragged OR is_unwanted) AND source_row < {end})"
    is_total = "is_total" if of_lives else totals.among_sums(con, sums, header, parts, request, remarks)
    slots = {"end": end, "is_total": is_total, "shortest": shortest, "width": width}
    conditions = sql("ingest/row_kind", table=table, **{slot: str(value) for slot, value in slots.items()})
    _say_what_is_left_out(con, conditions, remarks)
    return f"(FROM ({conditions}) WHERE kind = 'record')"


def omits_empty_ends(rows: int, short: int, padded: int, remarks: Remarks) -> bool:
    """Some programs leave out empty last cells, but then they always do. `padded` rows end in one."""
    if omits := short >= max(3, rows / 10) and not padded:
        remarks.add("no row ends in an empty cell, and many are short, so their missing last cells are read as empty.")
    return omits


def without_totals(
    con: DuckDBPyConnection, file: Parquet, header: Header, parts: list[Part], request: Request, remarks: Remarks
) -> str:
    """The rows of a Parquet file of sums, less those that add up others or are not chosen."""
    cells = ", ".join(f"coalesce({value}::VARCHAR, '')" for value in file.values)
    unwanted, number = _unwanted(header, request, remarks, lambda index: file.values[index]), "file_row_number + 1"
    rows = (
        f"(SELECT {number} AS source_row, {totals.joined(f'[{cells}]')} AS joined FROM {file.reader} "
        f"WHERE NOT {unwanted})"
    )
    is_total = totals.among_sums(con, rows, header, parts, request, remarks).replace("source_row", number)
    kind = f"CASE WHEN {unwanted} THEN 'not chosen by `where`' WHEN {is_total} THEN 'totals' ELSE 'record' END"
    _say_what_is_left_out(con, f"SELECT {number} AS source_row, {kind} AS kind FROM {file.reader}", remarks)
    return f"(SELECT *, file_row_number FROM {file.reader} WHERE {kind} = 'record')"


def _unwanted(header: Header, request: Request, remarks: Remarks, cell: Callable[[int], str]) -> str:
    """SQL for a row that `input.where` does not choose."""
    tests = []
    for name, values in request.input.where.items():
        if request.kind in RECORDS:
            raise remarks.error("`input.where` would drop lives uncounted.", "Use `exposure.exclude`, or a `query`.")
        if not (found := headed(header.labels, name)):
            raise remarks.error(f"no column is headed '{name}'. Its headers: {header.listing()}.", "Correct `where`.")
        listed = ", ".join(literal(value.strip().lower()) for value in values)
        tests.append(f"NOT list_contains([{listed}], lower(trim(coalesce({cell(found[0].index)}::VARCHAR, ''))))")
    return f"({' OR '.join(tests) or 'false'})"


def _refuse_misfits(
    con: DuckDBPyConnection, table: str, grid: Grid, header: Header, needed: list[int], remarks: Remarks
) -> None:
    """Rows after which, or with which, no reading can be right."""
    ((row,),) = con.execute(f"SELECT min(source_row) FROM {table} WHERE is_other_header").fetchall()
    if row:
        raise remarks.error(
            "this row is a second header, with other columns or in another order, so the rows under it would be "
            "misread.",
            "Save the two parts as files of their own, each with its header, and name both under `input.files`.",
            row,
        )
    for index in needed if grid.has_uncalculated else ():
        query = f"SELECT count(*), min(source_row, 5) FROM {table} WHERE c{index} = {literal(UNCALCULATED)}"
        ((count, rows),) = con.execute(query).fetchall()
        if count:
            raise remarks.error(
                f"{count:,} cells of column '{header.labels[index].header}' are formulas with no stored result "
                f"({some_rows(rows, count)}), as when a program wrote the workbook.",
                "Open it in a spreadsheet, let it calculate, and save it again.",
                rows[0],
            )


def _carry_down(
    con: DuckDBPyConnection, table: str, header: Header, part: Part, request: Request, remarks: Remarks
) -> None:
    """A sex, a year or a segment may be printed in the first row of its block only, or in a row above it."""
    names = {"sex", "year", *request.extra} - {"age", "issue_age", "duration"} if "age" in part.labels else set()
    for label in (label for name, label in part.labels.items() if name in names):
        if _heads_blocks(Profile(header, label), Profile(header, part.labels["age"])):
            con.execute(sql("ingest/carry_down", table=table, column=f"c{label.index}"))
            remarks.add(f"each value in column '{label.header}' holds for the rows under it too.")
    titles = [(row, cells[0]) for row, cells in header.body if cells and not any(cells[1:])]
    for row, title in [(row, text) for row, text in titles if SEX_WORDS.get(fold(text)) in ("M", "F")][:1]:
        if "sex" in part.labels:
            break
        remedy = "save each sex as a file with the header, and give its sex under `constants`."
        if "sex" in request.extra or request.kind == "table":
            raise remarks.error(f"a section '{title}' begins here.", f"Choose one with `range`, or {remedy}", row)
        remarks.warn("sections_added", f"the section '{title}' is added to the rest. To keep them apart, {remedy}")


def _heads_blocks(labels: Profile, ages: Profile) -> bool:
    """It has a new value wherever the ages start again, and none elsewhere."""
    rows = [(label, found[0]) for label, age in zip(labels.cells, ages.cells, strict=True) if (found := span(age))]
    heads = [label for label, _ in rows if label]
    starts = all(bool(label) == (age < before) for (_, before), (label, age) in pairwise([("", 999), *rows]))
    return starts and 1 < len(heads) <= len(rows) / 4 and all(a != b for a, b in pairwise(heads))


def _shortest_record(parts: list[Part], width: int) -> int:
    """A short row still has to reach the columns that no record is without."""
    vital = ("issue_date", "birth_date", "issue_age", "entry_age", "exit_age", "age", "deaths")
    return max((parts[0].labels[name].index + 1 for name in vital if name in parts[0].labels), default=width)


def _death_words(request: Request) -> list[str]:
    own = [word.lower() for word in request.input.status.get(request.decrement, []) if not word.isdigit()]
    return [word for word, meaning in STATUS_WORDS.items() if meaning == request.decrement] + own


def _end_of_records(con: DuckDBPyConnection, table: str, needed: list[int], parts: list[Part], request: Request) -> int:
    """The first row of the notes under the data."""
    types = request.types
    typed = {
        label.index: types.get(name.partition("#")[0], "number")
        for part in parts
        for name, label in part.labels.items()
    }
    columns = ", ".join(f"c{index}" for index in needed)
    query = f"FROM {table} SELECT source_row, lead, {columns} WHERE NOT is_empty ORDER BY 1 DESC LIMIT {LAST_ROWS}"
    end = 1 << 62
    for number, lead, *values in con.execute(query).fetchall():
        if not _is_note(lead, [(typed[index], value) for index, value in zip(needed, values, strict=True) if value]):
            break
        end = number
    return end


def _is_note(lead: str, values: list[tuple[str, str]]) -> bool:
    """Prose, with nothing of a record in it. A record that was cut short is no note: it is rejected."""
    figures = sum(kind not in ("id", "text") and bool(_VALUE.fullmatch(value)) for kind, value in values)
    has_values = sum(_is_value(kind, value) for kind, value in values) >= 2
    if has_values or any(kind == "status" and fold(value) in STATUS_WORDS for kind, value in values):
        return False
    if span(lead) or fold(lead) in SEX_WORDS or (figures and lead.lower() in NOT_GIVEN):
        return False
    is_word = not re.search(r"\d", lead) and not figures
    return is_word or bool(re.search(r"[^\W\d]{2}.*[\s:=]|\s.*[^\W\d]{2}|^[^\w\"]", lead))


def _is_value(kind: str, cell: str) -> bool:
    """Also with letters or marks, as in 31JAN2020, `85+` or the dash for no deaths."""
    if kind == "date" and any(re.fullmatch(pattern, cell, re.IGNORECASE) for pattern, _ in SHAPES.values()):
        return True
    return kind not in ("id", "text") and bool(re.match(r"[-+<$€£]? ?[.,]*\d|[-–—]$", cell))


def _say_what_is_left_out(con: DuckDBPyConnection, rows: str, remarks: Remarks) -> None:
    query = (
        f"SELECT kind, count(*), min(source_row, 6) FROM ({rows}) WHERE kind <> 'record' GROUP BY kind ORDER BY kind"
    )
    for kind, count, first in con.execute(query).fetchall():
        remarks.add(f"left out as {kind}: {some_rows(first, count)}.")
