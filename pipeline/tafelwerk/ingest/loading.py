"""A source of records as a typed relation in DuckDB."""

from dataclasses import dataclass, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from tafelwerk.errors import Notice
from tafelwerk.ingest import sums
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.pairing import Source, measure_of
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.formats.opening import opened
from tafelwerk.ingest.reading import read_opened
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.sqlfiles import identifier
from tafelwerk.study import Study

_HELPERS = ("lines", "rows", "typed")


@dataclass(frozen=True)
class Loaded:
    columns: set[str]
    """Besides `source_row` and `problem`."""
    notices: list[Notice]


def load(con: DuckDBPyConnection, source: Source, study: Study, relation: str, scratch: Path) -> Loaded:
    """Creates the view `relation`, with one row for each record of the source.

    It has `source_row` (the line or sheet row), `problem` (why a value could not be read, or null) and the typed
    columns. Whether a record makes sense is not checked here.
    """
    rules, half = study.exposure, len(source.files) > 1
    request = Request(study.input, study.input_columns(), None, half, rules.age_unit, wants_sex=rules.joint_lives)
    remarks = [Remarks(file.name) for file in source.files]
    read = []
    for index, file in enumerate(source.files):
        with opened(con, file.path, study.input, request.headers, scratch, remarks[index]) as content:
            header = content.header(wide=request.kind not in RECORDS)
            own = replace(request, measure=measure_of(file.name, header, study.input))
            parts = map_columns(header, own, remarks[index])
            read.append(read_opened(con, content, header, parts, own, f"{relation}:{index}"))
    query, columns = read[0]
    if len(read) > 1:
        query, columns = sums.join(con, read, source, study.input, remarks)
    if request.kind not in RECORDS:
        query, columns = sums.settle_axes(con, query, columns, study.input, remarks[0])
    con.execute(f"CREATE OR REPLACE VIEW {identifier(relation)} AS {query}")
    return Loaded({*columns, *request.extra}, [notice for file in remarks for notice in file.notices])


def unload(con: DuckDBPyConnection, relation: str) -> None:
    """Frees what `load` made."""
    tables = [identifier(f"{relation}:{index}:{helper}") for index in (0, 1) for helper in _HELPERS]
    con.execute(
        "; ".join([f"DROP VIEW IF EXISTS {identifier(relation)}", *(f"DROP TABLE IF EXISTS {t}" for t in tables)])
    )
