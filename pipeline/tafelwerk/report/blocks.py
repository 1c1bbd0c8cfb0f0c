"""The pieces of which a report is made, and how numbers are written in them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import polars as pl
from markupsafe import Markup

MAX_ROWS = 300

Format = str | Callable[[Any], str]
Columns = Mapping[str, tuple[str, Format]]
"""Column -> its heading and its format; the format `s` is for text."""


@dataclass(frozen=True)
class Grid:
    caption: str
    headings: list[tuple[str, bool]]
    """Each with whether its column holds numbers."""
    body: Markup
    note: str = ""
    folded: bool = False
    kind = "grid"


@dataclass(frozen=True)
class Chart:
    caption: str
    source: str
    kind = "chart"


@dataclass(frozen=True)
class Lines:
    caption: str
    lines: Sequence[str]
    kind = "lines"


@dataclass(frozen=True)
class Listing:
    caption: str
    text: str
    kind = "listing"


Block = Grid | Chart | Lines | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    lead: str = ""


def count(value: float) -> str:
    """Deaths are whole, except where a statistics office has shared some out."""
    return f"{value:,.0f}" if abs(value - round(value)) < 0.005 else f"{value:,.2f}"


def significant(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.6g}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def with_code(text: str) -> Markup:
    """A notice, with the study keys that it puts in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text)))


def plural(number: float, noun: str) -> str:
    return f"{count(number)} {noun}{'' if number == 1 else 's'}"


def grid(
    caption: str,
    frame: pl.DataFrame,
    columns: Columns,
    dataset: str = "",
    *,
    folded: bool = False,
    flag: pl.Expr | None = None,
) -> list[Block]:
    """A table of those columns that hold anything, with the rows that meet `flag` marked. None for no rows."""
    if frame.is_empty():
        return []
    rows = frame.head(MAX_ROWS)
    used = {name: how for name, how in columns.items() if name in rows.columns and rows[name].count()}
    cells = [_cells(rows[name], form) for name, (_, form) in used.items()]
    flags = rows.select(flag).to_series() if flag is not None else [False] * rows.height
    body = "\n".join(
        ('<tr class="flag">' if flagged else "<tr>") + "".join(row) for flagged, *row in zip(flags, *cells, strict=True)
    )
    note = f"The first {MAX_ROWS} of {frame.height:,} rows. The dataset {dataset} has all."
    headings = [(heading, form != "s") for heading, form in used.values()]
    return [Grid(caption, headings, Markup(body), note if frame.height > MAX_ROWS else "", folded)]


def _cells(values: Iterable[Any], form: Format) -> list[str]:
    if form == "s":
        texts = ["" if value is None else str(value) for value in values]
        return [f'<td class="{"t long" if len(text) > 24 else "t"}">{escape(text)}' for text in texts]
    write = form if callable(form) else lambda value: format(value, form)
    return ["<td>" if value is None else f"<td>{escape(write(value)).replace('-', '−')}" for value in values]


def interval(name: str, form: str) -> pl.Expr:
    """The columns `<name>_low` and `<name>_high` as one text, in `<name>_interval`."""

    def words(ends: pl.Series) -> pl.Series:
        pairs = (row.values() for row in ends)
        texts = [None if low is None or high is None else f"{low:{form}} to {high:{form}}" for low, high in pairs]
        return pl.Series(texts, dtype=pl.String)

    return pl.struct(f"{name}_low", f"{name}_high").map_batches(words, pl.String).alias(f"{name}_interval")


def title_of(*parts: object) -> str:
    """`main, sex=M`: the parts that say something."""
    return ", ".join(str(part) for part in parts if part not in (None, "all"))
