"""What holds for every query, be it the study's or a database's: its confinement, its errors and its columns."""

import re
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.errors import TafelwerkError
from tafelwerk.sources.roles import role_of
from tafelwerk.sqlfiles import constant
from tafelwerk.study import Study

NEEDS_ORDER = (
    "`repeated: newest` goes by the order of the rows, but those of a database or a join have none.",
    "Use a `query` that ends in ORDER BY, with the oldest rows first.",
)
_DATE = re.compile(r"\b\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}\b|\b\d{1,2}[a-zA-Z]{3}\d{2,4}\b|\b(?:1[89]|20)\d{6}\b")


def seal(con: DuckDBPyConnection, *writable: Path) -> None:
    """From now on the connection reaches no file, address, extension or Python variable, and cannot undo that.

    One thread adds and chooses in one order, so the result does not depend on the machine.
    """
    con.execute(
        "SET threads = 1; SET preserve_insertion_order = true; SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; "
        f"SET python_enable_replacements = false; SET allowed_paths = {constant(list(map(str, writable)))}; "
        "SET enable_external_access = false; SET lock_configuration = true"
    )


def without_semicolon(query: str) -> str:
    """So that it can stand within another query."""
    text = query.encode()
    for start, _ in reversed(duckdb.tokenize(query)):
        if text[start : start + 1] == b";":
            text = text[:start]
        elif not text[start:].startswith((b"--", b"/*")):
            break
    return text.decode()


def one_select(con: DuckDBPyConnection, query: str) -> None:
    if [statement.type for statement in con.extract_statements(query)] != [duckdb.StatementType.SELECT]:
        raise duckdb.ParserException("only one SELECT is allowed. A PIVOT needs its values listed with IN.")


def own_words(error: Exception) -> str:
    """An engine's message, less its lists and any date, which could be a birth date."""
    text = re.split(r"\n\s*(?:Candidate functions|LINE \d|Query was|Stack Trace)|\. SQLSTATE", str(error))[0]
    return without_dates(" ".join(text.split()))[:600]


def without_dates(text: str) -> str:
    return _DATE.sub("<a date>", text)


def distinct_columns(study: Study, con: DuckDBPyConnection, rows: str, names: list[str]) -> dict[int, str]:
    """Of the columns c0, c1, ... those to keep, with their names.

    `SELECT *` over a join may give a name twice. The second is dropped, unless it could change the study.
    """
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if (other := first.setdefault(name.lower(), index)) == index:
            continue
        differs = f"c{index} IS NOT NULL AND c{index}::VARCHAR IS DISTINCT FROM c{other}::VARCHAR"
        if role_of(study, name) and con.execute(f"SELECT 1 FROM {rows} WHERE {differs} LIMIT 1").fetchall():
            raise TafelwerkError(
                f"the query gives two columns called {name}, and their values differ.",
                "Select only the one that is meant, or make one of both with coalesce().",
            )
    return {index: names[index] for index in first.values()}
