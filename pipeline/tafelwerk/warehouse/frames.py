"""Brings a stage's frame to its dataset's declared form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TypeVar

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
_Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)


@dataclass(frozen=True)
class Form:
    """`study`, `version`, `segment`, the study's own columns as text, then the declared ones. NaN becomes null.

    A `by` column whose name the dataset has already is published as `by_<name>`. But see `_YIELDING`.
    """

    segments: Mapping[str, Keys] = field(default_factory=dict)
    by: Sequence[str] = ()
    study: str = ""
    version: int | None = None

    def parts(self, name: str, parts: Sequence[pl.LazyFrame]) -> list[pl.LazyFrame]:
        """At least one. Several stay unread."""
        if len(parts) > 1:
            return [self._conformed(name, part) for part in parts]
        return [self.frame(name, parts[0].collect() if parts else None).lazy()]

    def frame(self, name: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
        rows = pl.LazyFrame(schema=_types(name)) if frame is None or frame.is_empty() else frame.lazy()
        return self._conformed(name, rows).collect(engine="in-memory")

    @cached_property
    def _values(self) -> dict[str, tuple[pl.Series, pl.Series]]:
        """For each `by` column, the segments and its values."""
        labels = pl.Series(list(self.segments), dtype=pl.String)
        return {
            key: (labels, pl.Series([keys.get(key) for keys in self.segments.values()], dtype=pl.String))
            for key in self.by
        }

    def _conformed(self, name: str, rows: pl.LazyFrame) -> pl.LazyFrame:
        dataset, types = DATASETS[name], _types(name)
        columns = {column: pl.nth(place) for place, column in enumerate(rows.collect_schema())}
        columns |= {"study": pl.lit(self.study), "version": pl.lit(self.version)}
        for later in (column for column in _YIELDING if column in types and name in _OF_TABLES):
            if later in map(str.lower, self.by):
                del types[later]
                columns.pop(later, None)
            else:
                columns.setdefault(later, pl.lit(None))
        taken = {declared.lower() for declared in types}
        for key in self.by if dataset.by_segment else ():
            if (column := f"by_{key}" if key.lower() in taken else key) not in columns:
                columns[column] = columns["segment"].replace_strict(*self._values[key], default=None)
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


def tables_in(rows: pl.LazyFrame) -> pl.DataFrame:
    """`table_name` and `segment` of each, in the order of the rows."""
    return rows.select("table_name", "segment").unique(maintain_order=True).collect(engine="streaming")


def _entangled(rows: pl.DataFrame | pl.LazyFrame) -> list[str]:
    """The columns of `by` that have a name of `_YIELDING`."""
    frame = rows.lazy().head(1).collect()
    label = frame["segment"].cast(pl.String).first() if "segment" in frame.columns else None
    return [name for name in frame.columns if name.lower() in _YIELDING and re.search(f"(^|, ){name}=", str(label))]


def own_columns(name: str, frame: pl.DataFrame) -> list[str]:
    """The columns that the study added to the dataset."""
    declared = {column.name for column in columns_of(DATASETS[name])} - {*_entangled(frame)}
    return [column for column in frame.columns if column not in declared]


def disentangled(frame: _Frame) -> _Frame:
    """Published rows in which `birth_year` and `decrement` are there, and mean what they are declared to."""
    frame = frame.rename({name: f"by_{name}" for name in _entangled(frame)})
    return frame.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in _YIELDING.items() if name not in frame.collect_schema()
    )


def notices_frame(notices: Iterable[Notice]) -> pl.DataFrame:
    return pl.DataFrame(map(astuple, notices), {one.name: pl.String for one in fields(Notice)}, orient="row")
