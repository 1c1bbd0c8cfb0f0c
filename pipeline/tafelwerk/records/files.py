"""One source at a time: reads it, surveys it, and opens it again for the later steps."""

from dataclasses import astuple, dataclass
from pathlib import Path

import polars as pl

from tafelwerk import ingest
from tafelwerk.errors import Notice
from tafelwerk.records import fingerprints
from tafelwerk.records.columns import key_columns, records_query
from tafelwerk.records.engine import Engine
from tafelwerk.records.requirements import check_columns
from tafelwerk.records.store import Frames
from tafelwerk.sqlfiles import literal

_COPY = "records.parquet"


@dataclass(frozen=True)
class LoadedFile:
    """A source that has been read. Its typed records are in `folder`, unless the source is Parquet itself."""

    source: ingest.Source
    key: str
    folder: Path
    columns: frozenset[str]

    @property
    def name(self) -> str:
        return name_of(self.source)

    def open(self, engine: Engine) -> None:
        """Makes its records the view `judged`."""
        _judge(engine, _relation(engine, self.source, self.key, self.folder), self.columns)

    def confirm_unchanged(self) -> None:
        if not (self.folder / _COPY).exists():
            for file in self.source.files:
                file.confirm_unchanged()


def name_of(source: ingest.Source) -> str:
    return " and ".join(file.name for file in source.files)


def read_source(engine: Engine, folder: Path, source: ingest.Source, key: str) -> Frames:
    """The step that loads a source. Its result does not depend on any other file."""
    loaded = _load(engine, source, key, folder)
    columns = frozenset(loaded.columns)
    check_columns(engine.plan, name_of(source), columns)
    _judge(engine, _relation(engine, source, key, folder), columns)
    survey = engine.frame("records/survey")
    if key_columns(engine.plan, columns):
        fingerprints.write_runs(engine, folder)
    for file in source.files:
        file.confirm_unchanged()
    notices = pl.DataFrame(map(astuple, loaded.notices), ["level", "topic", "message"], orient="row")
    return {"survey": survey, "columns": pl.DataFrame({"name": sorted(columns)}), "notices": notices}


def notices_in(frames: Frames) -> list[Notice]:
    return [Notice(*row) for row in frames["notices"].iter_rows()]


def _load(engine: Engine, source: ingest.Source, key: str, folder: Path) -> ingest.Loaded:
    """What is not Parquet becomes Parquet at once, so that memory does not grow with the number of files."""
    relation = f"input_{key}"
    loaded = ingest.load(engine.con, source, engine.plan.study, relation, engine.scratch)
    if engine.plan.individual and _is_parquet(source.files[0].path):
        engine.opened.add(key)
    else:
        engine.con.execute(f"COPY {relation} TO {literal(folder / _COPY)} (FORMAT parquet)")
        ingest.unload(engine.con, relation)
    return loaded


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _relation(engine: Engine, source: ingest.Source, key: str, folder: Path) -> str:
    if (folder / _COPY).exists():
        return read_parquet(folder / _COPY)
    if key not in engine.opened:
        _load(engine, source, key, folder)
    return f"input_{key}"


def _judge(engine: Engine, relation: str, columns: frozenset[str]) -> None:
    engine.view("records", records_query(engine.plan, relation, columns))
    engine.run(f"records/judge_{engine.plan.kind}")


def read_parquet(path: Path) -> str:
    """SQL that reads this one file, whatever wildcards or `=` its path has."""
    pattern = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))
    return f"read_parquet({literal(pattern)}, hive_partitioning = false)"
