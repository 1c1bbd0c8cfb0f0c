"""The rows of one finished table as `Rates`, once they are seen to be one."""

import numpy as np
import polars as pl

from tafelwerk.errors import some
from tafelwerk.ingest.limits import OLDEST_AGE
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.tables.groups import single_ages
from tafelwerk.ingest.tables.printed import Printed
from tafelwerk.rates import Rates
from tafelwerk.study.reading import Reading

_COLUMNS = ("qx", "lx", "mx")


def to_rates(rows: pl.DataFrame, reading: Reading, label: str, remarks: Remarks) -> Rates:
    """From `source_row`, `age`, `duration` and `qx`, `lx` or `mx`. An age that is missing between others gets NaN."""
    which = "the table" if label == "all" else f"the table for {label}"
    measure = next(name for name in _COLUMNS if name in rows.columns)
    absent = {name: pl.lit(None) for name in (*_COLUMNS, "ex") if name not in rows.columns}
    rows = rows.with_columns(**absent, **({} if "age_to" in rows.columns else {"age_to": pl.col("age")}))
    rows = rows.cast(dict.fromkeys((*_COLUMNS, "ex"), pl.Float64)).sort("age", "source_row")
    if measure == "qx" and "lx" in reading.columns.keys() - ({"lx"} if "qx" in reading.columns else set()):
        measure = "qx" if Printed.of(rows, "qx").survivors_gap() is None else "lx"
    rows = _with_values(rows, measure, which, remarks)

    def refuse(condition: pl.Expr, problem: str, remedy: str) -> None:
        for number, age, value in rows.filter(condition).select("source_row", "age", measure).head(1).iter_rows():
            raise remarks.error(f"{which} " + problem.format(age=age, value=f"{value:g}"), remedy, number)

    value, ultimate = pl.col(measure), pl.col("duration").is_null()
    refuse(pl.col("age").is_null(), "has the value {value} without an age.", "Give the row its age.")
    outside = ~pl.col("age").is_between(0, OLDEST_AGE) | ~pl.col("duration").fill_null(0).is_between(0, "age")
    refuse(outside, "has an impossible age or duration at age {age}.", "Correct it.")
    refuse(value < 0, "has the negative value {value} at age {age}.", "Check that it is a mortality table.")
    refuse(
        ~pl.struct("age", "duration").is_first_distinct(),
        "has a second value for age {age}.",
        "If the file holds several tables, name the columns that tell them apart in `by`, or choose with `where`.",
    )
    if measure == "lx":
        refuse(~ultimate, "has select survivors at age {age}.", "Give select tables as qx.")
        refuse(value.diff() > 0, "has more survivors at age {age} than before.", "Correct the value.")
    elif measure == "qx":
        _ask_scale(rows, reading, which, remarks)
    if rows.filter(ultimate).is_empty():
        raise remarks.error(
            f"{which} has no aggregate or ultimate rates.", "Give them in rows with an age and an empty duration."
        )
    printed = Printed.of(rows, measure)
    ages, q = single_ages(printed, reading.abridged, which, remarks)
    if not len(ages):
        raise remarks.error(f"{which} has survivors at one age only.", "Give l at two ages or more.")
    whole = pl.DataFrame(
        {"age": ages, "duration": None, "qx": q}, {"age": pl.Int64, "duration": pl.Int64, "qx": pl.Float64}
    )
    select = rows.filter(~ultimate).select("age", "duration", qx=value if measure == "qx" else 1 - (-value).exp())
    return Rates.from_frame(pl.concat([whole, select]).with_columns(issue_age=pl.col("age") - pl.col("duration")))


def _with_values(rows: pl.DataFrame, measure: str, which: str, remarks: Remarks) -> pl.DataFrame:
    """A generation's survivors are 0 before the age at which it enters, and a rate may lack at the thin top ages."""
    value = pl.col(measure)
    if measure == "lx" and (rows[measure] > 0).any():
        rows = rows.filter(value.fill_null(0).cum_sum() > 0)
    if measure == "mx":
        kept = rows.filter(((value.fill_null(0) == 0) & (pl.col("age") >= 95)).cum_sum() == 0)
        ends_open = (pl.col("age") == pl.max("age")) & (kept.height < rows.height)
        rows = kept.with_columns(age_to=pl.when(~ends_open).then("age_to"))
    blanks = rows.filter(value.is_null(), pl.col("duration").is_null())["age"].drop_nulls().unique().sort().to_list()
    if blanks:
        remarks.add(f"{which} has no value at age {some(list(map(str, blanks)), 8)}.")
    return rows.drop_nulls(measure)


def _ask_scale(rows: pl.DataFrame, reading: Reading, which: str, remarks: Remarks) -> None:
    young = rows.filter(pl.col("age").is_between(5, 45))["qx"].to_numpy()
    choices = [{"per": 100}, {"per": 1000}]
    scaled = not rows.filter(pl.col("qx") > 1, pl.col("age") < 100).is_empty() or rows["qx"].gt(2).any()
    advice = "" if scaled else "If the rates are central, name them as `mx` under `columns`. Otherwise correct it."
    for number, age, rate in rows.filter(pl.col("qx") > 1).select("source_row", "age", "qx").head(1).iter_rows():
        remarks.ask(
            f"{which} has the rate {rate:g} at age {age}, which is above 1.",
            choices=choices * scaled,
            advice=advice,
            row=number,
        )
        raise remarks.error("", "")
    if not reading.per and len(young) and np.median(young) > 0.2:
        problem = f"{which} has rates near {np.median(young):.2g} below age 45, which may be per mille or per cent."
        remarks.ask(problem, choices=[*choices, {"per": 1}])
