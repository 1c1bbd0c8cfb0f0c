"""Finds the keys that may stand twice, in any number of files, in bounded memory and linear time.

Each file leaves the 64-bit hashes of its keys in sorted runs. A range of hashes is then searched on its own, by
reading that slice of every run. A repeated hash only makes its records suspects: the SQL compares the real keys.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tafelwerk.engine.connection import Connection
from tafelwerk.engine.store import Frames

Hashes = NDArray[np.uint64]

RUN_LENGTH = 8_000_000
"""The hashes that are in memory at once."""
MOST_SUSPECTS = 4_000_000
"""Past this many, or a quarter of a large input, it is cheaper to treat all records as suspects than to list them."""


def write_runs(connection: Connection, query: str, folder: Path) -> None:
    """Of the hashes that the query gives."""
    for number, run in enumerate(_runs(connection, query)):
        run.sort()
        np.save(folder / f"keys-{number}.npy", run)


def _runs(connection: Connection, query: str) -> Iterator[Hashes]:
    """DuckDB's batches may be far shorter than it is asked for."""
    held: list[Hashes] = []
    length = 0
    for batch in connection.con.sql(query).to_arrow_reader(RUN_LENGTH // 8):
        held.append(pl.Series(batch.column(0)).drop_nulls().to_numpy())  # pyarrow's own way imports pandas
        length += len(held[-1])
        if length >= RUN_LENGTH:
            yield np.concatenate(held)
            held, length = [], 0
    if held:
        yield np.concatenate(held)


def find_repeats(connection: Connection, folder: Path, files: list[Path], part: int, parts: int) -> Frames:
    """The step that searches one of `parts` equal ranges. It lists each file's suspects, or says they are too many."""
    low, high = (2**64 * part) // parts, (2**64 * (part + 1)) // parts - 1
    slices = [[_slice(run, low, high) for run in file.glob("keys-*.npy")] for file in files]
    runs = [run for of_file in slices for run in of_file]
    hashes = np.concatenate([np.empty(0, np.uint64), *runs])
    if len(runs) > 1:
        hashes.sort()
    repeats = hashes[1:][hashes[1:] == hashes[:-1]]
    too_many = len(repeats) > min(MOST_SUSPECTS // parts, max(len(hashes) // 4, 10_000))
    repeats = repeats[:0] if too_many else pl.Series(repeats).set_sorted().unique(maintain_order=True).to_numpy()
    found = [
        pl.DataFrame({"key_hash": _among(run, repeats)}).with_columns(file=pl.lit(number))
        for number, of_file in enumerate(slices)
        for run in of_file or [repeats[:0]]
    ]
    return {"suspects": pl.concat(found).unique(), "verdict": pl.DataFrame({"too_many": [too_many]})}


def _slice(run: Path, low: int, high: int) -> Hashes:
    hashes = np.load(run, mmap_mode="r")
    return np.array(hashes[hashes.searchsorted(np.uint64(low)) : hashes.searchsorted(np.uint64(high), "right")])


def _among(run: Hashes, wanted: Hashes) -> Hashes:
    found: Hashes = wanted[run.searchsorted(wanted, "right") > run.searchsorted(wanted)]
    return found
