"""Which columns of a source are dates, which are numbers, and which stay text."""

import re
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.vocabulary import words
from tafelwerk.ingest.values import date_shapes
from tafelwerk.ingest.values.conversion import NO_VALUE
from tafelwerk.ingest.values.numbers import MONEY
from tafelwerk.sources.roles import Role
from tafelwerk.sources.statement import Statement
from tafelwerk.sqlfiles import constant, literal, sql

_ID = re.compile(r"(?i)id|key|ref|no|nr|\w*nummer|numero")
_DATE = re.compile(r"(?i)\w*(date|datum|dat)|dt|from|to|since|until|on|von|bis|ab")
_DIGITS = r"\d+|\d{1,3}(?:[.,'’ ]\d{2,3})*[.,'’ ]\d{3}|[.,]\d+"
_NUMBER = rf"{MONEY}? *[-+−]?(?:{_DIGITS})(?:[.,](?:\d*|[-–]))?(?:[eE][-+]?\d+)? *{MONEY}?"
_IN_DIGITS = date_shapes.NUMERIC | {"compact", "compact, year last"}


@dataclass(frozen=True)
class _Census:
    """See `value_census.sql`."""

    filled: int
    dates: int
    compact: int
    serials: int
    timed: int
    numbers: int
    codes: int


def form_of(
    con: DuckDBPyConnection, name: str, role: Role | None, values: str, statement: Statement, date_format: str | None
) -> str | None:
    """`date`, `timestamp` or `number`; None to leave it as it is. `values` is a relation of all its values."""
    kind, computed = role.type if role else None, statement.computes_with(name)
    if kind == "id" or (not role and any(map(_ID.fullmatch, words(name)[-1:])) and not statement.ranks_by(name)):
        return None
    if kind not in ("date", "number") and not computed and (role or name.lower() not in statement.named):
        return None
    seen = _census(con, values, date_format)
    if role and kind == "date":
        if seen.dates or seen.compact or seen.serials or not seen.filled or (role.sure and not seen.numbers):
            return "date"
    elif seen.dates > seen.filled / 2 and kind != "number" and seen.numbers < seen.filled:
        return "timestamp" if seen.timed else "date"
    elif not role and seen.compact > seen.filled / 2 and any(map(_DATE.fullmatch, words(name))):
        return "date"
    if role and kind == "number" and seen.numbers >= seen.filled / 2:
        return "number"
    return "number" if computed and seen.numbers == seen.filled > 0 and not seen.codes else None


def _census(con: DuckDBPyConnection, values: str, date_format: str | None) -> _Census:
    written = "|".join(pattern for shape, (pattern, _) in date_shapes.SHAPES.items() if shape not in _IN_DIGITS)
    query = sql(
        "sources/value_census",
        rows=values,
        dates=literal(f"(?i)^(?:{written})$"),
        own_format=f"try_strptime(value, {literal(date_format)}) IS NOT NULL" if date_format else "false",
        compact=date_shapes.pattern("compact"),
        number=literal(_NUMBER),
        absent=constant(list(NO_VALUE)),
    )
    return _Census(*con.execute(query).fetchall()[0])
