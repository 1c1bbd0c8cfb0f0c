"""A source of records as a typed relation in DuckDB."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from tafelwerk.errors import Notice
from tafelwerk.ingest import sums
from tafelwerk.ingest.columns.events import with_events_column
from tafelwerk.ingest.columns.left_over import note_unread
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.pairing import Source, measure_of
from tafelwerk.ingest.columns.per_file import keys_for, name_other_sheets, with_named_constants
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.scale import in_units, refuse_months, with_scale
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.confirm.counts import confirm_counts
from tafelwerk.ingest.confirm.lives import confirm_lives, with_possible_keys
from tafelwerk.ingest.formats.grid import Grid
from tafelwerk.ingest.formats.opening import opened
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.limits import SHEET_ROWS
from tafelwerk.ingest.reading import header_of, read_opened
from tafelwerk.ingest.remarks import Answer, Remarks, asking
from tafelwerk.inputs import InputFile
from tafelwerk.sqlfiles import identifier
from tafelwerk.study import Study

_HELPERS = ("lines", "rows", "typed", "odd")


@dataclass
class Understood:
    """How one file was read. It is filled in as far as the reading gets, so it is of use after an error too."""

    remarks: Remarks
    header: Header | None = None
    parts: list[Part] | None = None


@dataclass(frozen=True)
class Loaded:
    columns: set[str]
    """Besides `source_row` and `problem`."""
    notices: list[Notice]


def request_of(study: Study) -> Request:
    rules, asked = study.exposure, Request(study.input, study.input_columns())
    return replace(asked, rules=rules, wants_sex=rules.joint_lives, period=study.period, decrement=study.decrement)


def load(
    con: DuckDBPyConnection,
    source: Source,
    study: Study,
    relation: str,
    scratch: Path | None,
    seen: list[Understood] | None = None,
    file_of_row: str | None = None,
) -> Loaded:
    """Creates the view `relation`, with one row for each record of the source.

    It has `source_row` (the line or sheet row), `problem` (why a value could not be read, or null) and the typed
    columns. Whether a record makes sense is not checked here. How each file was read is added to `seen`.
    """
    half = len(source.files) > 1
    request = replace(request_of(study), half=half, file_of_row=file_of_row)
    files, read = [Understood(Remarks(file.name)) for file in source.files], []
    for index, (file, understood) in enumerate(zip(source.files, files, strict=True)):
        (seen if seen is not None else []).append(understood)
        with questions_of(study, file, understood.remarks):
            read.append(read_file(con, file, request, f"{relation}:{index}", scratch, understood))
    remarks = [understood.remarks for understood in files]
    query, columns = read[0]
    if request.kind not in RECORDS:
        with questions_of(study, source.files[0], remarks[0]):
            if half:
                query, columns = sums.join(con, read, source, study.input, remarks)
            query, columns = sums.settle(con, query, columns, study.input, remarks[0])
            if request.kind == "counts":
                confirm_counts(con, query, columns, request, files[-1].header, files[-1].parts, remarks[0])
    con.execute(f"CREATE OR REPLACE VIEW {identifier(relation)} AS {query}")
    present = {*columns, *(() if source.files[0].of_exits else request.extra)}
    return Loaded(present, [notice for file in remarks for notice in file.notices])


@contextmanager
def questions_of(study: Study, file: InputFile, remarks: Remarks) -> Iterator[None]:
    reading = study.input.exits if file.of_exits and study.input.exits else study.input
    given: Answer = reading.model_dump(mode="json", exclude_unset=True)
    top = study.model_dump(mode="json", exclude_unset=True, include={"period", "exposure", "by"})
    with asking(remarks, {**given, **top}, "exits" if file.of_exits else "input"):
        yield


def read_file(
    con: DuckDBPyConnection, file: InputFile, request: Request, name: str, scratch: Path | None, understood: Understood
) -> tuple[str, list[str]]:
    """A query for the file's typed rows, and its columns."""
    stated, remarks = request.input, understood.remarks
    request = replace(request, input=(spec := keys_for(file, stated)), of_exits=file.of_exits)
    with opened(con, file.path, spec, request.headers, scratch, remarks) as content:
        understood.header = header = header_of(con, content, wide=request.kind not in RECORDS)
        name_other_sheets(file, spec, stated, header, remarks)
        request = with_named_constants(request, file, header, remarks)
        request = replace(request, measure=measure_of(file, header, spec))
        request = with_events_column(request, header, remarks)
        understood.parts = parts = map_columns(header, request, remarks)
        refuse_months(parts[0], header, remarks)
        note_unread(parts, header, request, remarks)
        grid = content.content if isinstance(content.content, Grid) else None
        request = with_scale(request, header, parts[0], grid.fractions if grid else (), remarks)
        if not all(part.labels for part in parts):
            raise remarks.error("none of its columns is known.", "Name them under `columns`.")
        keyed = with_possible_keys(parts, header, request)
        query, columns = read_opened(con, content, header, keyed, request, name)
    if request.kind in RECORDS:
        query, columns = confirm_lives(con, query, columns, request, header, keyed[0], remarks)
    elif per := request.input.per:
        rates = ", ".join(f"{rate} / {per!r}::DOUBLE AS {rate}" for rate in ("qx", "mx") if rate in columns)
        query = f"SELECT * REPLACE ({rates}) FROM ({query})" if rates else query
    if request.kind == "counts":
        query = in_units(query, parts[0], remarks)
    ((rows, last),) = con.execute(f"SELECT count(*), max(source_row) FROM ({query})").fetchall()
    if last in SHEET_ROWS or (not grid and rows + 1 in SHEET_ROWS):
        remarks.warn(
            "row_limit",
            f"it ends at row {last:,}, which is a spreadsheet's row limit. The extract may have been cut off there.",
        )
    return query, columns


def unload(con: DuckDBPyConnection, relation: str) -> None:
    """Frees what `load` made."""
    tables = [identifier(f"{relation}:{index}:{helper}") for index in (0, 1) for helper in _HELPERS]
    con.execute(
        "; ".join([f"DROP VIEW IF EXISTS {identifier(relation)}", *(f"DROP TABLE IF EXISTS {t}" for t in tables)])
    )
