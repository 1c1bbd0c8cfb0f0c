"""Runs the steps that the store does not hold yet, here or on a cluster."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from tafelwerk.progress import Progress
from tafelwerk.records.compute import Compute
from tafelwerk.records.engine import Engine
from tafelwerk.records.plan import Plan
from tafelwerk.records.store import Frames, Step, Store

if TYPE_CHECKING:
    from tafelwerk.records.cluster import Cluster


class Runner(ExitStack):
    def __init__(self, plan: Plan, store: Store, compute: Compute, progress: Progress) -> None:
        super().__init__()
        self.plan, self.store = plan, store
        self.used: set[str] = set()
        """The entries that this run has needed."""
        self._compute, self._progress = compute, progress

    def run(self, task: str, steps: list[Step]) -> Iterator[Frames]:
        """The steps' results, in the steps' order."""
        self.used.update(step.name for step in steps)
        missing = [step for step in steps if not self.store.has(step)]
        if missing and self._compute.scheduler:
            made = self._cluster.run(missing)
        else:
            made = (self.store.make(step, self._engine) for step in missing)
        names = {step.name for step in missing}
        for done, step in enumerate(steps):
            self._progress(task, done, len(steps))
            yield next(made) if step.name in names else self.store.read(step)

    @cached_property
    def _engine(self) -> Engine:
        return self.enter_context(Engine(self.plan, self._compute, self.store.folder))

    @cached_property
    def _cluster(self) -> "Cluster":
        from tafelwerk.records.cluster import Cluster

        return self.enter_context(Cluster(self.plan, self.store, self._compute, self._progress))
