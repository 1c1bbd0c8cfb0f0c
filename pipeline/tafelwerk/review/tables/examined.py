"""What a check of a table is given, and how its doubts about many segments are summed up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.results import as_notices
from tafelwerk.graduation.task import Remark
from tafelwerk.review.findings import Checks
from tafelwerk.study import Study


@dataclass(frozen=True)
class Examined:
    """One table of one segment. A check's message goes on after its name, as in "Table 'main', sex=F: "."""

    study: Study
    segment: str
    table: Table


ON_TABLES = Checks[Examined]("fit")


def summed_up(name: str, doubts: Mapping[str, str]) -> Iterator[str]:
    """Whole messages, from a doubt about that table in some segments."""
    remarks = [(segment, name, Remark("warning", "", doubt)) for segment, doubt in doubts.items()]
    return (notice.message for notice in as_notices(remarks))
