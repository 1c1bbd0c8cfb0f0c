"""Reads all files of a study: small ones in stacks, large ones in shares, and on their own where that will not do."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import duckdb
import polars as pl

from tafelwerk import ingest
from tafelwerk.engine.runner import Runner
from tafelwerk.engine.store import Frames, Step
from tafelwerk.errors import Notice
from tafelwerk.ingest import shares, stacks
from tafelwerk.ingest.limits import SHEET_ROWS
from tafelwerk.inputs import InputFile
from tafelwerk.records.files import LoadedFile, read_source
from tafelwerk.records.period import Span
from tafelwerk.records.shards import together
from tafelwerk.study.base import digest
from tafelwerk.study.model import Study

_HOW_READ = ("columns", "codes", "notices")


@dataclass(frozen=True)
class Loading:
    rows: int
    files_read: int
    files_reused: int
    notices: list[Notice]


@dataclass(frozen=True)
class Read:
    loading: Loading
    files: list[LoadedFile]
    survey: pl.DataFrame
    spans: list[Span | None]
    profiles: dict[str, pl.DataFrame]
    parts: list[list[str]]
    """For each of the `files`, the names under which its rejects are listed."""
    above: list[int]
    """For each, the rows of its file that lie in earlier shares."""


@dataclass(frozen=True)
class _Result:
    source: ingest.Source
    step: Step
    frames: Frames
    reused: bool

    @property
    def key(self) -> str:
        return self.step.name.partition("-")[0]


def read_files(study: Study, files: list[InputFile], runner: Runner, in_memory: bool) -> Read:
    def step(source: ingest.Source) -> Step:
        pinned = [(file.name, file.sha256) for file in source.files]
        key = digest([study.counting_key(), duckdb.__version__, pinned, source.share])[:16]
        return Step(f"{key}-read", read_source, (source, key, in_memory))

    def forget_others(*tried: ingest.Source) -> None:
        keys = {source: step(source).name.partition("-")[0] for source in (*sources, *tried)}
        current = {*keys.values(), together(keys[source] for source in sources)}
        runner.keep_only(lambda name: name.partition("-")[0] in current)

    sources, results = _arranged(study, files, runner), dict[ingest.Source, _Result]()
    if not any(source.stacked or source.share for source in sources):  # else it is not yet known what is needed
        forget_others()
    while steps := {source: step(source) for source in sources if source not in results}:
        held = [runner.store.has(one) for one in steps.values()]
        made = zip(steps, steps.values(), runner.run("reading files", list(steps.values())), held, strict=True)
        results |= {found[0]: _Result(*found) for found in made}
        sources = list(_revised(study, [results[source] for source in sources]))
    forget_others(*results)
    return _gathered([results[source] for source in sources], runner)


def _arranged(study: Study, files: list[InputFile], runner: Runner) -> list[ingest.Source]:
    sources = ingest.sources(study, files)
    if not stacks.may_regroup(study):
        return sources
    found = []
    for source in stacks.in_stacks(study, [source.files[0] for source in sources]):
        most = shares.most_shares(source)
        found += shares.in_shares(source, min(most, runner.workers // len(sources)) if most > 1 else 1)
    return found


def _revised(study: Study, results: list[_Result]) -> Iterator[ingest.Source]:
    for files, group in groupby(results, lambda result: result.source.files):
        first, *_ = of_file = list(group)
        if first.source.stacked and "unlike" in first.frames:
            yield from stacks.without(study, first.source, first.frames["unlike"]["file"].to_list())
        elif first.source.share and not _agree([result.frames for result in of_file]):
            yield ingest.Source(files)
        else:
            yield from (result.source for result in of_file)


def _agree(of_shares: list[Frames]) -> bool:
    """Whether all shares were read alike, and the whole file has nothing more to be told."""
    if any("unlike" in frames for frames in of_shares):
        return False
    alike = all(frames[name].equals(of_shares[0][name]) for frames in of_shares for name in _HOW_READ)
    return alike and sum(int(frames["survey"]["records"].sum()) for frames in of_shares) + 1 not in SHEET_ROWS


def _gathered(results: list[_Result], runner: Runner) -> Read:
    files, notices, parts, above, rows = [], [], [], [], 0
    profiles: dict[str, list[pl.DataFrame]] = {}
    for number, result in enumerate(results):
        source, frames = result.source, result.frames
        columns = frozenset(frames["columns"]["name"])
        files.append(LoadedFile(source.name, result.key, runner.store.folder / result.step.name, columns))
        notices += [Notice(*row) for row in frames["notices"].iter_rows()]
        parts.append([file.name for file in source.files] if source.joined or source.stacked else [source.name])
        above.append(rows if source.share and source.share[0] else 0)
        rows = above[-1] + int(frames["survey"]["records"].sum())
        for name in frames.keys() - {"survey", *_HOW_READ}:
            profiles.setdefault(name, []).append(frames[name].with_columns(file=number))
    surveys = [result.frames["survey"] for result in results]
    survey = surveys[0] if len(surveys) == 1 else _added(surveys)
    every = {file for result in results for file in result.source.files}
    fresh = {file for result in results if not result.reused for file in result.source.files}
    loading = Loading(int(survey["records"].sum()), len(fresh), len(every - fresh), list(dict.fromkeys(notices)))
    whole = {name: pl.concat(found) for name, found in profiles.items()}
    return Read(loading, files, survey, list(map(Span.of, surveys)), whole, parts, above)


def _added(surveys: list[pl.DataFrame]) -> pl.DataFrame:
    sums = pl.col("records", "usable", "deaths").sum()
    return pl.concat(surveys).group_by("birth_date").agg(sums, pl.min("first_date"), pl.max("last_date"))
