"""One source at a time: reads and checks it once, and keeps a typed copy for the later steps."""

from dataclasses import dataclass, replace
from pathlib import Path

import duckdb
import polars as pl

from tafelwerk import ingest
from tafelwerk.engine import key_hashes
from tafelwerk.engine.connection import PARQUET, read_parquet
from tafelwerk.engine.store import Frames
from tafelwerk.errors import TafelwerkError, system_faults_explained
from tafelwerk.ingest.shares import Share, load_share
from tafelwerk.ingest.stacks import STAND_IN, load_stack
from tafelwerk.ingest.values.conversion import Unlike
from tafelwerk.records.columns import copy_query, kept_query, key_columns, records_query
from tafelwerk.records.joining import load_joined, part_name
from tafelwerk.records.plan import MOST_SEGMENTS, too_many_segments
from tafelwerk.records.requirements import check_columns
from tafelwerk.records.session import Session
from tafelwerk.sqlfiles import literal
from tafelwerk.study.decrements import DEATH
from tafelwerk.warehouse.frames import notices_frame

_COPY = "records.parquet"


@dataclass(frozen=True)
class LoadedFile:
    name: str
    key: str
    folder: Path
    columns: frozenset[str]

    def open(self, session: Session) -> None:
        """Makes its records the view `judged`."""
        copy = read_parquet(self.folder / _COPY) if (self.folder / _COPY).exists() else f"copy_{self.key}"
        policies = session.plan.kind == "policies"
        session.view("kept" if policies else "judged", kept_query(session.plan, copy, self.columns))
        if policies:
            session.run("records/date_policies")


def read_source(session: Session, folder: Path, source: ingest.Source, key: str, in_memory: bool) -> Frames:
    """The step that loads a source. It depends on no other file, and no later step needs the source again.

    A stack or a share may give only `unlike`: see that error.
    """
    plan = session.plan
    try:
        loaded = _load(session, source)
    except Unlike as unlike:
        ingest.unload(session.con, STAND_IN)
        return {"unlike": pl.DataFrame({"file": unlike.files}, {"file": pl.Int64})}
    file = LoadedFile(source.name, key, folder, frozenset(loaded.columns))
    check_columns(plan, file.name, file.columns)
    session.view("records", records_query(plan, "input", file.columns))
    session.run(f"records/judge_{plan.kind}")
    try:
        _copy(session, file, in_memory)
    except (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException):
        raise
    except duckdb.Error as error:
        # This is the first time that every page of a Parquet file is read.
        for read in source.files:
            read.confirm_unchanged()
        words = str(error).partition("\n")[0]
        raise TafelwerkError(f"{file.name} cannot be read: {words}", "It may be damaged: export it again.") from None
    for relation in [
        "input",
        *[STAND_IN] * bool(source.stacked or source.share),
        *(part_name(number) for number in range(len(source.files)) if source.joined),
    ]:
        ingest.unload(session.con, relation)
    session.con.execute("DROP TABLE IF EXISTS joined")
    for read in source.files:
        read.confirm_unchanged()
    file.open(session)
    _limit_segments(session)
    if key_columns(plan, file.columns):
        key_hashes.write_runs(session, "SELECT key_hash FROM judged", folder)
    say = plan.study.words.say if plan.kind == "counts" else str  # other kinds have true deaths beside their events
    return {
        "survey": session.frame("records/survey"),
        **_profiles(session, file),
        "columns": pl.DataFrame({"name": sorted(file.columns)}),
        "codes": pl.DataFrame({"code": sorted(loaded.codes if isinstance(loaded, Share) else ())}, {"code": pl.String}),
        "notices": notices_frame(replace(notice, message=say(notice.message)) for notice in loaded.notices),
    }


def _load(session: Session, source: ingest.Source) -> ingest.Loaded:
    """Creates the view `input`."""
    if source.joined:
        return load_joined(session, source)
    load = load_stack if source.stacked else load_share if source.share else ingest.load
    return load(session.con, source, session.plan.study, "input", session.scratch)


def _profiles(session: Session, file: LoadedFile) -> Frames:
    """What review needs to see of a file's values."""
    plan, found = session.plan, {}
    named = {name: column for name, column in plan.dimensions.items() if name not in plan.study.bands}
    if named := named | ({"cause": "cause"} if "cause" in file.columns else {}):
        levels = (session.frame("records/levels", label=literal(name), column=column) for name, column in named.items())
        found["levels"] = pl.concat(levels)
    if "amount" in file.columns:
        found["amounts"] = session.frame("records/amounts")
    if not plan.individual:
        found["cell_sums"] = session.frame(
            "records/cell_sums", base="in_force" if plan.kind == "census" else "exposure"
        )
    if plan.kind == "policies":
        found["death_days"] = session.frame("records/death_days")
    if plan.individual and plan.study.decrement != DEATH:
        found["statuses"] = session.frame("records/levels", label="'status'", column="status")
    if "snapshot_date" in file.columns:
        found["list_dates"] = session.frame("records/list_dates")
    return found


def _copy(session: Session, file: LoadedFile, in_memory: bool) -> None:
    wanted = copy_query(session.plan, file.columns)
    with system_faults_explained():
        if in_memory:
            session.con.execute(f"CREATE TABLE copy_{file.key} AS {wanted}")
        else:
            session.con.execute(f"COPY ({wanted}) TO {literal(file.folder / _COPY)} {PARQUET}")


def _limit_segments(session: Session) -> None:
    """A rough count, to refuse at once what would fill the memory. The cells are counted exactly later."""
    if set(session.plan.study.by) - {"sex"} and (columns := ", ".join(session.plan.segment_columns)):
        ((count,),) = session.con.sql(f"SELECT approx_count_distinct(hash({columns})) FROM judged").fetchall()
        if count > 2 * MOST_SEGMENTS:
            raise too_many_segments(session.plan.study, count)
