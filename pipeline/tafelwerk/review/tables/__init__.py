"""The checks of each table. Every file here is loaded, and adds its checks to `ON_TABLES`."""

from dataclasses import dataclass

from tafelwerk.errors import Notice
from tafelwerk.graduation import Graduated
from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.results import as_notices
from tafelwerk.graduation.task import Remark
from tafelwerk.review.findings import Checks, import_all
from tafelwerk.study import Study


@dataclass(frozen=True)
class Examined:
    """One table of one segment. A check's message goes on after its name, as in "Table 'main', sex=F: "."""

    study: Study
    segment: str
    table: Table


ON_TABLES = Checks[Examined]("fit")


def review_tables(study: Study, graduated: Graduated) -> list[Notice]:
    from tafelwerk.review.tables.age_basis import age_basis
    from tafelwerk.review.tables.fit import unused_deaths

    import_all(__name__)
    remarks = []
    for segment, name, table in graduated.tables:
        doubts = [Remark("warning", str(n.code), n.message) for n in ON_TABLES.run(Examined(study, segment, table))]
        remarks += [(segment, name, remark) for remark in (*doubts, *unused_deaths(table))]
    return [*age_basis(study), *graduated.notices, *as_notices(remarks)]
