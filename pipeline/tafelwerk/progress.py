"""How a long step says where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the units finished and the units in all."""


def silent(task: str, done: int, total: int) -> None:
    """The progress of a caller who wants none."""
