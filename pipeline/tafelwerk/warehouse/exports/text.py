"""CSV: the life tables as one file, or every dataset in a folder."""

from pathlib import Path

import polars as pl

from tafelwerk.files import writing
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.warehouse.exports.scope import Scope, is_folder

_FORMULA = r"^([=+\-@\t\r])"


def export_csv(scope: Scope, out: Path) -> list[Path]:
    return [_write(scope.scan(name), path) for path, name in csv_files(scope, out).items()]


def csv_files(scope: Scope, out: Path) -> dict[Path, str]:
    """Each file, and the dataset that goes into it."""
    if not is_folder(out):
        return {out: "life_tables"}
    return {out / f"{name}.csv": name for name in DATASETS if scope.count(name)}


def _write(rows: pl.LazyFrame, path: Path) -> Path:
    """A few rows at a time. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    names = pl.Series(rows.collect_schema().names())
    header = dict(zip(names, names.str.replace(_FORMULA, "'$1"), strict=True))
    guarded = rows.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1")).rename(header)
    with writing(path) as draft, draft.open("wb") as file:
        guarded.sink_csv(file, engine="streaming")
    return path
