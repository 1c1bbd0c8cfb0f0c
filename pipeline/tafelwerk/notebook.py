"""The functions for notebooks: they calculate, and publish nothing. Each imports the stages that it needs."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.study import Study, load_study
from tafelwerk.study.pieces import MAX_AGE
from tafelwerk.warehouse.frames import conform


def experience(path: str | PathLike[str]) -> pl.DataFrame:
    """Loads, checks and exposes the study in that `study.yaml`, and publishes nothing.

    The columns are those of the dataset `experience`; `version` is null.
    """
    from tafelwerk.exposure import expose
    from tafelwerk.records import Records
    from tafelwerk.review.data import review_records
    from tafelwerk.sources import readable

    study = load_study(Path(path))
    if study.input.kind == "table":
        raise TafelwerkError(
            "A study of kind `table` has rates, but no experience.", "Publish it with `tafelwerk run`."
        )
    with readable(study) as given, Records(study, given.files) as records:
        review_records(records.check())
        found = expose(records)
    return conform("experience", found.cells, found.segments(study.by), study.by, study.name)


def graduate(counts: Any, method: str = "whittaker", *, close: Any = "none", **keys: Any) -> pl.DataFrame:
    """Graduated rates by age: `age`, `crude_qx`, `qx`, `qx_low`, `qx_high`, `mu` and `method`.

    `counts` is a Polars or pandas frame, or a dict of columns: `age`, `deaths`, and `exposure` (initial) or
    `central_exposure`; also `age_to` for age groups. `method`, `close` and the other keys are those of a study file,
    with `lambda_` for `lambda`. Doubts about the fit are raised as Python warnings.
    """
    from tafelwerk.graduation import graduate_study
    from tafelwerk.review.tables import review_tables

    table = {"graduation": {"method": method, **keys}, "close": close}
    try:
        study = Study.model_validate({"input": {"kind": "counts", "files": "frame"}, "tables": [table]})
    except ValidationError as error:
        problems = [
            f"`{found['loc'][-1]}`: " * isinstance(found["loc"][-1], str) + found["msg"] for found in error.errors()
        ]
        raise TafelwerkError("; ".join(problems).replace("Value error, ", "") + ".", "Correct the call.") from None
    cells = _cells(pl.DataFrame(counts))
    graduated = graduate_study(study, Experience(cells, cells.clear()), {})
    for notice in review_tables(study, graduated):
        if notice.level == "warning":
            warnings.warn(notice.message, stacklevel=2)
    return graduated.rates.drop("segment", "table_name", "issue_age", "duration")


def _cells(frame: pl.DataFrame) -> pl.DataFrame:
    exposures = [name for name in ("exposure", "central_exposure") if name in frame.columns]
    if not exposures or not {"age", "deaths"} <= set(frame.columns):
        raise TafelwerkError(
            f"The counts have the columns {', '.join(frame.columns) or 'none'}.",
            "They need `age`, `deaths`, and `exposure` or `central_exposure`.",
        )
    ages = [name for name in ("age", "age_to") if name in frame.columns]
    numbers = frame.select(*ages, "deaths", *exposures).cast(pl.Float64, strict=False)
    for column in numbers:
        good = column.is_finite() & (column >= 0)
        if column.name in ages:
            good &= (column % 1 == 0) & (column <= MAX_AGE) & (column >= numbers["age"])
        if len(bad := (~good.fill_null(False)).arg_true()):
            raise TafelwerkError(
                f"Row {bad[0]} of the counts has {frame[column.name][bad[0]]!r} for `{column.name}`.",
                f"Give whole ages up to {MAX_AGE}, and deaths and exposures that are not negative.",
            )
    deaths = pl.col("deaths")
    return numbers.select(
        deaths,
        segment=pl.lit("all"),
        age="age",
        age_to=ages[-1],
        duration=None,
        year=None,
        exposure="exposure" if "exposure" in exposures else pl.col("central_exposure") + deaths / 2,
        central_exposure="central_exposure" if "central_exposure" in exposures else pl.col("exposure") - deaths / 2,
    )
