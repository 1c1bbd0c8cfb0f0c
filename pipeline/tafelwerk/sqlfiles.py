"""Reads the files of `sql/`, and quotes users' text so that it stays text."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from tafelwerk.shipped import SQL

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
"""For every DuckDB connection: it would otherwise download extensions when a query names one."""

_SLOT = re.compile(r"\{\{\s*(\w+)\s*\}\}")


@cache
def _text(name: str) -> str:
    return (SQL / f"{name}.sql").read_text(encoding="utf-8")


def sql(name: str, /, **fragments: str) -> str:
    """The text of `sql/<name>.sql` with each `{{slot}}` filled, in one pass, by a fragment that is already quoted."""
    return _SLOT.sub(lambda slot: fragments[slot[1]], _text(name))


def identifier(name: str) -> str:
    """A column or table name, quoted."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    """A text constant, quoted."""
    return "'" + str(text).replace("'", "''") + "'"


def constant(value: object) -> str:
    """A Python value as SQL."""
    if value is None:
        return "NULL"
    if isinstance(value, list):
        return f"[{', '.join(map(constant, value))}]"
    if isinstance(value, float):
        return f"CAST({value!r} AS DOUBLE)"
    return str(value) if isinstance(value, int) else literal(value)


def rank_among(value: str, rising: Sequence[int], first: int = 0) -> str:
    """SQL for how many of these numbers are at most the value, as a binary search."""
    if not rising:
        return str(first)
    middle = len(rising) // 2
    before, after = (
        rank_among(value, rising[:middle], first),
        rank_among(value, rising[middle + 1 :], first + middle + 1),
    )
    return f"CASE WHEN {value} < {rising[middle]} THEN {before} ELSE {after} END"
