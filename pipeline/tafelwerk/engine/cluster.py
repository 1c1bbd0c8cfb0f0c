"""Runs steps on Dask workers. They share the store and the input files, and send back only a step's small frames."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

from tafelwerk.calculation import code_hash
from tafelwerk.engine.compute import Compute
from tafelwerk.engine.connection import Connect
from tafelwerk.engine.store import Frames, Step, Store
from tafelwerk.errors import TafelwerkError, system_faults_explained
from tafelwerk.progress import Progress

try:
    import distributed
except ImportError:
    raise TafelwerkError(
        "A scheduler was given, but Dask is not installed.", "In the checkout, run: pip install '.[cluster]'"
    ) from None

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 120.0
_AHEAD = 256
"""The steps submitted ahead of the one awaited. It bounds the results that workers must hold."""


class Cluster(ExitStack):
    def __init__(self, connect: Connect, store: Store, compute: Compute, progress: Progress) -> None:
        super().__init__()
        self._job = (connect, store, compute, code_hash())
        self._address, self._progress = compute.scheduler, progress
        try:
            client = distributed.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise TafelwerkError(
                f"No Dask scheduler answers at {self._address} ({error}).",
                "Start it with `dask scheduler`, and give the address that it prints.",
            ) from None
        self._client: Any = client
        self.callback(client.close)

    def run(self, steps: list[Step]) -> Iterator[Frames]:
        """Dask gives the steps of a lost worker to another."""
        futures = (self._client.submit(_work, step, *self._job, key=f"tafelwerk-{uuid4().hex}") for step in steps)
        waiting = deque(islice(futures, _AHEAD))
        while waiting:
            frames = self._result(waiting.popleft())
            waiting.extend(islice(futures, 1))
            yield frames

    def _result(self, future: Any) -> Frames:
        staffed = time.monotonic()
        while True:
            try:
                frames: Frames = future.result(timeout=1)
                return frames
            except TimeoutError:
                if future.status == "error":
                    raise
                if self._has_workers():
                    staffed = time.monotonic()
            except distributed.KilledWorker:
                raise TafelwerkError(
                    "One step ended every worker that tried it, most likely for lack of memory.",
                    "Lower --memory, or give the workers more; their logs have the cause.",
                ) from None
            except distributed.CancelledError:
                raise self._lost() from None
            if time.monotonic() - staffed > WORKERLESS_SECONDS:
                raise TafelwerkError(
                    f"The scheduler at {self._address} has had no worker for {WORKERLESS_SECONDS:.0f} seconds.",
                    f"Start some with `dask worker {self._address}`, and run again. Finished steps are kept.",
                )

    def _has_workers(self) -> bool:
        try:
            found = bool(self._client.nthreads())
        except (OSError, AttributeError):
            raise self._lost() from None
        if not found:
            self._progress("waiting for a Dask worker", 0, 0)
        return found

    def _lost(self) -> TafelwerkError:
        return TafelwerkError(f"The scheduler at {self._address} was lost.", "Run again. Finished steps are kept.")


def _work(step: Step, connect: Connect, store: Store, compute: Compute, code: str) -> Frames:
    worker = distributed.get_worker()
    if code_hash() != code:
        raise TafelwerkError(
            f"The worker {worker.address} has another version of tafelwerk.", "Install the same one everywhere."
        )
    if not store.folder.is_dir():
        raise TafelwerkError(
            f"The worker {worker.address} cannot see {store.folder}.",
            "Put the workspace on storage that all workers have at the same path, and run them as the same user.",
        )
    compute = replace(compute, scheduler=None)
    with system_faults_explained(), connect(compute, Path(worker.local_directory)) as connection:
        return store.make(step, connection)
