"""Many small files of policies with one header, read as one: most of a small file's cost does not depend on its rows.

A stack gives the records that its files give one by one. Where that is in any doubt, it raises `Unlike`.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.pairing import Source
from tafelwerk.ingest.columns.per_file import keys_for
from tafelwerk.ingest.columns.request import Part
from tafelwerk.ingest.formats.detection import format_of, is_compressed
from tafelwerk.ingest.formats.opening import opened
from tafelwerk.ingest.formats.text import as_text
from tafelwerk.ingest.limits import MIB, ROWS_OF_A_PART
from tafelwerk.ingest.loading import Loaded, Understood, load, request_of
from tafelwerk.ingest.reading import header_of
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.conversion import Unlike
from tafelwerk.inputs import InputFile, working_file
from tafelwerk.sqlfiles import rank_among
from tafelwerk.study import Study

FEWEST_FILES = 5
_MOST_FILES, _MOST_BYTES = 500, 64 * MIB
_FILE_BYTES, _FILE_ROWS = 4 * MIB, 60_000
"""A larger file is read as quickly on its own."""
STAND_IN = "stand_in"
"""The view of a file that stands in for a stack or a share."""


def may_regroup(study: Study) -> bool:
    """Whether it makes no difference to the study where one file ends and the next begins."""
    spec = study.input
    plain = not (spec.exits or spec.lives or spec.layout or spec.range or spec.measures)
    return spec.kind == "policies" and plain and study.exposure.repeated != "newest"


def in_stacks(study: Study, files: Sequence[InputFile]) -> Iterator[Source]:
    """The files in their order, with those that follow each other and look alike in stacks."""
    for look, run in groupby(files, lambda file: _look(study, file) if len(files) >= FEWEST_FILES else None):
        stacks, size = [list[InputFile]()], 0
        for file in run:
            if size > _MOST_BYTES or len(stacks[-1]) == _MOST_FILES:
                stacks, size = [*stacks, []], 0
            stacks[-1].append(file)
            size += file.stamp[0]
        for stack in stacks:
            together = look and len(stack) >= FEWEST_FILES
            yield from [Source(tuple(stack), stacked=True)] if together else (Source((file,)) for file in stack)


def without(study: Study, stack: Source, unlike: Sequence[int]) -> Iterator[Source]:
    """Those files on their own, and the ones between them in stacks again."""
    alone = set(unlike or range(len(stack.files)))
    for is_alone, run in groupby(enumerate(stack.files), lambda numbered: numbered[0] in alone):
        files = [file for _, file in run]
        yield from (Source((file,)) for file in files) if is_alone else in_stacks(study, files)


def _look(study: Study, file: InputFile) -> Hashable:
    """What the files of a stack have in common. None for one that is read on its own."""
    try:
        form, constants = format_of(file.path, file.name), str(keys_for(file, study.input).constants)
        if file.stamp[0] > _FILE_BYTES or form not in ("text", "parquet") or is_compressed(file.path):
            return None
        with file.path.open("rb") as content:
            head = pq.read_schema(content).remove_metadata() if form == "parquet" else content.readline(MIB).rstrip()
    except (TafelwerkError, OSError, pa.ArrowException):  # reading it says what is wrong
        return None
    return form, constants, head


def load_stack(con: DuckDBPyConnection, source: Source, study: Study, relation: str, scratch: Path) -> Loaded:
    """As `load`, with each file's place in the upper bits of `source_row`."""
    path, first, remarks = scratch / STAND_IN, source.files[0], [Remarks(file.name) for file in source.files]
    study = study.model_copy(update={"input": keys_for(first, study.input)})
    is_text = format_of(first.path, first.name) == "text"
    try:
        sizes = _stack_text(source, study, path, remarks) if is_text else _stack_parquet(source, path)
    except (TafelwerkError, pa.ArrowException):
        raise Unlike from None
    if odd := [number for number, size in enumerate(sizes) if not 0 < size <= _FILE_ROWS]:
        raise Unlike(odd)
    mappings = [_mapping(con, file, study, scratch) for file in source.files]
    if odd := [number for number, mapping in enumerate(mappings) if not mapping]:
        raise Unlike(odd)
    before = [0, *accumulate(sizes[:-1])]
    file = rank_among("source_row", [rows + 1 + is_text for rows in before[1:]])
    study = study.model_copy(update={"input": study.input.model_copy(update={"encoding": None})})
    loaded, read = load_stand_in(con, working_file(path, source.name, ""), study, scratch, file)
    # Alone, a file with many other exits that have no date is asked whether those are in force.
    dated = f"(FROM {STAND_IN} WHERE status IS DISTINCT FROM 'exit' OR exit_date IS NOT NULL)"
    plain = dict(con.execute(f"SELECT {file}, {count_plain(loaded)} FROM {dated} GROUP BY 1").fetchall())
    if odd := [n for n, size in enumerate(sizes) if plain.get(n) != size or mappings[n] != read.parts]:
        raise Unlike(odd)
    shifts = [number * ROWS_OF_A_PART - rows for number, rows in enumerate(before)]
    row = f"source_row + ({shifts}::BIGINT[])[{file} + 1]"
    con.execute(f"CREATE OR REPLACE VIEW {relation} AS SELECT * REPLACE ({row} AS source_row) FROM {STAND_IN}")
    return replace(loaded, notices=[*(notice for of_file in remarks for notice in of_file.notices), *loaded.notices])


