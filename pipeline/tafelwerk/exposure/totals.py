"""Adds up the shards' sums. Those of many segments go through the disk, and come back a few segments at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from tafelwerk.engine.memory import need_room
from tafelwerk.engine.store import Frames
from tafelwerk.exposure.cells import FEWER_CELLS
from tafelwerk.shelf import Shelf

_AT_ONCE = 500_000
"""Rows. It does not depend on the machine, and so neither does the order in which they are added up."""
_BYTES_A_ROW = 400
"""With the copies that are made as they are joined and sorted."""
_RANGE = " range"


class Totals:
    """Every float is a sum and every other column a key. Fractions are `ordered`, to have one sum in every run."""

    def __init__(self, large: str, segments: Sequence[str], shelf: Shelf, *, ordered: bool) -> None:
        """Only the frame named `large` is split, by the columns of the `segments`."""
        self._large, self._segments, self._shelf, self._ordered = large, segments, shelf, ordered
        self._held = defaultdict[str, list[pl.DataFrame]](list)
        self._shelved: list[list[pl.LazyFrame]] = []

    def add(self, frames: Frames) -> None:
        """Folding as they come keeps memory flat."""
        for name, frame in frames.items():
            held = self._held[name]
            held.append(frame)
            if name == self._large and self._segments and held[0].height > _AT_ONCE:
                self._shelve(held.pop(0))
            _check_room(held)
            if sum(part.height for part in held[1:]) > max([_AT_ONCE, *map(len, held[:1])]):
                self._held[name] = [self._folded(held)]

    def get(self, name: str) -> pl.DataFrame | None:
        """One of the small frames."""
        return self._folded(self._held[name]) if name in self._held else None

    def by_segments(self, beside: str) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """The large frame and a small one, each time with the same segments, in their order."""
        held, small = self._held.pop(self._large), self._folded(self._held.pop(beside))
        if not self._shelved and not (self._segments and sum(map(len, held)) > _AT_ONCE):
            yield self._folded(held), small
            return
        while held:
            self._shelve(held.pop(0))
        ranges = self._ranges([small.lazy(), *(part for parts in self._shelved for part in parts)])
        pieces = [self._split(parts, ranges) for parts in self._shelved]
        of_small, none = self._split([small.lazy()], ranges), self._shelved[0][0].clear()
        for number in ranges[_RANGE].unique(maintain_order=True):
            found = [pl.concat(split[number] or [none]).collect() for split in pieces]
            _check_room(found)
            yield self._folded(found), pl.concat(of_small[number] or [small.lazy().clear()]).collect()

    def _shelve(self, frame: pl.DataFrame) -> None:
        self._shelved.append([self._shelf.keep(part) for part in frame.iter_slices(_AT_ONCE)] or [frame.lazy()])

    def _ranges(self, parts: Iterable[pl.LazyFrame]) -> pl.DataFrame:
        """For each segment, a number that it shares with its neighbours."""
        sizes = pl.concat(part.group_by(self._segments).len().collect() for part in parts)
        sizes = sizes.group_by(self._segments).sum().sort(self._segments)
        before = pl.col("len").cast(pl.Int64).cum_sum() - pl.col("len")
        return sizes.select(*self._segments, (before // _AT_ONCE).alias(_RANGE))

    def _split(self, parts: Iterable[pl.LazyFrame], ranges: pl.DataFrame) -> dict[int, list[pl.LazyFrame]]:
        found = defaultdict[int, list[pl.LazyFrame]](list)
        for part in parts:
            rows = part.collect().join(ranges, self._segments, nulls_equal=True, maintain_order="left")
            for (number,), piece in rows.partition_by(_RANGE, as_dict=True, include_key=False).items():
                found[number].append(self._shelf.keep(piece))
        return found

    def _folded(self, parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
        """A sum of nothing but nulls stays null."""
        if len(parts) == 1:
            return parts[0]
        frame = pl.concat(parts, how="vertical_relaxed")
        sums = [name for name, kind in frame.schema.items() if kind == pl.Float64]
        totals = []
        for name in sums:
            total = (pl.col(name).sort() if self._ordered else pl.col(name)).sum()
            totals.append(pl.when(pl.col(name).count() > 0).then(total) if frame[name].has_nulls() else total)
        return frame.group_by(pl.exclude(sums)).agg(totals).select(frame.columns)


def _check_room(parts: Iterable[pl.DataFrame]) -> None:
    rows = sum(map(len, parts))
    need_room(rows * _BYTES_A_ROW, f"The {rows:,} or more groups of entries and exits", FEWER_CELLS)
