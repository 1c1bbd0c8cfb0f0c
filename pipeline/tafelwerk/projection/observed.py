"""The deaths and exposure that a model is fitted to, by age and calendar year."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tafelwerk.errors import TafelwerkError, runs
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.counts import Counts, Flags, Ints
from tafelwerk.graduation.segments import TableCells
from tafelwerk.graduation.task import Remark
from tafelwerk.rates import Floats
from tafelwerk.study.projections import Projection
from tafelwerk.study.tables import TableSpec

FEWEST_YEARS = 5
_OLDEST = 100
"""By default no model is fitted above this age."""
_GROWTH = 0.1
"""Of ln μ with a year of age, roughly. It places the mean rate of an age group."""
_ELSE = "With few deaths, take the trend from elsewhere: `model: scale`, with a national study or a published scale."


@dataclass(frozen=True, eq=False)
class Observed:
    """A row is an age or an age group, and a column a year. The years are consecutive; the rows need not be."""

    age: Ints
    age_to: Ints
    middle: Floats
    """The age whose rate is that of the row."""
    years: Ints
    deaths: Floats
    central: Floats
    weights: Floats
    """Of each year. The first and the last have some."""

    @property
    def cohorts(self) -> Ints:
        return np.asarray(self.years - ((self.age + self.age_to) // 2)[:, None])

    @property
    def known_years(self) -> Ints:
        return self.years[self.weights > 0]

    def within(self, rows: Flags | slice, first: int, last: int) -> "Observed":
        """Those rows, from the first to the last year with a weight among those years."""
        known = self.known_years[(self.known_years >= first) & (self.known_years <= last)]
        kept = (self.years >= known.min(initial=last + 1)) & (self.years <= known.max(initial=first - 1))
        deaths, central = self.deaths[rows][:, kept], self.central[rows][:, kept]
        ages = self.age[rows], self.age_to[rows], self.middle[rows]
        return Observed(*ages, self.years[kept], deaths, central, self.weights[kept])

    def until(self, year: int) -> "Observed":
        return self.within(slice(None), int(self.years[0]), year)


def observe(experience: Experience, spec: Projection) -> dict[str, Observed]:
    """Each segment that passes the `where`, with all its ages and the projection's years."""
    found = {}
    source = TableCells(experience, TableSpec(where=spec.where), False, True)
    for label, cells in source.at_once([], False, ["year"]).items():
        year = cells.axis("year")
        first, last = spec.years or (int(year.min()), int(year.max()))
        within = (year >= first) & (year <= last)
        counts = cells[within].counts(column=year[within])
        if not len(counts):
            raise TafelwerkError(
                f"{label} has no exposure in the years {first}-{last}; it has the years {year.min()}-{year.max()}.",
                "Correct `years`, or leave the segment out with `where`.",
            )
        found[label] = _by_age_and_year(counts, spec.weights)
    return found


def idle_weights(observed: Collection[Observed], weights: Mapping[int, float]) -> Iterator[Remark]:
    """A run of years that only reaches beyond the data, as 2020-2022 does in 2021, is no mistake."""
    first, last = min(int(one.years[0]) for one in observed), max(int(one.years[-1]) for one in observed)
    for _, numbered in groupby(enumerate(sorted(weights)), lambda pair: pair[1] - pair[0]):
        years = [year for _, year in numbered]
        if idle := [year for year in years if not first <= year <= last]:
            message = f"`weights` has no effect for {runs(idle)}, since its data are of {first}-{last}."
            yield Remark("warning", "no_effect", message) if idle == years else Remark("note", "weights", message)


def _by_age_and_year(counts: Counts, weights: Mapping[int, float]) -> Observed:
    keys, row = np.unique(counts.age * 1000 + counts.age_to, return_inverse=True)
    years = np.arange(counts.column.min(), counts.column.max() + 1)
    deaths, central = np.zeros((2, len(keys), len(years)))
    deaths[row, counts.column - years[0]], central[row, counts.column - years[0]] = counts.deaths, counts.central
    middles = np.log((counts.shares * np.exp(_GROWTH * counts.members)).sum(axis=1)) / _GROWTH
    age, age_to = np.divmod(keys, 1000)
    middle = np.where(age == age_to, age, np.bincount(row, middles * counts.central) / central.sum(axis=1))
    weight = np.array([weights.get(year, 1.0) for year in years.tolist()]) * central.any(axis=0)
    return Observed(age, age_to, middle, years, deaths, central, weight)


def to_fit(members: Mapping[str, Observed], spec: Projection, youngest: int) -> dict[str, Observed]:
    """The members on the rows and years that they all have. By default, the ages are those with deaths enough."""
    spans = [spec.ages or _ages_with_deaths(one, youngest) for one in members.values()]
    rows = set.intersection(*({*zip(one.age, one.age_to, strict=True)} for one in members.values()))
    low, high = max(span[0] for span in spans), min(span[1] for span in spans)
    years = set.intersection(*({*one.known_years.tolist()} for one in members.values()))
    if len(years) < FEWEST_YEARS:
        raise TafelwerkError(
            f"a trend needs {FEWEST_YEARS} calendar years with exposure and a weight, and there are {len(years)}.",
            f"Widen `years` or the study's `period`. {_ELSE}",
        )
    found = {}
    for label, one in members.items():
        kept = np.array(
            [row in rows and low <= row[0] and row[1] <= high for row in zip(one.age, one.age_to, strict=True)]
        )
        if not kept.any():
            raise TafelwerkError(
                f"there is no exposure at the ages {low}-{high}; there is some at {one.age[0]}-{one.age_to[-1]}.",
                "Correct `ages`. An age group must lie wholly within them.",
            )
        has_exposure = one.central[kept].any(axis=0) & np.isin(one.years, list(years))
        found[label] = one = replace(one, weights=one.weights * has_exposure).within(kept, min(years), max(years))
        for row in np.flatnonzero(one.age[1:] <= one.age_to[:-1]):
            pair = " and ".join(f"{one.age[place]}-{one.age_to[place]}" for place in (row, row + 1))
            raise TafelwerkError(
                f"the ages are not grouped alike in all years: there are {pair}.",
                "Keep to `years` or `ages` with the same groups.",
            )
    return found


def _ages_with_deaths(one: Observed, youngest: int) -> tuple[int, int]:
    """The unbroken run with the most deaths, of rows that have a death a year and ten in all."""
    deaths = one.deaths @ (one.weights > 0)
    enough = (deaths >= max(10, len(one.known_years))) & (one.age <= _OLDEST)
    if (adult := enough & (one.age >= youngest)).sum() >= 5:
        enough = adult
    if not enough.any():
        raise TafelwerkError("no age has a death a year, and ten in all.", _ELSE)
    run = np.cumsum(~enough)
    rows = np.flatnonzero(enough & (run == np.bincount(run, deaths * enough).argmax()))
    return int(one.age[rows[0]]), int(one.age_to[rows[-1]])
