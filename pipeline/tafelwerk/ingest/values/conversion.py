"""What the readers of dates, numbers and words have in common."""

from dataclasses import dataclass, field
from typing import Any

from duckdb import DuckDBPyConnection

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.ingest.columns.vocabulary import Type
from tafelwerk.sqlfiles import identifier, literal

NO_VALUE = ("", "na", "n/a", "n.a.", "<na>", "null", "nan", "nat", "none", ".", "-", "–", "—", "\\n")
"""How people and programs write that a date or number is absent."""


@dataclass
class Remarks:
    """What was assumed in reading one file."""

    file: str
    notices: list[Notice] = field(default_factory=list)

    def add(self, message: str, code: str | None = None) -> None:
        """A note. With a code, the console shows it too."""
        self._keep(Notice("note", "input", f"{self.file}: {message}", code))

    def warn(self, code: str, message: str) -> None:
        """`review/reading.py` explains the code."""
        self._keep(Notice("warning", "input", f"{self.file}: {message}", code))

    def _keep(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def error(self, problem: str, remedy: str, row: int | None = None) -> TafelwerkError:
        return TafelwerkError(f"{self.file}{f', row {row}' if row else ''}: {problem}", remedy)


@dataclass(frozen=True)
class Column:
    name: str
    type: Type
    header: str
    stored: str = "VARCHAR"
    """Its SQL type in the file. Only Parquet has others than text."""
    private: bool = False
    """Whether it holds birth dates, which no message may quote."""

    @property
    def raw(self) -> str:
        """The value as the file has it, in SQL."""
        return identifier(f"raw:{self.name}")

    @property
    def text(self) -> str:
        return self.raw if self.stored == "VARCHAR" else f"{self.raw}::VARCHAR"

    @property
    def parsed(self) -> str:
        return identifier(f"parsed:{self.name}")

    @property
    def is_numeric(self) -> bool:
        return self.stored.endswith(("INT", "INTEGER")) or self.stored.startswith(("DOUBLE", "FLOAT", "DECIMAL"))

    @property
    def absent(self) -> str:
        return f"list_contains([{', '.join(map(literal, NO_VALUE))}], lower(trim({self.text})))"


@dataclass(frozen=True)
class Conversion:
    """How one column becomes typed, as SQL expressions."""

    parse: str
    valid: str | None = None
    """A condition on `Column.parsed`. A value that fails it is unreadable."""
    excused: str = "false"
    """When an unreadable value only means that there is none."""
    complaint: str | None = None
    """What is wrong with an unreadable value. None if no value can be."""


class Inconclusive(Exception):
    """A sample does not show how the whole file is to be read."""


@dataclass(frozen=True)
class Evidence:
    """The rows from which the forms of values are decided."""

    con: DuckDBPyConnection
    rows: str
    """A relation with `source_row` and each `Column.raw`."""
    remarks: Remarks
    is_sample: bool = False

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        return self.con.execute(query).fetchall()


def is_stray(few: int, many: int) -> bool:
    """Whether so few values against so many are slips, and not a second convention."""
    return few <= many / 100 or (few == 1 and many >= 10)


def lookup(text: str, values: dict[str, str], otherwise: str = "NULL") -> str:
    """SQL that maps each text to its SQL value."""
    cases = " ".join(f"WHEN {text} = {literal(key)} THEN {value}" for key, value in values.items())
    return f"CASE {cases} ELSE {otherwise} END" if cases else otherwise
