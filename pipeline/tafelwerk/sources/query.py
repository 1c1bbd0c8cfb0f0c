"""Runs the study's query on its sources, in a DuckDB that reaches nothing else, unless the result is there already."""

import json
from collections.abc import Callable, Mapping
from dataclasses import astuple
from pathlib import Path

import duckdb

from tafelwerk.engine.connection import PARQUET, Connection
from tafelwerk.engine.store import Frames, Step, Store
from tafelwerk.errors import Notice, TafelwerkError, disk_fault, system_faults_explained
from tafelwerk.inputs import InputFile, working_file
from tafelwerk.sources import Place, Readable
from tafelwerk.sources.joins import count_joins
from tafelwerk.sources.relation import Loader, Relation
from tafelwerk.sources.results import NEEDS_ORDER, distinct_columns, own_words, seal
from tafelwerk.sources.statement import Statement
from tafelwerk.sqlfiles import identifier, literal
from tafelwerk.study import Study
from tafelwerk.study.base import digest
from tafelwerk.warehouse.manifest import QueryEntry

_RESULT, _FACTS = "result.parquet", "facts.json"


def queried(
    study: Study, given: Mapping[str, list[InputFile]], read: Callable[[str], Readable], place: Place, scratch: Path
) -> Readable:
    """`given` has what is pinned of each source, and `read` makes that readable, both by its place in the study."""
    hashed = all(file.sha256 for files in given.values() for file in files)
    contents = {key: [(file.name, file.sha256) for file in files] for key, files in given.items()}
    key = digest([study.counting_key(), contents, duckdb.__version__])
    store = Store(place.kept, True) if place.kept and hashed else Store(scratch, False)
    step = Step(key[:16], _run, (study, dict(zip(study.input.relations, given, strict=True)), read))
    store.keep_only(lambda name: name == step.name)
    if not store.has(step):
        place.progress("running the query", 0, 1)
        with Connection(place.compute, scratch) as connection:
            store.make(step, connection)
    folder = store.folder / step.name
    facts, notices = json.loads((folder / _FACTS).read_bytes())
    result = working_file(folder / _RESULT, "query result", key if hashed else "")
    return Readable([result], [Notice(*notice) for notice in notices], facts)


def _run(
    work: Connection, folder: Path, study: Study, places: Mapping[str, str], read: Callable[[str], Readable]
) -> Frames:
    con, relations, notices = work.con, {}, []
    con.execute("SET preserve_insertion_order = true; SET TimeZone = 'UTC'")
    try:
        with system_faults_explained():
            statement = Statement.of(con, str(study.input.query), list(places))
            in_order = statement.is_ordered or statement.keeps_order
            from_database = any(origin.database for origin in study.input.relations.values())
            if study.exposure.repeated == "newest" and not statement.is_ordered and (from_database or not in_order):
                raise TafelwerkError(*NEEDS_ORDER)
            for name, reading in study.input.relations.items():
                found = read(places[name])
                relations[name] = _load(Loader(con, study, statement, reading, work.scratch), name, found.files)
                notices += [*found.notices, *relations[name].notices]
                if name.lower() not in statement.relations:
                    message = f"The query does not read the source {name} ({relations[name].rows:,} rows)."
                    notices.append(Notice("warning", "input", message, "no_effect"))
            seal(con, folder / _RESULT)
            rows = _write_result(study, con, statement, folder / _RESULT, in_order)
            joins, doubts = count_joins(
                con, statement, {name.lower(): found.roles for name, found in relations.items()}
            )
    except duckdb.Error as error:
        raise TafelwerkError(f"The query fails: {own_words(error)}", _remedy(con, list(relations))) from None
    except RecursionError:
        raise TafelwerkError("The query is nested too deeply.", "Use IN or CASE for long chains.") from None
    rows_in = {name: relation.rows for name, relation in relations.items()}
    listed = ", ".join(f"{name} {count:,}" for name, count in rows_in.items())
    if not rows:
        raise TafelwerkError(
            f"The query gives no rows. Rows that went in: {listed}.", "Check its conditions, and the keys of its joins."
        )
    notices += [Notice("note", "input", f"Rows into the query: {listed}. Rows out of it: {rows:,}."), *doubts]
    facts = QueryEntry(rows_in=rows_in, joins=joins, rows_out=rows)
    (folder / _FACTS).write_text(json.dumps([facts, list(map(astuple, notices))]), encoding="utf-8")
    return {}


def _load(loader: Loader, name: str, files: list[InputFile]) -> Relation:
    try:
        return loader.load(name, files)
    except duckdb.Error as error:
        if type(error) not in (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException):
            raise
        problem = f"The source {name} cannot be read: {own_words(error)}"
        raise disk_fault(str(error)) or TafelwerkError(problem, "A file may be damaged: export it again.") from None
    finally:
        for file in files:
            file.confirm_unchanged()


def _write_result(
    study: Study, con: duckdb.DuckDBPyConnection, statement: Statement, path: Path, in_order: bool
) -> int:
    """Rows that have no order of their own are sorted, so that their numbers are the same with any memory."""
    result = con.sql(statement.text)
    names = result.columns
    result.create("query:result")
    rows = f'"query:result" AS result ({", ".join(f"c{index}" for index in range(len(names)))})'
    try:
        kept = distinct_columns(study, con, rows, names)
    except TafelwerkError as error:
        raise error.within("input.query") from None
    # Parquet would store a sum of whole numbers as a fraction.
    casts = ["::DECIMAL(38, 0)" * str(kind).endswith("HUGEINT") for kind in result.types]
    columns = ", ".join(f"result.c{index}{casts[index]} AS {identifier(name)}" for index, name in kept.items())
    query = f"SELECT {columns} FROM {rows}" + ("" if in_order else " ORDER BY ALL")
    ((count,),) = con.execute(f"COPY ({query}) TO {literal(path)} {PARQUET}").fetchall()
    con.execute('DROP TABLE "query:result"')
    return int(count)


def _remedy(con: duckdb.DuckDBPyConnection, names: list[str]) -> str:
    lines = ["Correct `input.query`, which is DuckDB's SQL."]
    for name in names:
        columns = con.execute(f"DESCRIBE {identifier(name)}").fetchall()[:60]
        listed = (f"{column if column.isidentifier() else identifier(column)} {kind}" for column, kind, *_ in columns)
        lines.append(f"  {name} has: {', '.join(listed)}")
    return "\n".join(lines)
