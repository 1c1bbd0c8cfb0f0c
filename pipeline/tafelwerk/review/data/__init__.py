"""The checks of the records, for what biases a study though each record is sound. Every file here is loaded."""

from dataclasses import replace

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.records import Checked
from tafelwerk.review.decrements import OF_DEATHS_ALONE, other_exits
from tafelwerk.review.findings import Checks, import_all
from tafelwerk.study.decrements import DEATH

ON_RECORDS = Checks[Checked]("data")


def review_records(checked: Checked) -> list[Notice]:
    """Raises where a doubt is too grave to go on."""
    from tafelwerk.review.data.files import assumptions

    import_all(__name__)
    study = checked.plan.study
    if study.decrement == DEATH:
        return [*checked.notices, *assumptions(checked), *ON_RECORDS.run(checked)]
    said = [*checked.notices, *assumptions(checked), *other_exits(checked)]
    found = (notice for notice in ON_RECORDS.run(checked) if notice.code not in OF_DEATHS_ALONE)
    return said + [replace(notice, message=study.words.say(notice.message)) for notice in found]


def total(rows: pl.DataFrame, column: str, *tests: pl.Expr, **values: str) -> float:
    """0 for a column that this kind of input lacks."""
    return float(rows.filter(True, *tests, **values)[column].sum()) if column in rows.columns else 0.0
