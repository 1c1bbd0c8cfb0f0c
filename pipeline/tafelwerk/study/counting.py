"""The `period`, `exposure` and `bands` sections: what is counted, and how."""

from datetime import date
from typing import Literal

from tafelwerk.study.base import ColumnType, Spec


class Period(Spec):
    start: date | None = None
    end: date | None = None


class ExposureRules(Spec):
    rate_year: Literal["policy", "age", "calendar"] = "policy"
    age: Literal["last", "nearest"] = "last"
    method: Literal["annual", "distributed", "daily", "midpoint", "census"] = "annual"

    def columns(self) -> dict[str, ColumnType]:
        """The input columns that the rules name."""
        return {}


class Band(Spec):
    """A text column made by cutting a number."""

    of: str
    edges: list[float]

    def column(self) -> dict[str, ColumnType]:
        """The input column that is cut."""
        return {} if self.of == "issue_year" else {self.of: "number"}
