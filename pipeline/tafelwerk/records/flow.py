"""The records of one study, from its files to shards that are checked and ready to be counted."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from tafelwerk.engine.compute import Compute
from tafelwerk.engine.runner import Runner
from tafelwerk.engine.store import Frames, Step, Store
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.inputs import InputFile
from tafelwerk.progress import Progress, silent
from tafelwerk.records import rejects
from tafelwerk.records.files import LoadedFile
from tafelwerk.records.period import Span, resolve_period
from tafelwerk.records.plan import Plan
from tafelwerk.records.reading import Loading, Read, read_files
from tafelwerk.records.session import Session
from tafelwerk.records.shards import Shard, divide
from tafelwerk.records.tally import REJECTED, reconcile, tally_shard
from tafelwerk.study.counting import Period
from tafelwerk.study.model import Study

_SMALL_INPUT = 50_000_000
"""Bytes. Below this, copies that no later run will want are not written to disk."""


@dataclass(frozen=True)
class Checked:
    reconciliation: pl.DataFrame
    rejects: pl.DataFrame
    input_records: int
    input_deaths: float
    """Like `input_records`, counted as each file was read, apart from the reconciliation."""
    period: Period
    notices: list[Notice]
    plan: Plan
    tally: pl.DataFrame
    """Records and deaths by outcome, with what may bias the study: see the `tally_*.sql`."""
    survey: pl.DataFrame
    """See `survey.sql`."""
    files: list[LoadedFile]
    spans: list[Span | None]
    """Of each of the `files`."""
    inputs: list[InputFile]
    profiles: dict[str, pl.DataFrame]
    """By the name of their SQL: `levels`, `amounts` and so on. Those of single files have the column `file`."""

    @property
    def span(self) -> Span | None:
        return Span.of(self.survey)


class Records(ExitStack):
    """Each method runs the ones before it if need be. What `work` holds from earlier runs is not done again."""

    def __init__(
        self,
        study: Study,
        files: list[InputFile],
        work: Path | None = None,
        compute: Compute | None = None,
        progress: Progress = silent,
    ) -> None:
        super().__init__()
        self.plan, self.compute = Plan(study), compute or Compute()
        self._files = files
        lasting = work is not None and all(file.sha256 for file in files)
        if work is None or not lasting:
            work = Path(tempfile.mkdtemp(prefix="tafelwerk-", dir=work))
            self.callback(shutil.rmtree, work, ignore_errors=True)
        local = self.compute.scheduler is None
        self._in_memory = local and not lasting and sum(file.stamp[0] for file in files) < _SMALL_INPUT
        store = Store(work.absolute(), lasting)
        self._runner = self.enter_context(Runner(partial(Session, self.plan), store, self.compute, progress))

    def load(self) -> Loading:
        """Reads the files that are new or changed."""
        return self._read.loading

    def check(self) -> Checked:
        """Gives every record and every death its outcome."""
        return self._checked

    @property
    def columns(self) -> set[str]:
        """The columns that any file has."""
        return {column for file in self._read.files for column in file.columns}

    @property
    def scratch(self) -> Path:
        """A private folder, which is removed with these records."""
        return self._runner.scratch

    def count(self, function: Callable[[Session, Path, Shard, Period], Frames]) -> Iterator[Frames]:
        """The last step, on every shard. After it, only what this run has used is kept."""
        period = self.check().period
        steps = [self._step(shard, function, period) for shard in self._shards]
        yield from self._runner.run("counting exposure", steps)
        self._runner.keep_only(self._runner.used.__contains__)

    @cached_property
    def _read(self) -> Read:
        return read_files(self.plan.study, self._files, self._runner, self._in_memory)

    @cached_property
    def _divided(self) -> tuple[list[Shard], list[pl.DataFrame]]:
        return divide(self.plan, self._runner, self._read.files, self.load().rows)

    @property
    def _shards(self) -> list[Shard]:
        return self._divided[0]

    @cached_property
    def _checked(self) -> Checked:
        read, plan = self._read, self.plan
        if not read.loading.rows:
            raise TafelwerkError(f"{read.files[0].name} has no records.", "Check that it is the file you meant.")
        period, notices = resolve_period(plan, Span.of(read.survey), read.profiles)
        tallies = self._tally(period)
        tally = pl.concat(tallies)
        rejected = self._rejects(period, tallies)
        profiles = read.profiles | ({"near_ids": pl.concat(near)} if (near := self._divided[1]) else {})
        deaths, facts = float(read.survey["deaths"].sum()), (tally, read.survey, read.files, read.spans, self._files)
        return Checked(reconcile(tally), rejected, read.loading.rows, deaths, period, notices, plan, *facts, profiles)

    def _step(self, shard: Shard, function: Callable[..., Frames], period: Period, *more: object) -> Step:
        name = "-".join(map(str, (shard.name, function.__name__, period.start, period.end, *more)))
        return Step(name, function, (shard, period, *more))

    def _tally(self, period: Period) -> list[pl.DataFrame]:
        steps = [self._step(shard, tally_shard, period) for shard in self._shards]
        tallies = [frames["tally"] for frames in self._runner.run("checking records", steps)]
        if self.plan.kind == "policies":
            # A file's own shard does not know that it is the last.
            last = len(self._read.files) - 1
            tallies[last] = tallies[last].with_columns(pl.col("stale") * 0)
        return tallies

    def _rejects(self, period: Period, tallies: list[pl.DataFrame]) -> pl.DataFrame:
        counts = [int(tally.filter(outcome=REJECTED)["records"].sum()) for tally in tallies]
        if not any(counts):
            return pl.DataFrame(schema=rejects.SCHEMA)
        allowed = None if self.plan.kind == "census" else self.plan.study.input.max_rejects
        stopping = sum(counts) / self.load().rows > (allowed or 0)
        limit = rejects.SHOWN if stopping else None
        steps = {n: self._step(self._shards[n], rejects.list_rejects, period, limit) for n, c in enumerate(counts) if c}
        lists = [
            frames["rejects"].with_columns(pl.col("file_number").fill_null(number))
            for number, frames in zip(steps, self._runner.run("listing rejects", list(steps.values())), strict=True)
        ]
        listed = rejects.describe(pl.concat(lists), self._read.parts, self._read.above)
        if stopping:
            raise rejects.too_many(pl.concat(tallies), listed, allowed)
        return listed
