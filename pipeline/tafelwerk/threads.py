"""Does work that needs no interpreter on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")
_MOST_THREADS = 4


def in_turn(work: Callable[[_Given], _Made], items: Iterable[_Given], threads: int | None = None) -> Iterator[_Made]:
    """Like `map`."""
    workers = min(threads or os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(workers) as pool:
        yield from a_few_ahead(pool, work, items, workers)


def a_few_ahead(pool: Executor, work: Callable[[_Given], _Made], items: Iterable[_Given], most: int) -> Iterator[_Made]:
    """The pool's own `map` would take all the items at once, and so fill the memory."""
    ahead = deque[Future[_Made]]()
    for item in items:
        ahead.append(pool.submit(work, item))
        if len(ahead) > most:
            yield ahead.popleft().result()
    while ahead:
        yield ahead.popleft().result()


def meanwhile(work: Callable[[], _Made]) -> Future[_Made]:
    """Starts it on a thread of its own, which ends with it."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(work)
    finally:
        pool.shutdown(wait=False)
