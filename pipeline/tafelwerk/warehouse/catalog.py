"""Keeps `warehouse.duckdb` in step with the versions.

The file is only a copy of them. A new one is built beside it and renamed over it, so an open connection neither
blocks a run nor sees half of one; and it names no path, so it works wherever the workspace is moved.
"""

import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from tafelwerk.errors import InUse, TafelwerkError, system_faults_explained
from tafelwerk.files import locked, remove
from tafelwerk.sqlfiles import OFFLINE
from tafelwerk.warehouse import catalog_file
from tafelwerk.warehouse.catalog_state import State, layout, wanted_state
from tafelwerk.warehouse.versions import Warehouse

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_RETRY_SECONDS = 60


@dataclass(frozen=True)
class _Plan:
    warehouse: Warehouse
    found: State | None
    """What the file holds, if it is as it was built and has this release's form."""
    wanted: State
    remarks: list[str]

    @classmethod
    def make(cls, warehouse: Warehouse) -> "_Plan":
        in_place, last = catalog_file.build_in_place(warehouse), catalog_file.builds(warehouse)
        found = in_place["state"] if in_place and in_place["state"]["layout"] == layout() else None
        before = last[0]["state"] if last else None
        wanted, remarks = wanted_state(warehouse, before, found["versions"] if found else [])
        if found and any(entry not in wanted["versions"] for entry in found["versions"]):
            found, (wanted, remarks) = None, wanted_state(warehouse, before, [])
        return cls(warehouse, found, wanted, remarks)

    @property
    def is_met(self) -> bool:
        return self.found == self.wanted and not catalog_file.log_of(self.warehouse.database).exists()

    def write(self, path: Path, limits: Mapping[str, Any] | None = None) -> None:
        from tafelwerk.warehouse.catalog_build import build

        if self.found:
            try:
                shutil.copyfile(self.warehouse.database, path)
            except PermissionError:  # on Windows, a writer keeps readers out
                build(path, self.warehouse, self.wanted, [], limits or {})
                return
        if self.found != self.wanted:
            build(path, self.warehouse, self.wanted, self.found["versions"] if self.found else [], limits or {})


def refresh(warehouse: Warehouse, limits: Mapping[str, Any] | None = None) -> list[str]:
    """Adds new versions, or builds the file anew where it is lost, altered or from another release.

    Gives what the user should be told: what the file lacks and why, and where their own work was kept. `limits` are
    DuckDB's settings for threads and memory.
    """
    plan = _Plan.make(warehouse)
    if plan.is_met and not catalog_file.replaced_files(warehouse):
        return plan.remarks
    with system_faults_explained(), locked(warehouse.work / "catalog.lock"):
        remarks = catalog_file.settle_replaced(warehouse)
        plan, folder = _Plan.make(warehouse), warehouse.work / "catalog"
        if not plan.is_met:
            remove(folder)
            folder.mkdir(exist_ok=True)
            try:
                plan.write(folder / warehouse.database.name, limits)
                remarks += catalog_file.replace(warehouse, folder / warehouse.database.name, plan.wanted)
                remove(_behind(warehouse))
            except InUse as error:
                _behind(warehouse).touch()
                remarks.append(
                    f"{error.problem} So it still shows the state before; `tafelwerk sql` shows the new one. "
                    "Close it there, and run `tafelwerk verify`."
                )
            finally:
                remove(folder)
    return plan.remarks + remarks


def catch_up(warehouse: Warehouse) -> None:
    """Tries again, now and then, to replace a file that was in use."""
    with suppress(FileNotFoundError, TafelwerkError):
        if time.time() - _behind(warehouse).stat().st_mtime > _RETRY_SECONDS:
            remove(_behind(warehouse))
            refresh(warehouse)


def _behind(warehouse: Warehouse) -> Path:
    return warehouse.work / "catalog.behind"


@contextmanager
def reading(warehouse: Warehouse, tell: Callable[[str], object] = lambda _: None) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection to an up-to-date catalog, even if someone holds the file or it cannot be written."""
    import duckdb

    if not warehouse.all_versions():
        raise TafelwerkError(
            f"Nothing is published in {warehouse.root}.", "Run `tafelwerk run` first, or name another --workspace."
        )
    with TemporaryDirectory(prefix="tafelwerk-") as folder:
        config = {**OFFLINE, "temp_directory": str(Path(folder) / "spill")}
        connection, remarks, plan = None, [], _Plan.make(warehouse)
        if not plan.is_met or catalog_file.replaced_files(warehouse):
            with suppress(TafelwerkError):
                remarks = refresh(warehouse)
            plan = _Plan.make(warehouse)
        for remark in dict.fromkeys(plan.remarks + remarks):
            tell(remark)
        with suppress(duckdb.IOException, duckdb.ConnectionException):
            connection = duckdb.connect(warehouse.database, read_only=True, config=config) if plan.is_met else None
        if connection is None:
            plan.write(Path(folder) / warehouse.database.name)
            connection = duckdb.connect(Path(folder) / warehouse.database.name, read_only=True, config=config)
        with connection:
            yield connection
