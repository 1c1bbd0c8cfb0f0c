"""A DuckDB connection with a bound on its memory, and a private folder to spill to."""

import glob
import shutil
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import duckdb
import polars as pl

from tafelwerk.engine.compute import Compute
from tafelwerk.engine.memory import limits_for
from tafelwerk.sqlfiles import OFFLINE, literal, sql

PARQUET = "(FORMAT parquet, COMPRESSION lz4, DICTIONARY_SIZE_LIMIT 1000, WRITE_BLOOM_FILTER false)"
"""For working copies, which are written once and read a few times: quick to write rather than small."""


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


Connect = Callable[[Compute, Path], Connection]
"""Opens the connection that steps are given. It is sent to workers, so it must be picklable."""


def read_parquet(path: Path) -> str:
    """SQL that reads this one file, whatever wildcards or `=` its path has."""
    return f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
