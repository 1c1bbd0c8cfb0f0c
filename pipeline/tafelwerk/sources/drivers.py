"""Read-only connections to PostgreSQL, SQLite and DuckDB, each of which answers a query in Arrow batches."""

import re
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from tafelwerk.engine import Compute
from tafelwerk.engine.connection import Connection
from tafelwerk.errors import TafelwerkError, disk_fault
from tafelwerk.sources.results import one_select, own_words, seal
from tafelwerk.sqlfiles import identifier, literal
from tafelwerk.study.database import Database

_CELLS = 500_000
"""In a batch."""
_PATIENCE = {"connect_timeout": 15, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
"""So that a server that has gone silent ends the run, unless the URL says otherwise."""
_LOST = re.compile(r"(?i)terminating connection|closed the connection|no connection|connection (?:to server|lost)|EOF")
_PLAIN = re.compile(r"BOOLEAN|U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE|DATE")
_NATIVE = {"bool", "int2", "int4", "int8", "float4", "float8"}
# Other types travel as text, which holds infinite dates and any numeric, and leaves the padding of char(n) behind.
_AS_TEXT = {
    "date": ("", "DATE"),
    "timestamp": ("", "TIMESTAMP"),
    "timestamptz": ("::timestamp", "TIMESTAMP"),
    "numeric": ("", "number"),
    "money": ("::numeric", "number"),
}


@dataclass(frozen=True)
class Answer:
    names: list[str]
    schema: pa.Schema
    """With the names c0, c1, ..."""
    batches: Iterable[pa.RecordBatch]
    types: list[str]
    """What DuckDB is to cast each column to, if anything; `number` for the type that fits. Final after the batches."""
    notes: list[str] = field(default_factory=list)


class Driver(ExitStack, ABC):
    errors: tuple[type[Exception], ...] = ()

    def __init__(self, database: Database) -> None:
        super().__init__()
        self.database = database

    @abstractmethod
    def open(self, compute: Compute, scratch: Path) -> None: ...

    @abstractmethod
    def ask(self, query: str) -> Answer: ...

    def whole(self, table: str) -> str:
        """The query for a table, whose name may have a schema, and quotes round its parts."""
        parts = re.findall(r'"((?:[^"]|"")+)"|([^.]+)', table)
        return "SELECT * FROM " + ".".join(identifier(quoted.replace('""', '"') or bare) for quoted, bare in parts)

    def explained(self, error: Exception) -> TafelwerkError:
        words = self.database.scrubbed(own_words(error))
        if isinstance(error, OSError) and (fault := disk_fault(words)):
            return fault
        if _LOST.search(words):
            problem = f"the connection to {self.database.shown} was lost, so nothing is published: {words}"
            return TafelwerkError(problem, "Run again when the database is back.")
        remedy = "Check the `query` or `table`. It may only read, and is written in that database's SQL."
        return TafelwerkError(f"{self.database.shown} answers: {words}", remedy)


class PostgreSQL(Driver):
    def open(self, compute: Compute, scratch: Path) -> None:
        try:
            from adbc_driver_manager import Error
            from adbc_driver_postgresql import dbapi
        except ImportError:
            remedy = "Install it: pip install adbc-driver-postgresql (the extra `postgresql`)."
            raise TafelwerkError("The driver for PostgreSQL is not installed.", remedy) from None
        self.errors = (Error, pa.ArrowException, OSError)
        url, _, options = self.database.url.partition("?")
        defaults = [f"{key}={value}" for key, value in _PATIENCE.items() if f"{key}=" not in options]
        options = "&".join(filter(None, [options, *defaults, "fallback_application_name=tafelwerk"]))
        connection = dbapi.connect(f"{url}?{options}", autocommit=True)
        self._cursor = connection.cursor()
        for thing in (connection, self._cursor):
            self.callback(self._quietly, thing)
        self._cursor.executescript("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self._cursor.executescript("SET LOCAL DateStyle = ISO")
        self._cursor.execute("SELECT current_setting('TimeZone')")
        ((self._zone,),) = self._cursor.fetchall()
        self._cursor.adbc_statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(8 * _CELLS)})

    def _quietly(self, thing: Any) -> None:
        """A lost connection cannot be closed in good form."""
        with suppress(*self.errors):
            thing.close()

    def whole(self, table: str) -> str:
        """A name is taken as it is written if there is such a table, else in lower case, as SQL would."""
        exact = super().whole(table)
        self._cursor.execute("SELECT to_regclass($1) IS NOT NULL", [exact.removeprefix("SELECT * FROM ")])
        return exact if self._cursor.fetchall()[0][0] or '"' in table else exact.lower()

    def ask(self, query: str) -> Answer:
        fields = self._cursor.adbc_execute_schema(f"SELECT * FROM (\n{query}\n) AS asked")
        kinds = [(column.metadata or {}).get(b"POSTGRESQL:type", b"").decode() for column in fields]
        names = [f"c{index}" for index in range(len(kinds))]
        values = ", ".join(
            name if kind in _NATIVE else f"{name}{_AS_TEXT.get(kind, ('',))[0]}::text AS {name}"
            for name, kind in zip(names, kinds, strict=True)
        )
        self._cursor.execute(f"SELECT {values} FROM (\n{query}\n) AS asked ({', '.join(names)})")
        reader = self._cursor.fetch_record_batch()
        notes = [f"instants are dated in the session's time zone, {self._zone}."] * ("timestamptz" in kinds)
        return Answer(fields.names, reader.schema, reader, [_AS_TEXT.get(kind, ("", ""))[1] for kind in kinds], notes)


