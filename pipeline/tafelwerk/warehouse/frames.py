"""Brings a stage's frame to its dataset's declared form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields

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
    dataset = DATASETS[name]
    types = {column.name: _TYPES[column.type] for column in columns_of(dataset)}
    if frame is None or frame.is_empty():
        frame = pl.DataFrame(schema=types)
    frame = frame.with_columns(study=pl.lit(study), version=pl.lit(version))
    for later in (column for column in _YIELDING if column in types and name in _OF_TABLES):
        if later in map(str.lower, by):
            del types[later]
            frame = frame.drop(later, strict=False)
        elif later not in frame.columns:
            frame = frame.with_columns(pl.lit(None).alias(later))
    if dataset.by_segment:
        taken = {declared.lower() for declared in types}
        for key in by:
            column = f"by_{key}" if key.lower() in taken else key
            if column not in frame.columns:
                values = {label: keys.get(key) for label, keys in segments.items()}
                found = frame["segment"].replace_strict(values, default=None, return_dtype=pl.String)
                frame = frame.with_columns(found.alias(column))
    own = [frame[column].cast(pl.String) for column in frame.columns if column not in types]
    declared = [frame[column].cast(kind) for column, kind in types.items()]
    first = len(columns_of(dataset)) - len(dataset.columns)
    return pl.DataFrame([*declared[:first], *own, *declared[first:]]).fill_nan(None)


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
