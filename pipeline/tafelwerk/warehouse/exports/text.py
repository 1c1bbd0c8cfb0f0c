"""CSV: the life tables as one file, or every dataset in a folder."""

from pathlib import Path

import polars as pl

from tafelwerk.files import writing
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.warehouse.exports.scope import Scope, is_folder

_FORMULA = r"^([=+\-@\t\r])"


def export_csv(scope: Scope, out: Path) -> list[Path]:
    if not is_folder(out):
        return [_write(scope.read("life_tables"), out)]
    frames = {path: scope.read(name) for name, path in files_in(out).items()}
    return [_write(frame, path) for path, frame in frames.items() if frame.height]


def files_in(folder: Path) -> dict[str, Path]:
    """Where each dataset would be written."""
    return {name: folder / f"{name}.csv" for name in DATASETS}


def _write(frame: pl.DataFrame, path: Path) -> Path:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    guarded = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    guarded.columns = pl.Series(frame.columns).str.replace(_FORMULA, "'$1").to_list()
    with writing(path) as draft, draft.open("wb") as file:
        guarded.write_csv(file)
    return path
