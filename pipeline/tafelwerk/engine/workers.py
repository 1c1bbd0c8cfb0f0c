"""Processes for work that needs the interpreter. Unlike Python's own, they do not run the user's script again."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from importlib import import_module

from loky import ProcessPoolExecutor

from tafelwerk.errors import TafelwerkError
from tafelwerk.processes import wait_for_end

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "POLARS_MAX_THREADS"), "1"
)


@contextmanager
def workers(count: int, module: str) -> Iterator[Executor | None]:
    """Each starts by importing that module. None on a system that lacks the semaphores for them."""
    try:
        pool = ProcessPoolExecutor(count, initializer=_start, initargs=(os.getpid(), module), env=_ONE_THREAD)
        pool.submit(int)
    except (OSError, NotImplementedError):
        yield None
        return
    try:
        yield pool
    except BrokenExecutor:
        raise TafelwerkError(
            "A process that worked on the tables was ended, most likely because memory ran out.",
            "Run again with a lower --threads. With --threads 1, no further process is started.",
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _start(parent: int, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    import_module(module)


def _end_with(parent: int) -> None:
    """A run that is killed cannot end its workers."""
    wait_for_end(parent)
    os._exit(1)
