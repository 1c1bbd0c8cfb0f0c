"""One life table and its values, for notebooks."""

import math
import operator
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from pydantic import ValidationError

from tafelwerk.actuarial import paths
from tafelwerk.actuarial.values import Values, value
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.products import Contract, Kind


class LifeTable:
    """q at consecutive ages from `first_age`. A value that needs a rate which the table lacks is an error.

    The values take the keys of a study's `products` (`term`, `deferred`, `frequency`, `sum`, …) as keywords, and a
    second life as `joint=(table, age)` or `last_survivor=(table, age)`.
    """

    def __init__(self, qx: ArrayLike, first_age: int = 0) -> None:
        rates = np.array(qx, dtype=np.float64)
        if rates.ndim != 1 or not rates.size or not np.all((rates >= 0) & (rates <= 1)):
            raise TafelwerkError("`qx` must be a list of probabilities from 0 to 1.", "Give one for each age.")
        self._rates = Rates(_whole("first_age", first_age), rates)

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        """From one table and segment of `life_tables`, select rows included, or any frame of `age` and `qx`."""
        if missing := {"age", "qx"} - set(rows.columns):
            raise TafelwerkError(f"The frame has no column `{min(missing)}`.", "Give it `age` and `qx`.")
        if "duration" not in rows.columns:
            rows = rows.with_columns(duration=pl.lit(None, pl.Int32))
        if rows.is_empty() or rows.n_unique(["age", "duration"]) < rows.height or not rows["duration"].has_nulls():
            raise TafelwerkError(
                "The frame must hold one table, with one aggregate or ultimate row for each age.",
                "Filter it to one study, version, segment and table_name.",
            )
        rates = Rates.from_frame(rows)
        table = cls(rates.qx, rates.first_age)
        table._rates = rates
        return table

    def __repr__(self) -> str:
        rates = self._rates
        form = "" if rates.select is None else f", select for {rates.select.shape[1]} years"
        return f"<LifeTable: ages {rates.first_age}-{rates.last_age}, {'closed' if rates.closed else 'open'}{form}>"

    def ultimate(self) -> Self:
        """The table without its select rates."""
        return type(self)(self._rates.qx, self._rates.first_age)

    def survival(self, age: int, years: int = 1) -> float:
        """The probability that a life of that age, just selected if the table is select, survives the years."""
        q = self._paths(age, _whole("years", years) + 1)
        return self._known(float(np.prod(1 - q[0, :years])))

    def life_expectancy(self, age: int) -> float:
        """The complete expectation of life: the curtate one plus 1/2."""
        return self._known(paths.life_expectancy(self._paths(age))[0])

    def single_premium(self, kind: Kind, age: int, interest: float, **terms: Any) -> float:
        """The present value of the benefits at issue."""
        return self._known(self._values(kind, age, interest, **terms).single_premium[0, 0])

    def annual_premium(self, kind: Kind, age: int, interest: float, **terms: Any) -> float:
        """The level net premium, paid yearly in advance."""
        return self._known(self._values(kind, age, interest, **terms).annual_premium[0, 0])

    def reserve(self, kind: Kind, age: int, interest: float, duration: int, **terms: Any) -> float:
        """The net premium reserve of a contract issued at `age`, just before the premium due at `duration`."""
        values = self._values(kind, age, interest, **terms)
        self._known(values.reserve[0, 0])
        if not values.in_force[0, _whole("duration", duration) :].any():
            raise TafelwerkError(f"The contract cannot be in force at duration {duration}.", "Ask for an earlier one.")
        return self._known(values.reserve[0, duration])

    def _values(
        self,
        kind: Kind,
        age: int,
        interest: float,
        joint: "tuple[LifeTable, int] | None" = None,
        last_survivor: "tuple[LifeTable, int] | None" = None,
        **terms: Any,
    ) -> Values:
        try:
            contract = Contract(kind=kind, **terms)
        except ValidationError as error:
            detail = error.errors()[0]
            problem = ": ".join([*map(str, detail["loc"]), detail["msg"].removeprefix("Value error, ")])
            raise TafelwerkError(f"{problem}.", f"The keywords are: {', '.join(Contract.model_fields)}.") from None
        if not -0.5 < interest < 1:
            raise TafelwerkError(f"The interest rate {interest} is out of range.", "Write 3% as 0.03.")
        if joint and last_survivor:
            raise TafelwerkError("There is room for one second life.", "Give `joint` or `last_survivor`, not both.")
        if contract.spans(_whole("age", age)) is None:
            raise TafelwerkError(f"The contract does not fit issue age {age}.", "Check its terms and ages.")
        lives = [(self, age), *filter(None, [joint, last_survivor])]
        years = max(table._paths(own_age).shape[1] for table, own_age in lives)
        first, *second = (table._paths(own_age, years) for table, own_age in lives)
        return value(contract, interest, [age], first, second[0] if second else None, last_survivor is not None)

    def _paths(self, age: int, years: int | None = None) -> Floats:
        self._rates.q(_whole("age", age), 0)
        return paths.paths(self._rates, age, years)

    def _known(self, number: float) -> float:
        if math.isnan(number):
            raise TafelwerkError(
                f"That value needs rates beyond the end of an open table (this one ends at {self._rates.last_age}).",
                "Shorten the term, or close the table with q = 1.",
            )
        return float(number)


def _whole(name: str, number: int) -> int:
    try:
        if operator.index(number) >= 0:
            return int(number)
    except TypeError:
        pass
    raise TafelwerkError(f"`{name}` is {number!r}.", "Give a whole number, 0 or more.")
