"""Text with no header, whose columns the study's `layout` names: separated, or of fixed widths."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.formats.delimited import open_text
from tafelwerk.ingest.formats.grid import Grid, Row, Window, exact_path, is_empty
from tafelwerk.ingest.formats.text import Text
from tafelwerk.ingest.limits import HEAD_ROWS, LINE_BYTES
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.conversion import is_stray
from tafelwerk.sqlfiles import identifier, sql

_PLACES = re.compile(r"([1-9]\d{0,5})(?: *(?:[-–:]|\.\.) *(\d{1,6}))?")


@dataclass
class LineGrid(Grid):
    text: Text
    window: Window
    head: list[Row]
    places: list[tuple[int, int]]
    """The first and last character of each column. None of them where spaces separate."""
    length: int | None = None
    """Of every line, if the writer pads them."""
    habit = "point"

    def cells(self, con: DuckDBPyConnection, name: str, after: int, width: int) -> str:
        table = identifier(f"{name}:lines")
        con.execute(sql("ingest/lines", table=table, path=exact_path(self.text.path), longest=str(2 * LINE_BYTES)))
        pieces = ", ".join(f"line[{first}:{last}]" for first, last in self.places)
        return sql(
            "ingest/split_lines",
            table=table,
            cells=f"[{pieces}]" if pieces else r"regexp_extract_all(line, '\S+')",
            fits=f"length(line) = {self.length}" if self.length else "true" if pieces else f"len(cells) = {width}",
            after=str(after),
            last=str(self.window.last_row),
        )


def open_headerless(
    text: Text, layout: list[str] | dict[str, str], separator: str | None, window: Window, remarks: Remarks
) -> Grid:
    """Its header is the layout, and stands in the row before the first."""
    names = list(layout)
    if (window.first_column, window.last_column) != (0, Window.last_column):
        raise remarks.error("beside a `layout`, `range` chooses rows only.", 'Write it as in:\n  range: "3:"')
    with text.path.open(encoding="utf-8-sig") as file:
        numbered = itertools.islice(enumerate(file, 1), window.first_row - 1, window.last_row)
        lines = {
            n: line.rstrip("\n") for n, line in itertools.islice(numbered, HEAD_ROWS) if not is_empty([line.strip()])
        }
    grid: Grid
    if not lines:
        return LineGrid(text, window, [], [])
    if isinstance(layout, dict):
        places = _places(layout, max(map(len, lines.values())), remarks)
        head = [(n, [line[first - 1 : last].strip() for first, last in places]) for n, line in lines.items()]
        grid = LineGrid(text, window, head, places, _padded_length(list(lines.values())))
    elif (separator := _separator(list(lines.values()), len(names), separator, remarks)) == " ":
        grid = LineGrid(text, window, [(n, line.split()) for n, line in lines.items()], [])
    else:
        grid = open_text(text, separator, window, (), remarks)
    grid.head = [(window.first_row - 1, names), *grid.head]
    return grid


def _places(layout: dict[str, str], longest: int, remarks: Remarks) -> list[tuple[int, int]]:
    remedy = "Give the first and last character of each column, counted from 1, as in: birth_date: 9-16"
    places: dict[str, tuple[int, int]] = {}
    for name, text in layout.items():
        match = _PLACES.fullmatch(text.strip())
        if not match or (first := int(match[1])) > (last := int(match[2] or match[1])):
            raise remarks.error(f"`layout` has '{text}' for {name}, which is no place in a line.", remedy)
        for other, (start, end) in places.items():
            # One column may be a part of another, but a shared edge is a slip in counting.
            if start < first <= end < last or first < start <= last < end:
                raise remarks.error(f"in `layout`, {name} ({text}) overlaps {other} ({layout[other]}).", remedy)
        if first > longest:
            remarks.add(f"in its first rows no line reaches {name} ({text}), so it is empty there (key `layout`).")
        places[name] = first, last
    return list(places.values())


def _padded_length(lines: list[str]) -> int | None:
    """Where lines are filled up with spaces, one of another length has slipped or was cut."""
    length, count = Counter(map(len, lines)).most_common(1)[0]
    padded = sum(len(line) == length and line.endswith(" ") for line in lines)
    return length if padded >= 3 and is_stray(len(lines) - count, count) else None


def _separator(lines: list[str], width: int, given: str | None, remarks: Remarks) -> str:
    """The one that cuts the most lines into as many cells as the layout has names."""

    def sizes(mark: str) -> Counter[int]:
        if mark == " ":
            return Counter(len(line.split()) for line in lines)
        rows = (next(csv.reader([line[:100_000]], delimiter=mark)) for line in lines)
        return Counter(len(cells) - (len(cells) == width + 1 and not cells[-1]) for cells in rows)

    # Spaces come last, since they would pass over an empty cell between other marks.
    marks: list[str] = (
        [given] if given else [mark for mark in ",;\t|" if 2 * sum(mark in line for line in lines) > len(lines)]
    )
    found = {mark: sizes(mark) for mark in [*marks, *([" "] if not given and set(marks) <= {","} else [])]}
    best = max(found, key=lambda mark: found[mark][width])
    if not found[best][width]:
        usual = max(counts.most_common(1)[0][0] for counts in found.values())
        raise remarks.error(
            f"`layout` names {width} columns, but the lines have {usual}.",
            "Name every column, and an unusual `separator`. For fixed widths, give places: {policy_id: 1-8, sex: 9}",
        )
    return best
