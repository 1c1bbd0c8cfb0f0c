"""Brings a stage's frame to its dataset's declared form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path

import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.rates import Keys
from tafelwerk.warehouse.datasets import DATASETS, columns_of

_TYPES: dict[str, type[pl.DataType]] = {
    "VARCHAR": pl.String,
    "INTEGER": pl.Int32,
    "BIGINT": pl.Int64,
    "DOUBLE": pl.Float64,
    "BOOLEAN": pl.Boolean,
}
_YIELDING = {"birth_year": pl.Int32, "decrement": pl.String}
"""Columns of the `_OF_TABLES` that give way to a `by` column of the same name, as programs expect that one there."""
_OF_TABLES = ("life_tables", "commutation", "premiums", "value_intervals")
_UNIT = 2.0**60


def conform(
    name: str,
    frame: pl.DataFrame | None,
    segments: Mapping[str, Keys],
    by: Sequence[str],
    study: str = "",
    version: int | None = None,
) -> pl.DataFrame:
    """`study`, `version`, `segment`, the study's own columns as text, then the declared ones. NaN becomes null.

    A `by` column whose name the dataset has already is published as `by_<name>`. But see `_YIELDING`.
    """
    rows = pl.LazyFrame(schema=_types(name)) if frame is None or frame.is_empty() else frame.lazy()
    return conform_part(name, rows, segments, by, study, version).collect(engine="in-memory")


def conform_part(
    name: str, rows: pl.LazyFrame, segments: Mapping[str, Keys], by: Sequence[str], study: str, version: int | None
) -> pl.LazyFrame:
    """The same for rows that are not read yet."""
    dataset, types = DATASETS[name], _types(name)
    columns = {column: pl.nth(place) for place, column in enumerate(rows.collect_schema())}
    columns |= {"study": pl.lit(study), "version": pl.lit(version)}
    for later in (column for column in _YIELDING if column in types and name in _OF_TABLES):
        if later in map(str.lower, by):
            del types[later]
            columns.pop(later, None)
        else:
            columns.setdefault(later, pl.lit(None))
    taken = {declared.lower() for declared in types}
    for key in by if dataset.by_segment else ():
        if (column := f"by_{key}" if key.lower() in taken else key) not in columns:
            values = {label: keys.get(key) for label, keys in segments.items()}
            columns[column] = columns["segment"].replace_strict(values, default=None, return_dtype=pl.String)
    own = [values.cast(pl.String).alias(column) for column, values in columns.items() if column not in types]
    declared = [columns[column].cast(kind).alias(column) for column, kind in types.items()]
    first = len(columns_of(dataset)) - len(dataset.columns)
    return rows.select(*declared[:first], *own, *declared[first:]).fill_nan(None)


def _types(name: str) -> dict[str, type[pl.DataType]]:
    return {column.name: _TYPES[column.type] for column in columns_of(DATASETS[name])}


def write_dataset(parts: Sequence[pl.LazyFrame], path: Path) -> Path:
    with path.open("wb") as file:
        pl.concat(parts).sink_parquet(file)
    return path


def totals(experience: pl.LazyFrame) -> tuple[int, float, float]:
    """Its cells, deaths and exposure. They are added in fixed point, so the order does not matter."""
    sums = (pl.col("deaths", "exposure") * _UNIT).round().cast(pl.Int128).sum()
    cells, deaths, exposure = experience.select(pl.len(), sums).collect(engine="streaming").row(0)
    return cells, deaths / _UNIT, exposure / _UNIT


def _entangled(frame: pl.DataFrame) -> list[str]:
    """The columns of `by` that have a name of `_YIELDING`."""
    label = frame["segment"].cast(pl.String).first() if "segment" in frame.columns else None
    return [name for name in frame.columns if name.lower() in _YIELDING and re.search(f"(^|, ){name}=", str(label))]


def own_columns(name: str, frame: pl.DataFrame) -> list[str]:
    """The columns that the study added to the dataset."""
    declared = {column.name for column in columns_of(DATASETS[name])} - {*_entangled(frame)}
    return [column for column in frame.columns if column not in declared]


def disentangled(frame: pl.DataFrame) -> pl.DataFrame:
    """Published rows in which `birth_year` and `decrement` are there, and mean what they are declared to."""
    frame = frame.rename({name: f"by_{name}" for name in _entangled(frame)})
    return frame.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in _YIELDING.items() if name not in frame.columns
    )


def notices_frame(notices: Iterable[Notice]) -> pl.DataFrame:
    return pl.DataFrame(map(astuple, notices), {field.name: pl.String for field in fields(Notice)}, orient="row")
