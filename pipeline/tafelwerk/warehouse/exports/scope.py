"""What is exported, and under which names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import BASIS_WORDS
from tafelwerk.warehouse.frames import disentangled
from tafelwerk.warehouse.versions import Version


@dataclass(frozen=True)
class Scope:
    version: Version
    table: str | None = None
    segment: str | None = None
    _scans: dict[str, pl.LazyFrame] = field(default_factory=dict, init=False, repr=False, compare=False)
    """Kept, since each new scan hashes its whole file."""

    def __post_init__(self) -> None:
        rows = self._whole("life_tables")
        for column, wanted in self._wanted.items():
            known = rows.select(column).unique(maintain_order=True).collect(engine="streaming")[column]
            if wanted not in known:
                raise TafelwerkError(
                    f"{self.title} has no {column.removesuffix('_name')} '{wanted}'.",
                    f"Choose one of: {'; '.join(known.head(20))}.",
                )
        if len(self._wanted) > 1 and not self.count("life_tables"):
            own = rows.filter(table_name=self.table).select("segment").unique(maintain_order=True).head(20)
            raise TafelwerkError(
                f"In {self.title}, the table '{self.table}' has no segment '{self.segment}'.",
                f"Choose one of: {'; '.join(own.collect(engine='streaming')['segment'])}.",
            )

    @property
    def title(self) -> str:
        return f"{self.version.study} version {self.version.number}"

    @property
    def _wanted(self) -> dict[str, str]:
        given = {"table_name": self.table, "segment": self.segment}
        return {column: wanted for column, wanted in given.items() if wanted is not None}

    def _whole(self, dataset: str) -> pl.LazyFrame:
        if dataset not in self._scans:
            self._scans[dataset] = self.version.scan(dataset)
        return self._scans[dataset]

    def scan(self, dataset: str) -> pl.LazyFrame:
        """The rows that are asked for, not yet read."""
        frame = self._whole(dataset)
        for column, wanted in self._wanted.items():
            if column in frame.collect_schema():
                frame = frame.filter(pl.col(column) == wanted)
        return frame

    def count(self, dataset: str) -> int:
        return int(self.scan(dataset).select(pl.len()).collect(engine="streaming").item())

    def read(self, dataset: str) -> pl.DataFrame:
        return self.scan(dataset).collect(engine="streaming")

    @cached_property
    def tables(self) -> dict[tuple[str, ...], pl.DataFrame]:
        """The rows of `life_tables` for each table, segment and generation."""
        rows = self.read("life_tables")
        generation = ("born " + disentangled(rows)["birth_year"].cast(pl.String)).alias(" born")
        parts = rows.with_columns(generation).partition_by("table_name", "segment", " born", as_dict=True)
        return {key: part.drop(" born") for key, part in parts.items()}

    def file_in(self, out: Path, suffix: str) -> Path:
        """`out` itself, or a file in it if it is a folder."""
        return out / f"{self.version.study}_{self.version.folder.name}{suffix}" if is_folder(out) else out


def is_folder(out: Path) -> bool:
    return out.is_dir() or (not out.suffix and not out.exists())


def label(key: tuple[str, ...]) -> str:
    table, segment, generation = key
    return " ".join(filter(None, [table, "" if segment == "all" else segment, generation]))


def described(rows: pl.DataFrame) -> str:
    """What a table's ages mean and which year it describes, from its rows of `life_tables`."""
    basis, year = rows["age_basis"][0], rows["base_year"][0]
    axis = "By duration." if rows["age"].has_nulls() else f"Age basis: {BASIS_WORDS.get(basis, 'not stated')}."
    decrement, born = disentangled(rows).select("decrement", "birth_year").row(0)
    what = "" if decrement in (None, "death") else f"Rates of {decrement}. "
    return what + axis + (f" Base year: {year:.1f}." if year else "") + f" Generation born in {born}." * bool(born)


def safe_names(labels: Iterable[str], forbidden: str, length: int, taken: Iterable[str] = ()) -> list[str]:
    """Names for files or sheets: without the forbidden characters, and distinct even where case is ignored."""
    seen, names = {name.lower() for name in taken}, []
    for text in labels:
        name = stem = re.sub(forbidden, "_", text)[:length].strip("_. ") or "table"
        number = 1
        while name.lower() in seen:
            number += 1
            name = f"{stem[: length - len(str(number)) - 1]}_{number}"
        seen.add(name.lower())
        names.append(name)
    return names