def _mapping(con: DuckDBPyConnection, file: InputFile, study: Study, scratch: Path) -> list[Part] | None:
    """Its columns as its own first rows show them, which a stack's do not. None if they raise any doubt."""
    request, remarks = request_of(study), Remarks(file.name)
    try:
        with opened(con, file.path, study.input, request.headers, scratch, remarks) as content:
            header = header_of(con, content, wide=False)
        parts = map_columns(header, request, remarks)
    except TafelwerkError:
        return None
    return None if any(notice.level == "warning" for notice in remarks.notices) else parts


def load_stand_in(
    con: DuckDBPyConnection, file: InputFile, study: Study, scratch: Path, file_of_row: str | None = None
) -> tuple[Loaded, Understood]:
    """Any error, question or doubt is left to the real files. So are repeats, where there is no id to find them by."""
    seen: list[Understood] = []
    try:
        loaded = load(con, Source((file,)), study, STAND_IN, scratch, seen, file_of_row)
    except TafelwerkError:
        raise Unlike from None
    doubted = any(notice.level == "warning" or notice.code == "read_from_name" for notice in loaded.notices)
    if doubted or "policy_id" not in loaded.columns or "snapshot_date" in loaded.columns:
        raise Unlike
    return loaded, seen[0]


def count_plain(loaded: Loaded) -> str:
    """SQL that counts the rows that are records wherever in a file they stand, and so no notes or totals."""

    def filled(*names: str) -> str:
        return " OR ".join(f"{name} IS NOT NULL" for name in names if name in loaded.columns) or "false"

    return f"count_if(problem IS NULL AND ({filled('issue_date')}) AND ({filled('birth_date', 'issue_age')}))"


def _stack_text(source: Source, study: Study, path: Path, remarks: list[Remarks]) -> list[int]:
    """Gives each file's lines below its header. One with an open quote, which would run into the next, has none."""
    sizes: list[int] = []
    with path.open("w", encoding="utf-8", newline="") as stack:
        for file, of_file in zip(source.files, remarks, strict=True):
            text = as_text(file.path, study.input.encoding, path.parent, of_file)
            header, *lines = text.path.read_text(encoding="utf-8-sig").rstrip("\n").split("\n")
            body = "".join(f"{line}\n" for line in lines)
            stack.write(body if sizes else f"{header}\n{body}")
            sizes.append(0 if body.count('"') % 2 else len(lines))
    return sizes


def _stack_parquet(source: Source, path: Path) -> list[int]:
    tables = []
    for file in source.files:
        with file.path.open("rb") as content:
            tables.append(pq.ParquetFile(content).read().replace_schema_metadata())
    with path.open("wb") as stack:
        pq.write_table(pa.concat_tables(tables), stack, compression="none")
    return [table.num_rows for table in tables]
