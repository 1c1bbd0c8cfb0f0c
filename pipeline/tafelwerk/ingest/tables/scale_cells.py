"""Finds the values of a scale in a sheet or a text file: in one column, a column for each sex, or one for each year."""

import re
from collections.abc import Iterator
from itertools import compress, dropwhile
from pathlib import PurePath
from typing import NamedTuple

from tafelwerk.ingest import limits
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.formats.grid import Row, is_empty
from tafelwerk.ingest.formats.opening import Parquet, connect, opened
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.tables.scale_layout import (
    NUMBER,
    PER_CENT,
    SIDE,
    YEAR,
    ages_of,
    calendar_years,
    first_row,
    turned,
)
from tafelwerk.ingest.values.codes import SEX_WORDS, sex_in
from tafelwerk.inputs import InputFile
from tafelwerk.study.input import Input

_OF_A_SCALE = re.compile(r"(?i)improve|scale|trend|lamb?da|λ|reduc|\b(?:aa|bb|g2|mp)[xy]?\b")


class Cell(NamedTuple):
    keys: tuple[tuple[str, str], ...]
    age: int
    year: int | None
    value: float
    row: int | None
    per_cent: bool = False
    """Whether the file said so, and the value is a share already."""


class _Column(NamedTuple):
    place: int
    header: str
    path: str
    """The header with the headings over it."""


def sex_named(text: str) -> str | None:
    """By whole words, since a title may have an `m` or an `f` for other reasons."""
    return sex_in(" ".join(re.findall(r"[^\W\d_]{3,}", text)))[0]


def cells_of(file: InputFile, spec: Input, by: list[str], remarks: Remarks) -> tuple[str, list[Cell]]:
    """The words that describe the scale, and its values."""
    rows, fractions = _rows(file, spec, remarks)
    if first_row(rows)[0] is None:
        # The turned rows have their own column of ages, and one of values.
        sides = {name: headers for name, headers in spec.columns.items() if name not in ("age", "scale")}
        named = {fold(header) for headers in (by, *sides.values()) for header in headers}
        rows = turned(rows, named, spec.columns.get("scale", []), remarks)
        spec, fractions = (
            spec.model_copy(update={"columns": sides}),
            frozenset(range(limits.COLUMNS) if fractions else ()),
        )
    start, side = first_row(rows)
    if not start:
        raise remarks.error(
            "there is no header over rows of ages and rates.",
            "Give the scale a column `age`, and a column `improvement` or one for each calendar year.",
        )
    columns = _columns([cells for _, cells in rows[:start]], len(rows[start][1]))
    ages = _named(columns, spec, "age", remarks) or columns[side]
    names = dict.fromkeys(["age_to", "year", "sex", *by])
    apart = {name: column for name in names if (column := _named(columns, spec, name, remarks))}
    for name in (name for name in by if name not in apart and name != "sex"):
        raise remarks.error(
            f"there is no column `{name}`.", "Take it out of `by` or `where`, or name it under `columns`."
        )
    body, last_ages = _body(rows[start:], ages.place, remarks), apart.pop("age_to", None)
    others = [column for column in columns if column not in (ages, last_ages, *apart.values())]
    chosen = _values([c for c in others if any(NUMBER.fullmatch(cells[c.place]) for _, cells in body)], spec, remarks)
    sexes, is_wide = _sexes(chosen), bool(YEAR.fullmatch(chosen[0].header))
    # Over several columns, a row of words may speak of another one.
    above = [list(filter(None, cells)) for _, cells in rows[: start - 1]]
    titles = [" ".join(cells) for cells in above if is_wide or len(cells) == 1]
    found: list[Cell] = []
    for column in chosen:
        is_share = column.place in fractions
        if in_per_cent := not (spec.per or is_share) and bool(PER_CENT.search(f"{column.path} {titles}")):
            remarks.add("the scale is read in per cent, as its heading says (key `per`).")
        for number, cells in (row for row in body if row[1][column.place]):
            keys = sexes[column] | {
                name: _key(name, cells[c.place], spec, remarks, number) for name, c in apart.items()
            }
            value, has_sign = _number(cells[column.place], remarks, number)
            value, is_scaled = value / (100 if has_sign or in_per_cent else 1), has_sign or in_per_cent or is_share
            years = list(_years(keys.pop("year", column.header if is_wide else None), remarks, number))
            own = ages_of(cells[ages.place])
            for age in range(own[0], max([*own, *(ages_of(cells[last_ages.place]) if last_ages else ())]) + 1):
                found += [Cell(tuple(keys.items()), age, year, value, number, is_scaled) for year in years]
    headers = [] if is_wide else [column.path for column in chosen if column.path]
    return ", ".join([*titles, *headers, PurePath(file.name).name]), found


