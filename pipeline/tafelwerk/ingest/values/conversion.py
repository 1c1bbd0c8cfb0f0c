"""What the readers of dates, numbers and words have in common."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.vocabulary import Type
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import constant, identifier, literal

NO_VALUE = ("", "na", "n/a", "n.a.", "<na>", "null", "nan", "nat", "none", ".", "-", "–", "—", "\\n")
"""How people and programs write that a date or number is absent."""
NOT_GIVEN = ("not applicable", "not available", "not stated", "unknown", "unk", "ns", ":", "..", "...", "…")
"""How statistics offices say that they have no figure, or no age."""


LIKE_A_DATE = r"\d[-/.]\w+[-/.]\d\d|^\s*(19|20)\d\d[01]\d[0-3]\d\s*$|\d\d?[ .]*[A-Za-z]{3,9}\.? ?(19|20)\d\d"
LIKE_A_NAME = r"^\D*(\pL[\s,.]+\pL|\p{Lu}\pL\pL)\D*$|@"
"""A value in the wrong column may be somebody's birth date or name, so no message quotes such."""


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
    def role(self) -> str:
        """`exit_date` for the second exit date, which is called `exit_date#2`."""
        return self.name.partition("#")[0]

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
        return f"list_contains({constant(list(NO_VALUE))}, lower(trim({self.text})))"

    @property
    def not_given(self) -> str:
        return f"list_contains({constant(list(NOT_GIVEN))}, lower(trim({self.text})))"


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


class Unlike(Exception):
    """These files of a stack, or all if none is named, must be read on their own. Or a share's file must be, whole."""

    def __init__(self, files: Iterable[int] = ()) -> None:
        super().__init__()
        self.files = sorted(files)


@dataclass(frozen=True)
class Evidence:
    """The rows from which the forms of values are decided."""

    con: DuckDBPyConnection
    rows: str
    """A relation with `source_row` and each `Column.raw`."""
    remarks: Remarks
    is_sample: bool = False
    from_1904: bool = False
    """Whether a workbook counts its days from 1904."""

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        return self.con.execute(query).fetchall()


def is_stray(few: int, many: int) -> bool:
    """Whether so few values against so many are slips, and not a second convention."""
    return few <= many / 100 or (few == 1 and many >= 10)


def lookup(text: str, values: dict[str, str], otherwise: str = "NULL") -> str:
    """SQL that maps each text to its SQL value."""
    cases = " ".join(f"WHEN {text} = {literal(key)} THEN {value}" for key, value in values.items())
    return f"CASE {cases} ELSE {otherwise} END" if cases else otherwise
