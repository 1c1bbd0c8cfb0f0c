"""Options and output that the commands share."""

import atexit
import gc
import io
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.errors import TafelwerkError
from tafelwerk.workspace import Workspace

WorkspaceOption = Annotated[
    Path, typer.Option("--workspace", "-w", metavar="DIR", show_default=False, help="Default: the current folder.")
]


def _size(memory: str | None) -> str | None:
    from tafelwerk.engine import Compute

    with wrong_call():
        return Compute(memory).memory


MemoryOption = Annotated[
    str | None,
    typer.Option(metavar="SIZE", callback=_size, help="Memory for records, such as 4GB. Past it, they spill to disk."),
]
ThreadsOption = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads for records. Default: all cores.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Load and expose on the workers of this Dask scheduler.")
]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def import_quickly() -> None:
    """Imports make millions of objects that live to the end. Searching them for garbage less often saves seconds."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


def speak_utf8() -> None:
    """On Windows, redirected output would be in a code page that lacks μ, → and most users' letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def show(text: str) -> None:
    """A result."""
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Progress, a warning or an error."""
    sys.stderr.write(f"{printable(text)}\n")


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Sequence[int] = ()) -> str:
    """Aligned text, with the columns in `numbers` to the right."""
    from tabulate import tabulate

    align = ["right" if index in numbers else "left" for index in range(len(header))] if rows else None
    return tabulate([[printable(cell) for cell in row] for row in rows], header, disable_numparse=True, colalign=align)


def near(path: Path) -> str:
    """A path as one would type it here."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


@contextmanager
def wrong_call() -> Iterator[None]:
    """What goes wrong inside lies in the call itself: exit status 2."""
    try:
        yield
    except TafelwerkError as error:
        tell(f"Error: {error}")
        raise typer.Exit(2) from None


def workspace_at(folder: Path) -> Workspace:
    workspace = Workspace(folder.resolve())
    with wrong_call():
        if not workspace.raw.is_dir() and not workspace.warehouse.root.is_dir():
            raise TafelwerkError(
                f"{workspace.root} is no workspace: it has no data/raw.",
                "Make one with `tafelwerk init DIR`, or name yours with --workspace.",
            )
    return workspace
