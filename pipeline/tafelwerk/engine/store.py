"""The results of steps, kept between runs. An entry is a folder named for all that decided it, whole or absent."""

import base64
import hashlib
import json
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from tafelwerk.engine.connection import Connection
from tafelwerk.errors import InUse
from tafelwerk.files import move, remove

Frames = dict[str, pl.DataFrame]
_SUMS = "sums.json"


@dataclass(frozen=True)
class Step:
    """A piece of work for this machine or a worker: `function(connection, folder, *arguments)`.

    It returns small frames, and may leave larger files in the folder. Doing it twice does no harm.
    """

    name: str
    """What follows its first hyphen is shortened to a hash, since Windows allows a path only 260 characters."""
    function: Callable[..., Frames]
    arguments: tuple[Any, ...]

    def __post_init__(self) -> None:
        group, _, rest = self.name.partition("-")
        if len(rest) > 12:
            short = base64.b32encode(hashlib.sha256(rest.encode()).digest())[:12].decode().lower()
            object.__setattr__(self, "name", f"{group}-{short}")


@dataclass(frozen=True)
class Store:
    folder: Path
    lasting: bool
    """Whether a later run will look here."""
    _sound: set[str] = field(default_factory=set, compare=False, repr=False)

    def has(self, step: Step) -> bool:
        """An entry that is not as it was written is removed, so that it is made again."""
        entry = self.folder / step.name
        if not entry.is_dir():
            return False
        if self.lasting and step.name not in self._sound:
            if not _intact(entry):
                _discard(entry)
                return False
            self._sound.add(step.name)
        return True

    def read(self, step: Step) -> Frames:
        return {path.stem: pl.read_ipc(path.read_bytes()) for path in (self.folder / step.name).glob("[!.]*.arrow")}

    def make(self, step: Step, connection: Connection) -> Frames:
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=self.folder))
        try:
            frames = step.function(connection, draft, *step.arguments)
            if self.lasting:
                _preserve(frames, draft)
            try:
                # A worker that was given up for lost may have finished the same step.
                if not self.has(step):
                    move(draft, self.folder / step.name)
            except (OSError, InUse):
                if not self.has(step):
                    raise
        finally:
            remove(draft)
        return frames

    def keep_only(self, wanted: Callable[[str], bool]) -> None:
        """Removes every other entry."""
        for path in list(self.folder.iterdir()):
            if path.is_dir() and not wanted(path.name):
                _discard(path)


def _preserve(frames: Frames, draft: Path) -> None:
    for name, frame in frames.items():
        with (draft / f"{name}.arrow").open("wb") as file:
            frame.write_ipc(file)
    sums = {path.relative_to(draft).as_posix(): _checksum(path) for path in draft.rglob("*") if path.is_file()}
    (draft / _SUMS).write_text(json.dumps(sums), encoding="utf-8")


def _intact(entry: Path) -> bool:
    try:
        sums = json.loads((entry / _SUMS).read_bytes())
        return all(_checksum(entry / name) == checksum for name, checksum in sums.items())
    except (OSError, ValueError, AttributeError):
        return False


def _checksum(path: Path) -> list[int]:
    """Against damage, not forgery, so it is the quickest there is."""
    crc = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
        return [file.tell(), crc]


def _discard(entry: Path) -> None:
    """It loses its name first, so that a kill leaves no half of it in use."""
    gone = entry if entry.name.startswith("gone-") else entry.with_name(f"gone-{entry.name[-12:]}")
    if gone != entry:
        remove(gone)
        move(entry, gone)
    remove(gone)
