"""What the user is told: errors that stop a study, and notices that go with its results."""

import errno
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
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
    """A result is outside its study's limits, and waits to be accepted."""


class InUse(TafelwerkError):
    """Windows lets nobody replace a file that some program has open."""


class TafelwerkWarning(UserWarning):
    """A finding, as the Python functions raise it. `tafelwerk explain CODE` gives its cause, effect and remedy."""

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


def pasteable(word: object) -> str:
    """A name or path as one word of a command, in this system's shells."""
    text = re.sub(r"^-", "./-", str(word)) if isinstance(word, os.PathLike) else str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\-]+", text):
        return text
    # Both of Windows's shells take double quotes, but expand within them. PowerShell's single quotes are literal.
    return "'" + text.replace("'", "''") + "'" if re.search(r"[$`%!]", text) else f'"{text}"'


# DuckDB, Polars and SQLite pass words on, but not the system's error number.
_FULL_DISK = (
    *map(os.strerror, (errno.ENOSPC, errno.EFBIG)),
    *("quota exceeded", "disk is full", "not enough space on the disk"),
)
_LONGEST_WINDOWS_PATH = 247


def disk_fault(text: str) -> TafelwerkError | None:
    """The error to give if that text tells of a full disk."""
    remedy = "Free some space and run again. The published versions are unharmed."
    if words := next((words for words in _FULL_DISK if words in text), None):
        return TafelwerkError(f"The disk is full ({words}).", remedy)
    return TafelwerkError("The disk refused a write; it may be full.", remedy) if "disk I/O error" in text else None


@contextmanager
def system_faults_explained() -> Iterator[None]:
    """Turns a full disk, a lack of memory or a refused file into an error with a remedy."""
    try:
        yield
    except TafelwerkError:
        raise
    except Exception as error:
        if fault := disk_fault(str(error)):
            raise fault from None
        if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryException":
            raise TafelwerkError("Memory ran out.", "Raise --memory, or lower --threads.") from None
        if isinstance(error, OSError) and error.filename:
            remedy = "Check the path and its permissions."
            if sys.platform == "win32" and len(str(error.filename)) > _LONGEST_WINDOWS_PATH:
                remedy = "The path may be too long for Windows: move the workspace to a shorter one."
            raise TafelwerkError(f"{error.filename}: {error.strerror}.", remedy) from None
        raise


Topic = Literal["input", "data", "fit", "projection", "analysis"]


@dataclass(frozen=True)
class Notice:
    """Something a reviewer should know. A `note` states an assumption; a `warning` doubts a result."""

    level: Literal["note", "warning", "acknowledged"]
    topic: Topic
    message: str
    code: str | None = None
    """Every warning has one, and so has a note that the console must show. `review/` explains each."""


def some(labels: Sequence[str], shown: int = 4) -> str:
    """The first few labels, for a message."""
    return "; ".join(labels[:shown]) + (f"; and {len(labels) - shown:,} more" if len(labels) > shown else "")


def runs(numbers: Iterable[int], most: int | None = None) -> str:
    """`0-19, 101`."""
    ordered = sorted(present := set(numbers))
    firsts, lasts = ([n for n in ordered if n + step not in present] for step in (-1, 1))
    found = [str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(found[:most]) + ", …" * (most is not None and len(found) > most)
