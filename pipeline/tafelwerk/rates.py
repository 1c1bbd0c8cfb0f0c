"""Rates of mortality indexed by age: the form in which tables pass between the stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from tafelwerk.errors import TafelwerkError

Floats = NDArray[np.float64]
Keys = Mapping[str, str]
"""The values that define a segment, such as `{"sex": "M"}`."""
Variant = TypeVar("Variant")

HALF_YEARS = {"calendar": -1, "exact": 0, "last": 1}
"""Each age basis, and the half years after exact age x at which its year of age x starts, on average."""
BASIS_WORDS = {
    "exact": "exact age (or nearest birthday)",
    "last": "age last birthday",
    "calendar": "calendar age (or next birthday)",
}


def basis_named(word: str | None) -> str | None:
    """A study's word as a key of `HALF_YEARS`."""
    return "exact" if word == "nearest" else word


def rebased(q: Floats, half_years: int) -> Floats:
    """Rates by age for years of age that start so many half years later: −2 to 2. A closed table stays closed.

    Half a year on, q is (q(x) + p(x) q(x + 1))/(2 − q(x)), as in the Society of Actuaries' tables by age last birthday.
    """
    if not half_years:
        return q
    beside = _beside(q, 1 if half_years > 0 else -1)
    younger, older = (q, beside) if half_years > 0 else (beside, q)
    found = beside if abs(half_years) == 2 else (younger + (1 - younger) * older) / (2 - younger)
    return np.where((q >= 1) | np.isnan(q), q, found)


def _beside(q: Floats, step: int) -> Floats:
    """The rate at the next or the previous age. Where there is none, the force goes on as it does beside that age."""
    found = np.concatenate([q[1:], [np.nan]] if step > 0 else [[np.nan], q[:-1]])
    known = np.flatnonzero((q > 0) & (q < 1))
    growth = np.zeros(len(q))
    if len(known) > 1:
        slopes = np.diff(np.log(-np.log1p(-q[known]))) / np.diff(known)
        after = np.searchsorted(known, np.arange(len(q))) - (step < 0)
        growth = slopes[after.clip(0, len(slopes) - 1)].clip(-0.2, 0.2)
    return np.where(np.isnan(found), 1 - (1 - q) ** np.exp(step * growth), found)


