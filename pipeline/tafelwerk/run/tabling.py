"""Makes and reviews a study's tables, lot by lot. Where there are many, other processes do it."""

from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import cached_property, partial

from tafelwerk.graduation.lots import Lot, is_portable
from tafelwerk.graduation.results import Batch
from tafelwerk.progress import Progress
from tafelwerk.review.tables import Review, made_and_reviewed
from tafelwerk.study import Study
from tafelwerk.study.tables import TableSpec
from tafelwerk.threads import a_few_ahead

_SEGMENTS_A_PROCESS = 150
"""Fewer are made sooner than it starts."""


class Tabling(ExitStack):
    def __init__(
        self, study: Study, doubts: Collection[str | None], segments: int, threads: int, progress: Progress
    ) -> None:
        super().__init__()
        self.review, self._progress = Review(study, doubts), progress
        self._make = partial(made_and_reviewed, study, doubts)
        self._processes = min(threads, segments // _SEGMENTS_A_PROCESS)

    def work(self, spec: TableSpec, lots: Iterable[Lot]) -> Iterator[Batch]:
        if is_portable(spec) and self._processes > 1 and self._pool:
            made = a_few_ahead(self._pool, self._make, map(self._told, lots), self._processes + 1)
        else:
            made = (self._make(lot, self._progress) for lot in lots)
        for batch, review in made:
            self.review.add(review)
            yield batch

    def _told(self, lot: Lot) -> Lot:
        lot.tell(self._progress)
        return lot

    @cached_property
    def _pool(self) -> Executor | None:
        from tafelwerk.engine.workers import workers

        return self.enter_context(workers(self._processes, made_and_reviewed.__module__))
