"""The checks of the tables. Every file here is loaded, and adds its checks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from tafelwerk.errors import Notice
from tafelwerk.graduation import Graduated
from tafelwerk.graduation.lots import Lot
from tafelwerk.graduation.results import Batch, Made, Placed, as_notices
from tafelwerk.graduation.task import Remark
from tafelwerk.progress import Progress, silent
from tafelwerk.review.findings import import_all
from tafelwerk.review.tables.age_basis import age_basis
from tafelwerk.review.tables.examined import ON_TABLES, Examined
from tafelwerk.review.tables.fit import of_another_decrement, unused_deaths
from tafelwerk.review.tables.order import ON_SEXES, Sexes
from tafelwerk.review.tables.pooling import ON_POOLING, Pooling
from tafelwerk.study import Study
from tafelwerk.study.decrements import DEATH


@dataclass
class Review:
    """What the checks find. The reviews of some segments add up, so that no table has to be kept."""

    study: Study
    doubts: Collection[str | None] = ()
    """The codes of the warnings about the data."""
    _remarks: dict[str, list[Placed]] = field(default_factory=dict)
    _pooling: dict[str, Pooling] = field(default_factory=dict)
    _sexes: dict[str, Sexes] = field(default_factory=dict)

    def examine(self, made: Sequence[Made], others: int = 0) -> Self:
        """So many `others` are tested apart from these."""
        import_all(__name__)
        for name in dict.fromkeys(one.name for one in made):
            tables = {one.segment: one.table for one in made if one.name == name}
            found = (Examined(self.study, segment, table) for segment, table in tables.items())
            self._remarks[name] = [(one.segment, name, remark) for one in found for remark in _of_one(one)]
            if self.study.decrement == DEATH:
                self._pooling[name] = Pooling.of(self.study, name, tables, self.doubts, others)
                self._sexes[name] = Sexes.of(name, tables)
        return self

    def add(self, other: Self) -> None:
        for name, remarks in other._remarks.items():
            self._remarks.setdefault(name, []).extend(remarks)
        for name in other._pooling:
            self._pooling.setdefault(name, Pooling(name)).add(other._pooling[name])
            self._sexes.setdefault(name, Sexes(name)).sides.update(other._sexes[name].sides)

    def notices(self, of_methods: Sequence[Notice]) -> list[Notice]:
        names = [table.name for table in self.study.tables if table.name in self._remarks]
        found = [*of_methods, *as_notices([remark for name in names for remark in self._remarks[name]])]
        if self.study.decrement != DEATH:
            return found
        for name in names:
            found += [*ON_POOLING.run(self._pooling[name]), *ON_SEXES.run(self._sexes[name])]
        return [*age_basis(self.study), *found]


def _of_one(found: Examined) -> list[Remark]:
    table = found.table
    if found.study.decrement != DEATH:
        say, over = found.study.words.say, table.material.spec.over or "age"
        return [doubt._replace(message=say(doubt.message, over)) for doubt in of_another_decrement(table)]
    return [*(Remark("warning", str(one.code), one.message) for one in ON_TABLES.run(found)), *unused_deaths(table)]


def review_tables(study: Study, graduated: Graduated) -> list[Notice]:
    return Review(study).examine(graduated.tables).notices(graduated.notices)


def made_and_reviewed(
    study: Study, doubts: Collection[str | None], lot: Lot, progress: Progress = silent
) -> tuple[Batch, Review]:
    """Without the tables themselves, which take many times the room of their rows."""
    batch = lot.make(progress)
    return replace(batch, tables=()), Review(study, doubts).examine(batch.tables, lot.others)