@dataclass(frozen=True, eq=False)
class Rates:
    """q at consecutive ages, and for a select table also by issue age and duration."""

    is_projected: ClassVar[bool] = False
    first_age: int
    qx: Floats
    """Aggregate or ultimate q, from `first_age` on."""
    first_issue_age: int = 0
    select: Floats | None = None
    """q by [issue age − `first_issue_age`, duration from 0]; NaN where the table has no select rate."""
    age_basis: str | None = field(default=None, kw_only=True)
    """A key of `HALF_YEARS`, if known."""
    decrement: str | None = field(default=None, kw_only=True)
    """What the rates are of, if known."""
    base_year: float | None = field(default=None, kw_only=True)
    """The calendar year that the rates describe, if known."""
    by_duration: bool = field(default=False, kw_only=True)
    """Whether the table has no ages. Then `first_age` and `qx` run over the durations."""

    def half_years_to(self, basis: str | None) -> int:
        """0 unless both bases are known."""
        own = None if self.by_duration else self.age_basis
        return HALF_YEARS[basis] - HALF_YEARS[own] if basis and own else 0

    def on_basis(self, basis: str | None) -> Self:
        """Converted, if both bases are known. A select rate's neighbour is the next issue age at its duration."""
        if not (shift := self.half_years_to(basis)):
            return self
        select = None if self.select is None else np.column_stack([rebased(q, shift) for q in self.select.T])
        return replace(self, qx=rebased(self.qx, shift), select=select, age_basis=basis)

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.qx) - 1

    @property
    def ages(self) -> NDArray[np.int64]:
        return np.arange(self.first_age, self.last_age + 1, dtype=np.int64)

    @property
    def closed(self) -> bool:
        """Whether q reaches 1."""
        return bool(np.any(self.qx >= 1))

    def lookup(self, ages: ArrayLike, durations: ArrayLike | None = None) -> Floats:
        """q at attained ages, select where durations are given (−1: unknown); NaN where the table has none."""
        age = np.atleast_1d(np.asarray(ages, dtype=np.int64))
        if self.by_duration:
            age = np.broadcast_to(np.asarray(-1 if durations is None else durations, dtype=np.int64), age.shape)
        found = np.full(age.shape, np.nan)
        inside = (age >= self.first_age) & (age <= self.last_age)
        found[inside] = self.qx[age[inside] - self.first_age]
        if durations is not None and self.select is not None:
            duration = np.broadcast_to(np.asarray(durations, dtype=np.int64), age.shape)
            row = age - duration - self.first_issue_age
            early = (duration >= 0) & (duration < self.select.shape[1])
            listed = early & (row >= 0) & (row < self.select.shape[0])
            found[early] = np.nan
            found[listed] = self.select[row[listed], duration[listed]]
        return found

    def q(self, ages: ArrayLike, durations: ArrayLike | None = None) -> Floats:
        """As `lookup`, but going past the table is an error."""
        found = self.lookup(ages, durations)
        if np.isnan(found).any():
            age = np.atleast_1d(np.asarray(ages))[np.isnan(found)][0]
            if self.select is not None and not np.isnan(self.lookup(age)[0]):
                last = self.first_issue_age + len(self.select) - 1
                raise TafelwerkError(
                    f"The table has no select rate at age {age}; its issue ages are {self.first_issue_age} to {last}.",
                    "Keep to those issue ages, or use the ultimate rates.",
                )
            raise TafelwerkError(
                f"The table has no rate at age {age}; it runs from {self.first_age} to {self.last_age}.",
                "Keep to its ages, or close the table.",
            )
        return found

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> "Rates":
        """From the rows of one table and segment of `life_tables`: `age`, `issue_age`, `duration`, `qx`."""
        if rows["age"].is_null().all():
            by_age = cls.from_frame(rows.with_columns(age="duration", duration=None))
            return replace(by_age, by_duration=True)
        ultimate = rows.filter(pl.col("duration").is_null())
        ages = ultimate["age"].to_numpy()
        qx = np.full(ages.max() - ages.min() + 1, np.nan)
        qx[ages - ages.min()] = ultimate["qx"].to_numpy()
        about = {name: rows[name][0] for name in ("age_basis", "decrement", "base_year") if name in rows.columns}
        early = rows.filter(pl.col("duration").is_not_null())
        if early.is_empty():
            return cls(int(ages.min()), qx, **about)
        issue_ages, durations = early["issue_age"].to_numpy(), early["duration"].to_numpy()
        select = np.full((issue_ages.max() - issue_ages.min() + 1, durations.max() + 1), np.nan)
        select[issue_ages - issue_ages.min(), durations] = early["qx"].to_numpy()
        return cls(int(ages.min()), qx, int(issue_ages.min()), select, **about)


@dataclass(frozen=True)
class TableSet:
    """One table in its variants, such as one for each sex."""

    name: str
    variants: tuple[tuple[Keys, Rates], ...]
    titles: tuple[tuple[str, str, str | None], ...] = ()
    """Each of its files whose title states an age basis: the title, that basis, and the one that the study declares."""

    @property
    def keys(self) -> list[str]:
        """The columns that tell the variants apart."""
        return list(dict.fromkeys(key for keys, _ in self.variants for key in keys))

    def pick(self, keys: Keys) -> Rates:
        """The variant for a segment, as a table by age."""
        if self.is_projected:
            raise TafelwerkError(
                f"'{self.name}' is a projection, with rates by age and year.",
                "Give the reference a `year` for a period table, or a `birth_year`.",
            )
        return variant_for(f"Table '{self.name}'", self.variants, keys)

    @property
    def is_projected(self) -> bool:
        return any(rates.is_projected for _, rates in self.variants)


def variant_for(title: str, variants: Sequence[tuple[Keys, Variant]], keys: Keys) -> Variant:
    for wanted, found in variants:
        if all(keys.get(key) == value for key, value in wanted.items()):
            return found
    offered = "; ".join(segment_label(wanted) for wanted, _ in variants[:8])
    raise TafelwerkError(
        f"{title} has no rates for {segment_label(keys)}. It has: {offered}.",
        f"Segment the study by {', '.join(variants[0][0])}, or choose one variant with the reference's `where`.",
    )


def segment_label(keys: Keys) -> str:
    """`sex=M, smoker=N`, or `all`. A comma or backslash in a value is escaped, so no two segments share a label."""
    escape = str.maketrans({"\\": "\\\\", ",": "\\,"})
    return ", ".join(f"{key}={value.translate(escape)}" for key, value in keys.items()) or "all"
