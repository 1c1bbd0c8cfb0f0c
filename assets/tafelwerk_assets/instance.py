"""A workspace's own Dagster instance, which `tafelwerk run` and `tafelwerk ui` share."""

import re
import shutil
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import dagster as dg
import sqlalchemy
import yaml

from tafelwerk import shipped
from tafelwerk.errors import TafelwerkError, disk_fault
from tafelwerk.files import locked, move, remove
from tafelwerk.workspace import Workspace
from tafelwerk_assets import history, kills
from tafelwerk_assets.names import Names

LOCATION = {"module_name": "tafelwerk_assets.definitions", "location_name": "tafelwerk"}


def home_of(workspace: Workspace) -> Path:
    return workspace.root / ".dagster"


def is_own(instance: dg.DagsterInstance, workspace: Workspace) -> bool:
    return not instance.is_ephemeral and Path(instance.root_directory).resolve() == home_of(workspace).resolve()


def open_instance(workspace: Workspace, *, is_ui: bool = False) -> dg.DagsterInstance:
    home = home_of(workspace)
    if sign := re.search(r"\?|%[0-9A-Fa-f]{2}", str(home.absolute())):
        raise TafelwerkError(
            f"The path {workspace.root.absolute()} has '{sign[0]}' in it, which Dagster takes for a part of a URL.",
            "Rename that folder. Nothing in the workspace depends on its path.",
        )
    own = workspace.root / "dagster.yaml"
    settings = own if own.exists() else shipped.ROOT / "dagster.yaml"
    with locked(workspace.warehouse.work / "dagster.lock"), damage_explained(workspace):
        # Dagster does not recover from a kill while it creates its databases, so a mark shows that it had not finished.
        unfinished = workspace.warehouse.work / "dagster.unfinished"
        if unfinished.exists() or not home.exists():
            unfinished.touch()
            remove(home)
            home.mkdir(mode=0o700, exist_ok=True)
        _set_damage_aside(workspace, is_ui)
        copy = home / "dagster.yaml"
        if not copy.exists() or copy.read_bytes() != settings.read_bytes():
            shutil.copyfile(settings, copy)
        try:
            instance = dg.DagsterInstance.from_config(str(home))
            history.list_studies(instance, workspace, Names())
            kills.close_killed_runs(instance, workspace)
            history.prune(instance, home)
            instance.schedule_storage  # noqa: B018 (created here, not by the web server and the daemon at once)
        except (dg.DagsterInvalidConfigError, yaml.YAMLError) as error:
            raise TafelwerkError(f"{settings} is not valid: {error}", "Correct it, or delete it.") from None
        unfinished.unlink(missing_ok=True)
    return instance


def damaged(workspace: Workspace, cause: object) -> TafelwerkError:
    return TafelwerkError(
        f"Dagster's history in {home_of(workspace)} cannot be used ({cause}).",
        "Stop `tafelwerk ui` if it runs. That folder may then be deleted: it holds no results, and is made anew.",
    )


@contextmanager
def damage_explained(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except (sqlalchemy.exc.DatabaseError, sqlite3.DatabaseError) as error:
        cause = getattr(error, "orig", error)
        raise disk_fault(str(cause)) or damaged(workspace, cause) from None


def _set_damage_aside(workspace: Workspace, is_ui: bool) -> None:
    """The runs and the switches of the automation are stored apart, so that the loss of one need not cost the other."""
    home = home_of(workspace)
    for part, files in (("history", ("runs.db", "runs/index.db")), ("schedules", ("schedules.db",))):
        if fault := next(filter(None, (_fault_of(home / part / file) for file in files)), None):

            def refuse(fault: str = fault) -> None:
                raise damaged(workspace, fault)

            with nullcontext() if is_ui else locked(workspace.warehouse.work / "ui.lock", refuse):
                aside = home / f"{part}.damaged"
                remove(aside)
                move(home / part, aside)
            sys.stderr.write(f"Warning: {home / part} was damaged ({fault}) and starts anew. No result is lost.\n")


def _fault_of(database: Path) -> str | None:
    if not database.exists():
        return None
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError:  # busy, full or forbidden, but not damaged
        return None
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else "its pages do not fit together"


@contextmanager
def history_kept_open(workspace: Workspace) -> Iterator[None]:
    """Dagster opens its SQLite files anew for each event, and the last connection to close writes the whole log back
    and waits for the disk. With an idle connection to each file, that happens once, at the end.
    """
    home, idle = home_of(workspace).resolve(), dict[str, sqlite3.Connection]()

    def keep(connection: object, _: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        path = connection.execute("PRAGMA database_list").fetchone()[2]
        if Path(path).is_relative_to(home) and connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
            # With a write-ahead log, this may lose the last events in a power cut, but cannot damage the file.
            connection.execute("PRAGMA synchronous = NORMAL")
            if path not in idle:
                idle[path] = sqlite3.connect(path, timeout=30, check_same_thread=False)
                idle[path].execute("PRAGMA schema_version").fetchall()

    sqlalchemy.event.listen(sqlalchemy.Pool, "connect", keep)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Pool, "connect", keep)
        for connection in idle.values():
            connection.close()
