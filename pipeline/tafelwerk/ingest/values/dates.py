"""The SQL that reads each column of dates, in the shapes and the order that its values show."""

import re
from collections.abc import Collection
from dataclasses import replace

from tafelwerk.ingest.values import date_shapes as shapes
from tafelwerk.ingest.values.conversion import Column, Conversion, Evidence, Inconclusive, is_stray
from tafelwerk.ingest.values.date_order import decide_order, stated_order
from tafelwerk.ingest.values.date_survey import NOUGHTS_OR_NINES, Survey, first_year, quote, survey_dates
from tafelwerk.ingest.values.instants import doubt_instants, in_zone, stored_day
from tafelwerk.sqlfiles import identifier, literal

_ALWAYS_THERE = ("issue_date", "birth_date")
_FIRST_DAYS = "DATE '1753-01-01', DATE '1899-12-30', DATE '1899-12-31', DATE '1900-01-01'"
"""What databases and spreadsheets make of an empty date."""


def read_dates(
    evidence: Evidence,
    columns: list[Column],
    date_format: str | None,
    latest_year: int | None,
    zone: str | None = None,
    in_utc: Collection[str] = (),
) -> dict[str, Conversion]:
    """Instants are dated in the `zone`, save those of the columns named by `in_utc`."""
    if not zone:
        doubt_instants(evidence, columns)
    has_issue = any(column.name == "issue_date" for column in columns)
    typed = [column for column in columns if column.stored.startswith(("DATE", "TIMESTAMP"))]
    found = {column.name: _conversion(column, stored_day(column, zone), has_issue) for column in typed}
    texts = [column for column in columns if column.name not in found]
    if not texts:
        return found
    order = stated_order(date_format)
    own = None if order else date_format
    if own and "%y" in own and not latest_year:
        _ask_century(evidence, f"`date_format` '{own}' has a two-digit year.")
        latest_year = 2099
    surveys = survey_dates(evidence, texts, own)
    born = max((first_year(surveys[column.name]) for column in texts if column.private), default=0)
    # Dates before those that are headed as births are the births themselves, under a wrong header.
    for column in (replace(one, private=one.private or 0 < first_year(surveys[one.name]) < born) for one in texts):
        # Beyond a sample, a column that was empty so far is likely to look like the others.
        survey = surveys[column.name] or (next(filter(None, surveys.values()), {}) if evidence.is_sample else {})
        chosen = order or decide_order(evidence, column, survey, surveys)
        tries = [] if column.name in in_utc else in_zone(column, zone)
        tries += _own_format(column, own, latest_year, has_issue) + _quick(column, survey, chosen)
        for shape in _shapes(evidence, column, survey, latest_year, bool(order)):
            parse = shapes.parse(column.text, shape, chosen, latest_year or 2099, evidence.from_1904)
            tries.append(_born_before_issue(column, parse, has_issue) if shape in shapes.SHORT else parse)
        if column.name == "snapshot_date":
            tries = _ends_of_lists(column) + tries
        found[column.name] = _conversion(column, _first_of(column, tries), has_issue)
    return found


def _ends_of_lists(column: Column) -> list[str]:
    """A list that is dated by a year or a month alone is that of its last day."""
    year = shapes.parse(column.text, "whole year", "", None)
    months = [f"last_day({shapes.parse(column.text, shape, '', None)})" for shape in sorted(shapes.MONTHS_ONLY)]
    return [f"(({year}) + INTERVAL 1 YEAR)::DATE - 1", *months]


def _ask_century(evidence: Evidence, problem: str, row: int | None = None, advice: str = "") -> None:
    advice = f"YEAR is the last that a date in the file can have, such as the year of the extract.{advice}"
    evidence.remarks.ask(problem, choices=[{"latest_year": "YEAR"}], advice=advice, row=row)


