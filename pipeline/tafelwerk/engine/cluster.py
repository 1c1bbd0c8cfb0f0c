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

import duckdb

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
        self._job = (connect, store, compute, _installed())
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
        self._fit: set[str] = set()

    def workers(self) -> int:
        """Their Dask threads, once there are any."""
        # A worker that cannot load a step just ends, so those that are there are asked first.
        self._refuse_unfit()
        since = time.monotonic()
        while not (threads := self._threads()):
            self._give_up_after(since)
            time.sleep(0.2)
        self._refuse_unfit()
        return threads

    def run(self, steps: list[Step]) -> Iterator[Frames]:
        """Dask gives the steps of a lost worker to another."""
        self.workers()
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
                if self._threads():
                    staffed = time.monotonic()
            except distributed.KilledWorker:
                raise TafelwerkError(
                    "One step ended every worker that tried it, for lack of memory or of tafelwerk.",
                    "Lower --memory, or give the workers more; their logs have the cause.",
                ) from None
            except distributed.CancelledError:
                raise self._lost() from None
            self._give_up_after(staffed)

    def _give_up_after(self, staffed: float) -> None:
        if time.monotonic() - staffed > WORKERLESS_SECONDS:
            raise TafelwerkError(
                f"The scheduler at {self._address} has had no worker for {WORKERLESS_SECONDS:.0f} seconds.",
                f"Start some with `dask worker {self._address}`, and run again. Finished steps are kept.",
            )

    def _refuse_unfit(self) -> None:
        """Asks each machine once. The scheduler loads the steps too, so it needs what the workers need."""

        def ask() -> tuple[str, str] | None:
            """A nested function travels as its code, so it runs where tafelwerk is absent."""
            try:
                import duckdb

                from tafelwerk.calculation import code_hash

                return code_hash(), duckdb.__version__
            except ImportError:
                return None

        try:
            answers = {f"scheduler at {self._address}": self._client.run_on_scheduler(ask)} if not self._fit else {}
            new = [address for address in self._client.nthreads() if address not in self._fit]
            asked = self._client.run(ask, workers=new, on_error="ignore") if new else {}
        except (OSError, AttributeError):
            raise self._lost() from None
        for who, answer in (answers | {f"worker {address}": found for address, found in asked.items()}).items():
            _require_same(who, answer, _installed())
        self._fit.update(asked)

    def _threads(self) -> int:
        try:
            found: int = sum(self._client.nthreads().values())
        except (OSError, AttributeError):
            raise self._lost() from None
        if not found:
            self._progress("waiting for a Dask worker", 0, 0)
        return found

    def _lost(self) -> TafelwerkError:
        return TafelwerkError(f"The scheduler at {self._address} was lost.", "Run again. Finished steps are kept.")


def _installed() -> tuple[str, str]:
    return code_hash(), duckdb.__version__


def _require_same(who: str, found: tuple[str, str] | None, wanted: tuple[str, str]) -> None:
    if found is None:
        problem = "has no tafelwerk, or one that cannot be imported"
    elif found[0] != wanted[0]:
        problem = "has another version of tafelwerk"
    elif found[1] != wanted[1]:
        problem = f"has DuckDB {found[1]}, but this machine has {wanted[1]}"
    else:
        return
    raise TafelwerkError(f"The Dask {who} {problem}.", "Install the same versions everywhere, and start it again.")


def _work(step: Step, connect: Connect, store: Store, compute: Compute, wanted: tuple[str, str]) -> Frames:
    worker = distributed.get_worker()
    _require_same(f"worker {worker.address}", _installed(), wanted)
    if not store.folder.is_dir():
        raise TafelwerkError(
            f"The worker {worker.address} cannot see {store.folder}.",
            "Put the workspace on storage that all workers have at the same path, and run them as the same user.",
        )
    compute = replace(compute, scheduler=None)
    with system_faults_explained(), connect(compute, Path(worker.local_directory)) as connection:
        return store.make(step, connection)
