"""The one query that turns a file's cells into the study's typed columns."""

from dataclasses import dataclass, replace

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.values import ages, codes, dates, numbers, outcomes
from tafelwerk.ingest.values.conversion import LIKE_A_DATE, LIKE_A_NAME, Column, Conversion, Evidence
from tafelwerk.ingest.values.likeness import refuse_unlike
from tafelwerk.sqlfiles import identifier, literal, sql

_LIKE_A_DATE = literal(LIKE_A_DATE)


@dataclass(frozen=True)
class Cells:
    """A file's records before they are typed."""

    rows: str
    """A relation, or a reader."""
    values: dict[int, str]
    """SQL for each needed column."""
    types: dict[int, str]
    source_row: str = "source_row"
    fault: str = "NULL::VARCHAR"
    says_death: str | None = None
    """SQL for whether a faulty row has a word for death anywhere."""


def reshape(cells: Cells, parts: list[Part], request: Request) -> tuple[str, list[Column]]:
    """One row for each part of each record, with a `Column.raw` for each column that any part has."""
    types = request.types
    names = [name for name in (*types, "year", *parts[0].labels) if any(name in part.names for part in parts)]
    births = {part.labels["birth_date"].index for part in parts if "birth_date" in part.labels}
    columns, selected = [], []
    for name in dict.fromkeys(names):
        labels = [part.labels[name] for part in parts if name in part.labels]
        stored = {cells.types.get(label.index, "VARCHAR") for label in labels}
        if any(name in part.constants for part in parts) or len(stored) > 1:
            stored = {"VARCHAR"}
        header = labels[0].header if len({label.header for label in labels}) == 1 else name
        kind = types.get(
            name.partition("#")[0], "whole" if name == "year" else "id" if name.startswith("key#") else "number"
        )
        column = Column(name, kind, header, stored.pop(), any(label.index in births for label in labels))
        values = [_value(cells, part, column) for part in parts]
        columns.append(column)
        selected.append(f"{_each(values)} AS {column.raw}")
    present = [
        " OR ".join(f"nullif(trim({cells.values[index]}::VARCHAR), '') IS NOT NULL" for index in part.own) or "true"
        for part in parts[1:]
    ]
    deaths = [cells.values[part.labels["death_date"].index] for part in parts if "death_date" in part.labels]
    query = sql(
        "ingest/reshape",
        rows=cells.rows,
        source_row=cells.source_row,
        fault=cells.fault,
        part=_each([str(number + 1) for number in range(len(parts))]),
        present=_each(["true", *present]),
        says_death=cells.says_death or "false",
        any_death_date=" OR ".join(_is_day(cell) for cell in deaths) or "false",
        columns=", ".join(selected),
    )
    return f"({query})", columns


def _is_day(cell: str) -> str:
    """Whether a cell has more than a way of saying that there is no date."""
    text = f"coalesce({cell}::VARCHAR, '')"
    return f"(regexp_matches({text}, '[1-8]') AND NOT regexp_matches({text}, '[29]999|2958465'))"


def _each(values: list[str]) -> str:
    return values[0] if len(set(values)) == 1 else f"unnest([{', '.join(values)}])"


def _value(cells: Cells, part: Part, column: Column) -> str:
    if column.name in part.constants:
        return literal(part.constants[column.name])
    if column.name not in part.labels:
        return f"NULL::{column.stored}"
    value = cells.values[part.labels[column.name].index]
    if cells.says_death:  # the cells of a faulty row may have slipped into other columns
        is_safe = f"{cells.fault} IS NULL"
        if column.type == "id" and part.labels[column.name].index == 0:
            is_safe += (
                f" OR regexp_full_match({value}, '[\\w/-]{{1,20}}') AND NOT regexp_matches({value}, {_LIKE_A_DATE})"
            )
        value = f"CASE WHEN {is_safe} THEN {value} END"
    return f"{value}::{column.stored}"


def typed_query(
    rows: str, columns: list[Column], evidence: Evidence, request: Request, habit: str
) -> tuple[str, list[str]]:
    """The query, and the names of its columns besides `source_row` and `problem`."""
    if request.file_of_row:
        refuse_unlike(evidence, columns, request.input, request.file_of_row)
    conversions, last_age = _conversions(columns, evidence, request, habit)
    values = {column.name: _checked(column, conversions[column.name]) for column in columns}
    problems = [
        _problem(column, conversions[column.name], request) for column in columns if conversions[column.name].complaint
    ]
    results, doubts = outcomes.derive({column.name: column.header for column in columns}, request, last_age)
    if request.kind == "counts":
        results["set_aside"] = _not_given(columns)
    query = sql(
        "ingest/typed",
        rows=rows,
        parsed=", ".join(f"{conversions[column.name].parse} AS {column.parsed}" for column in columns),
        values=", ".join(f"{value} AS {identifier(f'value:{name}')}" for name, value in values.items()),
        problems=" ".join(problems + doubts),
        results=", ".join(f"{value} AS {identifier(name)}" for name, value in results.items()),
    )
    return query, list(results)


