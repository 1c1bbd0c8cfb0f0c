"""Processes for work that needs the interpreter. Unlike Python's own, they do not run the user's script again."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import resource_tracker

from loky import ProcessPoolExecutor

from tafelwerk.errors import TafelwerkError
from tafelwerk.processes import wait_for_end

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
_FOR_HELPERS = {"PYTHONSAFEPATH": "1", "PYTHONWARNINGS": "ignore:resource_tracker"}
"""No file in the user's folder is taken for a module, and a killed run is cleaned up after in silence."""


@contextmanager
def workers(count: int, module: str) -> Iterator[Executor | None]:
    """Each starts by importing that module. None on a system that lacks the semaphores for them."""
    try:
        with _environment(_FOR_HELPERS):
            pool = ProcessPoolExecutor(count, initializer=_start, initargs=(os.getpid(), module), env=_ONE_THREAD)
            with _interrupts_held():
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


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    added = {name: value for name, value in values.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that is started meanwhile is deaf to Ctrl-C from its first moment. Its run will end it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # as it starts, it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(parent: int, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    import_module(module)


def _end_with(parent: int) -> None:
    """A run that is killed cannot end its workers."""
    wait_for_end(parent)
    os._exit(1)
