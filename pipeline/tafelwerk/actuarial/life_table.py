"""One life table and its values, for notebooks."""

from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tafelwerk.actuarial import interest as interest_rates
from tafelwerk.actuarial import paths
from tafelwerk.actuarial.arguments import as_frame, at, is_age, is_pandas, numbers, whole_numbers
from tafelwerk.actuarial.book import Book, contract_of
from tafelwerk.actuarial.interest import YieldCurve
from tafelwerk.actuarial.lives import Columns, Lives, for_each_distinct, rates_met
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.products import Kind
from tafelwerk.warehouse.frames import disentangled

Interest: TypeAlias = ArrayLike | Mapping[float, float]
Result: TypeAlias = Any
"""A float, or a NumPy array if any argument is an array."""


class _Unstated(int):
    """A default that can be told from the same number given on purpose."""


_ZERO = _Unstated(0)


class LifeTable:
    """q at consecutive ages from `first_age`. A value that needs a rate which the table lacks is an error.

    The values take the keys of a study's `products` (`term`, `deferred`, `frequency`, `sum`, …) as keywords,
    `since_selection` in years, and a second life as `joint=(table, age)` or `last_survivor=(table, age)`.
    Any number may be an array with one for each life. Ages may have fractions: deaths are then spread evenly over the
    year of age. `interest` may be a yield curve: `{term: spot rate}`.
    """

    def __init__(self, qx: ArrayLike, first_age: int = _ZERO) -> None:
        stated, ages = whole_numbers("first_age", first_age), _ages_of(qx, first_age is not _ZERO)
        rates = _probabilities(list(qx.values()) if isinstance(qx, Mapping) else qx)
        if rates.ndim != 1 or not rates.size or stated.ndim:
            raise TafelwerkError(
                "`qx` must be a list of probabilities from 0 to 1, and `first_age` one number.",
                "Give one rate for each age, or hand a frame to `LifeTable.from_frame`.",
            )
        self._rates = Rates(int(stated), rates)
        if ages is not None:
            self._rates = self.from_frame({"age": ages, "qx": rates})._rates
            if first_age is not _ZERO and first_age != self._rates.first_age:
                raise TafelwerkError(
                    f"`first_age` is {first_age}, but the ages of `qx` start at {self._rates.first_age}.",
                    "Leave out `first_age`. To shift the ages on purpose, give the rates as a plain list.",
                )

    @classmethod
    def from_frame(cls, rows: Any, birth_year: int | None = None) -> Self:
        """From one table and segment of `life_tables`, select rows included, or any frame of `age` and `qx`.

        `birth_year` picks a generation from a projection's rows of `life_tables` or of `projected_rates`.
        """
        frame = as_frame(rows, "`rows`", "qx")
        rates = Rates.from_frame(_one_table(frame if birth_year is None else _generation(frame, birth_year)))
        if np.isnan(rates.qx).any():
            raise TafelwerkError(
                f"The frame has no rate at age {rates.ages[np.isnan(rates.qx)][0]}.",
                "Give one for each age. A study of kind `table` can fill gaps, and expand an abridged table.",
            )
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

    def survival(self, age: ArrayLike, years: ArrayLike = 1, *, since_selection: ArrayLike = 0) -> Result:
        """The probability that a life of that age, just selected if the table is select, survives the years."""

        def compute(given: Columns) -> Floats:
            lives = self._lives(given)
            mix = lives.mix()
            if self._rates.select is not None:
                return np.asarray(sum(weight * self._alive(lives, ages, given["years"]) for ages, weight in mix))
            younger, part = mix[0][0], lives.ages % 1
            return self._alive(lives, younger, part + given["years"]) / self._alive(lives, younger, part)

        span = numbers("years", years, "Give a number of years, 0 or more.")
        return self._each(compute, {**_life(age, since_selection), "years": span})

    def life_expectancy(self, age: ArrayLike, *, since_selection: ArrayLike = 0) -> Result:
        """The complete expectation of life: the curtate one plus 1/2."""
        return self.single_premium("annuity_immediate", age, 0, since_selection=since_selection) + 0.5

    def single_premium(self, kind: Kind, age: ArrayLike, interest: Interest, **terms: Any) -> Result:
        """The present value of the benefits at issue."""
        return self._value(lambda book, duration: book.values(duration)[0], kind, age, interest, 0, terms)

    def annual_premium(self, kind: Kind, age: ArrayLike, interest: Interest, **terms: Any) -> Result:
        """The level net premium, paid yearly in advance."""
        return self._value(lambda book, duration: np.divide(*book.values(duration)[:2]), kind, age, interest, 0, terms)

    def reserve(self, kind: Kind, age: ArrayLike, interest: Interest, duration: ArrayLike, **terms: Any) -> Result:
        """The net premium reserve of a contract issued at `age`, just before the premium due at `duration`."""

        def compute(book: Book, years: Floats) -> Floats:
            premium = self._known(np.divide(*book.values(0 * years)[:2]))
            benefits, premiums, in_force = book.values(years)
            if not in_force.all():
                place = int(np.argmin(in_force))
                raise TafelwerkError(
                    f"The contract{at(place, years)} cannot be in force at duration {years[place]:g}.",
                    "Ask for an earlier one.",
                )
            return np.where(years == 0, 0, benefits - premium * premiums)

        return self._value(compute, kind, age, interest, duration, terms)

    def _value(
        self,
        of: Callable[[Book, Floats], Floats],
        kind: Kind,
        age: Any,
        interest: Any,
        duration: Any,
        terms: dict[str, Any],
    ) -> Result:
        columns = {**_life(age, terms.pop("since_selection", 0)), "duration": whole_numbers("duration", duration)}
        others = {key: life for key in ("joint", "last_survivor") if (life := terms.pop(key, None)) is not None}
        if len(others) > 1:
            raise TafelwerkError("There is room for one second life.", "Give `joint` or `last_survivor`, not both.")
        for key, life in others.items():
            if not isinstance(life, tuple | list) or len(life) not in (2, 3) or not isinstance(life[0], LifeTable):
                raise TafelwerkError(
                    f"`{key}` is no second life.", "Give (table, age) or (table, age, since_selection)."
                )
            columns |= _life(life[1], life[2] if len(life) > 2 else 0, f"{key} ")
        contract, keys = contract_of(kind, terms)
        curve = YieldCurve.of(interest) if isinstance(interest, Mapping) else None
        flat = {} if curve else {"interest": interest_rates.rates("interest", interest)}

        def compute(given: Columns) -> Floats:
            lives = [self._lives(given), *(life[0]._lives(given, f"{key} ") for key, life in others.items())]
            return of(Book(contract, given, curve, lives, "last_survivor" in others), given["duration"])

        return self._each(compute, columns | keys | flat)

    def _lives(self, given: Columns, whose: str = "") -> Lives:
        ages, since = given[f"{whose}age"], given[f"{whose}since_selection"]
        if (early := since > ages).any():
            raise TafelwerkError(
                f"`since_selection` is above the age{at(int(np.argmax(early)), early)}.", "Give years."
            )
        return Lives(self._rates, ages, since)

    def _alive(self, lives: Lives, ages: Floats, years: Floats) -> Floats:
        """The chance of surviving from whole ages."""

        def whole_years(rows: Columns) -> Floats:
            width = paths.horizon(self._rates) - int(rows["age"].min()) + 1
            q = rates_met(self._rates, rows["age"], rows["since"], width)
            life, then = np.arange(len(q)), np.minimum(rows["years"], width - 1).astype(np.int64)
            alive = np.hstack([np.ones((len(q), 1)), np.cumprod(1 - q, axis=1)])
            return np.vstack([alive[life, then + (rows["years"] > then)], q[life, then]])

        columns = {"age": ages, "since": lives.since_selection, "years": np.floor(years)}
        alive, q = for_each_distinct(columns, whole_years)
        return np.asarray(alive * np.where(years % 1 == 0, 1, 1 - years % 1 * q))

    def _each(self, compute: Callable[[Columns], Floats], arguments: Columns) -> Result:
        try:
            shape = np.broadcast_shapes(*(values.shape for values in arguments.values()))
        except ValueError:
            sizes = ", ".join(f"`{name}` {values.size:,}" for name, values in arguments.items() if values.ndim)
            raise TafelwerkError(
                f"The arrays differ in length: {sizes}.",
                "Give one number, or one for each life. A yield curve is a dict: {term: spot rate}.",
            ) from None
        if 0 in shape:
            return np.empty(shape)
        found = self._known(compute({name: np.broadcast_to(one, shape).ravel() for name, one in arguments.items()}))
        return found.reshape(shape) if shape else float(found[0])

    def _known(self, found: Floats) -> Floats:
        if (unknown := np.isnan(found)).any():
            raise TafelwerkError(
                f"That value{at(int(np.argmax(unknown)), found)} needs rates beyond the end of an open table "
                f"(this one ends at {self._rates.last_age}).",
                "Shorten the term, or close the table with q = 1.",
            )
        return found


