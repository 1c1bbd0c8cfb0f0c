"""The keys that say how a file is read."""

import codecs
import re
from typing import Literal

from pydantic import Field, field_validator

from tafelwerk.study.base import Spec, Texts, Where
from tafelwerk.study.decrements import Axis, Outcome
from tafelwerk.study.operation import known_zone

Measure = Literal["deaths", "exposure", "central_exposure", "in_force", "qx", "mx", "lx"]
AgeBasis = Literal["exact", "nearest", "last", "calendar"]

CELL_RANGE = re.compile(r"([A-Z]{0,3})([1-9]\d{0,8})?:([A-Z]{0,3})([1-9]\d{0,8})?")


class Life(Spec):
    """Where a row holds the values of one life."""

    columns: dict[str, Texts] = {}
    """Column -> its header in the file, or several where the files differ."""
    constants: dict[str, str] = {}
    """Column -> the value it has in every row."""


class Reading(Life):
    """How to read a file. A reference file takes the same keys."""

    constants: dict[str, str | dict[str, Texts]] = {}  # type: ignore[assignment]
    """Column -> its one value; or each value -> the files or sheets that have it."""
    sheet: str | list[str] | None = None
    range: str | None = None
    block: int | None = Field(None, ge=1)
    """Which table of an XTbML or SOA file that holds several."""
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal["point", "comma"] | None = None
    sex: dict[Literal["M", "F", "U"], Texts] = {}
    per: float | None = Field(None, gt=0)
    """The rates of a table are per this many lives."""
    first_duration: int | None = Field(None, ge=0, le=1)
    """The file's number for the first policy year."""
    abridged: bool | None = None
    """Whether ages such as 0, 1, 5, 10 are the first ages of groups. By default the file has to show it."""
    age_basis: AgeBasis | None = None
    """Of counts and finished tables, and of spells whose ages are whole."""
    over: Axis = "age"
    """What the rates of a finished table run over. Only another decrement than death has them by duration alone."""
    layout: list[str] | dict[str, str] | None = None
    """For text with no header: the names of its columns, and for fixed widths their places, such as `9-16`."""

    @field_validator("range")
    @classmethod
    def _cells(cls, value: str | None) -> str | None:
        if value is not None and not CELL_RANGE.fullmatch(value := value.upper().replace("$", "")):
            raise ValueError(f"'{value}' is no range of cells; write it as A6:F107, A:F or 6:107")
        return value

    @field_validator("encoding")
    @classmethod
    def _codec(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"'{value}' is no known encoding; usual ones are utf-8, cp1252 and cp1250") from None
        return value and codecs.lookup(value).name

    @field_validator("separator", mode="before")
    @classmethod
    def _one_character(cls, value: object) -> object:
        if value in ('"', "\n", "\r"):
            raise ValueError("a quote or a line break cannot separate columns")
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value), value)


class RecordReading(Reading):
    """How to read a file of records or counts."""

    status: dict[Outcome, Texts] = {}
    date_format: str | None = None
    latest_year: int | None = Field(None, ge=1800, le=2199)
    """Two-digit years lie in the hundred years that end with this one."""
    time_zone: str | None = None
    """Times that name no zone are UTC, and are dated in this one."""
    where: Where = {}
    """Header -> the values of the rows to read, in a file of counts or rates."""
    lives: list[Life] = Field([], max_length=10)
    measures: dict[Measure, Texts] = {}
    """Measure -> the files whose cells hold it, where their headers are years or sexes."""

    @field_validator("time_zone")
    @classmethod
    def _zone(cls, name: str | None) -> str | None:
        return name and known_zone(name)

    @field_validator("date_format")
    @classmethod
    def _percent_codes(cls, value: str | None) -> str | None:
        if value is None:
            return None
        if "%" not in value:
            for letters, code in (("yyyy|jjjj", "%Y"), ("yy|jj", "%y"), ("mmm", "%b"), ("mm", "%m"), ("dd|tt", "%d")):
                value = re.sub(f"(?i)(?<!%)(?:{letters})", code, value)
        codes = re.findall(r"%-?(.?)", value)
        if not {"y", "Y"} & set(codes) or not set(codes) <= set("YymdbBjHIMSfpaA"):
            raise ValueError(f"'{value}' is no date format; write it as \"%d/%m/%Y\", with a year")
        return value
