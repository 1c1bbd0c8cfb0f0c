"""Asks a study's databases, and keeps each answer as a working file with the fingerprint of its rows."""

import hashlib
import re
from pathlib import Path

import duckdb
import pyarrow.parquet

from tafelwerk.engine import Compute
from tafelwerk.engine.connection import PARQUET, Connection, read_parquet
from tafelwerk.errors import Notice, TafelwerkError, system_faults_explained
from tafelwerk.inputs import Extract, working_file
from tafelwerk.progress import Progress
from tafelwerk.sources.drivers import Answer, Driver, connect
from tafelwerk.sources.results import NEEDS_ORDER, distinct_columns, own_words, without_semicolon
from tafelwerk.sqlfiles import identifier, literal, sql
from tafelwerk.study import Study
from tafelwerk.study.database import resolve
from tafelwerk.study.input import Origin

_BATCH = 50_000


def extract_all(study: Study, folder: Path, compute: Compute, progress: Progress) -> dict[str, Extract]:
    """By their places in the study. Sources in one database share a transaction, so they show one moment."""
    origins = {key: origin for key, origin in study.input.origins.items() if origin.database}
    found = {}
    with system_faults_explained(), Connection(compute, folder) as work:
        work.con.execute("SET preserve_insertion_order = true; SET TimeZone = 'UTC'")
        for url in dict.fromkeys(str(origin.database) for origin in origins.values()):
            with connect(resolve(url, study.folder), compute, folder) as driver:
                for number, (key, origin) in enumerate(origins.items()):
                    if origin.database == url:
                        progress(f"reading {driver.database.shown}", 0, 1)
                        found[key] = _extract(study, key, origin, driver, work, folder / f"extract-{number}.parquet")
    return {key: found[key] for key in origins}


def _extract(study: Study, key: str, origin: Origin, driver: Driver, work: Connection, path: Path) -> Extract:
    name = {"input": "database", "exits": "database of exits"}.get(key) or key.replace("sources.", "source ")
    in_order = key == "input" and study.exposure.repeated == "newest"
    if in_order and not re.search(r"(?i)\border\s+by\b", origin.query or ""):
        raise TafelwerkError(*NEEDS_ORDER)
    raw, problem = work.scratch / "answer.parquet", None
    try:
        answer = driver.ask(without_semicolon(origin.query) if origin.query else driver.whole(str(origin.table)))
        with raw.open("wb") as file, pyarrow.parquet.ParquetWriter(file, answer.schema, compression="lz4") as writer:
            for batch in answer.batches:
                writer.write_batch(batch)
    except driver.errors as error:
        problem = driver.explained(error)
    if problem:
        raise problem.within(name)
    try:
        rows = _store(study, work, read_parquet(raw), answer, path, in_order)
    except duckdb.ConversionException as error:
        raise TafelwerkError(f"{name}: {own_words(error)}", "Correct the value, or cast its column to text.") from None
    except TafelwerkError as error:
        raise error.within(name) from None
    raw.unlink()
    if not rows and key == "input":
        raise TafelwerkError(f"{driver.database.shown} gives no rows.", "Check the `query` or `table`.")
    notices = [Notice("note", "input", f"{name}: {note}") for note in answer.notes]
    return Extract(working_file(path, name, _fingerprint(work, path)), driver.database.shown, rows, notices)


def _store(study: Study, work: Connection, raw: str, answer: Answer, path: Path, in_order: bool) -> int:
    """Sorted, since a database gives its rows in any order, and the same rows must give the same results."""
    values = []
    for index, kind in enumerate(answer.types):
        if kind == "number":
            ((kind,),) = work.con.execute(sql("sources/number_type", value=f"c{index}", rows=raw)).fetchall()
        value = rf"regexp_replace(c{index}, '\.0*$', '')" if kind == "digits" else f"c{index}::{kind}"
        values.append(f"{value if kind else f'c{index}'} AS c{index}")
    typed = f"(SELECT {', '.join(values)} FROM {raw})"
    kept = distinct_columns(study, work.con, typed, answer.names)
    columns = ", ".join(f"c{index} AS {identifier(name)}" for index, name in kept.items())
    query = f"SELECT {columns} FROM {typed}" + ("" if in_order else " ORDER BY ALL")
    ((rows,),) = work.con.execute(f"COPY ({query}) TO {literal(path)} {PARQUET}").fetchall()
    return int(rows)


def _fingerprint(work: Connection, path: Path) -> str:
    """Of the columns' names and types and the rows' values, and not of how the file holds them."""
    rows = work.con.sql(f"FROM {read_parquet(path)}")
    digest = hashlib.sha256(repr([rows.columns, list(map(str, rows.types))]).encode())
    cells = ", ".join(f"{identifier(name)}::VARCHAR" for name in rows.columns)
    for batch in rows.select(f"to_json([{cells}])::VARCHAR").to_arrow_reader(_BATCH):
        digest.update("".join(batch[0].to_pylist()).encode())
    return digest.hexdigest()
