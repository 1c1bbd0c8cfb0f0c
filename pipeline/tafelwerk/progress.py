"""How a long step says where it is."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the units finished and the units in all (0 for a wait)."""


def silent(task: str, done: int, total: int) -> None:
    """The progress of a caller who wants none."""


@contextmanager
def reported(write: Callable[[str], object], seconds: float = 2.0) -> Iterator[Progress]:
    """Writes what is being done every few seconds, so a quick step writes nothing. A wait is written at once.

    A line that has not changed is repeated less often, with the time so far: one large file is one long unit.
    """
    latest, ended, began = "", threading.Event(), time.monotonic()

    def note(task: str, done: int, total: int) -> None:
        nonlocal latest
        latest = f"{task} ({done:,} of {total:,} done)" if total > 1 else task
        if total == 0:
            write(latest)

    def tell() -> None:
        written, unchanged = "", 0
        while not ended.wait(seconds):
            unchanged = unchanged + 1 if latest == written else 0
            if (written := latest) and unchanged % 5 == 0:
                write(f"{written}, {time.monotonic() - began:.0f} s")

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield note
    finally:
        ended.set()
        teller.join()
