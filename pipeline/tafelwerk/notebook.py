"""The functions for notebooks: they calculate, and publish nothing. Each imports the stages that it needs."""

import warnings
from collections.abc import Container, Iterable
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from tafelwerk.errors import Notice, TafelwerkError, TafelwerkWarning, system_faults_explained
from tafelwerk.exposure.cells import Experience
from tafelwerk.study import Study, load_study
from tafelwerk.study.pieces import MAX_AGE
from tafelwerk.warehouse.frames import Form


def experience(path: str | PathLike[str], *, decrement: str | None = None) -> pl.DataFrame:
    """Loads, checks and exposes the study in that `study.yaml`, and publishes nothing.

    The columns are those of the dataset `experience`; `version` is null. Findings are raised as `TafelwerkWarning`.
    `decrement` takes the place of the study's own, so that one study file gives deaths and lapses.
    """
    from tafelwerk.exposure import expose
    from tafelwerk.records import Records
    from tafelwerk.review.data import review_records
    from tafelwerk.review.study import Setting, review_study
    from tafelwerk.sources import readable

    study = load_study(_path(path))
    if decrement is not None and decrement != study.decrement:
        if study.input.kind not in ("policies", "spells", "snapshots", "movements"):
            raise TafelwerkError(
                f"A study of kind `{study.input.kind}` has one decrement.", "Name it in the study file."
            )
        study = study.model_copy(update={"decrement": str(decrement)})
        try:
            study.check_own_decrements()
        except ValueError as error:
            raise TafelwerkError(f"{error}.", "Correct the call.") from None
    if study.input.kind == "table":
        raise TafelwerkError("A study of kind `table` has rates, but no experience.", "`compute` gives its tables.")
    with system_faults_explained(), readable(study) as given, Records(study, given.files) as records:
        doubts = [*review_records(records.check()), *review_study(Setting(study, given.files, None))]
        found = expose(records)
        notices = [*given.notices, *records.load().notices, *doubts, *found.notices]
    _warn(notices, study.acknowledge)
    return Form(found.segments(study.by), study.by, study.name).frame("experience", found.cells)


def compute(path: str | PathLike[str]) -> dict[str, pl.DataFrame]:
    """Every dataset of the study in that `study.yaml`, as a run would publish it; `version` is null.

    Findings are raised as `TafelwerkWarning`. A reference to another study reads that study's published version.
    """
    from tafelwerk.run import stages

    with system_faults_explained():
        datasets = stages.compute(_path(path), checked=True)
    _warn(Notice(*row) for row in datasets["notices"].select("level", "topic", "message", "code").rows())
    return {name: frame.with_columns(version=pl.lit(None, pl.Int32)) for name, frame in datasets.items()}


def graduate(counts: Any, method: str = "whittaker", *, close: Any = "none", **keys: Any) -> pl.DataFrame:
    """Graduated rates by age: `age`, `crude_qx`, `qx`, `qx_low`, `qx_high`, `mu` and `method`.

    `counts` is a Polars or pandas frame, or a dict of columns: `age`, `deaths`, and `exposure` (initial) or
    `central_exposure`; also `age_to` for age groups, which is null in an open one. `method`, `close`, `abridged` and
    the other keys are those of a study file, with `lambda_` for `lambda`. Findings are raised as `TafelwerkWarning`.
    """
    from tafelwerk.actuarial.arguments import as_frame
    from tafelwerk.graduation import graduate_study
    from tafelwerk.review.tables import review_tables

    reading = {"kind": "counts", "files": "frame", "abridged": keys.pop("abridged", None)}
    table = {"graduation": {"method": method, **keys}, "close": close}
    try:
        study = Study.model_validate({"input": reading, "tables": [table]})
    except ValidationError as error:
        problems = [
            "".join(f"`{key}`: " for key in found["loc"][-1:] if isinstance(key, str)) + found["msg"]
            for found in error.errors()
        ]
        raise TafelwerkError("; ".join(problems).replace("Value error, ", "") + ".", "Correct the call.") from None
    frame = as_frame(counts, "`counts`")
    cells, notices = _in_groups(_cells(frame), study)
    central_known = "central_exposure" in frame.columns
    cells, rejects = (cells, []) if central_known else _possible(cells)
    graduated = graduate_study(study, Experience(cells, cells.clear(), central_known=central_known), {})
    _warn([*notices, *rejects, *review_tables(study, graduated)])
    return graduated.rates.select("age", "crude_qx", "qx", "qx_low", "qx_high", "mu", "method")


