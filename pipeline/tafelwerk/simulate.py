"""A simulated portfolio whose true mortality is known: for the sample study, the tests and the benchmarks.

python -m tafelwerk.simulate policies.parquet --policies 1000000
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet
from numpy.typing import ArrayLike, NDArray

from tafelwerk.rates import Floats

FIRST_ISSUE, EXTRACTED = date(2000, 1, 1), date(2024, 12, 31)
SELECT_FACTORS = (0.5, 0.7, 0.85)
"""Of the force of mortality in the first policy years."""
ULTIMATE = len(SELECT_FACTORS)
CHUNK = 1_000_000

RISKS = {
    "smoker": {"no": 1.0, "yes": 2.0},
    "occupation": {"office": 1.0, "trade": 1.2, "manual": 1.5},
    "underwriting": {"medical": 1.0, "questions": 1.1, "none": 1.3},
    "channel": {"broker": 1.0, "agent": 1.0, "bank": 0.9, "direct": 1.0},
    "product": {"term": 1.0, "endowment": 0.8, "whole_life": 1.0},
    "region": {"south": 1.0, "east": 1.05, "west": 1.0, "north": 1.15},
}
"""Multiples of the force. A poorer life has a later level of each, and a smaller amount, which itself has no effect."""

_ISSUE_AGES = (20, 80)
_YEARS = EXTRACTED.year - FIRST_ISSUE.year + 2
_CAUSES = {"cancer": 0.38, "circulatory": 0.34, "respiratory": 0.08, "other": 0.2}
_LAPSE_FORCE = 0.018

Days = NDArray[np.datetime64]


def accident_force(male: ArrayLike) -> Floats:
    return np.where(male, 0.0005, 0.0002)


def true_force(male: ArrayLike, age: ArrayLike, duration: ArrayLike = ULTIMATE) -> Floats:
    """Makeham's law at mid-year, constant through the policy year. Its constant part is the accidents."""
    ageing = np.where(male, 2.6e-5, 1.4e-5) * 1.1 ** (np.asarray(age) + 0.5)
    factor = np.array([*SELECT_FACTORS, 1.0])[np.minimum(duration, ULTIMATE)]
    force: Floats = factor * (accident_force(male) + ageing)
    return force


def true_qx(male: ArrayLike, age: ArrayLike, duration: ArrayLike = ULTIMATE) -> Floats:
    """By age last birthday at issue plus duration; with improvement, for policy years that begin in 2015."""
    return -np.expm1(-true_force(male, age, duration))


