"""Replaces `warehouse.duckdb` without losing what an analyst has stored in it, or is about to."""

import json
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypedDict

from tafelwerk.errors import InUse
from tafelwerk.files import move, put_in_place, remove, sha256, write_json
from tafelwerk.sqlfiles import OFFLINE
from tafelwerk.warehouse.catalog_state import State
from tafelwerk.warehouse.versions import Warehouse


class Build(TypedDict):
    stamp: list[int]
    sha256: str
    state: State


def log_of(database: Path) -> Path:
    """DuckDB's write-ahead log, which exists only if someone has written to the file."""
    return database.with_name(f"{database.name}.wal")


def builds(warehouse: Warehouse) -> list[Build]:
    """The last two files that were built: a run may be killed between noting a build and putting it in place."""
    try:
        found: list[Build] = json.loads((warehouse.root / ".catalog.json").read_text(encoding="utf-8"))
        whole = all(b["stamp"] and b["sha256"] and {"layout", "versions", "names"} <= b["state"].keys() for b in found)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    return list(found) if whole else []


def build_in_place(warehouse: Warehouse) -> Build | None:
    """None unless the file is as it was built."""
    with suppress(FileNotFoundError, PermissionError):
        known, stamp = builds(warehouse), _stamp(warehouse.database)
        if same := [build for build in known if build["stamp"] == stamp]:
            return same[0]
        digest = sha256(warehouse.database)
        return next((build for build in known if build["sha256"] == digest), None)
    return None


def replace(warehouse: Warehouse, draft: Path, state: State) -> list[str]:
    """Says where someone's own work was kept. Raises `InUse` and changes nothing if the system refuses."""
    database, previous = warehouse.database, build_in_place(warehouse)
    build = Build(stamp=_stamp(draft), sha256=sha256(draft), state=state)
    write_json(warehouse.root / ".catalog.json", [build, *([previous] if previous else [])])
    kept = None
    altered = database.exists() and (previous is None or log_of(database).exists())
    if altered:
        kept = _altered_name(warehouse)
    elif previous and _has_writer(database):
        # That connection goes on writing to the file that it opened, which would have no name any more.
        kept = _waiting_room(warehouse) / f"{previous['sha256'][:16]}.duckdb"
        kept.parent.mkdir(exist_ok=True)
    try:
        if kept:
            _link(database, kept)
            _move_log(database, kept)
        log_of(database).unlink(missing_ok=True)
        put_in_place(draft, database)
    except (InUse, PermissionError):
        if kept:
            _move_log(kept, database)
            remove(kept)
        raise InUse(f"{database} is open in another program, or is protected.") from None
    return [_kept_as(kept)] if kept and altered else []


def replaced_files(warehouse: Warehouse) -> list[Path]:
    """Those that someone had open for writing when they were replaced."""
    return sorted(_waiting_room(warehouse).glob("[!.]*.duckdb"))


def settle_replaced(warehouse: Warehouse) -> list[str]:
    """Once its connection is closed, a replaced file is dropped, or named if it was written to."""
    remarks = []
    for path in replaced_files(warehouse):
        # The connection writes its log under the old name, where it would be taken for the new file's.
        if not log_of(path).exists() and log_of(warehouse.database).exists() and not _has_writer(warehouse.database):
            _move_log(warehouse.database, path)
        if _has_writer(path):
            continue
        if log_of(path).exists() or not sha256(path).startswith(path.stem):
            kept = _altered_name(warehouse)
            _move_log(path, kept)
            move(path, kept)
            remarks.append(_kept_as(kept))
        remove(path)
    with suppress(OSError):
        _waiting_room(warehouse).rmdir()
    return remarks


def _waiting_room(warehouse: Warehouse) -> Path:
    return warehouse.root / ".replaced"


def _altered_name(warehouse: Warehouse) -> Path:
    return warehouse.root / f"warehouse_altered_{datetime.now(UTC):%Y%m%d_%H%M%S_%f}.duckdb"


def _kept_as(path: Path) -> str:
    return f"Someone wrote to warehouse.duckdb, which is only a copy of the versions. Their file is kept as {path}."


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _link(path: Path, second_name: Path) -> None:
    try:
        second_name.hardlink_to(path)
    except OSError:
        with suppress(shutil.SameFileError):
            shutil.copyfile(path, second_name)


def _move_log(database: Path, other: Path) -> None:
    with suppress(FileNotFoundError):
        move(log_of(database), log_of(other))


def _has_writer(database: Path) -> bool:
    import duckdb

    try:
        duckdb.connect(database, read_only=True, config=OFFLINE).close()
    except duckdb.Error as error:
        return isinstance(error, duckdb.ConnectionException) or any(
            words in str(error) for words in ("set lock", "another process", "already open")
        )
    return False
