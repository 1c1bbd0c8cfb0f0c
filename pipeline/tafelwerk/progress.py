"""How a long step says where it is."""

import time
from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the units finished and the units in all (0 for a wait)."""


def silent(task: str, done: int, total: int) -> None:
    """The progress of a caller who wants none."""


class Throttled:
    """Writes a line at most every few seconds, so that a quick run writes none. A wait is always written."""

    def __init__(self, write: Callable[[str], object], seconds: float = 2.0) -> None:
        self._write = write
        self._seconds = seconds
        self._last = time.monotonic()

    def __call__(self, task: str, done: int, total: int) -> None:
        if total == 0 or time.monotonic() - self._last >= self._seconds:
            self._last = time.monotonic()
            self._write(f"{task} ({done:,} of {total:,})" if total > 1 else task)
