"""Gives the cells their dimensions' own names, their bands and their segments, in a fixed order."""

import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import CAUSE_MEASURES, CELL_KEYS, MEASURES
from tafelwerk.rates import segment_label
from tafelwerk.records.columns import UNKNOWN
from tafelwerk.records.plan import Plan
from tafelwerk.study.base import AXES
from tafelwerk.study.counting import Band


def labelled(plan: Plan, cells: pl.DataFrame, *, ordered: bool) -> pl.DataFrame:
    """`ordered` says that the cells are in the order of the study's dimensions and their keys."""
    _check_axes(plan, cells)
    keys, order = _keys(plan)
    cells = _named(plan, cells)
    if not ordered or plan.cell_bands or order != keys:
        cells = cells.sort(order, nulls_last=True)
    return cells.select(_segments(plan, cells), *keys, *MEASURES)


def labelled_causes(plan: Plan, causes: pl.DataFrame) -> pl.DataFrame:
    keys, order = _keys(plan)
    causes = _named(plan, causes).sort(*order, "cause", nulls_last=True)
    return causes.select(_segments(plan, causes), *keys, "cause", *CAUSE_MEASURES)


def _keys(plan: Plan) -> tuple[list[str], list[str]]:
    """As they are published, and as they are sorted by."""
    keys = [*plan.study.dimensions, *CELL_KEYS]
    return keys, list(dict.fromkeys([*plan.study.by, *keys]))


def _segments(plan: Plan, rows: pl.DataFrame) -> pl.Expr | pl.Series:
    """The label of each row. The rows of a segment stand together."""
    by = plan.study.by
    if not by or rows.is_empty():
        return pl.repeat(segment_label({}), pl.len()).alias("segment")
    is_first = rows.select(pl.any_horizontal(pl.col(by).ne_missing(pl.col(by).shift()))).to_series()
    segments = rows.select(by).filter(is_first)
    labels = [segment_label(keys) for keys in segments.cast(pl.String).iter_rows(named=True)]
    return pl.Series("segment", labels, pl.String).gather(is_first.cum_sum() - 1)


def _named(plan: Plan, frame: pl.DataFrame) -> pl.DataFrame:
    frame = frame.rename({column: name for name, column in plan.dimensions.items()})
    bands = {name: cut(band) for name, band in plan.cell_bands.items()}
    return frame.with_columns(pl.col(CELL_KEYS).cast(pl.Int32), **bands)


def cut(band: Band) -> pl.Expr:
    position = pl.sum_horizontal(pl.col(band.of) >= edge for edge in band.edges)
    return (
        pl.when(pl.col(band.of).is_null())
        .then(pl.lit(UNKNOWN))
        .otherwise(pl.lit(pl.Series(band.names())).gather(position))
    )


def _check_axes(plan: Plan, cells: pl.DataFrame) -> None:
    """A segment or a band needs an axis that the cells have, and must not split an age group."""
    wanted = [name for name in plan.study.by if name in AXES]
    for axis in [*wanted, *(band.of for band in plan.cell_bands.values())]:
        if cells[axis].has_nulls() and (axis in wanted or cells[axis].is_null().all()):
            raise TafelwerkError(
                f"The study groups by `{axis}`, which the experience of these {plan.kind} does not have throughout.",
                "Count by policy years, or do not group by it."
                if plan.kind == "policies"
                else "Give every row that column, or do not group by it.",
            )
    for name, band in plan.cell_bands.items():
        for edge in band.edges if band.of == "age" else ():
            split = cells.filter(pl.col("age") < edge, pl.col("age_to").fill_null(999) >= edge)
            if split.height:
                raise TafelwerkError(
                    f"The band `{name}` has an edge at {edge:g}, inside the age group from {split['age'][0]}.",
                    "Put its edges on the first ages of groups.",
                )
