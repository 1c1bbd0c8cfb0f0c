"""Text files: which character separates the columns, or where aligned columns are cut."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection

from tafelwerk.ingest.formats import aligned
from tafelwerk.ingest.formats.grid import Grid, Row, Window, exact_path, is_empty
from tafelwerk.ingest.formats.text import Text
from tafelwerk.ingest.layout.header import best_header, is_data
from tafelwerk.ingest.limits import HEAD_ROWS, LINE_BYTES, ODD_LINES
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.ages import span
from tafelwerk.sqlfiles import identifier, literal, sql

_SEPARATORS = ",;\t|"
_EUROSTAT = ((",", "\t"), (r"([\d:]) [a-z@A-Z]+", r"\1"))
"""Its keys share the first cell, and a letter after a figure is a flag."""
_ONE_VALUE = re.compile(r"\d{1,3}(?:\s\d{3})+(?:\.\d+)?|.*\s(?:1[89]|20)\d\d")
"""Thousands that blanks set apart, or a date in words."""


@dataclass
class TextGrid(Grid):
    text: Text
    window: Window
    separator: str
    """A space for aligned columns."""
    head: list[Row]
    cuts: list[int]
    """Where aligned columns begin, if they keep their places."""
    edits: tuple[tuple[str, str], ...] = ()
    """Patterns and their replacements, for each line."""
    only: pl.DataFrame | None = None
    """`source_row` and `line`, if just these are to be read."""

    def __post_init__(self) -> None:
        self.habit = "point" if self.separator == "," or self.edits else ""

    @property
    def is_plain(self) -> bool:
        """Whether DuckDB's reader would see the same cells as `cells` does."""
        stray_tabs = self.text.has_tabs and self.separator != "\t"
        return (
            self.separator != " "
            and self.window == Window()
            and not (self.text.has_loose_quotes or stray_tabs or self.edits)
        )

    def reader(self, after: int, width: int) -> str:
        """DuckDB's own reader, with the columns c0, c1, ... as text. It passes over empty and ragged lines."""
        columns = ", ".join(f"c{index}: 'VARCHAR'" for index in range(width))
        separator, path = literal(self.separator), exact_path(self.text.path)
        return sql(
            "ingest/read_csv",
            path=path,
            columns=columns,
            separator=separator,
            skip=str(after),
            most=str(20 * ODD_LINES),
        )

    def cells(self, con: DuckDBPyConnection, name: str, after: int, width: int) -> str:
        table = identifier(f"{name}:lines")
        limit = str(2 * LINE_BYTES)
        if self.only is None:
            con.execute(sql("ingest/lines", table=table, path=exact_path(self.text.path), longest=limit))
        else:
            con.from_arrow(self.only.to_arrow()).create(table)
        line = "replace(line, chr(9), ' ')" if self.text.has_tabs and self.separator != "\t" else "line"
        for pattern, replacement in self.edits:
            line = f"regexp_replace({line}, {literal(pattern)}, {literal(replacement)}, 'g')"
        number = "rowid + 1" if self.only is None else "source_row"
        lines = f"(SELECT {number} AS source_row, {line} AS line FROM {table} WHERE {number} > {after})"
        if self.separator == " ":
            split = aligned.split_query(lines, self.cuts, width)
        elif self.text.has_quotes:
            split = self._quoted(lines)
        else:
            cells = f"string_split(line, {literal(self.separator)})"
            split = f"SELECT source_row, {cells} AS cells, NULL AS fault FROM {lines}"
        window = self.window
        if window == Window():
            return split
        return (
            f"SELECT source_row, cells[{window.first_column + 1}:{window.last_column + 1}] AS cells, fault "
            f"FROM ({split}) WHERE source_row <= {window.last_row}"
        )

    def _quoted(self, lines: str) -> str:
        mark = f"\\x{{{ord(self.separator):x}}}"
        field = f' *=?"(?:[^"]|"")*" *| *(?:[^" {mark}][^{mark}]*)?'
        return sql(
            "ingest/split_quoted",
            lines=lines,
            separator=literal(self.separator),
            field=literal(f"({field}){mark}"),
            record=literal(f"(?:(?:{field}){mark})*(?:{field})"),
            opening=literal(f'(?:(?:{field}){mark})* *"(?:[^"]|"")*'),
        )


