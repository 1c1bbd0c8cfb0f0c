"""Holds frames in memory while there is room, and on disk after that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

PART = 100_000
_BYTES_A_VALUE = 10


@dataclass
class Shelf:
    room: float = math.inf
    """In bytes."""
    stem: Path = Path("part")
    """Its files are named after this, and last as long as their folder."""
    _files: int = 0

    def keep(self, frame: pl.DataFrame) -> pl.LazyFrame:
        self.room -= frame.height * frame.width * _BYTES_A_VALUE
        if self.room >= 0 or frame.is_empty():
            return frame.lazy()
        self._files += 1
        path = self.stem.with_name(f"{self.stem.name}-{self._files}.arrow")
        with path.open("wb") as file:
            frame.write_ipc(file)
        return pl.scan_ipc(path, glob=False, hive_partitioning=False)


@dataclass
class Pile:
    """Joins frames into parts of up to `PART` rows, and splits none. The parts do not depend on the machine."""

    shelf: Shelf
    _parts: list[pl.LazyFrame] = field(default_factory=list)
    _held: list[pl.DataFrame] = field(default_factory=list)

    def add(self, frame: pl.DataFrame) -> None:
        if self._held and sum(one.height for one in self._held) + frame.height > PART:
            self._shelve()
        self._held.append(frame)

    def parts(self) -> list[pl.LazyFrame]:
        if self._held:
            self._shelve()
        return self._parts

    def _shelve(self) -> None:
        self._parts.append(self.shelf.keep(pl.concat(self._held, rechunk=True)))
        self._held = []


def whole(parts: Iterable[pl.LazyFrame]) -> pl.DataFrame:
    return pl.concat(part.collect() for part in parts)


def height(parts: Iterable[pl.LazyFrame]) -> int:
    return sum(part.select(pl.len()).collect().item() for part in parts)


def joined_if_small(parts: list[pl.LazyFrame]) -> list[pl.LazyFrame]:
    return parts if len(parts) < 2 or height(parts) > PART else [whole(parts).lazy()]
