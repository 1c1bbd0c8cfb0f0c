"""Writing files so that a crash leaves the old state or the new one, and one writer at a time."""

import errno
import hashlib
import json
import os
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tafelwerk.errors import InUse

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
"""Seconds. On Windows, virus scanners and indexers hold each new file open for a moment."""


def is_litter(path: Path) -> bool:
    """What Finder, Explorer and Excel leave in the folders that they show."""
    return path.name.startswith(("._", "~$")) or path.name.lower() in (".ds_store", "thumbs.db", "desktop.ini")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    """Waits until a file's bytes, or a folder's names, are on the disk.

    Windows flushes only what is open for writing, and like some network shares it flushes no folder.
    """
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not is_folder or error.errno not in (errno.EACCES, errno.EPERM, errno.EBADF, errno.EINVAL, errno.ENOTSUP):
            raise


def move(source: Path, target: Path) -> None:
    """Renames in one step, over a file if need be."""
    for pause in (*_PAUSES, 0):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    raise InUse(
        f"{target if target.exists() else source} is open in another program, or is protected.",
        "Close it there, and try again.",
    )


def remove(path: Path) -> None:
    """Deletes a working file or folder as far as it can. Windows deletes no file that is marked read-only."""
    if not path.is_dir() or path.is_symlink():
        with suppress(OSError):
            path.unlink()
        return
    shutil.rmtree(path, ignore_errors=True)
    if path.exists():
        with suppress(OSError):
            for left in path.rglob("*"):
                if not left.is_symlink():
                    left.chmod(stat.S_IRWXU)
        shutil.rmtree(path, ignore_errors=True)


def put_in_place(draft: Path, path: Path) -> None:
    """Gives a finished file or folder its real name, in one step."""
    sync(draft)
    move(draft, path)
    sync(path.parent)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` only when it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    with writing(path) as draft:
        draft.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


@contextmanager
def locked(path: Path, on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Holds a lock that the system releases when the process ends, however it ends."""
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
