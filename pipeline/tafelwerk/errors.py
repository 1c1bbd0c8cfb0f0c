"""What the user is told: errors that stop a study, and notices that go with its results."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal


class TafelwerkError(Exception):
    """A fault that the user can mend. It is shown without a traceback: the problem, then the remedy."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.problem}\n{self.remedy}" if self.remedy else self.problem

    def within(self, place: str) -> "TafelwerkError":
        """The same error, saying first where it arose."""
        return TafelwerkError(f"{place}: {self.problem}", self.remedy)


class HeldBack(TafelwerkError):
    """A result moved further than its study allows, and waits to be accepted."""


@contextmanager
def system_faults_explained() -> Iterator[None]:
    """Turns a full disk, a lack of memory or a refused file into an error with a remedy."""
    try:
        yield
    except TafelwerkError:
        raise
    except Exception as error:
        # DuckDB and Polars pass the system's words on, but not its error number.
        words = str(error).partition("\n")[0]
        if any(os.strerror(code) in words for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)):
            remedy = "Free some space and run again. The published versions are unharmed."
            raise TafelwerkError(f"The disk is full ({words}).", remedy) from None
        if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryException":
            raise TafelwerkError(f"Memory ran out ({words}).", "Raise --memory, or lower --threads.") from None
        if isinstance(error, OSError) and error.filename:
            raise TafelwerkError(
                f"{error.filename}: {error.strerror}.", "Check the path and its permissions."
            ) from None
        raise


@dataclass(frozen=True)
class Notice:
    """Something a reviewer should know. A `note` states an assumption; a `warning` doubts a result."""

    level: Literal["note", "warning"]
    topic: Literal["input", "data", "fit", "analysis"]
    message: str
