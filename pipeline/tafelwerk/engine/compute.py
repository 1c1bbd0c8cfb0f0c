"""Where the records are worked on, and with how much."""

import re
from dataclasses import dataclass

from tafelwerk.errors import TafelwerkError

MIB = 2**20
_LEAST = 128 * MIB


@dataclass(frozen=True)
class Compute:
    memory: str | None = None
    """What DuckDB may hold before it spills to disk, such as `4GB`; on a cluster, for each task."""
    threads: int | None = None
    scheduler: str | None = None
    """The address of a Dask scheduler."""

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise TafelwerkError(f"The number of threads is {self.threads}.", "Give 1 or more.")
        if self.memory is not None and size_in_bytes(self.memory) < _LEAST:
            raise TafelwerkError(f"The memory setting '{self.memory}' is too small to work in.", "Give 128MiB or more.")


def size_in_bytes(size: str) -> int:
    """Of a size such as `500MB` or `1.5 GiB`."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([kmgt])(i?)b?\s*", size.lower())
    if not match:
        raise TafelwerkError(f"The memory setting '{size}' is no size.", "Write a number and a unit: 800MB or 4GiB.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1))
