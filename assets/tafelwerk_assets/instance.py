"""A workspace's own Dagster instance, which `tafelwerk run` and `tafelwerk ui` share."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import sqlalchemy
import yaml

from tafelwerk import shipped
from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked
from tafelwerk.workspace import Workspace
from tafelwerk_assets import history


def home_of(workspace: Workspace) -> Path:
    return workspace.root / ".dagster"


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    home = home_of(workspace)
    own = workspace.root / "dagster.yaml"
    settings = own if own.exists() else shipped.ROOT / "dagster.yaml"
    with locked(workspace.warehouse.work / "dagster.lock"):
        # Dagster does not recover from a kill while it creates its databases, so a mark shows that it had not finished.
        unfinished = workspace.warehouse.work / "dagster.unfinished"
        if unfinished.exists() or not home.exists():
            unfinished.touch()
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir(mode=0o700)
        copy = home / "dagster.yaml"
        if not copy.exists() or copy.read_bytes() != settings.read_bytes():
            shutil.copyfile(settings, copy)
        try:
            instance = dg.DagsterInstance.from_config(str(home))
            history.list_studies(instance, workspace)
            history.close_killed_runs(instance)
            instance.schedule_storage  # noqa: B018 (created here, not by the web server and the daemon at once)
        except (dg.DagsterInvalidConfigError, yaml.YAMLError) as error:
            raise TafelwerkError(f"{settings} is not valid: {error}", "Correct it, or delete it.") from None
        unfinished.unlink(missing_ok=True)
    return instance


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
