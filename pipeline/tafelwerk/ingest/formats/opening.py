"""Opens a file of any format as far as its header."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.ingest import limits
from tafelwerk.ingest.formats.archive import unpacked
from tafelwerk.ingest.formats.delimited import open_text
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.ingest.formats.grid import Grid, Row, Window, exact_path
from tafelwerk.ingest.formats.headerless import open_headerless
from tafelwerk.ingest.formats.text import as_text
from tafelwerk.ingest.layout.header import Header, find_header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import OFFLINE, literal
from tafelwerk.study.reading import Reading


@dataclass(frozen=True)
class Parquet:
    reader: str
    """SQL for the file."""
    values: list[str]
    """SQL for each column."""
    types: list[str]


@dataclass(frozen=True)
class Opened:
    content: Grid | Parquet
    head: list[Row]
    remarks: Remarks
    named: Collection[str]
    has_names: bool = False
    """Whether the first row is the header for sure, and all others are data."""

    def header(self, *, wide: bool) -> Header:
        if self.has_names:
            return replace(find_header(self.head[:1], self.named, wide=wide), body=self.head[1:])
        return find_header(self.head, self.named, wide=wide)


def connect() -> DuckDBPyConnection:
    """For small files read on their own."""
    return duckdb.connect(config={**OFFLINE, "threads": 1, "temp_directory": ""})


@contextmanager
def opened(
    con: DuckDBPyConnection,
    path: Path,
    reading: Reading,
    named: Collection[str],
    scratch: Path | None,
    remarks: Remarks,
) -> Iterator[Opened]:
    """A converted copy, if one is needed, lasts as long as the context."""
    form, window = format_of(path, remarks.file), Window.of(reading.range)
    if form == "parquet":
        parquet, names = _open_parquet(con, path, remarks)
        yield _within_limits(Opened(parquet, [(0, names)], remarks, named, has_names=True))
    elif form == "workbook":
        from tafelwerk.ingest.formats.workbook import open_sheet

        sheet = open_sheet(path, reading.sheet, window, named, remarks)
        yield _within_limits(Opened(sheet, sheet.head, remarks, named))
    elif form == "statistical":
        from tafelwerk.ingest.formats.statistical import StatisticalGrid

        data = StatisticalGrid(path, reading, remarks)
        yield _within_limits(Opened(data, data.head, remarks, named, has_names=True))
    elif form == "archive":
        # A study's archives are unpacked beforehand, by `sources`. A draft needs only to see one member.
        with (
            _folder(scratch) as folder,
            closing(unpacked(path, (), folder, remarks)) as members,
            opened(con, next(members)[1], reading, named, scratch, remarks) as member,
        ):
            yield member
    else:
        with _folder(scratch) as folder:
            text = as_text(path, reading.encoding, folder, remarks)
            if reading.layout:
                grid = open_headerless(text, reading.layout, reading.separator, window, remarks)
            else:
                grid = open_text(text, reading.separator, window, named, remarks)
            yield _within_limits(Opened(grid, grid.head, remarks, named, has_names=bool(reading.layout)))


@contextmanager
def _folder(scratch: Path | None) -> Iterator[Path]:
    if scratch:
        scratch.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=scratch, prefix="tafelwerk-") as folder:
        yield Path(folder)


def _within_limits(file: Opened) -> Opened:
    if not file.head:
        raise file.remarks.error("there are no rows to read.", "Check the file, and the keys `sheet` and `range`.")
    if any(any(cells[limits.COLUMNS :]) for _, cells in file.head):
        raise file.remarks.error(f"there are more than {limits.COLUMNS:,} columns.", "Save only those that are needed.")
    return file


def _open_parquet(con: DuckDBPyConnection, path: Path, remarks: Remarks) -> tuple[Parquet, list[str]]:
    reader = f"read_parquet({exact_path(path)}, hive_partitioning = false)"
    try:
        described = con.execute(f"DESCRIBE FROM {reader}").fetchall()
    except duckdb.Error as error:
        problem = f"the Parquet file is damaged or cut short ({str(error).splitlines()[0]})."
        raise remarks.error(problem, "Copy the file again.") from None
    names, types = [row[0] for row in described], [row[1] for row in described]
    # A column of the file must not hide the reader's own file_row_number.
    values = [f"c{index}" for index in range(len(names))]
    reader += f" AS file ({', '.join(values)})"
    for index, kind in enumerate(types):
        if kind == "TIMESTAMP WITH TIME ZONE":
            values[index], types[index] = f"timezone({literal(_zone(path, index))}, {values[index]})", "TIMESTAMP"
    return Parquet(reader, values, types), names


def _zone(path: Path, index: int) -> str:
    """The day of an instant is the day in the zone it was stored with, not in this machine's."""
    from pyarrow import parquet

    zone = str(parquet.read_schema(path).field(index).type.tz or "UTC")
    return f"GMT{zone}" if zone[0] in "+-" else zone
