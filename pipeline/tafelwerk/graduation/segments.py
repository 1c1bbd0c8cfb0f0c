"""From a study's experience to the cells of one table, as arrays for each segment."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import MEASURES, Experience
from tafelwerk.graduation.counts import UNKNOWN, Cells
from tafelwerk.study.tables import TableSpec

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
        self._measures = MEASURES if self._amounts else _BY_LIVES
        if self._amounts and self._experience.has(pl.col("amount_deaths").is_null()):
            raise TafelwerkError(
                "`basis: amounts` needs amounts, and the input has none.", "Add them, or graduate by lives."
            )
        self.lacks_squares = self._amounts and self._experience.has(pl.col("amount_squared_exposure").is_null())
        """Whether the variance of the amounts is unknown, and has to be estimated."""

    def in_parts(self, causes: Sequence[str], only: bool, order: Iterable[str]) -> Iterator[dict[str, Cells]]:
        """With the deaths of these causes only, or without them. The other deaths count as withdrawals.

        Each step gives some segments, in that order, that lie in the same parts of the experience.
        """
        columns = ["segment", *_KEYS, *self._measures]
        return map(self._by_segment, self._all.whole_segments(self._chosen(causes, only).parts, columns, order))

    def at_once(self, causes: Sequence[str], only: bool, axes: Sequence[str] = ()) -> dict[str, Cells]:
        """The same for all segments. Of a large experience, they keep only these `axes` and the table's own."""
        key = (tuple(causes), only, tuple(axes))
        if key not in self._made:
            cells = self._chosen(causes, only).summed("segment", "age", "age_to", *self._axes, *axes)
            self._made[key] = self._by_segment(cells)
        return self._made[key]

    def with_deaths(self) -> set[str]:
        """The segments that have any."""
        return set(self._experience.changed(lambda cells: cells.filter(pl.col("deaths") > 0)).values("segment"))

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
