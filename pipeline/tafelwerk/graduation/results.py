"""Gathers tables into frames."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tafelwerk.errors import Notice, TafelwerkError, some
from tafelwerk.graduation.assembly.table import Outline, Table
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Curve, band, to_rate
from tafelwerk.graduation.evidence.deviations import Deviations
from tafelwerk.graduation.task import Remark, Surface
from tafelwerk.rates import Floats, rebased
from tafelwerk.shelf import whole
from tafelwerk.warehouse.datasets.graduation import DATASETS
from tafelwerk.warehouse.datasets.tables import BIRTH_YEAR

_TYPES = {"VARCHAR": pl.String, "INTEGER": pl.Int32, "DOUBLE": pl.Float64, "BOOLEAN": pl.Boolean}
_SCHEMAS: dict[str, dict[str, Any]] = {
    dataset.name: {"segment": pl.String}
    | {column.name: _TYPES[column.type] for column in dataset.columns if column != BIRTH_YEAR}
    for dataset in DATASETS
}
_RATES: dict[str, Any] = (
    dict.fromkeys(("segment", "table_name"), pl.String)
    | dict.fromkeys(("age", "issue_age", "duration"), pl.Int32)
    | dict.fromkeys(("crude_qx", "qx", "qx_low", "qx_high", "mu"), pl.Float64)
    | {"method": pl.String}
    | dict.fromkeys(("ax", "ex_low", "ex_high"), pl.Float64)
    | {"age_basis": pl.String, "base_year": pl.Float64}
)
_LISTED = 6
"""Segments whose remarks of one kind are given one by one; any others are only named."""

Placed = tuple[str, str, Remark]
"""Segment, table name and remark."""
Block = tuple[str, str, Sequence[Any]]
"""Segment, table name, and one array for each further column."""


class Made(NamedTuple):
    segment: str
    name: str
    table: Table


@dataclass(frozen=True)
class Batch:
    """One table in some of its segments."""

    frames: dict[str, pl.DataFrame]
    """`rates`, and the datasets of the evidence."""
    remarks: list[Placed]
    tables: Sequence[Made]
    outlines: dict[tuple[str, str], Outline]
    """By name and segment, if something draws on the table."""
    refusals: Mapping[str, TafelwerkError]
    """By segment: why it has no table."""


@dataclass(frozen=True)
class Graduated:
    parts: dict[str, list[pl.LazyFrame]]
    """The frames of the batches. No table of a segment is in two parts."""
    notices: list[Notice]
    """What the methods assumed."""
    tables: Sequence[Made]
    """Empty in a run, which reviews each as it is made."""
    outlines: dict[tuple[str, str], Outline]

    @cached_property
    def rates(self) -> pl.DataFrame:
        return whole(self.parts["rates"])

    @cached_property
    def datasets(self) -> dict[str, pl.DataFrame]:
        return {name: whole(parts) for name, parts in self.parts.items() if name != "rates"}


def gather(made: Sequence[Made], refusals: Mapping[str, TafelwerkError]) -> Batch:
    rows: dict[str, list[tuple[Any, ...]]] = {"parameters": [], "fit_tests": [], "candidates": [], "selection": []}
    rates: list[Block] = []
    surfaces: list[Block] = []
    remarks: list[Placed] = []
    for segment, name, table in made:
        rates += [(segment, name, columns) for columns in _rates(table)]
        rows["fit_tests"] += [(segment, name, piece, *test) for piece, tests in table.tests.items() for test in tests]
        rows["selection"] += [(segment, name, *row) for row in table.selection_rows]
        for piece, evidence in table.evidence.items():
            rows["parameters"] += [(segment, name, piece, *row) for row in evidence.parameters]
            rows["candidates"] += [(segment, name, piece, *row) for row in evidence.candidates]
            remarks += [(segment, name, remark) for remark in evidence.remarks]
            surfaces += [(segment, name, _surface(evidence.surface))] if evidence.surface else []
    datasets = {name: pl.DataFrame(found, _SCHEMAS[name], orient="row").fill_nan(None) for name, found in rows.items()}
    datasets["residuals"] = _stack([(s, name, _residuals(table)) for s, name, table in made], _SCHEMAS["residuals"])
    datasets["surfaces"] = _stack(surfaces, _SCHEMAS["surfaces"])
    intervals = [(segment, name, columns) for segment, name, table in made for columns in _intervals(table)]
    datasets["value_intervals"] = _stack(intervals, _SCHEMAS["value_intervals"])
    outlines = {(name, segment): table.outline() for segment, name, table in made if table.material.is_drawn_on}
    return Batch({"rates": _stack(rates, _RATES), **datasets}, remarks, made, outlines, refusals)


def _rates(table: Table) -> Iterator[Sequence[Any]]:
    year = table.year

    def columns(curve: Curve, keys_and_crude: Sequence[Any], ends: Floats) -> Sequence[Any]:
        ax = np.full(len(curve.ages), 0.5)
        for age, part in table.ax.items():
            ax[curve.ages == age] = part
        about = np.full(len(ax), table.age_basis, dtype=object), np.full(len(ax), year)
        return curve.ages, *keys_and_crude, curve.q, curve.low, curve.high, curve.mu, curve.method, ax, *ends, *about

    absent = np.full(len(table.curve.ages), np.nan)
    crude = table.counts.crude_at(table.curve.ages)
    crude = rebased(np.minimum(crude, 1), table.half_years) if table.half_years else crude
    yield columns(table.curve, (absent, absent, crude), table.annuities[0, 1:] - 0.5)
    if select := table.select:
        absent = np.full((2, len(select.duration)), np.nan)
        crude = absent[0] if table.half_years else select.crude(table.material.cells)
        yield columns(select.rates, (select.issue_age, select.duration, crude), absent)


def value_intervals(rate: float, ages: Ints, annuities: Floats) -> dict[str, Any]:
    """That dataset's columns, from annuities and their two ends. An insurance is 1 − d ä, so it has the same ends."""
    known = ~np.isnan(annuities[1])
    value, *ends = 1 - rate / (1 + rate) * annuities[:, known]
    names = (name + end for name in ("annuity_due", "whole_life") for end in ("", "_low", "_high"))
    values = dict(zip(names, (*annuities[:, known], value, np.minimum(*ends), np.maximum(*ends)), strict=True))
    return {"interest": np.full(known.sum(), rate, float), "age": ages[known]} | values


