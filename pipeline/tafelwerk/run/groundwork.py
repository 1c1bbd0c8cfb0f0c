"""What a study's tables are made from: its records, its experience and its references. Each is computed once."""

from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from tafelwerk import (
    decrements,
    exposure,
    ingest,
    records,
    sources,
)
from tafelwerk.engine import Compute
from tafelwerk.errors import Notice
from tafelwerk.exposure.cells import Experience
from tafelwerk.progress import Progress, silent
from tafelwerk.projection.scales import Scales
from tafelwerk.rates import Keys, TableSet, segment_label
from tafelwerk.review.data import review_records
from tafelwerk.review.findings import acknowledged
from tafelwerk.review.study import Setting, review_study
from tafelwerk.run.references import read_references, read_scale_sources
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.threads import meanwhile
from tafelwerk.warehouse.frames import Form, totals, write_dataset
from tafelwerk.warehouse.versions import Version


@dataclass
class Groundwork(ExitStack):
    snapshot: Snapshot
    version: int = 0
    work: Path | None = None
    """Where loaded records are kept between runs."""
    compute: Compute = field(default_factory=Compute)
    progress: Progress = silent
    previous: Version | None = None
    """The study's newest version before this one."""
    scratch: Path | None = None
    """Where working copies may lie during this run."""

    def __post_init__(self) -> None:
        super().__init__()
        self.study = self.snapshot.study

    @cached_property
    def readable(self) -> sources.Readable:
        """The input as files: archives unpacked, databases asked, and the query run."""
        pinned, place = self.snapshot, sources.Place(self.scratch, self._kept("query"), self.compute, self.progress)
        return self.enter_context(sources.readable(self.study, pinned.files, pinned.extracts, place))

    def _kept(self, name: str) -> Path | None:
        if self.work:
            (self.work / name).mkdir(mode=0o700, exist_ok=True)
        return self.work and self.work / name

    @cached_property
    def given(self) -> ingest.TablesRead | None:
        """The finished tables of a study of kind `table`, which has no records and no experience."""
        if self.study.input.kind != "table":
            return None
        study = self.study
        return ingest.read_tables(self.readable.files, study.input, study.by, study.period, decrement=study.decrement)

    @cached_property
    def _records(self) -> records.Records:
        opened = records.Records(self.study, self.readable.files, self._kept("loaded"), self.compute, self.progress)
        return self.enter_context(opened)

    @cached_property
    def loading(self) -> records.Loading:
        if self.given:
            return records.Loading(self.given.rows, len(self.readable.files), 0, self.given.notices)
        return self._records.load()

    @cached_property
    def checked(self) -> records.Checked | None:
        return None if self.given else self._records.check()

    @cached_property
    def data_notices(self) -> list[Notice]:
        found = review_records(self.checked) if self.checked else []
        found += review_study(Setting(self.study, self.readable.files, self.previous))
        found += self.snapshot.reference_notices()
        return acknowledged([*self.readable.notices, *self.loading.notices, *found], self.study.acknowledge)

    @cached_property
    def reconciliation(self) -> pl.DataFrame:
        if self.checked:
            return self.checked.reconciliation
        return pl.DataFrame({"outcome": "counted", "records": self.loading.rows, "deaths": 0.0})

    @cached_property
    def experience(self) -> Experience | None:
        self.data_notices  # noqa: B018 (some doubts stop a study)
        return None if self.given else exposure.expose(self._records, spill=True)

    @cached_property
    def totals(self) -> tuple[int, float, float]:
        """The cells, deaths and exposure of the experience."""
        assert self.experience
        return totals(pl.concat(self.experience.parts))

    @cached_property
    def segments(self) -> dict[str, Keys]:
        if self.given:
            return {segment_label(keys): keys for keys, _ in self.given.variants}
        assert self.experience
        return self.experience.segments(self.study.by)

    @cached_property
    def by(self) -> list[str]:
        """A file of tables is split by sex even where the study does not ask."""
        return list(dict.fromkeys([*self.study.by, *(key for keys in self.segments.values() for key in keys)]))

    @cached_property
    def _references(self) -> tuple[dict[str, TableSet], dict[str, Scales], list[Notice]]:
        pinned = []
        said: list[Notice] = []
        for reference in self.snapshot.references:
            if isinstance(reference.origin, list):
                patterns = [str(reference.source.file)]
                found = self.enter_context(sources.members(self.study.folder, patterns, reference.origin, self.scratch))
                reference, said = replace(reference, origin=found.files), said + found.notices
            pinned.append(reference)
        tables, of_tables = read_references([one for one in pinned if one.name in self.study.references])
        scales, of_scales = read_scale_sources([one for one in pinned if one.name not in self.study.references])
        decrements.check_uses(self.study, tables)
        return tables, scales, said + of_tables + of_scales

    @cached_property
    def published_cells(self) -> list[pl.LazyFrame]:
        parts = [*self.experience.parts] if self.experience and self.segments else []
        return parts and Form(self.segments, self.by, self.study.name, self.version).parts("experience", parts)

    @cached_property
    def experience_file(self) -> "Future[Path] | None":
        """A large experience is written meanwhile."""
        if not self.scratch or len(self.published_cells) < 2:
            return None
        written = meanwhile(partial(write_dataset, self.published_cells, self.scratch / "experience.parquet"))
        self.callback(wait, [written])
        return written