def open_text(text: Text, separator: str | None, window: Window, named: Collection[str], remarks: Remarks) -> TextGrid:
    """The separator is the one under which the most headers are known, with a bonus for splitting the rows evenly."""
    with text.path.open(encoding="utf-8-sig", newline=None) as file:
        numbered = itertools.islice(enumerate(file, 1), window.first_row - 1, window.last_row)
        lines = [(number, line.rstrip("\n")) for number, line in itertools.islice(numbered, HEAD_ROWS)]
    start = next((line.strip() for _, line in lines if line.strip()), "")
    if re.match(r"<[?!a-zA-Z]+[ >]|<\w+$|\[?\s*\{|\[$", start) and not re.match(r"<\w+>\w", start):
        raise remarks.error(
            "this is XML, HTML or JSON, not rows of data.",
            "A table in XTbML needs `kind: table`. Save other data as CSV, Parquet or an Excel workbook.",
        )
    if re.match(r"\w+(?:,\w+)+\\\w+ *\t", start):
        for pattern, replacement in _EUROSTAT:
            lines = [(number, re.sub(pattern, replacement, line)) for number, line in lines]
        remarks.add("it is a Eurostat download: its keys are split at the commas, and flags such as `p` are ignored.")
        rows = [(number, window.crop(cells)) for number, cells in next(_readings(lines, "\t", False)) if any(cells)]
        return TextGrid(text, window, "\t", rows, [], _EUROSTAT)
    best, best_merit = TextGrid(text, window, ",", [], []), (-1.0, 0)
    known, is_even = 0.0, False
    for mark in (separator or _SEPARATORS).replace(" ", ""):
        if mark == (separator or ",") or any(mark in line for _, line in lines):
            for rows in _readings(lines, mark, text.has_quotes):
                head = [(number, window.crop(cells)) for number, cells in rows if not is_empty(window.crop(cells))]
                index, score = best_header(head, named)
                even = _is_even(head[index:])
                # Commas stand in headers and in figures too, so any other even separator is the likelier one.
                merit = (score + even * (1 if mark == "," else 1.25), len(head[index][1]) if head else 0)
                if merit > best_merit:
                    best, best_merit, known, is_even = TextGrid(text, window, mark, head, []), merit, score, even
    width = best_merit[1]
    if separator == " " or (not separator and (known < 2 or width < 2)):
        rows, cuts = aligned.read_head(lines, named)
        head = [(number, window.crop(cells)) for number, cells in rows]
        index, score = best_header(head, named)
        is_better = score >= 2 or (head and (score, len(head[0][1])) > (known, width) and width < 3)
        if separator or (is_better and (not is_even or _splits_further(head[index:], best.head))):
            return TextGrid(text, window, " ", head, cuts)
    return best


def _is_even(rows: list[Row]) -> bool:
    """Whether the rows under a header have as many cells as it has, but for a few notes or faults."""
    body = [cells for _, cells in rows[1:] if any(re.search(r"\d", cell) for cell in cells)]
    if not body or len(header := rows[0][1]) < 2 or is_data(header):
        return False
    # A tab beside another separator only pads it.
    if re.search("[,;|]\t|\t[,;|]", "\t".join(header)):
        return False
    return sum(len(cells) == len(header) and not any(map(_is_several, cells)) for cells in body) >= 0.8 * len(body)


def _is_several(cell: str) -> bool:
    """Figures with blanks between them, as where a decimal comma has cut a line of aligned columns."""
    return bool(re.search(r"\d\s(?:.*\s)?[-+]?[\d.]+$", cell)) and not (span(cell) or _ONE_VALUE.fullmatch(cell))


def _splits_further(rows: list[Row], separated: list[Row]) -> bool:
    """Whether blanks make more columns than a separator does, and not by cutting up `20 to 24` or `a | b`."""
    if not _is_even(rows):
        return False
    number, cells = rows[1]
    whole = dict(separated).get(number, [])
    is_cut = any(" " in cell and span(cell) for cell in whole) or any(re.search("[;|]|,$", cell) for cell in cells)
    return len(cells) > len(whole) and not is_cut


def _readings(lines: list[tuple[int, str]], separator: str, has_quotes: bool) -> Iterator[list[Row]]:
    """A header cell may run over two lines, but a stray quote in a title must not swallow the header."""
    if not has_quotes:
        yield [(number, [cell.strip() for cell in line.split(separator)]) for number, line in lines]
        return
    try:
        reader = csv.reader((line + "\n" for _, line in lines), delimiter=separator, skipinitialspace=True)
        yield [(lines[reader.line_num - 1][0], [" ".join(cell.split()) for cell in cells]) for cells in reader]
        alone = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for _, line in lines]
        yield [(number, [cell.strip() for cell in cells]) for (number, _), cells in zip(lines, alone, strict=True)]
    except csv.Error:  # a cell longer than the module allows
        yield from _readings(lines, separator, False)
