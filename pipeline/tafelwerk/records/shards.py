"""Divides the records into shards that can be counted apart, on this machine or on many.

A record whose key stands once stays in the shard of its file. The others are set aside, brought together by the hash
of their key, and settled by the study's rules; each group of hashes is a further shard.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import polars as pl

from tafelwerk.records import fingerprints
from tafelwerk.records.columns import key_columns
from tafelwerk.records.engine import Engine
from tafelwerk.records.files import PARQUET, LoadedFile, read_parquet
from tafelwerk.records.runner import Runner
from tafelwerk.records.store import Frames, Step
from tafelwerk.sqlfiles import literal
from tafelwerk.study.base import digest
from tafelwerk.study.counting import Period

SETTLED_AT_ONCE = 1_000_000
_BUCKETS = 1024  # as in contested.sql


@dataclass(frozen=True, eq=False)
class FileShard:
    file: LoadedFile
    suspects: pl.Series | None
    """The hashes of the keys that are set aside; None if all are."""

    @property
    def name(self) -> str:
        listed = b"all" if self.suspects is None else self.suspects.to_numpy().tobytes()
        return f"{self.file.key}-{hashlib.sha256(listed).hexdigest()[:20]}"

    @property
    def has_suspects(self) -> bool:
        return self.suspects is None or len(self.suspects) > 0

    def contested(self, engine: Engine) -> str:
        """The SQL test for a record that is set aside."""
        if self.suspects is None:
            return "fingerprint IS NOT NULL"
        if self.suspects.is_empty():
            return "false"
        engine.con.register("suspects", self.suspects.to_frame().to_arrow())
        return "EXISTS (FROM suspects WHERE suspects.fingerprint = judged.fingerprint)"

    def open(self, engine: Engine) -> None:
        self.file.open(engine)
        # The file's place among the others is left open, so that a new file changes nothing that is kept of this one.
        unplaced = "CAST(NULL AS INTEGER) AS file_number, false AS in_last_file"
        engine.view("settled", f"SELECT *, {unplaced} FROM judged WHERE NOT ({self.contested(engine)})")
        engine.view("shard", f"FROM {_cover(engine)}")


@dataclass(frozen=True)
class KeyShard:
    name: str
    folder: Path

    def open(self, engine: Engine) -> None:
        engine.view("shard", f"FROM {read_parquet(self.folder / 'settled.parquet')}")


Shard = FileShard | KeyShard


def place(engine: Engine, shard: Shard, period: Period) -> None:
    """Makes the shard's records, with their outcomes, the view `placed`."""
    if engine.placed == (shard.name, period):
        return
    engine.set_period(period)
    shard.open(engine)
    engine.run("records/place_policies" if engine.plan.kind == "policies" else "records/place_rows")
    engine.placed = (shard.name, period)


def together(keys: Iterable[str]) -> str:
    """How the names of entries that depend on all files start."""
    return digest(list(keys))[:32]


def divide(runner: Runner, files: list[LoadedFile], rows: int) -> list[Shard]:
    """First one shard for each file, in their order, then those of the repeated keys."""
    of_files = _find_suspects(runner, files, rows)
    numbered = {number: shard for number, shard in enumerate(of_files) if shard.has_suspects}
    steps = {number: Step(f"{shard.name}-aside", _set_aside, (shard,)) for number, shard in numbered.items()}
    aside = sum(frames["count"].item() for frames in runner.run("finding repeated keys", list(steps.values())))
    folders = {number: runner.store.folder / step.name for number, step in steps.items()}
    parts = min(ceil(aside / SETTLED_AT_ONCE), _BUCKETS)
    settling = [
        Step(
            f"{together(file.key for file in files)}-settled-{part}-of-{parts}",
            _settle,
            (folders, len(files) - 1, part, parts),
        )
        for part in range(parts)
    ]
    list(runner.run("settling repeated keys", settling))
    return [*of_files, *(KeyShard(step.name, runner.store.folder / step.name) for step in settling)]


def _find_suspects(runner: Runner, files: list[LoadedFile], rows: int) -> list[FileShard]:
    if not any(key_columns(runner.plan, file.columns) for file in files):
        return [FileShard(file, pl.Series("fingerprint", [], pl.UInt64)) for file in files]
    folders, parts = [file.folder for file in files], max(1, ceil(rows / fingerprints.RUN_LENGTH))
    steps = [
        Step(
            f"{together(file.key for file in files)}-repeats-{part}-of-{parts}",
            fingerprints.find_repeats,
            (folders, part, parts),
        )
        for part in range(parts)
    ]
    found = list(runner.run("checking keys", steps))
    if any(frames["verdict"].item() for frames in found):
        return [FileShard(file, None) for file in files]
    suspects = pl.concat(frames["suspects"] for frames in found)
    return [FileShard(file, suspects.filter(file=number)["fingerprint"].sort()) for number, file in enumerate(files)]


def _set_aside(engine: Engine, folder: Path, shard: FileShard) -> Frames:
    shard.file.open(engine)
    engine.run("records/contested", contested=shard.contested(engine))
    written = engine.con.execute(
        f"COPY (FROM set_aside) TO {literal(folder / 'contested.parquet')} {PARQUET}"
    ).fetchall()
    return {"count": pl.DataFrame({"records": written[0]})}


def _settle(engine: Engine, folder: Path, aside: dict[int, Path], last: int, part: int, parts: int) -> Frames:
    engine.placed = None
    wanted = f"bucket >= {_BUCKETS * part // parts} AND bucket < {_BUCKETS * (part + 1) // parts}"
    for index, (number, entry) in enumerate(aside.items()):
        engine.con.execute(
            f"{'INSERT INTO contested' if index else 'CREATE OR REPLACE TEMP TABLE contested AS'} "
            f"SELECT * EXCLUDE (bucket), {number} AS file_number, {number == last} AS in_last_file "
            f"FROM {read_parquet(entry / 'contested.parquet')} WHERE {wanted}"
        )
    engine.run("records/settle_keys" if engine.plan.kind == "policies" else "records/settle_spells")
    result = _cover(engine)
    if engine.plan.rules.count == "lives":
        oldest = "".join(f"oldest.{column} AS {column}, " for column in engine.plan.dimensions.values())
        engine.run("records/settle_lives", oldest_dimensions=oldest)
        result = "lives"
    engine.con.execute(f"COPY (FROM {result}) TO {literal(folder / 'settled.parquet')} {PARQUET}; DROP TABLE contested")
    return {}


def _cover(engine: Engine) -> str:
    if engine.plan.kind != "policies":
        return "settled"
    engine.run("records/cover")
    return "covered"
