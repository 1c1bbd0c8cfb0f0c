"""Types the rows of a text file or a sheet: row by row, or in one pass that leaves only its odd lines to that."""

from dataclasses import dataclass, replace

import duckdb
import numpy as np
import polars as pl
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.formats.delimited import TextGrid
from tafelwerk.ingest.formats.grid import Grid
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.layout.rows import LAST_ROWS, sort_rows
from tafelwerk.ingest.limits import ODD_LINES
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.conversion import Evidence, Inconclusive
from tafelwerk.ingest.values.typed import Cells, reshape, typed_query
from tafelwerk.sqlfiles import identifier, rank_among

SAMPLE_ROWS = 5_000
_SOUND_FOR_EACH_ODD = 200
"""Among so many dates of its column, an odd one is a slip, as it is in the whole file, and no second convention."""
_MOST_PASSED = 1_000
"""Of empty and ragged lines, each of which is a branch in the SQL of the line numbers."""

Typed = tuple[str, list[str]]
"""A query, and its columns besides `source_row` and `problem`."""


@dataclass(frozen=True)
class Typing:
    con: DuckDBPyConnection
    header: Header
    parts: list[Part]
    request: Request
    name: str

    def _table(self, helper: str) -> str:
        return identifier(f"{self.name}:{helper}")

    def row_by_row(self, grid: Grid, remarks: Remarks, into: str = "typed") -> Typed:
        """The rows are first stored as text, so that every row can be accounted for and every value is evidence."""
        records = sort_rows(self.con, grid, self.header, self.parts, self.request, self.name, remarks)
        values = {index: f"c{index}" for index in range(len(self.header.labels))}
        cells = Cells(records, values, {}, fault="fault", says_death="says_death")
        rows, columns = reshape(cells, self.parts, self.request)
        evidence = Evidence(self.con, rows, remarks, from_1904=grid.from_1904)
        query, names = typed_query(rows, columns, evidence, self.request, grid.habit)
        self.con.execute(f"CREATE OR REPLACE TABLE {self._table(into)} AS {query}; DROP TABLE {self._table('rows')}")
        return f"FROM {self._table(into)}", names

    def in_one_pass(self, grid: Grid, remarks: Remarks) -> Typed | None:
        """A large file of lives is typed as DuckDB's reader reads it, in the forms that its first rows show.

        The rows that have those forms show nothing new, so the answer is that of `row_by_row`, which reads the others.
        None where that cannot be made sure of.
        """
        if not (isinstance(grid, TextGrid) and grid.is_plain and self.request.kind in RECORDS and len(self.parts) == 1):
            return None
        if grid.text.lines - self.header.row <= SAMPLE_ROWS or remarks.questions or self.request.file_of_row:
            return None
        if sum(len(cells) < self.header.width for _, cells in self.header.body) > 2:  # each costs the reader dearly
            return None
        trial = Remarks(remarks.file)
        try:
            found = self._quickly(grid, trial)
        except (Inconclusive, TafelwerkError, duckdb.InvalidInputException):
            self.con.execute("; ".join(f"DROP TABLE IF EXISTS {self._table(helper)}" for helper in ("typed", "odd")))
            return None
        finally:
            helpers = (self._table("sample"), "reject_errors", "reject_scans")
            self.con.execute("; ".join(f"DROP TABLE IF EXISTS {helper}" for helper in helpers))
        remarks.notices += [notice for notice in trial.notices if notice not in remarks.notices]
        return found

    def _quickly(self, grid: TextGrid, trial: Remarks) -> Typed:
        con, first, table, sample = self.con, self.header.row + 1, self._table("typed"), self._table("sample")
        values = {index: f"c{index}" for index in range(self.header.width)}
        cells = Cells(grid.reader(self.header.row, self.header.width), values, {}, "0")
        rows, columns = reshape(cells, self.parts, self.request)
        con.execute(f"CREATE OR REPLACE TABLE {sample} AS FROM {rows} LIMIT {SAMPLE_ROWS}")
        query, names = typed_query(
            rows, columns, Evidence(con, sample, trial, is_sample=True), self.request, grid.habit
        )
        # A row that does not fit keeps its place, and is marked by a value that every record has.
        anchor = next(name for name in ("issue_date", "entry_age", "birth_date", "status") if name in names)
        kept = f"* EXCLUDE (source_row, problem) REPLACE (CASE WHEN problem IS NULL THEN {anchor} END AS {anchor})"
        con.execute("DELETE FROM reject_errors")
        ((stored,),) = con.execute(f"CREATE OR REPLACE TABLE {table} AS SELECT {kept} FROM ({query})").fetchall()
        ragged = self._numbers("SELECT DISTINCT line FROM reject_errors")
        passed = np.union1d(
            ragged, np.array([n for n in grid.text.empty_lines if first <= n <= grid.text.lines], np.int64)
        )
        if stored + len(passed) != grid.text.lines - self.header.row or len(passed) > _MOST_PASSED:
            raise Inconclusive  # a record has several lines
        line = f"rowid + {first} + {rank_among('rowid', (passed - first - np.arange(len(passed))).tolist())}"
        numbered = f"SELECT ({line})::BIGINT AS source_row, NULL::VARCHAR AS problem, * FROM {table}"
        unfit = self._numbers(f"SELECT source_row FROM ({numbered}) WHERE {anchor} IS NULL LIMIT {ODD_LINES + 1}")
        if not len(odd := np.union1d(ragged, unfit)):
            return numbered, names
        sound = f"{numbered} WHERE {anchor} IS NOT NULL"
        return f"{sound} UNION ALL BY NAME {self._odd(grid, sound, odd, trial)}", names

    def _odd(self, grid: TextGrid, sound: str, odd: NDArray[np.int64], trial: Remarks) -> str:
        """Reads the odd lines among the first, the last and enough other ones, which must come out as they did."""
        con, lines, first = self.con, grid.text.lines, self.header.row + 1
        if len(odd) > ODD_LINES:
            raise Inconclusive
        dates = [name for name, kind, *_ in con.execute(f"DESCRIBE {sound}").fetchall() if kind == "DATE"]
        wanted = [odd, np.arange(first, first + SAMPLE_ROWS), np.arange(max(lines - LAST_ROWS, first), lines + 1)]
        for name in dates:
            query = f"SELECT source_row FROM ({sound}) WHERE {identifier(name)} IS NOT NULL"
            wanted.append(self._numbers(f"{query} LIMIT {_SOUND_FOR_EACH_ODD * len(odd)}"))
        numbers = np.unique(np.concatenate(wanted))
        some = pl.DataFrame({"source_row": numbers, "line": list(grid.text.pick(numbers))})
        if (some["line"].str.count_matches('"', literal=True) % 2).sum():
            raise Inconclusive
        remarks, table = Remarks(trial.file), self._table("odd")
        self.row_by_row(replace(grid, only=some), remarks, "odd")
        trial.notices = list(dict.fromkeys([*remarks.notices, *trial.notices]))
        is_odd = f"source_row IN (SELECT unnest({odd.tolist()}))"
        others = (
            f"SELECT count(*) FROM (FROM {table} WHERE NOT {is_odd} INTERSECT FROM ({sound}) SEMI JOIN "
            f"{table} USING (source_row))"
        )
        passed = len(np.intersect1d(np.setdiff1d(numbers, odd), grid.text.empty_lines))
        if self._numbers(others)[0] != len(numbers) - len(odd) - passed:
            raise Inconclusive
        con.execute(f"DELETE FROM {table} WHERE NOT {is_odd}")
        return f"FROM {table}"

    def _numbers(self, query: str) -> NDArray[np.int64]:
        [column] = self.con.execute(query).fetchnumpy().values()
        return np.asarray(column, dtype=np.int64)