def _path(path: Any) -> Path:
    if not isinstance(path, str | PathLike) or "\0" in fsdecode(path):
        raise TafelwerkError(f"`path` is no path (its type is {type(path).__name__}).", "Give that of a study.yaml.")
    return Path(fsdecode(path)).expanduser()


def _warn(notices: Iterable[Notice], acknowledged: Container[str | None] = ()) -> None:
    for notice in dict.fromkeys(notices):
        if notice.level == "warning" and notice.code not in acknowledged:
            warning = TafelwerkWarning(f"{notice.message} [{notice.code}]", notice.code)
            warnings.warn(warning, stacklevel=3)


def _cells(frame: pl.DataFrame) -> pl.DataFrame:
    exposures = [name for name in ("exposure", "central_exposure") if name in frame.columns]
    if not exposures or not {"age", "deaths"} <= set(frame.columns):
        raise TafelwerkError(
            f"The counts have the columns {', '.join(frame.columns) or 'none'}.",
            "They need `age`, `deaths`, and `exposure` or `central_exposure`.",
        )
    ages = [name for name in ("age", "age_to") if name in frame.columns]
    numbers = pl.DataFrame([_numbers(frame[name]) for name in (*ages, "deaths", *exposures)])
    for column in numbers:
        good = column.is_finite() & (column >= 0)
        if column.name in ages:
            good &= (column % 1 == 0) & (column <= MAX_AGE) & (column >= numbers["age"])
        if column.name == "age_to":  # an open group, which only the oldest can be
            is_empty = frame["age_to"].is_null() | (frame["age_to"].cast(pl.String) == "NaN")
            good |= is_empty & (numbers["age"] >= numbers["age_to"].fill_null(numbers["age"]).max())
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


def _possible(cells: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    """As in a study, a row with more deaths than initial exposure, and one to spare, is rejected."""
    impossible = cells["deaths"] > cells["exposure"] + 1
    kept = cells.filter(~impossible).with_columns(pl.col("central_exposure").clip(0))
    if not impossible.any():
        return kept, []
    ages = ", ".join(map(str, cells["age"].filter(impossible).unique().sort().head(8)))
    message = f"{impossible.sum():,} of the {cells.height:,} rows have more deaths than exposure (ages {ages})"
    if kept.height < cells.height / 2:
        raise TafelwerkError(f"{message}.", "Check that `deaths` and `exposure` are not swapped, or in other units.")
    return kept, [Notice("warning", "data", f"{message}, and are left out.", "rows_rejected")]


def _numbers(column: pl.Series) -> pl.Series:
    """Null for what is no number."""
    if column.dtype.is_numeric() or column.dtype == pl.String:
        return column.cast(pl.Float64, strict=False).fill_nan(None)
    return pl.Series(column.name, [None] * len(column), pl.Float64)


def _in_groups(cells: pl.DataFrame, study: Study) -> tuple[pl.DataFrame, list[Notice]]:
    """Ages in steps are read as they are in a file of counts."""
    import duckdb

    from tafelwerk.ingest.remarks import Remarks
    from tafelwerk.ingest.sums import settle
    from tafelwerk.sqlfiles import OFFLINE

    remarks, ages = Remarks("counts"), cells.select(pl.col("age", "age_to").cast(pl.Int32), "deaths", "exposure")
    with duckdb.connect(config=OFFLINE) as con:
        con.register("ages", ages.to_arrow())
        query, _ = settle(con, "FROM ages", ages.columns, study.input, remarks)
        ends = pl.Series([end for (end,) in con.execute(f"SELECT age_to FROM ({query})").fetchall()], dtype=pl.Int32)
    return cells.with_columns(age=ages["age"], age_to=ends), remarks.notices
