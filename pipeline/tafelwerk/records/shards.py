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

from tafelwerk.engine import key_hashes
from tafelwerk.engine.connection import PARQUET, read_parquet
from tafelwerk.engine.runner import Runner
from tafelwerk.engine.store import Frames, Step
from tafelwerk.records.columns import key_columns
from tafelwerk.records.files import LoadedFile
from tafelwerk.records.plan import Plan
from tafelwerk.records.session import Session
from tafelwerk.sqlfiles import literal
from tafelwerk.study.base import digest
from tafelwerk.study.counting import Period
from tafelwerk.study.decrements import DEATH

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

    def contested(self, session: Session) -> str:
        """The SQL test for a record that is set aside."""
        if self.suspects is None:
            return "key_hash IS NOT NULL"
        if self.suspects.is_empty():
            return "false"
        session.con.register("suspects", self.suspects.to_frame().to_arrow())
        return "EXISTS (FROM suspects WHERE suspects.key_hash = judged.key_hash)"

    def open(self, session: Session) -> None:
        self.file.open(session)
        # The file's place among the others is left open, so that a new file changes nothing that is kept of this one.
        unplaced = "CAST(NULL AS INTEGER) AS file_number, false AS in_last_file"
        session.view("settled", f"SELECT *, {unplaced} FROM judged WHERE NOT ({self.contested(session)})")
        session.view("shard", f"FROM {_cover(session)}")


@dataclass(frozen=True)
class KeyShard:
    name: str
    folder: Path

    def open(self, session: Session) -> None:
        session.view("shard", f"FROM {read_parquet(self.folder / 'settled.parquet')}")


Shard = FileShard | KeyShard


def place(session: Session, shard: Shard, period: Period) -> None:
    """Makes the shard's records, with their outcomes, the view `placed`."""
    if session.placed == (shard.name, period):
        return
    session.set_period(period)
    shard.open(session)
    session.run("records/place_policies" if session.plan.kind == "policies" else "records/place_rows")
    session.placed = (shard.name, period)


def together(keys: Iterable[str]) -> str:
    """How the names of entries that depend on all files start."""
    return digest(list(keys))[:16]


def divide(plan: Plan, runner: Runner, files: list[LoadedFile], rows: int) -> tuple[list[Shard], list[pl.DataFrame]]:
    """First one shard for each file, in their order, then those of the repeated keys; and their `near_ids.sql`."""
    of_files = _find_suspects(plan, runner, files, rows)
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
    near = [frames["near_ids"] for frames in runner.run("settling repeated keys", settling)]
    return [*of_files, *(KeyShard(step.name, runner.store.folder / step.name) for step in settling)], near


def _find_suspects(plan: Plan, runner: Runner, files: list[LoadedFile], rows: int) -> list[FileShard]:
    if not any(key_columns(plan, file.columns) for file in files):
        return [FileShard(file, pl.Series("key_hash", [], pl.UInt64)) for file in files]
    folders, parts = [file.folder for file in files], max(1, ceil(rows / key_hashes.RUN_LENGTH))
    steps = [
        Step(
            f"{together(file.key for file in files)}-repeats-{part}-of-{parts}",
            key_hashes.find_repeats,
            (folders, part, parts),
        )
        for part in range(parts)
    ]
    found = list(runner.run("checking keys", steps))
    if any(frames["verdict"].item() for frames in found):
        return [FileShard(file, None) for file in files]
    suspects = pl.concat(frames["suspects"] for frames in found)
    return [FileShard(file, suspects.filter(file=number)["key_hash"].sort()) for number, file in enumerate(files)]


def _set_aside(session: Session, folder: Path, shard: FileShard) -> Frames:
    shard.file.open(session)
    session.run("records/contested", contested=shard.contested(session))
    written = session.con.execute(
        f"COPY (FROM set_aside) TO {literal(folder / 'contested.parquet')} {PARQUET}"
    ).fetchall()
    return {"count": pl.DataFrame({"records": written[0]})}


def _settle(session: Session, folder: Path, aside: dict[int, Path], last: int, part: int, parts: int) -> Frames:
    session.placed = None
    wanted = f"bucket >= {_BUCKETS * part // parts} AND bucket < {_BUCKETS * (part + 1) // parts}"
    # The columns that a file lacks come last in its copy, so their order differs from file to file.
    for index, (number, entry) in enumerate(aside.items()):
        session.con.execute(
            f"{'INSERT INTO contested BY NAME' if index else 'CREATE OR REPLACE TEMP TABLE contested AS'} "
            f"SELECT * EXCLUDE (bucket), {number} AS file_number, {number == last} AS in_last_file "
            f"FROM {read_parquet(entry / 'contested.parquet')} WHERE {wanted}"
        )
    of_policies = session.plan.kind == "policies"
    key = "policy_id" if of_policies and session.plan.rules.count != "lives" else "life_id"
    start = "entry_age" if not of_policies else "issue_date" if key == "policy_id" else "birth_date"
    near = session.frame("records/near_ids", key=key, start=start)
    session.run("records/settle_keys" if of_policies else "records/settle_spells")
    result = _cover(session)
    if session.plan.rules.count == "lives":
        oldest = "".join(f"oldest.{column} AS {column}, " for column in session.plan.dimensions.values())
        if session.plan.rules.exclude:
            session.run("records/pass_deaths")
            result = "passed_on"
        session.run("records/settle_lives", policies=result, oldest_dimensions=oldest)
        result = "lives"
        if session.plan.study.decrement != DEATH:
            session.run("records/settle_exits")
            result = "lives_leaving"
    session.con.execute(
        f"COPY (FROM {result}) TO {literal(folder / 'settled.parquet')} {PARQUET}; DROP TABLE contested"
    )
    return {"near_ids": near}


def _cover(session: Session) -> str:
    if session.plan.kind != "policies":
        return "settled"
    session.run("records/cover")
    return "covered"
