"""The checks of the records, for what biases a study though each record is sound. Every file here is loaded."""

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.records import Checked
from tafelwerk.review.findings import Checks, import_all

ON_RECORDS = Checks[Checked]("data")


def review_records(checked: Checked) -> list[Notice]:
    """Raises where a doubt is too grave to go on."""
    from tafelwerk.review.data.files import assumptions

    import_all(__name__)
    return [*checked.notices, *assumptions(checked), *ON_RECORDS.run(checked)]


def total(rows: pl.DataFrame, column: str, *tests: pl.Expr, **values: str) -> float:
    """0 for a column that this kind of input lacks."""
    return float(rows.filter(True, *tests, **values)[column].sum()) if column in rows.columns else 0.0
