"""Dagster's own SQLite history, in its own files and format, but with connections that stay open.

Dagster opens the database, compiles the statement and flushes the disk anew for each event, which takes longer than
a small study's whole calculation. `tafelwerk run` uses these classes instead; the web server and daemon do not.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage

from tafelwerk.warehouse.files import writing


@lru_cache(maxsize=4)
def _engine(address: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(address, connect_args={"timeout": 30})
    # With a write-ahead log, this may lose the last events in a power cut, but cannot damage the file.
    sqlalchemy.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    return engine


class Runs(SqliteRunStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls.from_local(inst_data=inst_data, **config_value)

    @contextmanager
    def connect(self) -> Iterator[sqlalchemy.Connection]:
        with _engine(self._conn_string).begin() as connection:
            yield connection


class Events(SqliteEventLogStorage):
    _empty_run: bytes | None = None

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            if shard not in self._initialized_dbs:
                self._prepare(shard)
                self._initialized_dbs.add(shard)
            with _engine(self.conn_string_for_shard(shard)).begin() as connection:
                yield connection

    def _prepare(self, shard: str) -> None:
        """Each run has a database of its own. It appears whole, and all but the first are copies."""
        path = Path(self.path_for_shard(shard))
        if path.exists():
            self._initdb(_engine(self.conn_string_for_shard(shard)))
            return
        with writing(path) as draft:
            if self._empty_run is None:
                engine = _engine(f"sqlite:///{draft}")
                self._initdb(engine)
                engine.dispose()
                self._empty_run = draft.read_bytes()
            draft.write_bytes(self._empty_run)


def quick_storage(home: Path) -> dict[str, Any]:
    """Instance settings that put these classes where Dagster's defaults keep their files."""
    places = {"run_storage": (Runs, home / "history"), "event_log_storage": (Events, home / "history" / "runs")}
    return {
        key: {"module": __name__, "class": kind.__name__, "config": {"base_dir": str(folder)}}
        for key, (kind, folder) in places.items()
    }