def _life(age: Any, since_selection: Any, whose: str = "") -> dict[str, Floats]:
    return {
        f"{whose}age": numbers(f"{whose}age", age, "Give an age in years, 0 or more."),
        f"{whose}since_selection": whole_numbers(f"{whose}since_selection", since_selection),
    }


def _probabilities(given: Any) -> Floats:
    remedy = "Give a probability from 0 to 1 for each age."
    if isinstance(given, pl.DataFrame) or (is_pandas(given) and getattr(given, "ndim", 1) > 1):
        raise TafelwerkError("`qx` is a whole frame.", "Hand it to `LifeTable.from_frame`.")
    return numbers("qx", given, remedy, high=1)


def _ages_of(qx: Any, has_first_age: bool) -> Floats | None:
    """The ages that a dict or a pandas Series brings along. An index without a name may be the numbers of rows."""
    if isinstance(qx, Mapping):
        return whole_numbers("age", list(qx))
    if not is_pandas(qx) or getattr(qx, "ndim", 0) != 1 or not hasattr(qx, "index"):
        return None
    if names := [name for name in qx.index.names if is_age(name)]:
        return whole_numbers("age", qx.index.get_level_values(names[0]))
    if not has_first_age and list(qx.index) != list(range(len(qx))):
        raise TafelwerkError(
            f"The index of `qx` starts at {qx.index[0]}, and does not say whether it holds ages or numbers of rows.",
            "If it holds ages, give `qx.rename_axis('age')`; otherwise give `first_age`.",
        )
    return None


