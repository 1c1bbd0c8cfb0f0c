"""Reads a study's files without counting them: for a draft, and for `tafelwerk inspect`."""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.pairing import Source, sources
from tafelwerk.ingest.loading import Understood, load, unload
from tafelwerk.ingest.tables.finished import read_tables
from tafelwerk.inputs import InputFile
from tafelwerk.sqlfiles import OFFLINE
from tafelwerk.study import Study


@dataclass
class Trial:
    files: list[Understood] = field(default_factory=list)
    errors: list[TafelwerkError] = field(default_factory=list)
    rows: int = 0
    unreadable: int = 0


def try_reading(study: Study, files: list[InputFile]) -> Trial:
    """An error in one file does not keep the others from being tried."""
    trial = Trial()
    try:
        if study.input.kind == "table":
            trial.rows = read_tables(files, study.input, study.by, study.period, trial.files).rows
            return trial
        groups = sources(study, files)
    except TafelwerkError as error:
        trial.errors.append(error)
        return trial
    with (
        TemporaryDirectory(prefix="tafelwerk-") as folder,
        duckdb.connect(config={**OFFLINE, "temp_directory": folder, "memory_limit": "1GiB"}) as con,
    ):
        con.execute("SET enable_progress_bar = false")
        for source in [Source((file,)) for file in groups[0].files] if groups[0].joined else groups:
            try:
                load(con, source, study, "trial", Path(folder), trial.files)
                ((rows, unreadable),) = con.execute("SELECT count(*), count(problem) FROM trial").fetchall()
                trial.rows, trial.unreadable = trial.rows + rows, trial.unreadable + unreadable
            except TafelwerkError as error:
                trial.errors.append(error)
            unload(con, "trial")
    return trial
