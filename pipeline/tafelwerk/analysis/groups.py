"""Cuts the experience into the groups of an analysis, and describes them."""

from collections.abc import Sequence

import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import segment_label
from tafelwerk.study.analyses import Banding, Grouped
from tafelwerk.study.base import AXES
from tafelwerk.warehouse.datasets.declare import Dataset

GROUP = " group"
"""A group's number. Working columns start with a space, which no column of a user's does."""
SINGLE = Banding(width=1)
_OPEN = 1_000_000


def bands(cells: pl.DataFrame, axis: str, banding: Banding, within: Sequence[str] = ()) -> pl.DataFrame:
    """The band (` first`, ` last`) of each value of an axis, apart for the `within` columns.

    An age group of the data is never split: the bands that it spans become one.
    """
    if cells[axis].is_null().all():
        raise TafelwerkError(f"the experience has no `{axis}`.", "Add that column to the input, or do without it.")
    top = pl.col("age_to").fill_null(_OPEN) if axis == "age" else pl.col(axis)
    part = [pl.lit(0), *within]
    values = cells.group_by(*within, axis).agg(top.max().alias(" top")).drop_nulls(axis).sort(axis)
    values = values.with_columns(
        _ends(pl.col(axis), banding, pl.col(axis).min())[0].alias(" first"),
        _ends(pl.col(" top"), banding, pl.col(axis).min())[1].alias(" last"),
    )
    fresh = (pl.col(" first") > pl.col(" last").cum_max().shift()).fill_null(True)
    values = values.with_columns(fresh.cum_sum().over(part).alias(" band"))
    last = pl.col(" last").max().over(*within, " band")
    return values.select(
        *within,
        axis,
        pl.col(" first").min().over(*within, " band").cast(pl.Int32),
        pl.when(last < _OPEN).then(last).cast(pl.Int32).alias(" last"),
    )


def _ends(value: pl.Expr, banding: Banding, lowest: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    if banding.width:
        first = value // banding.width * banding.width
        return first, first + banding.width - 1
    starts = banding.starts or []
    first = pl.coalesce(*(pl.when(value >= start).then(start) for start in reversed(starts)), lowest)
    return first, pl.coalesce(*(pl.when(value < start).then(start - 1) for start in starts), _OPEN)


def band_text(first: int | None, last: int | None) -> str:
    """`20-24`, `20`, `110+` or `unknown`."""
    if first is None:
        return "unknown"
    return f"{first}+" if last is None else str(first) if first == last else f"{first}-{last}"


class Groups:
    """The groups that occur in some cells, numbered in the order in which they are published."""

    def __init__(self, cells: pl.DataFrame, spec: Grouped, material: Material, across: Sequence[str] = ()) -> None:
        """The bands are the same `across` those columns, whatever the age groups of their data."""
        self._segment = [] if spec.pooled else material.by
        self._by = [name for name in spec.by if name not in self._segment]
        if cut := spec.bands.keys() & self._segment:
            raise TafelwerkError(
                f"`{min(cut)}` defines the study's segments.", "Add `pooled: true` to cut it in bands."
            )
        names = [*self._segment, *self._by]
        self._texts = [name for name in names if name not in AXES]
        within = [name for name in self._texts if name not in across]
        self._bands = {
            axis: bands(cells, axis, spec.bands.get(axis, SINGLE), within if axis == "age" else ())
            for axis in names
            if axis in AXES
        }
        self._keys = [" all", *(key for name in names for key in self.keys_of(name))]
        self.frame = self._banded(cells).select(self._keys).unique().sort(self._keys, nulls_last=True)
        self.frame = self.frame.with_row_index(GROUP)
        """One row for each group: its number, and its keys."""

    def keys_of(self, name: str) -> list[str]:
        """The columns of `frame` that hold a grouping column's value."""
        return [f" {name} first", f" {name} last"] if name in AXES else [name]

    def _banded(self, cells: pl.DataFrame) -> pl.DataFrame:
        for axis, found in self._bands.items():
            named = found.rename(dict(zip((" first", " last"), self.keys_of(axis), strict=True)))
            cells = cells.join(named, on=found.columns[:-2], how="left", maintain_order="left")
        return cells.with_columns(pl.lit(0).alias(" all"))

    def number(self, cells: pl.DataFrame) -> pl.DataFrame:
        """The cells, or their causes, with the number of their group."""
        return self._banded(cells).join(self.frame, on=self._keys, nulls_equal=True, maintain_order="left")

    def text(self, name: str) -> list[str]:
        """Each group's value of a grouping column, in words."""
        if name not in AXES:
            return self.frame[name].cast(pl.String).to_list()
        return [band_text(*ends) for ends in self.frame.select(self.keys_of(name)).iter_rows()]

    def describe(self, results: pl.DataFrame, dataset: Dataset) -> pl.DataFrame:
        """The results with their groups' columns. One whose name the dataset has already becomes `by_<name>`."""
        declared = {column.name.lower() for column in dataset.columns}
        columns: dict[str, pl.Series | pl.Expr] = {
            "segment": self._labels(self._segment),
            "label": self._labels(self._by),
        }
        for name in self._texts:
            columns[f"by_{name}" if name.lower() in declared else name] = pl.col(name).cast(pl.String)
        for axis in AXES:
            for column, key in zip((axis, f"{axis}_to"), self.keys_of(axis), strict=True):
                if column not in results.columns:
                    columns[column] = pl.col(key) if axis in self._bands else pl.lit(None, pl.Int32)
        described = self.frame.select(GROUP, **columns)
        return described.join(results, on=GROUP, maintain_order="left_right").drop(GROUP)

    def _labels(self, names: Sequence[str]) -> pl.Series:
        texts = {name: self.text(name) for name in names}
        labels = [segment_label({name: texts[name][row] for name in names}) for row in range(self.frame.height)]
        return pl.Series(labels, dtype=pl.String)
