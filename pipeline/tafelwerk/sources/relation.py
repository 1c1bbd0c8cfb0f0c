"""A source as a table for the query: its files one under the other, with dates and numbers typed."""

import re
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from tafelwerk.errors import Notice
from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.values.conversion import Column, Conversion, Evidence
from tafelwerk.ingest.values.dates import read_dates
from tafelwerk.ingest.values.numbers import read_numbers, with_dash_for_none
from tafelwerk.inputs import InputFile
from tafelwerk.sources.forms import form_of
from tafelwerk.sources.results import without_dates
from tafelwerk.sources.roles import Role, role_of
from tafelwerk.sources.rows import Cells, read_cells
from tafelwerk.sources.statement import Statement
from tafelwerk.sqlfiles import identifier, literal
from tafelwerk.study import Study
from tafelwerk.study.input import Origin

_SMALL = ("qx", "entry_age", "exit_age")
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
_TIME_FORMS = "['%H:%M', '%H:%M:%S', '%H:%M:%S.%n', '%I:%M %p', '%I:%M:%S %p', '%I:%M%p', '%I:%M:%S%p']"


@dataclass
class _Field:
    """One column, through all files."""

    name: str
    place: int
    role: Role | None
    form: str | None = None
    unreadable: bool = False

    @property
    def value(self) -> str:
        return f"v{self.place}"

    @property
    def bad(self) -> str:
        """The text of a value that cannot be read."""
        return f"b{self.place}"


@dataclass(frozen=True)
class Relation:
    rows: int
    roles: set[str]
    notices: list[Notice]