def _intervals(table: Table) -> Iterator[Sequence[Any]]:
    for rate, annuities in zip(table.material.terms.interest, table.annuities[1:], strict=True):
        yield list(value_intervals(rate, table.curve.ages, annuities).values())


def _residuals(table: Table) -> Sequence[Any]:
    counts = table.counts.between(table.fitted.first, table.fitted.last)
    cells = Deviations.of(table.fitted, counts)
    measures = (counts.initial, counts.central, counts.deaths, cells.expected)
    return counts.age, counts.age_to, *(measure * counts.scale for measure in measures), cells.z


def _surface(surface: Surface) -> Sequence[Any]:
    ages, columns = (grid.ravel() for grid in np.meshgrid(surface.ages, surface.columns, indexing="ij"))
    by_column = [surface.counts[surface.counts.column == column] for column in surface.columns]
    central = np.column_stack([part.spread(part.central * part.scale, surface.ages) for part in by_column])
    deaths = np.column_stack([part.spread(part.deaths * part.scale, surface.ages) for part in by_column])
    force, absent = surface.force.ravel(), np.full(len(ages), np.nan)
    axes = (columns, absent) if surface.across == "duration" else (absent, columns)
    return ages, *axes, central.ravel(), deaths.ravel(), to_rate(force), *band(force, surface.error.ravel())


def _stack(blocks: Sequence[Block], schema: Mapping[str, Any]) -> pl.DataFrame:
    if not blocks:
        return pl.DataFrame(schema=schema)
    segments, names, arrays = zip(*blocks, strict=True)
    block_of = np.repeat(np.arange(len(blocks)), [len(columns[0]) for columns in arrays])
    joined = [np.concatenate(parts) for parts in zip(*arrays, strict=True)]
    series = [pl.Series(labels).gather(block_of) for labels in (segments, names)]
    series += [
        pl.Series(part.tolist(), dtype=pl.String) if part.dtype == object else pl.Series(part, nan_to_null=True)
        for part in joined
    ]
    return pl.DataFrame({name: column.cast(kind) for (name, kind), column in zip(schema.items(), series, strict=True)})


def place(name: str, segment: str) -> str:
    return f"Table '{name}'" if segment == "all" else f"Table '{name}', {segment}"


def as_notices(remarks: Sequence[Placed]) -> Iterator[Notice]:
    kinds: dict[tuple[str, str], list[tuple[str, Remark]]] = defaultdict(list)
    for segment, name, remark in dict.fromkeys(remarks):
        kinds[name, remark.kind].append((segment, remark))
    for (name, kind), found in kinds.items():
        code = kind if found[0][1].level == "warning" else None
        listed = found if len(found) <= 2 * _LISTED else found[:_LISTED]
        for segment, remark in listed:
            yield Notice(remark.level, "fit", f"{place(name, segment)}: {remark.message}", code)
        if others := list(dict.fromkeys(segment for segment, _ in found[len(listed) :])):
            gist = remark.message.partition(". ")[0].rstrip(".")
            yield Notice(
                remark.level,
                "fit",
                f"Table '{name}': {len(others):,} more segments, as in “{gist}”: {some(others, 20)}.",
                code,
            )
