"""The files a study reads, pinned by their bytes so that every rate traces to them."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.files import is_litter, sha256

Stamp = tuple[int, int, int]


def stamp(path: Path) -> Stamp:
    """Size, time of writing and time of last change: what moves when a file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """How messages, rejects and manifests call it: its path from the study's folder."""
    stamp: Stamp
    sha256: str
    """Empty where nothing is published or cached, so nothing had to be hashed."""
    of_exits: bool = False
    """Whether `input.exits` names it."""

    def confirm_unchanged(self) -> None:
        """Call after reading the file and before keeping anything that came of it."""
        if not self.path.exists() or stamp(self.path) != self.stamp:
            raise TafelwerkError(
                f"{self.name} changed while it was being read, so nothing was kept of it.",
                "Run again when the file is complete.",
            )


@dataclass(frozen=True)
class Extract:
    """The rows that a database gave, in a working file. Its `sha256` is that of the rows."""

    file: InputFile
    database: str
    """Without user and password."""
    rows: int
    notices: list[Notice]


def in_archive(folder: Path, pattern: str) -> tuple[str, str | None]:
    """`book.zip/claims*.csv` as the archive and its members."""
    match = re.fullmatch(r"(?i)(.*?\.zip)/(.+)", pattern)
    is_folder = match and any((folder / name).is_dir() for name in glob.glob(match[1], root_dir=folder))  # noqa: PTH207
    return (match[1], match[2]) if match and not is_folder else (pattern, None)


def find_files(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """The files that the patterns name, each once: pattern by pattern, and by name within a pattern."""
    found: dict[Path, Path] = {}
    for whole in patterns:
        pattern = in_archive(folder, whole)[0]
        if (folder / pattern).is_file():
            matches = [folder / pattern]
        else:
            names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207 (patterns may be absolute)
            matches = [p for n in names if (p := folder / n).is_file() and not is_litter(p)]
            matches = [path for path in matches if path != folder / "study.yaml"]
        if not matches and "://" in pattern:  # it is not quoted, since it may have a password
            raise TafelwerkError("A URL stands where a file should.", "Give the URL of a database as `database`.")
        if not matches:
            raise TafelwerkError(
                f"No file matches '{pattern}' in {folder}.", "Put the file there, or correct its name in study.yaml."
            )
        for path in matches:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def pin_files(folder: Path, patterns: Iterable[str], *, hashed: bool = True) -> list[InputFile]:
    """Finds the files and notes their state."""
    return [_pin(folder, path, hashed) for path in find_files(folder, patterns)]


def _pin(folder: Path, path: Path, hashed: bool) -> InputFile:
    name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.as_posix()
    try:
        before = stamp(path)
        digest = _hash(path, before) if hashed else ""
    except OSError as error:
        raise TafelwerkError(f"{name} cannot be read: {error.strerror}.", "Check its permissions.") from error
    pinned = InputFile(Path(os.path.abspath(path)), name, before, digest)  # noqa: PTH100 (links keep their names)
    pinned.confirm_unchanged()
    return pinned


@lru_cache(maxsize=100_000)
def _hash(path: Path, state: Stamp) -> str:
    """Remembered by the file's state, so that one process reads a large file once for its hash."""
    return sha256(path)


def working_file(path: Path, name: str, digest: str | None = None) -> InputFile:
    """A private copy that stands in for an input. Without a digest, its bytes are hashed."""
    return InputFile(path.absolute(), name, stamp(path), sha256(path) if digest is None else digest)