@dataclass
class Loader:
    con: DuckDBPyConnection
    study: Study
    statement: Statement
    reading: Origin
    scratch: Path

    def load(self, name: str, files: list[InputFile]) -> Relation:
        """Creates the table `name`, and leaves no other."""
        listed = [header for headers in self.reading.columns.values() for header in headers]
        named = set(map(fold, [*self.statement.named, *listed]))
        parts = [read_cells(self.con, f, self.reading, named, f":cells:{n}", self.scratch) for n, f in enumerate(files)]
        for part in parts:
            self._name_columns(part)
        fields = self._fields(parts)
        for number, part in enumerate(parts):
            self._type(part, fields, f'":typed:{number}"')
            self.con.execute(f'DROP TABLE IF EXISTS ":cells:{number}"')
        stacked = " UNION ALL ".join(f'SELECT {n} AS file, * FROM ":typed:{n}"' for n in range(len(parts)))
        values = ", ".join(f"{self._final(field, stacked)} AS {identifier(field.name)}" for field in fields)
        query = (
            f"CREATE TABLE {identifier(name)} AS SELECT {values} FROM ({stacked}) AS t ORDER BY t.file, t.source_row"
        )
        ((rows,),) = self.con.execute(query).fetchall()
        self.con.execute("; ".join(f'DROP TABLE ":typed:{number}"' for number in range(len(parts))))
        roles = {field.role.name for field in fields if field.role}
        return Relation(rows, roles, [notice for part in parts for notice in part.remarks.notices])

    def _name_columns(self, part: Cells) -> None:
        """A column has its header as its name. `columns` gives it another, and `constants` adds one."""
        found, spec = part.columns, self.reading
        for index, (header, kind) in enumerate(zip(part.headers, part.types, strict=True)):
            name, repeats = header or f"column{index + 1}", 1
            while name.lower() in found:
                name = f"{header or 'column'}_{(repeats := repeats + 1)}"
            found[name.lower()] = name, f"c{index}", kind
        headed = dict(found)
        for name, headers in spec.columns.items():
            keys = [key for form in (str.lower, fold) for text in headers for key in headed if form(key) == form(text)]
            if not keys:
                raise part.remarks.error(
                    f"no column is headed {' or '.join(map(repr, headers))}. "
                    f"The headers: {', '.join(part.headers[:40])}.",
                    f"Correct `columns.{name}`. Where files differ, it takes a list of headers.",
                )
            if keys[0] not in self.statement.named:
                found.pop(keys[0], None)
            found[name.lower()] = name, *headed[keys[0]][1:]
        found |= {name.lower(): (name, literal(value), "VARCHAR") for name, value in spec.constants.items()}

    def _fields(self, parts: list[Cells]) -> list[_Field]:
        names = {key: name for part in parts for key, (name, _, _) in part.columns.items()}
        fields = []
        for place, (key, name) in enumerate(names.items()):
            given = [new for new, headers in self.reading.columns.items() if fold(name) in map(fold, headers)]
            field = _Field(name, place, role_of(self.study, *self.statement.names_of(name), *given))
            having = [part for part in parts if key in part.columns]
            if len(having) < len(parts):
                self._lacking(field, next(part for part in parts if key not in part.columns), having[0])
            stored = {part.columns[key][2] for part in having}
            if "VARCHAR" in stored or (field.role and field.role.type == "date"):
                values = " UNION ALL ".join(
                    f"SELECT {p.columns[key][1]}::VARCHAR AS value FROM {p.rows}" for p in having
                )
                field.form = form_of(
                    self.con, name, field.role, f"({values})", self.statement, self.reading.date_format
                )
            fields.append(field)
        return fields

    def _lacking(self, field: _Field, part: Cells, other: Cells) -> None:
        problem = f"it has no column '{field.name}', though {other.remarks.file} has"
        if field.role and field.role.name in ("death_date", "exit_date", "status", "deaths"):
            raise part.remarks.error(
                f"{problem}.",
                "Make it a source of its own. Or, if it has another header there, list both under the source's "
                f"`columns`, as in:\n  columns: {{{field.role.name}: [HEADER, OTHER]}}",
            )
        if field.role or field.name.lower() in self.statement.named:
            part.remarks.warn("column_in_some_files", f"{problem}, so there it is NULL.")

    def _type(self, part: Cells, fields: list[_Field], table: str) -> None:
        """Makes a table of each field's values, and of the texts that cannot be read."""
        columns: dict[int, Column] = {}
        raws, values = ["source_row"], []
        # The dates of birth and exit are read in the light of the issue date.
        for field in sorted(fields, key=lambda field: not (field.role and field.role.name == "issue_date")):
            _, value, stored = part.columns.get(field.name.lower(), ("", "NULL::VARCHAR", "VARCHAR"))
            if field.form:
                columns[field.place] = column = _column(field, stored, [column.name for column in columns.values()])
                raws.append(f"{value} AS {column.raw}")
            else:
                value = _untyped(value, stored, field) if field.name.lower() in part.columns else "NULL"
                raws.append(f"{value} AS {field.value}")
        rows = f"(SELECT {', '.join(raws)} FROM {part.rows})"
        evidence = Evidence(self.con, rows, part.remarks, from_1904=part.from_1904)
        found = self._conversions(evidence, fields, columns, part.habit)
        for field in fields:
            if not field.form:
                values.append(field.value)
                continue
            column, conversion = columns[field.place], found[columns[field.place].name]
            excused = f"coalesce({conversion.excused}, false)"
            bad = f"{column.raw} IS NOT NULL AND NOT coalesce({conversion.valid}, false)"
            values += [
                f"{self._value(field, column, conversion)} AS {field.value}",
                f"CASE WHEN {bad} THEN CASE WHEN NOT {excused} THEN trim({column.text}) END END AS {field.bad}",
            ]
        parsed = "".join(f", {found[column.name].parse} AS {column.parsed}" for column in columns.values())
        values += [f"{literal(Path(part.remarks.file).name)} AS file_name", "source_row"]
        self.con.execute(f"CREATE TABLE {table} AS SELECT {', '.join(values)} FROM (SELECT *{parsed} FROM {rows})")
        for field in fields:
            if field.form:
                self._judge_unreadable(field, columns[field.place], part, table)

    def _conversions(
        self, evidence: Evidence, fields: list[_Field], columns: dict[int, Column], habit: str
    ) -> dict[str, Conversion]:
        spec, roles = self.reading, {columns[f.place].name: f.role.name for f in fields if f.form and f.role}
        dates = [column for column in columns.values() if column.type == "date"]
        numbers = [column for column in columns.values() if column.type == "number"]
        in_years = self.study.exposure.age_unit == "years" and (self.study.input.per or 1) <= 1000
        small = [name for name, role in roles.items() if role in _SMALL and in_years]
        # A column that keeps its time of day is dated only when the query's result is read.
        timed = [columns[field.place].name for field in fields if field.form == "timestamp"]
        found = read_dates(evidence, dates, spec.date_format, spec.latest_year, spec.time_zone, timed)
        found |= read_numbers(evidence, numbers, spec.decimal, small, habit)
        for column in numbers:
            if roles.get(column.name) in ("deaths", "withdrawals", "maturities") and not column.is_numeric:
                found[column.name] = with_dash_for_none(found[column.name], column, evidence)
        return found

    def _value(self, field: _Field, column: Column, conversion: Conversion) -> str:
        """9999-12-31 is no exit. But it stays a date where it may end a validity, or where the query speaks of it."""
        keep = f"({conversion.valid})"
        if field.form != "number":
            written = ", ".join(map(literal, re.findall(r"\d{4}-\d\d-\d\d", self.statement.text))) or "NULL"
            keep += f" OR {column.parsed}::VARCHAR IN ({written})" if field.role else f" OR ({conversion.excused})"
        value = f"CASE WHEN {keep} THEN {column.parsed} END"
        if field.form == "timestamp":
            time = f"try_strptime(upper(regexp_extract({column.text}, {literal(_TIME)})), {_TIME_FORMS})::TIME"
            return f"{value} + coalesce({time}, TIME '00:00')"
        return value

    def _judge_unreadable(self, field: _Field, column: Column, part: Cells, table: str) -> None:
        query = (
            f"SELECT count({field.bad}), min((source_row, {field.bad})) FILTER ({field.bad} IS NOT NULL) FROM {table}"
        )
        ((count, first),) = self.con.execute(query).fetchall()
        if not count:
            return
        # A birth date may have slipped into a column of numbers.
        value = first[1][:40] if column.type == "date" else without_dates(first[1])[:40]
        what = f"{'a value' if column.private else repr(value)} in column '{field.name}' is not a {column.type}"
        if self.statement.computes_with(field.name) or self.statement.joins_on(field.name):
            raise part.remarks.error(
                f"{what}, and the query works with that column. Such values: {count:,}.",
                "Correct the value. Or only select the column, and its row becomes a listed reject.",
                first[0],
            )
        field.unreadable = True
        part.remarks.add(f"row {first[0]}: {what}. Such values go through the query as text: {count:,}.")

    def _final(self, field: _Field, stacked: str) -> str:
        """An unreadable value is passed on with its place, so that the reject names it. Its column is then text."""
        value = f"t.{field.value}"
        if field.form == "number":
            size = f"SELECT bool_and({field.value} % 1 = 0), max(abs({field.value})) FROM ({stacked})"
            ((whole, largest),) = self.con.execute(size).fetchall()
            # Days can be added to a date only as INTEGER.
            value += "" if not whole or largest > 2**53 else "::INTEGER" if largest < 100_000 else "::BIGINT"
        if not field.unreadable:
            return value
        value += "::VARCHAR"
        if field.form == "number" and self.study.input.decimal == "comma":
            value = f"replace({value}, '.', ',')"
        return f"coalesce({value}, t.{field.bad} || ' [' || t.file_name || ':' || t.source_row || ']')"


def _column(field: _Field, stored: str, taken: list[str]) -> Column:
    """Under its role's name, where the readers of dates have a rule for that."""
    role = field.role.name if field.role else ""
    if field.form == "number":
        return Column(f"c{field.place}", "number", field.name, stored)
    has_rule = role and role not in taken and (role != "birth_date" or "issue_date" in taken)
    # A date under an unknown header may be a birth date.
    return Column(role if has_rule else f"c{field.place}", "date", field.name, stored, role in ("birth_date", ""))


def _untyped(value: str, stored: str, field: _Field) -> str:
    if stored == "VARCHAR":
        return f"nfc_normalize(nullif(trim({value}), ''))"
    if field.role and field.role.type == "id":  # whole numbers with gaps are often stored as fractions
        return rf"regexp_replace(nullif({value}::VARCHAR, 'nan'), '\.0+$', '')"
    return value
