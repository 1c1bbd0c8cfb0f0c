"""From a study's experience to the cells of one table, as arrays for each segment."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.counts import UNKNOWN, Cells
from tafelwerk.study.tables import TableSpec
from tafelwerk.threads import meanwhile

NO_CELLS = Cells(*[np.zeros(0, np.int64)] * 4, *[np.zeros(0)] * 4)  # type: ignore[arg-type]

_KEYS = ("age", "age_to", "duration", "year")
_BY_LIVES = ("deaths", "exposure", "central_exposure")


class TableCells:
    """The experience that passes a table's `where`, by lives or amounts, for any choice of causes."""

    def __init__(
        self, experience: Experience, spec: TableSpec, daily: bool, spells: bool, heaped: bool = False
    ) -> None:
        self._experience = experience.where(spec.where)
        self._amounts, self._daily, self._heaped = spec.basis == "amounts", daily, heaped
        self._inexact = self._amounts or spells
        self._made: dict[tuple[tuple[str, ...], bool, tuple[str, ...]], dict[str, Cells]] = {}
        self._all, self._axes = experience, _axes_for(spec)
        if self._amounts and self._experience.has(pl.col("amount_deaths").is_null()):
            raise TafelwerkError(
                "`basis: amounts` needs amounts, and the input has none.", "Add them, or graduate by lives."
            )
        self.lacks_squares = self._amounts and self._experience.has(pl.col("amount_squared_exposure").is_null())
        """Whether the variance of the amounts is unknown, and has to be estimated."""

    def of(self, causes: Sequence[str], only: bool, axes: Sequence[str] = ()) -> dict[str, Cells]:
        """With the deaths of these causes only, or without them. The other deaths count as withdrawals.

        Of a large experience, they keep only the axes that the table is fitted on, and those `axes`.
        """
        key = (tuple(causes), only, tuple(axes))
        if key not in self._made:
            cells = self._chosen(causes, only).summed("segment", "age", "age_to", *self._axes, *axes)
            self._made[key] = self._by_segment(cells)
        return self._made[key]

    def in_full(self, causes: Sequence[str], only: bool) -> Callable[[str], Cells] | None:
        """Reads a segment's cells with all their axes, if `of` lacks some. It is quickest in the segments' order."""
        parts = self._chosen(causes, only).parts if len(self._experience.parts) > 1 else ()
        if not parts or "year" in self._axes:
            return None
        places, ahead = defaultdict[str, list[int]](list), dict[int, Future[dict[str, Cells]]]()
        for number, part in enumerate(self._experience.segments_by_part):
            for label in part["segment"].unique():
                places[label].append(number)
        if sum(map(len, places.values())) > len(places) + 2 * len(parts):  # as by year, where each is in every part
            return self._by_segment(self._chosen(causes, only).summed("segment", *_KEYS)).__getitem__

        def read(number: int) -> dict[str, Cells]:
            return self._by_segment(parts[number].select("segment", *_KEYS, *_BY_LIVES).collect())

        def cells_in(number: int) -> dict[str, Cells]:
            for gone in ahead.keys() - {number, number + 1}:
                del ahead[gone]
            for wanted in range(number, min(number + 2, len(parts))):
                ahead[wanted] = ahead.get(wanted) or meanwhile(partial(read, wanted))
            return ahead[number].result()

        return lambda label: Cells.joined([cells_in(number)[label] for number in places[label]])

    def _chosen(self, causes: Sequence[str], only: bool) -> Experience:
        if not causes:
            return self._experience
        named = self._experience.causes.filter(self._all.cause_is(causes))
        if self._amounts and named["amount_deaths"].has_nulls():
            raise TafelwerkError("the input has no amounts by cause of death.", "Graduate this table by lives.")
        return (self._experience.only if only else self._experience.without)(sorted(set(named["cause"])))

    def _by_segment(self, frame: pl.DataFrame) -> dict[str, Cells]:
        prefix = "amount_" if self._amounts else ""
        squared = pl.col("amount_squared_exposure" if self._amounts else "exposure")
        if self.lacks_squares:
            squared = (pl.col("amount_exposure") ** 2 / pl.col("exposure")).fill_nan(0)
        runs = frame["segment"].cast(pl.String).rle().struct.unnest()
        if runs["value"].is_duplicated().any():
            return self._by_segment(frame.sort("segment", maintain_order=True))
        keys = [frame[name].fill_null(UNKNOWN).cast(pl.Int64).to_numpy() for name in _KEYS]
        if self._heaped:
            frame = frame.with_columns(_time_at_constant_force(prefix).alias(f"{prefix}central_exposure"))
        measures = frame.select(*(prefix + name for name in _BY_LIVES), squared.alias("squared")).cast(pl.Float64)
        cells = Cells(*keys, *(column.to_numpy() for column in measures), self._daily, self._inexact)  # type: ignore[arg-type, call-arg]
        ends = runs["len"].cum_sum()
        spans = sorted(zip(runs["value"], runs["len"], ends, strict=True))
        return {label: cells[end - size : end] for label, size, end in spans}


def _axes_for(spec: TableSpec) -> tuple[str, ...]:
    """A trend is estimated with the durations allowed for."""
    across = {piece.across for piece in spec.graduation}
    if spec.year or "year" in across:
        return "duration", "year"
    return ("duration",) if spec.select or "duration" in across else ()


def _time_at_constant_force(prefix: str) -> pl.Expr:
    """For the methods that fit a force: the time in which a constant one gives the crude rate, though events heap."""
    events, exposure, lives = (
        pl.col(name).sort().sum().over("segment", "age")
        for name in (f"{prefix}deaths", f"{prefix}exposure", "exposure")
    )
    half_a_life = (0.5 * exposure / lives).fill_nan(0.5)
    rate = (events / (exposure + half_a_life)).fill_nan(0).clip(1e-12, 0.99)
    return pl.col(f"{prefix}exposure") * (-rate / (-rate).log1p())