@dataclass(frozen=True)
class Portfolio:
    """Policies issued evenly from 2000 on, as extracted at the end of 2024: about ten years of exposure each."""

    policies: int
    seed: int = 1
    improvement: float = 0.0
    """The share by which mortality falls each calendar year."""
    first_id: int = 1
    risks: bool = False
    """Adds the columns of `RISKS`, with their effects."""

    def chunks(self) -> Iterator[pl.DataFrame]:
        for start in range(0, self.policies, CHUNK):
            random = np.random.default_rng([self.seed, self.first_id + start])
            yield self._draw(random, self.first_id + start, min(CHUNK, self.policies - start))

    def write(self, path: Path) -> None:
        """As Parquet if the name says so, else as CSV. One chunk is in memory at a time."""
        if path.suffix == ".parquet":
            schema = self._draw(np.random.default_rng(0), 1, 1).to_arrow().schema
            with pyarrow.parquet.ParquetWriter(path, schema) as writer:
                for chunk in self.chunks():
                    writer.write_table(chunk.to_arrow(), row_group_size=CHUNK // 8)
            return
        with path.open("wb") as file:
            for number, chunk in enumerate(self.chunks()):
                chunk.write_csv(file, include_header=number == 0)

    def _draw(self, random: np.random.Generator, first_id: int, size: int) -> pl.DataFrame:
        male = random.random(size) < 0.55
        age = random.triangular(_ISSUE_AGES[0], 55, _ISSUE_AGES[1], size).astype(np.int64)
        issue = np.datetime64(FIRST_ISSUE) + random.integers(0, (EXTRACTED - FIRST_ISSUE).days + 1, size)
        birth = _anniversary(issue, -age) - random.integers(1, 364, size)
        risks, multiple = _risks(random, size) if self.risks else ({}, 1.0)
        dies_after = self._lifetimes(random, male, age, issue, multiple)
        term = random.choice([15, 20, 25, _YEARS], size, p=[0.1, 0.15, 0.15, 0.6])
        # A death on the day of a withdrawal or maturity comes too late: that day is not exposed.
        ends = {
            "maturity": _anniversary(issue, term),
            "withdrawal": _day_after(issue, random.exponential(1 / _LAPSE_FORCE, size)) + 1,
            "death": _day_after(issue, dies_after),
        }
        days = np.stack(list(ends.values())).astype(np.int64)
        exit_date = days.min(axis=0).astype("datetime64[D]")
        duration = dies_after.astype(np.int64)
        accidental = random.random(size) * true_force(male, age + duration) < accident_force(male)
        illness = random.choice(len(_CAUSES), size, p=list(_CAUSES.values()))
        ended = pl.col("exit_date") <= EXTRACTED
        return pl.DataFrame(
            {
                "policy_id": np.arange(first_id, first_id + size),
                "sex": pl.Series(["F", "M"]).gather(male.astype(np.int64)),
                "birth_date": birth,
                "issue_date": issue,
                "exit_date": exit_date,
                "status": pl.Series(list(ends)).gather(days.argmin(axis=0)),
                "cause": pl.Series([*_CAUSES, "accident"]).gather(np.where(accidental, len(_CAUSES), illness)),
                "amount": 5000 * np.ceil(random.lognormal(2.3, 0.8, size)).astype(np.int64),
            }
            | risks
        ).with_columns(
            exit_date=pl.when(ended).then("exit_date"),
            status=pl.when(ended).then("status").otherwise(pl.lit("active")),
            cause=pl.when(ended, pl.col("status") == "death").then("cause"),
        )

    def _lifetimes(
        self,
        random: np.random.Generator,
        male: NDArray[np.bool_],
        age: NDArray[np.int64],
        issue: Days,
        multiple: ArrayLike,
    ) -> Floats:
        """Policy years until death: where the accumulated force reaches an exponential draw."""
        sexes, ages, durations = np.ogrid[:2, : _ISSUE_AGES[1], :_YEARS]
        forces = true_force(sexes, ages + durations, durations) * (1 - self.improvement) ** durations
        issue_year = issue.astype("datetime64[Y]").astype(np.int64) + 1970
        left = random.exponential(1, len(age)) / (1 - self.improvement) ** (issue_year - 2015) / np.asarray(multiple)
        cohort = male * _ISSUE_AGES[1] + age
        years = np.zeros(len(age))
        for force_by_cohort in forces.reshape(-1, _YEARS).T:
            force = force_by_cohort[cohort]
            years += np.clip(left / force, 0, 1)
            left -= force
        return years


def _risks(random: np.random.Generator, size: int) -> tuple[dict[str, pl.Series], Floats]:
    """The columns, the amount among them, and each life's multiple of the force."""
    wealth, multiple = random.normal(size=size), np.ones(size)
    columns = {"amount": pl.Series(5000 * np.ceil(np.exp(2.3 + 0.8 * wealth)).astype(np.int64))}
    for name, effects in RISKS.items():
        level = np.digitize(random.normal(size=size) - wealth, np.linspace(-1.5, 2, len(effects) + 1)[1:-1])
        columns[name] = pl.Series(list(effects)).gather(level)
        multiple *= np.array(list(effects.values()))[level]
    return columns, multiple


def _anniversary(days: Days, years: NDArray[np.int64]) -> Days:
    month = days.astype("datetime64[M]")
    later = month + 12 * years
    found: Days = np.minimum(later.astype("datetime64[D]") + (days - month), (later + 1).astype("datetime64[D]") - 1)
    return found


def _day_after(issue: Days, policy_years: Floats) -> Days:
    """The day in which that time falls, with each policy year as long as it really is."""
    whole = np.minimum(policy_years, _YEARS).astype(np.int64)
    begins, ends = _anniversary(issue, whole), _anniversary(issue, whole + 1)
    day: Days = begins + ((ends - begins).astype(np.int64) * (policy_years % 1)).astype(np.int64)
    return day


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Writes a simulated policy extract.")
    parser.add_argument("path", type=Path, help="a .csv or .parquet file")
    parser.add_argument("--policies", type=int, required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--improvement", type=float, default=0.0, help="the yearly fall of mortality: 0.015 is 1.5%%")
    parser.add_argument("--risks", action="store_true", help="adds six risk factors that go together")
    options = parser.parse_args()
    Portfolio(options.policies, options.seed, options.improvement, risks=options.risks).write(options.path)