def _shapes(evidence: Evidence, column: Column, survey: Survey, latest_year: int | None, ordered: bool) -> list[str]:
    """The shapes to read, the commonest first."""
    found = sorted(survey.keys() - shapes.NUMERIC, key=lambda shape: (-survey[shape].count, shape))
    for shape in sorted(shapes.SHORT & survey.keys()):
        if not latest_year and not any("YEAR" in asked.advice for asked in evidence.remarks.questions):
            seen = survey[shape]
            first = "" if ordered or shape != "short year" else " If the year comes first, `date_format` must say so."
            problem = f"{quote(column, seen.value)} has a two-digit year, which does not tell the century."
            _ask_century(evidence, problem, seen.row, first)
    if shapes.MONTHS_ONLY & survey.keys() and column.name != "snapshot_date":
        evidence.remarks.add(f"column '{column.header}' has months without days, and the 15th of each is taken.")
    count = {shape: survey[shape].count if shape in survey else 0 for shape in shapes.NUMERIC}
    if (
        evidence.is_sample
        and sum(map(bool, count.values()))
        and not is_stray(sum(count.values()) - count["serial"], count["serial"])
    ):
        raise Inconclusive
    if count["serial"] > count["whole year"] + count["decimal year"]:
        epoch = 1904 if evidence.from_1904 else 1900
        evidence.remarks.add(f"the numbers in column '{column.header}' are read as Excel's dates (days from {epoch}).")
        return [*found, "serial"]
    if count["decimal year"]:
        evidence.remarks.add(f"the numbers in column '{column.header}' are read as decimal years.")
        return [*found, "decimal year", "whole year"]
    if count["whole year"] and column.name == "snapshot_date":
        evidence.remarks.add(f"each year in column '{column.header}' stands for its 31 December.")
    elif count["whole year"]:
        evidence.remarks.ask(
            f"{quote(column, survey['whole year'].value)} is a year without day and month, for which 1 July can stand.",
            {"date_format": "%Y"},
            row=survey["whole year"].row,
        )
    return found


def _quick(column: Column, survey: Survey, order: str) -> list[str]:
    """Plain formats for the usual shapes, which spare nearly every row a regular expression."""
    formats = []
    for shape, seen in sorted(survey.items(), key=lambda item: -item[1].count):
        gap = next((mark for mark in "-/." if mark in seen.value), "-")
        time = " %H:%M:%S" if re.search(r" \d\d:\d\d:\d\d$", seen.value) else ""
        if shape == "year first":
            formats.append(gap.join(("%Y", "%m", "%d")) + time)
        elif shape == "year last":
            formats.append(gap.join((f"%{order[0]}", f"%{order[1]}", "%Y")) + time)
        elif shape == "compact":
            formats.append("%Y%m%d")
    # strptime takes two digits for a year, and one for the day of a compact date.
    return [
        f"CASE WHEN strlen({column.text}) = {len(form.replace('%Y', 'year'))} "
        f"THEN try_strptime({column.text}, {literal(form)})::DATE END"
        for form in formats
    ]


def _own_format(column: Column, own: str | None, latest_year: int | None, has_issue: bool) -> list[str]:
    if not own:
        return []
    text = f"regexp_replace({column.text}, '[.,]0+$', '')" if re.fullmatch("[%Ymd]+", own) else column.text
    day = f"try_strptime({text}, {literal(own)})::DATE"
    if not re.search("%-?[dj]", own):  # the middle of the month or year
        day = f"({day} + INTERVAL {'14 DAYS' if re.search('%-?[mbB]', own) else '6 MONTHS'})::DATE"
    if "%y" in own and latest_year:
        moved = f"({day} + to_years(({shapes.in_century(f'year({day})', latest_year)} - year({day}))::INTEGER))::DATE"
        return [_born_before_issue(column, moved, has_issue)]
    return [f"CASE WHEN year({day}) >= 1000 THEN {day} END"]


def _born_before_issue(column: Column, day: str, has_issue: bool) -> str:
    """Births reach further back than a hundred years: a two-digit year after the issue is of the century before."""
    if column.name != "birth_date" or not has_issue:
        return day
    issue = identifier("parsed:issue_date")
    return f"CASE WHEN {day} > {issue} THEN ({day} - INTERVAL 100 YEARS)::DATE ELSE {day} END"


def _first_of(column: Column, tries: list[str]) -> str:
    return f"CASE WHEN {column.raw} IS NOT NULL THEN coalesce({', '.join(tries or ['NULL::DATE'])}) END"


def _conversion(column: Column, parse: str, has_issue: bool) -> Conversion:
    excused = column.absent
    if column.name not in _ALWAYS_THERE:
        excused += (
            f" OR regexp_full_match({column.text}, {literal(NOUGHTS_OR_NINES)})"
            f" OR regexp_matches({column.text}, '(^|[-/. ])[29]999($|[-/. ]|1231$)|^(3112|1231)9999$|^2958465$"
            "|^infinity$|^0001-01-01')"
        )
        excused = f"CASE WHEN {column.parsed} >= DATE '9999-01-01' THEN true ELSE {excused} END"
    valid = f"{column.parsed} BETWEEN DATE '1600-01-01' AND DATE '2199-12-31'"
    if column.role in ("exit_date", "death_date") and has_issue:
        early = f"{column.parsed} IN ({_FIRST_DAYS}) AND {column.parsed} < {identifier('parsed:issue_date')}"
        filler = f"coalesce({column.parsed} = DATE '2099-12-31' OR ({early}), false)"
        valid, excused = f"{valid} AND NOT {filler}", f"CASE WHEN {filler} THEN true ELSE {excused} END"
    return Conversion(parse, valid, excused, "is not a date")
