"""A stand-in for Windows's rules on files: `python -m tests.windows ARGUMENT…` is the command under them.

It holds Python's own calls to those rules. What DuckDB and SQLite do in C it sees only as files that are open.
"""

import errno
import fcntl
import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

import psutil

MAX_PATH = 259


def _refuse(path, number=errno.EACCES):
    raise OSError(number, os.strerror(number), os.fspath(path))


def _is_open(path):
    """It or any file in it, in this process or in the one that started it."""
    path = Path(path).absolute()
    held = [
        Path(file.path) for process in (psutil.Process(), psutil.Process().parent()) for file in process.open_files()
    ]
    return any(file == path or path in file.parents for file in held)


def _is_read_only(path):
    with suppress(OSError):
        mode = os.lstat(path).st_mode
        return stat.S_ISREG(mode) and not mode & stat.S_IWUSR
    return False


def impose():
    real = {name: getattr(os, name) for name in ("open", "fsync", "rename", "replace", "unlink")}

    def open_(path, flags, *rest, **keys):
        if Path(os.fsdecode(path)).is_dir() or (flags & (os.O_WRONLY | os.O_RDWR) and _is_read_only(path)):
            _refuse(path)
        return real["open"](path, flags, *rest, **keys)

    def fsync(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            _refuse("", errno.EBADF)
        real["fsync"](descriptor)

    def replace(source, target, **keys):
        if _is_open(source) or _is_open(target) or _is_read_only(target) or Path(target).is_dir():
            _refuse(source)
        real["replace"](source, target, **keys)

    def rename(source, target, **keys):
        if os.path.lexists(target):
            _refuse(source, errno.EEXIST)
        replace(source, target, **keys)

    def unlink(path, **keys):
        is_probe = ".filelock-probe" in str(path)  # made only by filelock's code for Unix
        if _is_read_only(path) or (_is_open(path) and not is_probe):
            _refuse(path)
        real["unlink"](path, **keys)

    def short_paths_only(event, arguments):
        named = event in ("open", "os.mkdir", "os.rename") and isinstance(arguments[0], str | Path)
        if named and len(str(Path(arguments[0]).absolute())) > MAX_PATH:
            _refuse(arguments[0], errno.ENOENT)

    os.open, os.fsync, os.replace, os.rename, os.unlink, os.remove = open_, fsync, replace, rename, unlink, unlink
    shutil._use_fd_functions = False  # as on Windows, where no folder can be opened
    sys.addaudithook(short_paths_only)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="cp1252")


if __name__ == "__main__":
    impose()
    from tafelwerk.cli import main

    main()
