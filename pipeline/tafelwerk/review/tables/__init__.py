"""The checks of each table. Every file here is loaded, and adds its checks to `ON_TABLES`."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from tafelwerk.errors import Notice
from tafelwerk.graduation import Graduated
from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.results import as_notices
from tafelwerk.graduation.task import Remark
from tafelwerk.review.findings import Checks, import_all
from tafelwerk.study import Study
from tafelwerk.study.decrements import DEATH


@dataclass(frozen=True)
class Examined:
    """One table of one segment. A check's message goes on after its name, as in "Table 'main', sex=F: "."""

    study: Study
    segment: str
    table: Table


@dataclass(frozen=True, eq=False)
class Segments:
    """One table in all its segments. A check's message is whole."""

    study: Study
    name: str
    tables: dict[str, Table]
    doubts: Collection[str | None] = ()
    """The codes of the warnings about the data."""

    def each(self, doubts: dict[str, str]) -> Iterator[str]:
        """From a doubt for some segments, the messages; many are summed up."""
        remarks = [(segment, self.name, Remark("warning", "", doubt)) for segment, doubt in doubts.items()]
        return (notice.message for notice in as_notices(remarks))


ON_TABLES = Checks[Examined]("fit")
ON_SEGMENTS = Checks[Segments]("fit")


def review_tables(study: Study, graduated: Graduated, doubts: Collection[str | None] = ()) -> list[Notice]:
    from tafelwerk.review.tables.age_basis import age_basis
    from tafelwerk.review.tables.fit import of_another_decrement, unused_deaths

    import_all(__name__)
    if study.decrement != DEATH:
        doubted = [
            (segment, name, doubt._replace(message=study.words.say(doubt.message, table.material.spec.over or "age")))
            for segment, name, table in graduated.tables
            for doubt in of_another_decrement(table)
        ]
        return [*graduated.notices, *as_notices(doubted)]
    remarks, by_name = [], defaultdict[str, dict[str, Table]](dict)
    for segment, name, table in graduated.tables:
        by_name[name][segment] = table
        found = [Remark("warning", str(n.code), n.message) for n in ON_TABLES.run(Examined(study, segment, table))]
        remarks += [(segment, name, remark) for remark in (*found, *unused_deaths(table))]
    across = [
        notice for name, tables in by_name.items() for notice in ON_SEGMENTS.run(Segments(study, name, tables, doubts))
    ]
    return [*age_basis(study), *graduated.notices, *as_notices(remarks), *across]
