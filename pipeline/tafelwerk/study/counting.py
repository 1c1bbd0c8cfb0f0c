"""The `period`, `exposure` and `bands` sections: what is counted, and how."""

from datetime import date
from typing import Literal

from tafelwerk.study.base import Spec


class Period(Spec):
    start: date | None = None
    end: date | None = None


class ExposureRules(Spec):
    rate_year: Literal["policy", "age", "calendar"] = "policy"
    age: Literal["last", "nearest"] = "last"
    method: Literal["annual", "distributed", "daily", "midpoint", "census"] = "annual"


class Band(Spec):
    """A text column made by cutting a number."""

    of: str
    edges: list[float]
