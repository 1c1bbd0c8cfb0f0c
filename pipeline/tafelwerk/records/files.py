"""One source at a time: reads and checks it once, and keeps a typed copy for the later steps."""

import glob
from dataclasses import astuple, dataclass
from pathlib import Path

import duckdb
import polars as pl

from tafelwerk import ingest
from tafelwerk.errors import Notice, TafelwerkError, system_faults_explained
from tafelwerk.records import fingerprints
from tafelwerk.records.columns import absent_columns, kept_query, key_columns, records_query
from tafelwerk.records.engine import Engine
from tafelwerk.records.plan import MOST_SEGMENTS, too_many_segments
from tafelwerk.records.requirements import check_columns
from tafelwerk.records.store import Frames
from tafelwerk.sqlfiles import literal

_COPY = "records.parquet"
PARQUET = "(FORMAT parquet, COMPRESSION lz4, DICTIONARY_SIZE_LIMIT 1000, WRITE_BLOOM_FILTER false)"
"""For working copies, which are written once and read a few times: quick to write rather than small."""


@dataclass(frozen=True)
class LoadedFile:
    name: str
    key: str
    folder: Path
    columns: frozenset[str]

    def open(self, engine: Engine) -> None:
        """Makes its records the view `judged`."""
        copy = read_parquet(self.folder / _COPY) if (self.folder / _COPY).exists() else f"copy_{self.key}"
        policies = engine.plan.kind == "policies"
        engine.view("kept" if policies else "judged", kept_query(engine.plan, copy, self.columns))
        if policies:
            engine.run("records/date_policies")


def name_of(source: ingest.Source) -> str:
    return " and ".join(file.name for file in source.files)


def read_source(engine: Engine, folder: Path, source: ingest.Source, key: str, in_memory: bool) -> Frames:
    """The step that loads a source. It depends on no other file, and no later step needs the source again."""
    plan = engine.plan
    loaded = ingest.load(engine.con, source, plan.study, "input", engine.scratch)
    file = LoadedFile(name_of(source), key, folder, frozenset(loaded.columns))
    check_columns(plan, file.name, file.columns)
    engine.view("records", records_query(plan, "input", file.columns))
    engine.run(f"records/judge_{plan.kind}")
    try:
        _copy(engine, file, in_memory)
    except (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException):
        raise
    except duckdb.Error as error:
        # This is the first time that every page of a Parquet file is read.
        for read in source.files:
            read.confirm_unchanged()
        words = str(error).partition("\n")[0]
        raise TafelwerkError(f"{file.name} cannot be read: {words}", "It may be damaged: export it again.") from None
    ingest.unload(engine.con, "input")
    for read in source.files:
        read.confirm_unchanged()
    file.open(engine)
    _limit_segments(engine)
    if key_columns(plan, file.columns):
        fingerprints.write_runs(engine, folder)
    return {
        "survey": engine.frame("records/survey"),
        "columns": pl.DataFrame({"name": sorted(file.columns)}),
        "notices": pl.DataFrame(map(astuple, loaded.notices), ["level", "topic", "message"], orient="row"),
    }


def _copy(engine: Engine, file: LoadedFile, in_memory: bool) -> None:
    absent = ", ".join(absent_columns(engine.plan, file.columns))
    wanted = f"SELECT * EXCLUDE ({absent}) FROM checked" if absent else "FROM checked"
    with system_faults_explained():
        if in_memory:
            engine.con.execute(f"CREATE TABLE copy_{file.key} AS {wanted}")
        else:
            engine.con.execute(f"COPY ({wanted}) TO {literal(file.folder / _COPY)} {PARQUET}")


def _limit_segments(engine: Engine) -> None:
    """A rough count, to refuse at once what would fill the memory. The cells are counted exactly later."""
    if set(engine.plan.study.by) - {"sex"} and (columns := ", ".join(engine.plan.segment_columns)):
        ((count,),) = engine.con.sql(f"SELECT approx_count_distinct(hash({columns})) FROM judged").fetchall()
        if count > 2 * MOST_SEGMENTS:
            raise too_many_segments(engine.plan.study, count)


def notices_in(frames: Frames) -> list[Notice]:
    return [Notice(*row) for row in frames["notices"].iter_rows()]


def read_parquet(path: Path) -> str:
    """SQL that reads this one file, whatever wildcards or `=` its path has."""
    return f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
