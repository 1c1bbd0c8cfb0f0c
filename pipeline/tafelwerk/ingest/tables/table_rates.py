"""The rows of one finished table as `Rates`, once they are seen to be one."""

import numpy as np
import polars as pl

from tafelwerk.ingest.limits import OLDEST_AGE
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.rates import Rates

_PER = "Add its scale to the keys that read this file:\n  per: 100     # per cent\n  per: 1000    # per mille"


def to_rates(rows: pl.DataFrame, per: float | None, label: str, remarks: Remarks) -> Rates:
    """From `source_row`, `age`, `duration` and `qx` or `lx`. An age that is missing between others gets NaN."""
    measure = "qx" if "qx" in rows.columns else "lx"
    which = "the table" if label == "all" else f"the table for {label}"
    rows = rows.select("source_row", "age", "duration", value=pl.col(measure).cast(pl.Float64))
    if blanks := rows.filter(pl.col("value").is_null())["age"].drop_nulls().unique().sort().to_list():
        listed = ", ".join(map(str, blanks[:8])) + (f" and {len(blanks) - 8} more" if len(blanks) > 8 else "")
        remarks.add(f"{which} has no value at age {listed}.")
    rows = rows.drop_nulls("value")

    def refuse(condition: pl.Expr, problem: str, remedy: str) -> None:
        for number, age, _, value in rows.filter(condition).head(1).iter_rows():
            raise remarks.error(f"{which} " + problem.format(age=age, value=f"{value:g}"), remedy, number)

    refuse(pl.col("age").is_null(), "has the value {value} without an age.", "Give the row its age.")
    outside = ~pl.col("age").is_between(0, OLDEST_AGE) | ~pl.col("duration").fill_null(0).is_between(0, "age")
    refuse(outside, "has an impossible age or duration at age {age}.", "Correct it.")
    refuse(pl.col("value") < 0, "has the negative value {value} at age {age}.", "Check that it is a mortality table.")
    refuse(
        ~pl.struct("age", "duration").is_first_distinct(),
        "has a second value for age {age}.",
        "If the file holds several tables, name the columns that tell them apart in `by`, or choose one with `range`.",
    )
    if measure == "lx":
        refuse(pl.col("duration").is_not_null(), "has select survivors at age {age}.", "Give select tables as qx.")
        rows = rows.sort("age")
        refuse(pl.col("age").diff() > 1, "has no survivors at the age before {age}.", "Give l at every age.")
        refuse(pl.col("value").diff() > 0, "has more survivors at age {age} than before.", "Correct the value.")
        rows = rows.with_columns(value=-pl.col("value").diff().shift(-1) / pl.col("value")).drop_nulls("value")
        rows = rows.filter(pl.col("value").is_not_nan()).with_columns(pl.col("value").abs())
    else:
        rows = rows.with_columns(pl.col("value") / (per or 1))
        refuse(pl.col("value") > 1, "has the rate {value} at age {age}, which is above 1.", _PER)
        young = rows.filter(pl.col("age").is_between(5, 45))["value"].to_numpy()
        if not per and len(young) and np.median(young) > 0.2:
            problem = f"{which} has rates near {np.median(young):.2g} below age 45, which may be per mille or per cent."
            raise remarks.error(problem, _PER + "\nIf they are probabilities, write `per: 1`.")
    if rows.filter(pl.col("duration").is_null()).is_empty():
        raise remarks.error(
            f"{which} has no aggregate or ultimate rates.", "Give them in rows with an age and an empty duration."
        )
    return Rates.from_frame(rows.with_columns(qx="value", issue_age=pl.col("age") - pl.col("duration")))