def _years(name: str, given: Any) -> Floats:
    return numbers(name, given, "Give a calendar year, such as 1960.", high=9999, whole=True)


def _generation(rows: pl.DataFrame, birth_year: Any) -> pl.DataFrame:
    if (wanted := _years("birth_year", birth_year)).ndim:
        raise TafelwerkError("`birth_year` must be one number.", "Make a table for each generation.")
    stated = rows.get_column("birth_year", default=pl.Series([None] * rows.height))
    born = stated.cast(pl.Float64, strict=False).fill_nan(None)
    if born.is_null().all() and {"age", "year"} <= set(rows.columns):
        born = pl.Series(_years("year", rows["year"]) - whole_numbers("age", rows["age"]))
    if not (born == float(wanted)).any():
        known = ", ".join(f"{year:.0f}" for year in born.drop_nulls().unique().sort()[:: max(born.n_unique() // 12, 1)])
        offered = f"such as {known}" if known else "no generations"
        raise TafelwerkError(
            f"The frame has no rates for the birth year {birth_year}. It has {offered}.",
            "Add it to the projection's `birth_years`, or give the rows of `projected_rates`.",
        )
    return rows.filter(born == float(wanted))


def _one_table(rows: pl.DataFrame) -> pl.DataFrame:
    for other in set(disentangled(rows)["decrement"]) - {"death", None}:
        raise TafelwerkError(f"The frame has rates of {other}, not of death.", "Give it a table of mortality.")
    if missing := {"age", "qx"} - set(rows.columns):
        raise TafelwerkError(f"The frame has no column `{min(missing)}`.", "Give it `age` and `qx`.")
    given = rows["duration"] if "duration" in rows.columns else pl.Series([None] * rows.height, dtype=pl.Float64)
    given = given.fill_nan(None) if given.dtype.is_float() else given
    ages, durations = whole_numbers("age", rows["age"]), whole_numbers("duration", given.fill_null(0).to_list())
    table = pl.DataFrame({"age": ages.astype(np.int64), "duration": durations.astype(np.int64)}).with_columns(
        duration=pl.when(given.is_not_null()).then("duration"), qx=_probabilities(rows["qx"])
    )
    if table.is_empty() or table.n_unique(["age", "duration"]) < table.height or not table["duration"].has_nulls():
        raise TafelwerkError(
            "The frame must hold one table, with one aggregate or ultimate row for each age.",
            "Filter it to one study, version, segment and table_name. Of a projection, give a `birth_year`.",
        )
    if (durations > ages).any():
        raise TafelwerkError("A row's `duration` is above its `age`.", "`age` is the attained age.")
    if "issue_age" in rows.columns:
        stated = rows["issue_age"].cast(pl.Float64, strict=False).fill_nan(None)
        if (stated != table["age"] - table["duration"]).any():
            raise TafelwerkError("`issue_age` and `duration` do not add up to `age`.", "Count durations from 0.")
    return table.with_columns(issue_age=pl.col("age") - pl.col("duration"))