def _conversions(
    columns: list[Column], evidence: Evidence, request: Request, habit: str
) -> tuple[dict[str, Conversion], str | None]:
    spec = request.input
    small = {"qx", "mx", "ex"} if (spec.per or 1) <= 1000 else set()
    if request.rules.age_unit == "years":
        small |= {"entry_age", "exit_age"}
    if (request.rules.time_unit or request.rules.age_unit) == "years":
        small |= {"time", "death_time"}
    found = dates.read_dates(
        evidence, [c for c in columns if c.type == "date"], spec.date_format, spec.latest_year, spec.time_zone
    )
    found |= numbers.read_numbers(evidence, [c for c in columns if c.type == "number"], spec.decimal, small, habit)
    last_age = None
    for column in columns:
        if column.name in ("qx", "mx") and column.type == "number" and not column.is_numeric:
            found[column.name] = numbers.with_own_scale(found[column.name], column, spec.per or 1)
        elif column.name.partition(":")[0] in ("deaths", "withdrawals", "maturities") and not column.is_numeric:
            found[column.name] = numbers.with_dash_for_none(found[column.name], column, evidence)
    for column in columns:
        if column.type == "status":
            own = codes.with_named_outcomes(evidence, spec.status, request.decrement)
            found[column.name] = codes.read_status(evidence, column, {c.name: c for c in columns}, own)
        elif column.type == "sex" and (column.name in request.extra or request.wants_sex):
            found[column.name] = codes.read_sex(evidence, column, spec.sex)
        elif column.type == "whole":
            found[column.name] = ages.read_whole(evidence, column, request.kind)
        elif column.type == "ages":
            found[column.name], last_age = ages.read_groups(evidence, column)
        elif column.name not in found:
            found[column.name] = Conversion(_text(column))
    if request.kind == "table":
        for column in columns:
            if column.type == "number":
                # A column that only checks the rates stops nothing.
                checks = column.name == "ex" or (
                    column.name != "qx" and "qx" in found and column.name not in spec.columns
                )
                excused = "true" if checks else f"{column.absent} OR {column.not_given}"
                found[column.name] = replace(found[column.name], excused=excused)
    return found, last_age


def _not_given(columns: list[Column]) -> str:
    """The rule for a row of which the publisher says that it has no age, no exposure, or nothing at all."""
    rules = {"age": "age not stated", "exposure": "no exposure given", "central_exposure": "no exposure given"}
    cases = [f"WHEN {column.not_given} THEN '{rules[column.name]}'" for column in columns if column.name in rules]
    figures = [
        f"({column.raw} IS NULL OR {column.absent}{'' if column.name in rules else f' OR {column.parsed} = 0'})"
        for column in columns
        if column.type == "number"
    ]
    cases += (
        [f"WHEN fault IS NULL AND {' AND '.join(figures)} THEN 'no figures'"]
        if len(figures) > 1 and len(cases) > 1
        else []
    )
    return f"CASE {' '.join(cases)} END" if cases else "NULL::VARCHAR"


def _text(column: Column) -> str:
    if column.type == "id" and column.stored.endswith(("INT", "INTEGER")):
        return column.raw
    if column.stored in ("DOUBLE", "FLOAT"):  # whole numbers with gaps are often stored so
        return f"regexp_replace(nullif({column.text}, 'nan'), '\\.0$', '')"
    trimmed = f"nullif(trim({column.text}), '')"
    if column.type == "id":  # nearly all need no trimming, which copies them
        return f"CASE WHEN {column.text} > '!' AND NOT suffix({column.text}, ' ') THEN {column.text} ELSE {trimmed} END"
    return f"nfc_normalize({trimmed})"  # macOS stores an accent apart from its letter


def _checked(column: Column, conversion: Conversion) -> str:
    return f"CASE WHEN {conversion.valid} THEN {column.parsed} END" if conversion.valid else column.parsed


def _problem(column: Column, conversion: Conversion, request: Request) -> str:
    """Rejects are published, so neither a birth date nor a name is quoted."""
    value = f"'''' || left(trim({column.text}), 40) || ''''"
    if column.private:
        value = "'the value'"
    elif column.type != "date":  # it may have slipped out of its own column
        value = f"CASE WHEN regexp_matches({column.text}, {_LIKE_A_DATE}) THEN 'a date' ELSE {value} END"
    if request.kind in RECORDS and not column.private:
        is_name = f"regexp_matches({column.text}, {literal(LIKE_A_NAME)}) AND {column.text} <> '#ERROR'"
        value = f"CASE WHEN {is_name} THEN 'the text' ELSE {value} END"
    where = "" if column.header == column.name else f" in column '{column.header}'"
    message = f"{literal(f'{column.name}: ')} || {value} || {literal(f'{where} {conversion.complaint}')}"
    unread = f"CASE WHEN {identifier(f'value:{column.name}')} IS NULL AND {column.raw} IS NOT NULL"
    return f"WHEN {unread} THEN NOT ({conversion.excused}) END THEN {message}"
