"""Data sets of SAS, Stata and SPSS, read by ReadStat a part at a time."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyreadstat
from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.vocabulary import COLUMNS, fold, rank
from tafelwerk.ingest.formats.detection import SAVE_AS, statistical_form
from tafelwerk.ingest.formats.grid import Grid
from tafelwerk.ingest.limits import HEAD_ROWS
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import identifier
from tafelwerk.study.reading import Reading

_CELLS = 2_000_000
"""Held at a time."""
_DAY = 86_400
_FROM_1960, _FROM_1582 = datetime(1960, 1, 1), datetime(1582, 10, 14)
_SAS_DATES = "DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|YYDDMM|YYMM|MMYY|YYQ)[BCDNPS]?|(E|B|IS)8601DA|JULIAN|MONYY|YYMON|YEAR"
# A display format tells that a number is a date: when its count starts, and how many make a day.
_CLOCKS = {
    "sas": [
        (r"(DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM\w*|(E|B|IS)8601D[TNZ]|EURDFDT)[\d.]*$", _FROM_1960, _DAY),
        (rf"({_SAS_DATES}|WEEKDAT[EX]|WORDDAT[EX]|NLDATE\w*|[A-Z]{{3}}DF(DD|DE|WDX|WKX|MY))[\d.]*$", _FROM_1960, 1),
    ],
    "dta": [(r"%-?t[cC]", _FROM_1960, 1000 * _DAY), (r"%-?t?d", _FROM_1960, 1)],
    "sav": [(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*$", _FROM_1582, _DAY)],
}
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}

Writer = Callable[[Any], str]


@dataclass
class StatisticalGrid(Grid):
    path: Path
    reading: Reading
    remarks: Remarks
    _missing: Counter[str] = field(default_factory=Counter)
    habit = "point"

    def __post_init__(self) -> None:
        self._form = str(statistical_form(self.path))
        if self._form == "xport" and self.path.stat().st_size % 80:
            raise self.remarks.error("the SAS transport file is cut short.", "Copy the file again.")
        first, self._about = self._read(0, 10 * HEAD_ROWS)
        unformatted = self._unformatted_dates(first)
        self._writers = {name: self._writer(name, name in unformatted) for name in first}
        rows = zip(*(map(self._writers[name], values[:HEAD_ROWS]) for name, values in first.items()), strict=True)
        self.head = [(0, list(first)), *enumerate(map(list, rows), 1)]

    def cells(self, con: DuckDBPyConnection, name: str, after: int, width: int) -> str:
        table, step, done = identifier(f"{name}:lines"), max(_CELLS // len(self._writers), 1), 0
        con.execute(f"CREATE OR REPLACE TABLE {table} (source_row BIGINT, cells VARCHAR[])")
        self._missing.clear()
        while done % step == 0 and (size := len(next(iter((part := self._read(done, step)[0]).values())))):
            texts = [pa.array(list(map(self._writers[key], values)), pa.string()) for key, values in part.items()]
            names = [f"c{index}" for index in range(len(texts))]
            con.register("part", pa.table([pa.array(range(done + 1, done + size + 1)), *texts], ["n", *names]))
            con.execute(f"INSERT INTO {table} SELECT n, [{', '.join(names)}] FROM part")
            con.unregister("part")
            done += size
        if done < (self._read(0, 0, metadataonly=True)[1].number_rows or 0):
            raise self.remarks.error(f"the file is cut short after {done:,} rows.", "Copy the file again.")
        for column, count in self._missing.items():
            self.remarks.add(f"values of '{column}' that the file marks as missing are read as empty: {count:,}.")
        return f"SELECT source_row, cells, NULL AS fault FROM {table} WHERE source_row > {after}"

    def _read(self, offset: int, rows: int, **options: bool) -> tuple[dict[str, list[Any]], Any]:
        if self._form != "xport":
            options["user_missing"] = True
        try:
            with self.path.open("rb") as file:
                columns, about = getattr(pyreadstat, f"read_{self._form}")(
                    file,
                    row_offset=offset,
                    row_limit=rows,
                    encoding=self.reading.encoding,
                    disable_datetime_conversion=True,
                    output_format="dict",
                    **options,
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            raise self.remarks.error(
                f"the data set cannot be read ({str(error).splitlines()[0]}).",
                f"If its text is at fault, name its `encoding`, such as cp1252. Else copy it again. Or: {SAVE_AS}",
            ) from None
        return {name: list(values) for name, values in columns.items()}, about

    def _clock(self, name: str) -> Writer | None:
        shown = self._about.original_variable_types.get(name) or ""
        if self._form == "dta" and (period := re.match("%-?t([wmqh])", shown)):
            return lambda n: _date(_FROM_1960, (n + 0.5) / _STATA_PERIODS[period[1]] * 365.25, whole=True)
        for pattern, start, per_day in _CLOCKS.get(self._form, _CLOCKS["sas"]):
            if re.match(pattern, shown, 0 if self._form == "dta" else re.IGNORECASE):
                return lambda n: _date(start, n / per_day)
        return None

    def _unformatted_dates(self, first: dict[str, list[Any]]) -> list[str]:
        """Dates that have lost their format would pass for Excel's, which are 60 years earlier."""
        dates = [name for name, kind in COLUMNS["policies"].items() if kind == "date"]
        named = {fold(h) for date in dates for h in self.reading.columns.get(date, [])}
        vaguest = 9 if getattr(self.reading, "kind", None) in ("policies", "snapshots") else 2
        numbers = {
            name: [value for value in values if isinstance(value, int | float) and not math.isnan(value)]
            for name, values in first.items()
            if self._form != "sav" and self._about.readstat_variable_types[name] != "string" and not self._clock(name)
            if fold(name) in named or any(rank(name, date, "policies") in range(vaguest + 1) for date in dates)
        }
        days = [number for values in numbers.values() for number in values if not 1800 <= number < 2200]
        if not days or max(days) > 32_000 or all(0 <= number < 130 for number in days):
            return []
        found = [
            name for name, values in numbers.items() if not values or not 1800 <= min(values) <= max(values) < 2200
        ]
        self.remarks.add(f"the numbers in {', '.join(map(repr, found))} are read as dates: days from 1960.")
        return found

    def _writer(self, name: str, is_date: bool) -> Writer:
        is_text = self._about.readstat_variable_types[name] == "string"
        clock = None if is_text else (lambda n: _date(_FROM_1960, n)) if is_date else self._clock(name)
        single = self._about.readstat_variable_types[name] == "float"
        plain = lru_cache(100_000)(clock or (str.strip if is_text else lambda n: _number(n, single)))
        labels = self._labels(name)
        missing = [(span["lo"], span["hi"]) for span in self._about.missing_ranges.get(name, [])]

        def write(value: Any) -> str:
            if value is None or value != value:
                return ""
            if (isinstance(value, str) and not is_text) or (missing and any(a <= value <= b for a, b in missing)):
                self._missing[name] += 1
                return ""
            return labels.get(value) or plain(value)

        return write

    def _labels(self, name: str) -> dict[Any, str]:
        """Labels stand for their codes, unless the study says what the codes mean."""
        labels = self._about.variable_value_labels.get(name, {})
        codes = {code if isinstance(code, str) else _number(code, False) for code in labels}
        for key in ("status", "sex"):
            headers = self.reading.columns.get(key)
            is_it = fold(name) in map(fold, headers) if headers else rank(name, key, "policies") is not None
            if is_it and any(codes.intersection(listed) for listed in getattr(self.reading, key, {}).values()):
                return {}
        if labels:
            self.remarks.add(f"the codes in '{name}' are read as their value labels.")
        return {code: " ".join(label.split()) for code, label in labels.items()}


def _date(start: datetime, days: float, *, whole: bool = False) -> str:
    try:
        return str(start + timedelta(seconds=_DAY * math.floor(days) if whole else round(_DAY * days))).removesuffix(
            " 00:00:00"
        )
    except OverflowError:
        return "beyond the calendar"


def _number(value: float, single: bool) -> str:
    if float(value).is_integer():
        return str(int(value))
    text = f"{value:.7g}" if single else repr(float(value))
    # A fourth decimal says that 1.234 has no thousands mark.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
