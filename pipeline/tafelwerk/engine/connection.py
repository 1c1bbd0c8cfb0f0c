"""A DuckDB connection with a bound on its memory, and a private folder to spill to."""

import glob
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import duckdb
import polars as pl

from tafelwerk.engine.compute import MIB, Compute, size_in_bytes
from tafelwerk.sqlfiles import OFFLINE, literal, sql

PARQUET = "(FORMAT parquet, COMPRESSION lz4, DICTIONARY_SIZE_LIMIT 1000, WRITE_BLOOM_FILTER false)"
"""For working copies, which are written once and read a few times: quick to write rather than small."""
_MEMORY_PER_THREAD = 512 * MIB


class Connection(ExitStack):
    def __init__(self, compute: Compute, parent: Path) -> None:
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp(prefix="scratch-", dir=parent))
        self.callback(shutil.rmtree, self.scratch, ignore_errors=True)
        self.con = duckdb.connect(
            config={
                **OFFLINE,
                **limits_for(compute),
                "enable_external_file_cache": False,
                "preserve_insertion_order": False,
                "temp_directory": str(self.scratch / "spill"),
            }
        )
        self.callback(self.con.close)
        self.con.execute("SET enable_progress_bar = false")

    def run(self, name: str, **slots: str) -> None:
        self.con.execute(sql(name, **slots))

    def frame(self, name: str, **slots: str) -> pl.DataFrame:
        self.run(name, **slots)
        with warnings.catch_warnings():
            # DuckDB advises a relation, but that binds the query twice, which costs more than the copy that it saves.
            warnings.filterwarnings("ignore", "Arrow output on a DB-API result")
            return pl.DataFrame(self.con.to_arrow_table())


def limits_for(compute: Compute) -> dict[str, str | int]:
    """As DuckDB's settings. A thread needs room of its own, which cannot be spilled."""
    memory = memory_for(compute)
    threads = compute.threads or max(1, min(_machine()[0], memory // (_MEMORY_PER_THREAD // 2)))
    return {"threads": threads, "memory_limit": f"{memory}B"}


def memory_for(compute: Compute) -> int:
    """In bytes. By default half a GiB a thread, within half of what the machine or container has."""
    if compute.memory:
        return size_in_bytes(compute.memory)
    cores, memory = _machine()
    return min(max(compute.threads or cores, 2) * _MEMORY_PER_THREAD, memory // 2)


@cache
def _machine() -> tuple[int, int]:
    """Its cores and bytes, or the container's. A new connection takes four fifths of the bytes."""
    with duckdb.connect(config=OFFLINE) as con:
        ((cores, memory),) = con.sql("SELECT current_setting('threads'), current_setting('max_memory')").fetchall()
    return cores, int(size_in_bytes(memory) / 0.8)


@cache
def machine_memory() -> int:
    """The bytes that this process can have at most."""
    limits = [_machine()[1]]
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


Connect = Callable[[Compute, Path], Connection]
"""Opens the connection that steps are given. It is sent to workers, so it must be picklable."""


def read_parquet(path: Path) -> str:
    """SQL that reads this one file, whatever wildcards or `=` its path has."""
    return f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
