"""What every part of a study file has in common."""

import hashlib
import json
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

AXES = ("age", "issue_age", "duration", "year")
"""The whole-number columns that every experience cell has. Any other column named in a study is text."""

UNITS_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}

ColumnType = Literal["text", "number", "date"]


class Spec(BaseModel):
    """A part of a study file: frozen, and with no room for unknown keys.

    The file's scalars all arrive as text, so `N`, `no` and `007` stay what was typed; fields convert them.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )


def as_list(value: Any) -> Any:
    """Lets one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[list[str], BeforeValidator(as_list)]
"""A list of texts, for which a single one may stand."""

Year = Annotated[int, Field(ge=1600, le=2300)]


def spread(value: Any) -> Any:
    """Lets `20-60` stand for each of those numbers, and one entry for a list."""
    numbers: list[Any] = []
    for entry in as_list(value):
        span = re.fullmatch(r"(\d{1,4})\s*-\s*(\d{1,4})", str(entry))
        numbers += range(int(span[1]), int(span[2]) + 1) if span and int(span[1]) <= int(span[2]) else [entry]
    return numbers


Where = dict[str, Texts]
"""Column -> the values to keep. On a column of `AXES`, a value may be a range: `0-4` or `5+`."""


def digest(value: object) -> str:
    """The SHA-256 of a value that JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