class SQLite(Driver):
    """Through Python's own module: Arrow's driver takes a column's type from its first rows, and fails on the rest."""

    errors = (sqlite3.Error, sqlite3.Warning, OSError)

    def open(self, compute: Compute, scratch: Path) -> None:
        assert self.database.path
        self._con = sqlite3.connect(f"{self.database.path.absolute().as_uri()}?mode=ro", timeout=30, uri=True)
        self.callback(self._con.close)
        self._con.execute("BEGIN")
        self._con.execute("SELECT count(*) FROM sqlite_master")
        reads = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
        self._con.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in reads else sqlite3.SQLITE_DENY)

    def ask(self, query: str) -> Answer:
        cursor = self._con.execute(query)
        if not cursor.description:
            raise sqlite3.ProgrammingError("the query is no SELECT")
        names = [column[0] for column in cursor.description]
        schema, types = pa.schema((f"c{index}", pa.string()) for index in range(len(names))), [""] * len(names)

        def batches() -> Iterator[pa.RecordBatch]:
            """Any cell may hold anything. A column is one of numbers only if all its values are."""
            seen: list[set[type]] = [set() for _ in names]
            while rows := cursor.fetchmany(_CELLS // len(names)):
                columns = [[None if value == "" else value for value in column] for column in zip(*rows, strict=True)]
                for found, column in zip(seen, columns, strict=True):
                    found.update(map(type, column))
                yield pa.record_batch([list(map(_text, column)) for column in columns], schema)
            types[:] = ["number" if found & {int, float} and not found & {str, bytes} else "" for found in seen]

        return Answer(names, schema, batches(), types)


def _text(value: object) -> str | None:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return None if value is None else value.hex() if isinstance(value, bytes) else str(value)


class DuckDB(Driver):
    errors = (duckdb.Error, pa.ArrowException, OSError)

    def open(self, compute: Compute, scratch: Path) -> None:
        self._con = self.enter_context(Connection(compute, scratch)).con
        self._con.execute(f"ATTACH {literal(self.database.path)} AS source (TYPE duckdb, READ_ONLY); USE source")
        seal(self._con)

    def ask(self, query: str) -> Answer:
        one_select(self._con, query)
        rows = self._con.sql(query)
        kinds = list(map(str, rows.types))
        casts = ["::TIMESTAMP" if k.startswith("TIMESTAMP") else "" if _PLAIN.fullmatch(k) else "::TEXT" for k in kinds]
        values = ", ".join(f"#{index + 1}{cast} AS c{index}" for index, cast in enumerate(casts))
        reader = rows.select(values).to_arrow_reader(_CELLS // len(kinds))
        types = ["number" if kind.startswith(("DECIMAL", "HUGEINT", "UHUGEINT")) else "" for kind in kinds]
        notes = ["instants are dated in UTC."] * ("TIMESTAMP WITH TIME ZONE" in kinds)
        return Answer(rows.columns, reader.schema, reader, types, notes)


def connect(database: Database, compute: Compute, scratch: Path) -> Driver:
    if database.path and not database.path.is_file():
        remedy = f"{database.engine}:///name is found from the study's folder, and {database.engine}:////name from /."
        raise TafelwerkError(f"There is no database file {database.path}.", remedy)
    drivers: dict[str, type[Driver]] = {"postgresql": PostgreSQL, "sqlite": SQLite, "duckdb": DuckDB}
    driver = drivers[database.engine](database)
    try:
        driver.open(compute, scratch)
        return driver
    except driver.errors as error:
        driver.close()
        words = database.scrubbed(str(error))
    # Raised out here, so that the driver's own error does not hang on it. Of a bad URL, that quotes any piece.
    if re.search(r"URI|percent-encoded|invalid \w+ value|invalid connection option", words):
        words = "the URL has a port or an option that is not valid. In a password, write & as %26 and % as %25."
    remedy = (
        "Check the file, and that no program is writing to it." if database.path else "Check the server and the URL."
    )
    raise TafelwerkError(f"{database.shown} cannot be opened: {words}", remedy)
