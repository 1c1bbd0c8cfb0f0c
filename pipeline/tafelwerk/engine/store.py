"""The results of steps, kept between runs. An entry is a folder named for all that decided it, whole or absent."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from tafelwerk.engine.connection import Connection

Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Step:
    """A piece of work for this machine or a worker: `function(connection, folder, *arguments)`.

    It returns small frames, and may leave larger files in the folder. Doing it twice does no harm.
    """

    name: str
    function: Callable[..., Frames]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Store:
    folder: Path
    lasting: bool
    """Whether a later run will look here."""

    def has(self, step: Step) -> bool:
        return (self.folder / step.name).is_dir()

    def read(self, step: Step) -> Frames:
        return {path.stem: pl.read_ipc(path.read_bytes()) for path in (self.folder / step.name).glob("*.arrow")}

    def make(self, step: Step, connection: Connection) -> Frames:
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=self.folder))
        try:
            frames = step.function(connection, draft, *step.arguments)
            for name, frame in frames.items() if self.lasting else ():
                with (draft / f"{name}.arrow").open("wb") as file:
                    frame.write_ipc(file)
            try:
                draft.rename(self.folder / step.name)
            except OSError:
                # A worker that was given up for lost may have finished the same step.
                if not self.has(step):
                    raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return frames

    def keep_only(self, wanted: Callable[[str], bool]) -> None:
        """Removes every other entry. It loses its name first, so that a kill leaves no half of it in use."""
        for path in list(self.folder.iterdir()):
            if path.is_dir() and not wanted(path.name):
                gone = path if path.name.startswith("gone-") else path.with_name(f"gone-{path.name}")
                if gone != path:
                    shutil.rmtree(gone, ignore_errors=True)
                    path.rename(gone)
                shutil.rmtree(gone, ignore_errors=True)
