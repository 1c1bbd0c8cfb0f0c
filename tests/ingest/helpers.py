"""Writes small files, and reads them as a study would."""

import datetime as dt
from dataclasses import dataclass

import duckdb
import pytest

from tafelwerk import ingest
from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import pin_files
from tafelwerk.study import Study

HEADER = ["policy_id", "sex", "birth_date", "issue_date", "exit_date", "status", "amount", "region"]
POLICIES = [
    ["001", "M", dt.date(1950, 3, 14), dt.date(2010, 1, 2), None, "active", 1250000.0, "Zürich"],
    ["002", "F", dt.date(1948, 11, 5), dt.date(2012, 6, 30), dt.date(2019, 2, 3), "death", 12500.5, "Genève"],
    ["003", "F", dt.date(1972, 2, 29), dt.date(2015, 12, 1), dt.date(2020, 8, 17), "withdrawal", 500.0, "Bern"],
]


def policy_text(separator=",", date="%Y-%m-%d", number=str, rows=POLICIES, header=HEADER):
    def cell(value):
        if isinstance(value, dt.date):
            return date(value) if callable(date) else value.strftime(date)
        return number(value) if isinstance(value, float) else value or ""

    return "".join(separator.join(map(cell, row)) + "\n" for row in [header, *rows])


@dataclass
class Read:
    rows: list[dict]
    said: str

    def __getitem__(self, names):
        """One column as a list, or several as a list of lists."""
        if isinstance(names, str):
            return [row[names] for row in self.rows]
        return [[row[name] for name in names] for row in self.rows]


def put(folder, content):
    """`content` is one file's text or bytes, or several by name. Gives the names."""
    files = content if isinstance(content, dict) else {"data.csv": content}
    for name, data in files.items():
        if data is not None:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return list(files)


def read(folder, content, kind="policies", by=(), study=None, **keys):
    spec = {"input": {"kind": kind, "files": put(folder, content), **keys}, "by": list(by), **(study or {})}
    study = Study.model_validate(spec)
    rows, notices = [], []
    with duckdb.connect(config={"threads": 1}) as con:
        for source in ingest.sources(study, pin_files(folder, study.input.files, hashed=False)):
            notices += ingest.load(con, source, study, "records", folder / "scratch").notices
            result = con.execute("FROM records ORDER BY source_row")
            names = [column[0] for column in result.description]
            rows += [dict(zip(names, row, strict=True)) for row in result.fetchall()]
            ingest.unload(con, "records")
        assert not con.execute("SHOW TABLES").fetchall()
    assert not list(folder.glob("scratch/*"))
    return Read(rows, "\n".join(notice.message for notice in notices))


def assert_policies(folder, content, **keys):
    found = read(folder, content, by=["sex", "region"], **keys)
    assert found["problem"] == [None] * 3
    assert found[HEADER] == POLICIES
    return found


def tables(folder, content, by=(), **keys):
    study = Study.model_validate({"input": {"kind": "table", "files": put(folder, content), **keys}})
    return ingest.read_tables(pin_files(folder, study.input.files), study.input, list(by))


def refusal(reader, *arguments, **keys):
    with pytest.raises(TafelwerkError) as caught:
        reader(*arguments, **keys)
    assert caught.value.remedy
    return str(caught.value)
