"""How a dataset is declared. Its Parquet file, its relation, its checks and the data dictionary follow from that."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    name: str
    type: Literal["VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN"]
    description: str


@dataclass(frozen=True)
class Dataset:
    name: str
    description: str
    """Says what one row is."""
    columns: tuple[Column, ...]
    """Without `study`, `version`, `segment` and the text columns of the study's own."""
    key: tuple[str, ...] = ()
    """What tells rows apart, with `segment` and the study's own columns. Empty where rows may repeat."""
    by_segment: bool = True
