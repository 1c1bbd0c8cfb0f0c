"""Whether a table pools durations or calendar years whose mortality differs.

Each segment is tested, and all together, since an effect that no small segment proves still biases every one of them.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.evidence.effects import Strata
from tafelwerk.review.findings import Checks
from tafelwerk.review.tables.examined import summed_up
from tafelwerk.review.tables.pooled import Pooled, Setting
from tafelwerk.study import Study

_FALSE_ALARMS = 0.01
"""For each of the two checks, over all tables and segments of a study."""
_TRIES = 5
"""Choosing among select periods, or between a trend and one year, is worth about so many tests."""


class _Doubts(NamedTuple):
    durations: str | None
    years: str | None

    @classmethod
    def of(cls, rows: Strata, level: float, setting: Setting) -> "_Doubts":
        pooled = Pooled(rows, level)
        return cls(pooled.durations(setting), pooled.years(setting))


@dataclass
class Pooling:
    """One table, in some or all of its segments."""

    name: str
    _doubts: dict[str, _Doubts] = field(default_factory=dict)
    _together: tuple[Strata, float, Setting] | None = None

    @classmethod
    def of(
        cls, study: Study, name: str, tables: Mapping[str, Table], doubts: Collection[str | None], others: int = 0
    ) -> "Pooling":
        """Rates that owe nothing to the deaths pool nothing."""
        tested = {segment: table for segment, table in tables.items() if table.fitted.leverage.any()}
        if not tested:
            return cls(name)
        count, projected = len(tested) + others, name in study.projected_from_their_own_year()
        level = _FALSE_ALARMS / _TRIES / (len(study.tables) or 1) / min(count, 2)
        found, rows, settings = {}, [], []
        for segment, table in tested.items():
            material = table.material
            settings.append(Setting(material.spec, table.recipe.select, material.terms.year_lag, projected, doubts))
            rows.append(Strata.of(table.lives, material.dispersion))
            found[segment] = _Doubts.of(rows[-1], level / count, settings[-1])
        return cls(name, found, (Strata.together(rows), level, settings[0]))

    def add(self, other: "Pooling") -> None:
        self._doubts |= other._doubts
        if self._together and other._together:
            self._together = Strata.together([self._together[0], other._together[0]]), *self._together[1:]
        self._together = self._together or other._together

    @cached_property
    def _of_all(self) -> _Doubts:
        return _Doubts.of(*self._together) if self._together and len(self._doubts) > 1 else _Doubts(None, None)

    def messages(self, doubt: Callable[[_Doubts], str | None]) -> Iterator[str]:
        doubts = {segment: text for segment, both in self._doubts.items() if (text := doubt(both))}
        yield from summed_up(self.name, doubts)
        if len(doubts) < len(self._doubts) and (whole := doubt(self._of_all)):
            yield from summed_up(self.name, {"all segments together": whole})


ON_POOLING = Checks[Pooling]("fit")


@ON_POOLING.check(
    cause="Age for age, the first policy years have lighter or heavier mortality than the later ones, beyond chance, "
    "and the table takes them together. That moves it by 3% or more, or those years differ by 20% or more.",
    effect="The table is right for this portfolio's mix of durations only: neither for new business nor for old.",
    remedy="Make a select table with `select: estimated`, or keep to later durations with `where`. Acknowledge this "
    "if an aggregate table is what you want.",
)
def pooled_durations(found: Pooling) -> Iterator[str]:
    return found.messages(lambda both: both.durations)


@ON_POOLING.check(
    cause="Age for age, mortality changed over the calendar years beyond chance, by a trend or in one year, and the "
    "table takes them together. It is 3% or more from the rates of the last year, or from those without that year.",
    effect="The table describes the middle of the period, which `life_tables.base_year` gives, and not today.",
    remedy="Give the table the `year` to adjust it to, or shorten the period. Acknowledge this if the table is to "
    "describe the whole period.",
)
def pooled_years(found: Pooling) -> Iterator[str]:
    return found.messages(lambda both: both.years)
