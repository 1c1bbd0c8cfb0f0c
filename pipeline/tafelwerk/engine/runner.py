"""Runs the steps that the store does not hold yet, here or on a cluster."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from tafelwerk.engine.compute import Compute
from tafelwerk.engine.connection import Connect, Connection
from tafelwerk.engine.store import Frames, Step, Store
from tafelwerk.progress import Progress

if TYPE_CHECKING:
    from tafelwerk.engine.cluster import Cluster


class Runner(ExitStack):
    def __init__(self, connect: Connect, store: Store, compute: Compute, progress: Progress) -> None:
        super().__init__()
        self._connect, self.store = connect, store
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
            made = (self.store.make(step, self._connection) for step in missing)
        names = {step.name for step in missing}
        for done, step in enumerate(steps):
            self._progress(task, done, len(steps))
            yield next(made) if step.name in names else self.store.read(step)

    def keep_only(self, wanted: Callable[[str], bool]) -> None:
        """Removes the store's other entries, and what killed runs have left."""
        self.store.keep_only(lambda name: wanted(name) or name == self.scratch.name)

    @cached_property
    def scratch(self) -> Path:
        """A private folder to spill to, which is removed with the runner."""
        folder = Path(tempfile.mkdtemp(prefix="scratch-", dir=self.store.folder))
        self.callback(shutil.rmtree, folder, ignore_errors=True)
        return folder

    @property
    def workers(self) -> int:
        """How many steps can run at once."""
        return self._cluster.workers() if self._compute.scheduler else 1

    @cached_property
    def _connection(self) -> Connection:
        return self.enter_context(self._connect(self._compute, self.scratch))

    @cached_property
    def _cluster(self) -> "Cluster":
        from tafelwerk.engine.cluster import Cluster

        return self.enter_context(Cluster(self._connect, self.store, self._compute, self._progress))
