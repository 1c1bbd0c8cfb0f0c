"""The `period`, `exposure` and `bands` sections: what is counted, and how."""

import re
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tafelwerk.study.base import AXES, ColumnType, Spec, Texts, Where, as_list

FIRST_YEAR, LAST_YEAR = 1500, 2200
"""Dates outside these years are placeholders or slips."""


class Period(Spec):
    start: date | None = None
    end: date | None = None
    anniversaries: bool = False
    """Counts whole rate years: those that begin from `start` to `end`."""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _date_or_year(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or isinstance(value, date):
            return value
        if re.fullmatch(r"\d{4}", str(value)):
            value = f"{value}-01-01" if info.field_name == "start" else f"{value}-12-31"
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) or not FIRST_YEAR <= int(value[:4]) <= LAST_YEAR:
            raise ValueError(f"'{value}' is no date from {FIRST_YEAR} to {LAST_YEAR}; write 2024-12-31, or a year")
        return value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"the period ends ({self.end}) before it starts ({self.start})")
        return self


class ExposureRules(Spec):
    rate_year: Literal["policy", "age", "calendar"] = "policy"
    age: Literal["last", "nearest"] = "last"
    method: Literal["annual", "distributed", "daily", "midpoint", "census"] = "annual"
    policy_months: bool = False
    """Counts by policy month as well."""
    age_unit: Literal["years", "months", "days"] = "years"
    """Of the ages of spells."""
    time_unit: Literal["years", "months", "weeks", "days"] | None = None
    """Of their `time` and `death_time`. `age_unit` if absent."""
    count: Literal["policies", "lives"] = "policies"
    repeated: Literal["reject", "newest"] = "reject"
    joint_lives: bool = False
    """Tells the lives of one policy apart by birth date, issue age and sex, where they have no `life_id`."""
    late_deaths: Literal["first_year", "report_year"] | None = None
    unreported: Literal["ignore", "estimate"] = "ignore"
    """Whether to allow for the deaths that have happened and are not yet reported."""
    remove_causes: Texts = []
    omit_years: list[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]] = []
    exclude: Where = {}
    substandard: Literal["keep", "leave"] = "keep"
    reinstated: Literal["gap", "unbroken"] = "gap"

    @field_validator("omit_years", mode="before")
    @classmethod
    def _one_year(cls, value: Any) -> Any:
        return as_list(value)

    @field_validator("exclude")
    @classmethod
    def _text_columns(cls, value: Where) -> Where:
        for column, values in value.items():
            if column in AXES:
                raise ValueError(f"`{column}` cannot exclude records; use a table's `where`, or `omit_years`")
            if not values:
                raise ValueError(f"`{column}` needs the values to exclude")
        return value

    @model_validator(mode="after")
    def _one_rule_for_delays(self) -> Self:
        if self.late_deaths and self.unreported == "estimate":
            raise ValueError("`late_deaths` and `unreported: estimate` both make up for late reports; keep one")
        return self

    def columns(self) -> dict[str, ColumnType]:
        """The input columns that the rules name."""
        return dict.fromkeys(self.exclude, "text")


class Band(Spec):
    """A text column made by cutting a number. Each edge is the lowest value of a band."""

    of: str
    edges: list[float] = Field(min_length=1, max_length=200)
    labels: Texts = []
    """One more than the edges, starting with the band below the first."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("`edges` must rise")
        if self.labels and len(self.labels) != len(self.edges) + 1:
            raise ValueError(f"{len(self.edges)} edges make {len(self.edges) + 1} bands, so give as many `labels`")
        if self.whole and not all(edge.is_integer() for edge in self.edges):
            raise ValueError(f"the `edges` of `{self.of}` must be whole numbers")
        return self

    @property
    def whole(self) -> bool:
        """Whether the number is one of the whole numbers that exposure works out itself."""
        return self.of in (*AXES, "issue_year")

    def column(self) -> dict[str, ColumnType]:
        """The input column that is cut."""
        return {} if self.whole else {self.of: "number"}

    def names(self) -> list[str]:
        """The bands' labels, lowest first."""
        if self.labels:
            return self.labels
        inner = [self._name(low, high) for low, high in pairwise(self.edges)]
        return [f"<{self.edges[0]:.15g}", *inner, f"{self.edges[-1]:.15g}+"]

    def _name(self, low: float, high: float) -> str:
        if not self.whole:
            return f"{low:.15g}-<{high:.15g}"
        return f"{low:.15g}" if high == low + 1 else f"{low:.15g}-{high - 1:.15g}"
