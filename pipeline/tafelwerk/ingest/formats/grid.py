"""A file as rows of cells, whatever its format."""

import glob
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from tafelwerk.errors import TafelwerkError
from tafelwerk.sqlfiles import literal
from tafelwerk.study.reading import CELL_RANGE

Row = tuple[int, list[str]]
"""The line or sheet row on which a row ends, and its cells, trimmed."""


UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula with no stored result."""


class Grid(ABC):
    head: list[Row]
    """The first rows that are not empty."""
    habit = ""
    """How to take 1.234 when nothing shows: see `read_numbers`."""
    from_1904 = False
    has_uncalculated = False
    fractions: frozenset[int] = frozenset()
    """The columns whose cells show per cent, and so hold a hundredth of what they show."""

    @abstractmethod
    def cells(self, con: DuckDBPyConnection, name: str, after: int, width: int) -> str:
        """A query for `source_row`, `cells` and `fault` of the rows below `after`. Its tables start with `name`."""


@dataclass(frozen=True)
class Window:
    """The `range` of a study. Rows count from 1 and columns from 0, and the last of each is inside."""

    first_row: int = 1
    last_row: int = 1 << 40
    first_column: int = 0
    last_column: int = 1 << 20

    @classmethod
    def of(cls, text: str | None) -> "Window":
        match = CELL_RANGE.fullmatch(text or ":")
        assert match
        left, top, right, bottom = match.groups()
        return cls(
            int(top or 1),
            int(bottom or cls.last_row),
            _column_number(left) if left else 0,
            _column_number(right) if right else cls.last_column,
        )

    def crop(self, cells: list[str]) -> list[str]:
        return cells[self.first_column : self.last_column + 1]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * int(26**power) for power, letter in enumerate(reversed(letters))) - 1


def is_empty(cells: list[str]) -> bool:
    """Also true of a ruled line."""
    return not re.search(r"[^-=_+| ]", "".join(cells))


def exact_path(path: Path) -> str:
    """As SQL for DuckDB's readers, which take *, ? and [ for a pattern."""
    name = path.as_posix()
    if "\\" in name and glob.escape(name) != name:  # in a pattern, a backslash ends a folder's name
        raise TafelwerkError(f"The path {name} has a backslash as well as *, ? or [.", "Rename the file or its folder.")
    return literal(glob.escape(name))
