"""Keeps `warehouse.duckdb` in step with the versions.

The file is only a copy of them. A new one is built beside it and renamed over it, so an open connection neither
blocks a run nor sees half of one; and it names no path, so it works wherever the workspace is moved.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from tafelwerk import shipped
from tafelwerk.errors import TafelwerkError, system_faults_explained
from tafelwerk.files import locked, put_in_place, sha256, write_json
from tafelwerk.sqlfiles import OFFLINE
from tafelwerk.warehouse.versions import Warehouse

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

State = dict[str, Any]
"""What a catalog holds: its `layout`, its `versions` and their `names`."""


def refresh(warehouse: Warehouse) -> None:
    """Adds new versions, or builds the file anew where it is lost, altered or from another release."""
    if _is_current(warehouse):
        return
    from tafelwerk.warehouse.catalog_build import build

    with system_faults_explained(), locked(warehouse.work / "catalog.lock"):
        wanted, found = _wanted(warehouse), _found(warehouse)
        if found == wanted and not _log(warehouse.database).exists():
            return
        folder = warehouse.work / "catalog"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        try:
            draft = folder / warehouse.database.name
            present: list[list[Any]] = []
            if (
                found
                and found["layout"] == wanted["layout"]
                and all(v in wanted["versions"] for v in found["versions"])
            ):
                shutil.copyfile(warehouse.database, draft)
                present = found["versions"]
            build(draft, warehouse, wanted["versions"], present, wanted["names"])
            _replace(warehouse, draft, wanted, altered=found is None)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def reading(warehouse: Warehouse) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection to an up-to-date catalog, even if someone holds the file or it cannot be written."""
    import duckdb

    if not warehouse.all_versions():
        raise TafelwerkError(
            f"Nothing is published in {warehouse.root}.", "Run `tafelwerk run` first, or name another --workspace."
        )
    with TemporaryDirectory(prefix="tafelwerk-") as folder:
        private = Path(folder) / warehouse.database.name
        config = {**OFFLINE, "temp_directory": str(Path(folder) / "spill")}
        try:
            refresh(warehouse)
            connection = duckdb.connect(warehouse.database, read_only=True, config=config)
        except (TafelwerkError, duckdb.IOException, duckdb.ConnectionException):
            from tafelwerk.warehouse.catalog_build import build

            wanted = _wanted(warehouse)
            if _found(warehouse) == wanted:
                shutil.copyfile(warehouse.database, private)
            else:
                build(private, warehouse, wanted["versions"], [], wanted["names"])
            connection = duckdb.connect(private, read_only=True, config=config)
        with connection:
            yield connection


def _is_current(warehouse: Warehouse) -> bool:
    return not _log(warehouse.database).exists() and _found(warehouse) == _wanted(warehouse)


def _log(database: Path) -> Path:
    """DuckDB's write-ahead log, which exists only if someone has written to the file."""
    return database.with_name(f"{database.name}.wal")


def _wanted(warehouse: Warehouse) -> State:
    makers = [
        *sorted((shipped.PACKAGE / "warehouse" / "datasets").glob("*.py")),
        *sorted((shipped.SQL / "warehouse").glob("*.sql")),
        shipped.PACKAGE / "warehouse" / "catalog_build.py",
        shipped.SQL / "macros.sql",
    ]
    return {
        "layout": hashlib.sha256(b"".join(path.read_bytes() for path in makers)).hexdigest(),
        "versions": [[v.study, v.number, v.manifest["fingerprint"]] for v in warehouse.all_versions()],
        "names": {study: names for study in warehouse.studies() if (names := warehouse.ledger(study)["names"])},
    }


def _builds(warehouse: Warehouse) -> list[dict[str, Any]]:
    """The last two files that were built: a run may be killed between noting a build and putting it in place."""
    try:
        return list(json.loads((warehouse.root / ".catalog.json").read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return []


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _build_in_place(warehouse: Warehouse) -> dict[str, Any] | None:
    with suppress(FileNotFoundError):
        builds, stamp = _builds(warehouse), _stamp(warehouse.database)
        if same := [build for build in builds if build["stamp"] == stamp]:
            return same[0]
        digest = sha256(warehouse.database)
        return next((build for build in builds if build["sha256"] == digest), None)
    return None


def _found(warehouse: Warehouse) -> State | None:
    """What the file holds, if it is as it was built."""
    build = _build_in_place(warehouse)
    return build["state"] if build else None


def _replace(warehouse: Warehouse, draft: Path, state: State, *, altered: bool) -> None:
    database, previous = warehouse.database, _build_in_place(warehouse)
    build = {"stamp": _stamp(draft), "sha256": sha256(draft), "state": state}
    write_json(warehouse.root / ".catalog.json", [build, *([previous] if previous else [])])
    if database.exists() and (altered or _log(database).exists()):
        # Someone stored their own work in the file. It is kept under another name.
        aside = database.with_name(f"warehouse_altered_{datetime.now(UTC):%Y%m%d_%H%M%S_%f}.duckdb")
        try:
            aside.hardlink_to(database)
        except OSError:
            shutil.copyfile(database, aside)
        with suppress(FileNotFoundError):
            _log(database).rename(_log(aside))
    _log(database).unlink(missing_ok=True)
    put_in_place(draft, database)
