"""One large file of policies in shares, for the workers of a cluster. Together they give the file's own records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.pairing import Source
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.formats.delimited import TextGrid
from tafelwerk.ingest.formats.detection import format_of, is_compressed
from tafelwerk.ingest.formats.opening import opened
from tafelwerk.ingest.limits import MIB
from tafelwerk.ingest.loading import Loaded, Understood, load
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.stacks import STAND_IN, count_plain, load_stand_in
from tafelwerk.ingest.values.codes import telling_codes
from tafelwerk.ingest.values.conversion import Unlike
from tafelwerk.inputs import InputFile, working_file
from tafelwerk.study import Study

SHARE_BYTES = 32 * MIB
"""The least that is worth a step of its own."""


@dataclass(frozen=True)
class Share(Loaded):
    codes: frozenset[str]
    """Those that decide what other codes mean, as H does for M. All shares of a file must have the same."""


def most_shares(source: Source) -> int:
    file = source.files[0]
    if len(source.files) > 1 or file.stamp[0] < 2 * SHARE_BYTES:
        return 1
    with file.path.open("rb") as content:
        has_plain_lines = re.fullmatch(rb"[^\0\r]+\r?\n", content.readline(MIB)) and content.read(1) != b"\0"
    form = format_of(file.path, file.name)
    can_be_cut = form == "parquet" or (form == "text" and has_plain_lines and not is_compressed(file.path))
    return file.stamp[0] // SHARE_BYTES if can_be_cut else 1


def in_shares(source: Source, count: int) -> list[Source]:
    return [replace(source, share=(number, count)) for number in range(count)] if count > 1 else [source]


def load_share(con: DuckDBPyConnection, source: Source, study: Study, relation: str, scratch: Path) -> Loaded:
    """As `load`. Its rows are numbered as if it were the first share, and every row of it is a record."""
    assert source.share
    (file,), (number, count) = source.files, source.share
    if format_of(file.path, file.name) == "parquet":
        # The whole file is the evidence for each share, which is cheap where the columns have types.
        loaded = load(con, Source((file,)), study, STAND_IN, scratch)
        if "snapshot_date" in loaded.columns:
            raise Unlike
        ((rows,),) = con.execute(f"SELECT count(*) FROM {STAND_IN}").fetchall()
        start, end = rows * number // count, rows * (number + 1) // count
        con.execute(
            f"CREATE OR REPLACE VIEW {relation} AS SELECT * REPLACE (source_row - {start} AS source_row) "
            f"FROM (FROM {STAND_IN} WHERE source_row > {start} AND source_row <= {end})"
        )
        return loaded
    lines = -1
    with (path := scratch / STAND_IN).open("wb") as share:
        for chunk in _cut(file, number, count):
            share.write(chunk)
            lines += chunk.count(b"\n")
    loaded, read = load_stand_in(con, working_file(path, file.name, ""), study, scratch)
    ((plain, last),) = con.execute(f"SELECT {count_plain(loaded)}, max(source_row) FROM {STAND_IN}").fetchall()
    if not last or plain != last - 1 or (plain != lines and number < count - 1):
        raise Unlike
    con.execute(f"CREATE OR REPLACE VIEW {relation} AS FROM {STAND_IN}")
    return Share(loaded.columns, loaded.notices, _sex_codes(con, path, study, read))


def _sex_codes(con: DuckDBPyConnection, path: Path, study: Study, read: Understood) -> frozenset[str]:
    """A file may be sorted by sex, and M is `mujer` only beside H or V."""
    assert read.header and read.parts
    labels = read.parts[0].labels
    sexes = [label.index for name, label in labels.items() if rank(name, "sex", "policies") is not None]
    if not sexes:
        return frozenset()
    with opened(con, path, study.input, set(map(fold, read.header.cells)), path.parent, Remarks("")) as file:
        if not (isinstance(grid := file.content, TextGrid) and grid.is_plain):
            raise Unlike
        values = f"unnest([{', '.join(f'c{index}' for index in sexes)}])"
        try:
            found = con.execute(f"SELECT DISTINCT {values} FROM {grid.reader(1, read.header.width)}").fetchall()
            if con.execute("FROM reject_errors LIMIT 1").fetchall():
                raise Unlike
        except duckdb.InvalidInputException:
            raise Unlike from None
        finally:
            con.execute("DROP TABLE IF EXISTS reject_errors; DROP TABLE IF EXISTS reject_scans")
    return telling_codes([value for (value,) in found if value]) & {"h", "v"}


def _cut(file: InputFile, number: int, count: int) -> Iterator[bytes]:
    """The header, and the lines that begin within the share's part of the bytes."""
    start, end = (file.stamp[0] * place // count for place in (number, number + 1))
    with file.path.open("rb") as content:
        yield content.readline(MIB)
        if start > content.tell():
            content.seek(start - 1)
            content.readline(MIB)
        while (left := end - content.tell()) > 0 and (chunk := content.read(min(left, MIB))):
            yield chunk if chunk.endswith(b"\n") else chunk + content.readline(MIB)