def _rows(file: InputFile, spec: Input, remarks: Remarks) -> tuple[list[Row], frozenset[int]]:
    with connect() as con, opened(con, file.path, spec, (), None, remarks) as found:
        width, grid = max(len(cells) for _, cells in found.head), found.content
        if isinstance(grid, Parquet):
            texts = ", ".join(f"{value}::VARCHAR" for value in grid.values)
            query, rows = f"SELECT row_number() OVER (), [{texts}] FROM {grid.reader}", list(found.head)
        else:
            query, rows = (
                f"SELECT source_row, cells FROM ({grid.cells(con, 'scale', 0, width)})",
                found.head[: found.has_names],
            )
        rows += con.execute(f"{query} ORDER BY 1 LIMIT {limits.TABLE_ROWS}").fetchall()
    even = [
        (number, [(cell or "").strip() for cell in [*(cells or ()), *[""] * width][:width]]) for number, cells in rows
    ]
    return [row for row in even if not is_empty(row[1])], frozenset() if isinstance(grid, Parquet) else grid.fractions


def _columns(head: list[list[str]], width: int) -> list[_Column]:
    """A heading holds for the columns to its right, up to the next in its own or a higher row."""
    above = [cells for cells in head[-3:-1] if sum(map(bool, cells)) > 1]
    found, headings = [], [""] * len(above)
    for place in range(width):
        cells = [row[place] for row in above]
        top = next((level for level, cell in enumerate(cells) if cell), len(cells))
        headings[top:] = cells[top:]
        found.append(_Column(place, head[-1][place], " ".join(filter(None, [*headings, head[-1][place]]))))
    return found


def _named(columns: list[_Column], spec: Input, name: str, remarks: Remarks) -> _Column | None:
    if name in spec.columns:
        return _headed(columns, spec.columns[name], remarks)[0]
    known = [
        c
        for c in columns
        if fold(c.header) == fold(name)
        or (name in ("age", "age_to", "year", "sex") and rank(c.header, name, "counts") is not None)
    ]
    # An age further right belongs to another block.
    return next((c for c in known if name != "age" or c.place < SIDE), None)


def _headed(columns: list[_Column], headers: list[str], remarks: Remarks) -> list[_Column]:
    found = [c for c in columns if {fold(c.header), fold(c.path)} & set(map(fold, headers))]
    if not found:
        offered = ", ".join(c.path for c in columns[:40] if c.path)
        raise remarks.error(f"there is no column '{headers[0]}'. It has: {offered}.", "Correct `columns`.")
    return found


def _body(rows: list[Row], side: int, remarks: Remarks) -> list[Row]:
    """Notes may follow the last age."""
    last = max((place for place, (_, cells) in enumerate(rows) if ages_of(cells[side])), default=0)
    for number, cells in rows[: last + 1]:
        if not ages_of(cells[side]):
            raise remarks.error(
                f"'{cells[side][:40]}' is no age.", "Correct it, or keep to one scale with `range`.", number
            )
    return rows[: last + 1]


def _values(columns: list[_Column], spec: Input, remarks: Remarks) -> list[_Column]:
    for name in spec.columns.keys() & {"scale"}:
        return _headed(columns, spec.columns[name], remarks)
    if any(YEAR.fullmatch(column.header) for column in columns):
        dated = list(dropwhile(lambda column: not YEAR.fullmatch(column.header), columns))
        years = calendar_years([column.header for column in dated], remarks)
        return [column._replace(header=year) for column, year in zip(dated, years, strict=True)]
    found = [column for column in columns if _OF_A_SCALE.search(column.path)] or columns
    if sorted(filter(None, named := [sex_in(column.path)[0] for column in found])) == ["F", "M"]:
        return list(compress(found, named))
    if len(found) != 1 and sorted(keys.get("sex", "") for keys in _sexes(found).values()) != ["F", "M"]:
        problem = f"{len(found) or 'none'} of its columns may be the scale."
        remarks.ask(problem, choices=[{"columns": {"scale": column.path}} for column in found[:12]])
        raise remarks.error(problem, "")
    return found


def _sexes(columns: list[_Column]) -> dict[_Column, dict[str, str]]:
    """Where both stand side by side. Continental tables write x for men and y for women."""
    named = {c: sex_in(c.path)[0] or {"x": "M", "y": "F"}.get(c.header.rstrip(")")[-1:]) for c in columns}
    return {c: {"sex": str(sex)} if {*named.values()} == {"M", "F"} else {} for c, sex in named.items()}


def _key(name: str, text: str, spec: Input, remarks: Remarks, row: int) -> str:
    own = {fold(code): str(sex) for sex, codes in spec.sex.items() for code in codes}
    found = (SEX_WORDS | {"1": "M", "2": "F"} | own).get(fold(text)) if name == "sex" else text
    if not found:
        raise remarks.error(
            f"'{text[:40]}' is no value of `{name}`.", "Correct it. The key `sex` says which code is which.", row
        )
    return found


def _years(text: str | None, remarks: Remarks, row: int) -> Iterator[int | None]:
    if text is None:
        yield None
    elif match := YEAR.fullmatch(text):
        yield from range(int(match[1]), min(int(match[2] or match[1]), 2300) + 1)
    else:
        raise remarks.error(f"'{text[:40]}' is no calendar year.", "Correct it.", row)


def _number(text: str, remarks: Remarks, row: int) -> tuple[float, bool]:
    """And whether it has the sign %. Brackets make it negative."""
    if not (match := NUMBER.fullmatch(text)):
        raise remarks.error(f"'{text[:40]}' is no number.", "Correct it; 0 is no improvement.", row)
    return float((match[1] or f"-{match[3]}").replace(",", ".").replace("−", "-")), bool(match[2] or match[4])
