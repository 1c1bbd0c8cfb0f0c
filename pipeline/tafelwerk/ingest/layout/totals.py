"""Rows that add up other rows, and would count their deaths twice."""

from functools import partial

import numpy as np
from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.layout.header import TOTAL, Header, is_total
from tafelwerk.ingest.layout.levels import ask_of_levels
from tafelwerk.ingest.layout.sums_of_levels import summing
from tafelwerk.ingest.remarks import Remarks, line
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import SEX_WORDS
from tafelwerk.sqlfiles import literal, sql
from tafelwerk.study.base import AXES

_WORD = rf"[\s(\[<*_]*(?:{TOTAL}|(?:total|summe) [^\x1f]*)[\s:)\]>*_]*"
_FIGURES = ("exposure", "central_exposure", "in_force", "deaths")
_MOST_LEVELS = 300


def under_lives(part: Part, request: Request) -> str:
    """SQL on `cells` and `first`. A policy may be called anything, so a total must also lack a life's values."""
    cell = {name: f"coalesce(trim(cells[{label.index + 1}]), '')" for name, label in part.labels.items()}
    start, length = (cell.get("issue_date"), 4) if request.has_dates else (cell.get("entry_age"), 1)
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


def among_sums(
    con: DuckDBPyConnection, rows: str, header: Header, parts: list[Part], request: Request, remarks: Remarks
) -> str:
    """SQL for whether `source_row` is a total. `rows` has `source_row` and `joined`."""
    found = _by_words(con, rows, header, parts, request, remarks)
    if request.kind != "table":
        rest = f"(FROM {rows} WHERE NOT {_among(found)})"
        found += _by_values(con, rest, header, parts[0], request, remarks)
    ask_of_levels(con, f"(FROM {rows} WHERE NOT {_among(found)})", header, parts, request, remarks)
    return _among(found)


def _among(rows: list[int]) -> str:
    return f"source_row IN (SELECT unnest({rows}))" if rows else "false"


def _by_values(
    con: DuckDBPyConnection, rows: str, header: Header, part: Part, request: Request, remarks: Remarks
) -> list[int]:
    """Under any label: a level whose figures are, age for age, the sum of those of other levels of the column.

    A column of `by` keeps such a level, which is then a segment of its own.
    """
    figures = [part.labels[name].index + 1 for name in _FIGURES if name in part.labels][:2]
    roles = {label.index: name for name, label in part.labels.items()}
    age = next((part.labels[name].index + 1 for name in ("age", "issue_age") if name in part.labels), 0)
    found: list[int] = []
    for label in header.labels if figures else ():
        role = roles.get(label.index)
        kind = request.types.get(role or "", "number" if role else "text")
        if kind == "number" or label.sex or label.year or (kind == "text" and role in request.extra):
            continue
        place, left = label.index + 1, f"(FROM {rows} WHERE NOT {_among(found)})"
        slots = {"place": place, "age": age * (place != age), "first": figures[0], "second": figures[-1]}
        query = sql("ingest/level_totals", rows=left, most=str(_MOST_LEVELS), **{k: str(v) for k, v in slots.items()})
        cells = con.execute(query).fetchall()
        levels, ages = ({key: n for n, key in enumerate(dict.fromkeys(cell[i] for cell in cells))} for i in (0, 1))
        sums = np.zeros((len(levels), len(ages), 2))
        for level, at, *pair, _ in cells:
            sums[levels[level], ages[at]] = pair
        spans = [span(level or "") for level in levels] if kind in ("ages", "whole") else None
        sure = summing(sums, spans)
        for number in sorted({*summing(sums, spans, rounded=True)} - {*sure})[-1:] if role is None else ():
            remarks.warn(
                "total_differs",
                f"'{list(levels)[number]}' in column '{label.header}' is nearly the sum of other values there. If it "
                "is their total, those deaths count twice: choose the values to read with `where`.",
            )
        for number in sure:
            level, is_own = list(levels)[number] or "", spans[number] if spans else None
            if not (is_own and is_own[0] == is_own[1]) and SEX_WORDS.get(fold(level), "U") == "U":
                remarks.add(f"'{level}' in column '{label.header}' is the sum of other values there.", "total_left_out")
                found += [row for cell in cells if levels[cell[0]] == number for row in cell[-1]]
    return found


def _by_words(
    con: DuckDBPyConnection, rows: str, header: Header, parts: list[Part], request: Request, remarks: Remarks
) -> list[int]:
    """A word such as `all` makes a row a total only if the rows that it adds up are there too."""
    types, labels = request.types, [(name, label) for part in parts for name, label in part.labels.items()]
    keys = {label.index + 1 for name, label in labels if types.get(name, "number") != "number"}
    measures = {label.index + 1 for _, label in labels} - keys
    sexes = {label.index + 1 for name, label in labels if types.get(name) == "sex"}
    figure = next((name for name in ("deaths", *_FIGURES) if name in parts[0].labels), None)
    rate = None if figure == "deaths" else parts[0].labels.get("qx") or parts[0].labels.get("mx")
    query = partial(
        sql,
        "ingest/totals",
        rows=rows,
        word=literal(f"(?i){_WORD}"),
        keys=str(sorted(keys)),
        measures=str(sorted(measures)),
        ages=str(sorted({label.index + 1 for name, label in labels if name in AXES and name != "year"})),
        texts=str(sorted({label.index + 1 for name, label in labels if name in request.extra})),
        sexes=str(sorted(sexes)),
        stated=", ".join(literal(word.lower()) for listed in request.input.sex.values() for word in listed),
        deaths=str(parts[0].labels[figure].index + 1 if figure else 0),
        times=f"try_cast(cells[{rate.index + 1}] AS DOUBLE)" if rate and figure else "1",
    )
    any_word = literal(rf"(?i)(?:^|\x1f)(?:{_WORD}{'|T' * bool(sexes)})(?:\x1f|$)")
    if not con.execute(f"SELECT 1 FROM {rows} WHERE regexp_matches(joined, {any_word}) LIMIT 1").fetchall():
        return []
    # Whether 1.234 has a thousands mark is not decided yet, so a total differs only if it does in either reading.
    readings = []
    for mark in ",.":
        found = con.execute(query(thousands=literal(rf"[{mark} '’](\d{{3}})\b"))).fetchall()
        readings.append([(row, a, b) for row, a, b, _ in found if a and b and abs(a - b) > 0.5 + a / 1000])
        if not readings[-1]:
            break
    if wrong := min(readings, key=len):
        free = [label for label in header.labels if label not in parts[0].labels.values()]
        where = {
            one.header: [cells[one.index]]
            for *_, cells in found
            for one in free
            if is_total("".join(cells[one.index : one.index + 1]))
        }
        instead = (
            " The totals are left out. To read them and not their parts: "
            f"`{line('where', request.input.where | where)}`"
        )
        row, own, added = max(wrong, key=lambda total: abs(total[1] - total[2]))
        remarks.warn(
            "total_differs",
            f"the total in row {row} has {own:,.0f} {'deaths' if rate else figure}, but its rows add up to "
            f"{added:,.0f}.{instead * bool(where)}",
        )
    return [row for row, *_ in found]
