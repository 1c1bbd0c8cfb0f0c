"""Decides how a file's dates are written, from all the values of each column."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from tafelwerk.ingest.values import date_shapes as shapes
from tafelwerk.ingest.values.conversion import Column, Conversion, Evidence, Inconclusive, is_stray
from tafelwerk.sqlfiles import identifier, literal, sql

_ALWAYS_THERE = ("issue_date", "birth_date")
_NOUGHTS_OR_NINES = r"\s*(?:[0/.: -]+|[9/.-]{8,})\s*"
_FIRST_DAYS = "DATE '1753-01-01', DATE '1899-12-30', DATE '1899-12-31', DATE '1900-01-01'"
"""What databases and spreadsheets make of an empty date."""
_DOUBTFUL = shapes.NUMERIC | shapes.SHORT | shapes.MONTHS_ONLY | {"compact, year last"}
"""A slip may take one of these shapes, so a few of them among other dates are not believed."""
EVENING = r"(?:1[3-9]|2\d):[03]0"
_FORMATS = {"dm": "%d/%m/%Y", "md": "%m/%d/%Y"}


@dataclass(frozen=True)
class _Seen:
    """The values of one shape in one column."""

    count: int
    row: int
    value: str
    day_first: int
    """How many can be read with the day before the month only."""
    month_first: int
    unclear: int
    unclear_row: int | None
    unclear_value: str | None


Survey = dict[str, _Seen]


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
        _doubt_instants(evidence, columns)
    has_issue = any(column.name == "issue_date" for column in columns)
    typed = [column for column in columns if column.stored.startswith(("DATE", "TIMESTAMP"))]
    found = {column.name: _conversion(column, _stored(column, zone), has_issue) for column in typed}
    texts = [column for column in columns if column.name not in found]
    if not texts:
        return found
    order = _order_of(date_format)
    own = None if order else date_format
    if own and "%y" in own and not latest_year:
        _ask_century(evidence, f"`date_format` '{own}' has a two-digit year.")
        latest_year = 2099
    surveys = _survey(evidence, texts, own)
    born = max((_first_year(surveys[column.name]) for column in texts if column.private), default=0)
    # Dates before those that are headed as births are the births themselves, under a wrong header.
    for column in (replace(one, private=one.private or 0 < _first_year(surveys[one.name]) < born) for one in texts):
        # Beyond a sample, a column that was empty so far is likely to look like the others.
        survey = surveys[column.name] or (next(filter(None, surveys.values()), {}) if evidence.is_sample else {})
        chosen = order or _order(evidence, column, survey, surveys)
        tries = [] if column.name in in_utc else _in_zone(column, zone)
        tries += _own_format(column, own, latest_year) + _quick(column, survey, chosen)
        for shape in _shapes(evidence, column, survey, latest_year, bool(order)):
            parse = shapes.parse(column.text, shape, chosen, latest_year or 2099, evidence.from_1904)
            tries.append(_born_before_issue(column, parse) if shape in shapes.SHORT else parse)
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


def _local(instant: str, zone: str) -> str:
    return f"timezone({literal(zone)}, timezone('UTC', {instant}::TIMESTAMP))::DATE"


def _stored(column: Column, zone: str | None) -> str:
    return _local(column.raw, zone) if zone and column.stored != "DATE" else f"{column.raw}::DATE"


def _in_zone(column: Column, zone: str | None) -> list[str]:
    is_instant = rf"regexp_full_match({column.text}, '\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|\+00(:?00)?)?')"
    return [f"CASE WHEN {is_instant} THEN try({_local(f'left({column.text}, 16)', zone)}) END"] if zone else []


def _doubt_instants(evidence: Evidence, columns: list[Column]) -> None:
    """Midnights east of Greenwich that were stored as UTC fall in the evening before, at one or two full hours."""
    timed = [column for column in columns if column.stored.startswith(("TIMESTAMP", "VARCHAR"))]
    if not timed:
        return
    times = ", ".join(rf"regexp_extract({column.text}, '[T ](\d\d:\d\d)', 1)" for column in timed)
    query = f"SELECT DISTINCT unnest([{times}]) FROM (FROM {evidence.rows} LIMIT 5000)"
    found = sorted(time for (time,) in evidence.fetch(query) if time)
    if 0 < len(found) <= 3 and all(re.fullmatch(EVENING, time) for time in found):
        evidence.remarks.warn(
            "instants_without_zone",
            f"its times are all {' or '.join(found)} and name no time zone. If they are local midnights stored as UTC, "
            "every date is a day early: name the zone as `time_zone`, such as Europe/Zurich. `UTC` keeps these dates.",
        )


def _order_of(date_format: str | None) -> str | None:
    """A format that says no more than the order of day and month holds whatever stands between them."""
    match = re.fullmatch(r"%-?([dm])[-/. ]+%-?([dm])[-/. ]+%[yY](?:[ T].*)?", date_format or "")
    return match[1] + match[2] if match and match[1] != match[2] else None


def forms_by_file(
    evidence: Evidence, columns: list[Column], date_format: str | None, file: str
) -> Iterator[tuple[int, str, frozenset[str]]]:
    """For each file of a stack, the shapes of each column of text, and the orders of day and month that it shows."""
    stated, orders = _order_of(date_format), defaultdict[int, set[str]](set)
    texts = [column for column in columns if not column.stored.startswith(("DATE", "TIMESTAMP"))]
    surveys = _survey(evidence, texts, None if stated else date_format, f"{file} || ' ' || ") if texts else {}
    for key, survey in surveys.items():
        number, _, name = key.partition(" ")
        if survey:
            yield int(number), name, frozenset(survey)
        if not stated and any(map(shapes.is_ordered, survey)):
            orders[int(number)] |= _shown(survey)
    yield from ((number, "order of dates", frozenset(shown)) for number, shown in orders.items())


def _survey(evidence: Evidence, columns: list[Column], own: str | None, prefix: str = "") -> dict[str, Survey]:
    values = " UNION ALL ".join(
        f"SELECT {prefix}{literal(c.name)}, {c.text}, count(*), min(source_row) FROM {evidence.rows} GROUP BY 1, 2"
        for c in columns
    )
    cases = " ".join(f"WHEN regexp_matches(value, {shapes.pattern(s)}) THEN {literal(s)}" for s in shapes.SHAPES)
    settled = f"regexp_full_match(value, {literal(_NOUGHTS_OR_NINES)})"
    if own:
        settled += f" OR try_strptime(regexp_replace(value, '^(\\d+)[.,]0+$', '\\1'), {literal(own)}) IS NOT NULL"
    surveys = defaultdict[str, Survey](dict, {column.name: {} for column in columns})
    for name, shape, *seen in evidence.fetch(sql("ingest/date_shapes", values=values, shapes=cases, settled=settled)):
        surveys[name][shape] = _Seen(*seen)
    for survey in surveys.values():
        total = sum(seen.count for seen in survey.values())
        if evidence.is_sample and len(survey) > 1 and survey.keys() & _DOUBTFUL and survey.keys() - shapes.NUMERIC:
            raise Inconclusive
        for family in (shapes.NUMERIC, shapes.SHORT, shapes.MONTHS_ONLY, {"compact, year last"}):
            few = sum(survey[shape].count for shape in family & survey.keys())
            if is_stray(few, total - few):
                for shape in family:
                    survey.pop(shape, None)
    return surveys


def _first_year(survey: Survey) -> int:
    years = [re.search(r"(?:18|19|20)\d\d", seen.value) for seen in survey.values()]
    return min((int(year[0]) for year in years if year), default=0)


def _shown(survey: Survey) -> set[str]:
    ordered = [seen for shape, seen in survey.items() if shapes.is_ordered(shape)]
    day, month = sum(seen.day_first for seen in ordered), sum(seen.month_first for seen in ordered)
    if day and month and not is_stray(min(day, month), max(day, month)):
        return {"dm", "md"}
    return {"dm"} if day > month else {"md"} if month else set()


def _quote(column: Column, value: str | None) -> str:
    return f"a date in column '{column.header}'" if column.private else f"'{value}' in column '{column.header}'"


def _order(evidence: Evidence, column: Column, survey: Survey, surveys: dict[str, Survey]) -> str:
    """Day or month first: as the column shows, else as the file's other columns do."""
    ordered = [seen for shape, seen in survey.items() if shapes.is_ordered(shape)]
    if not ordered:
        return "dm"
    _refuse_half_converted(evidence, column, survey)
    shown = _shown(survey) or {order for other in surveys.values() for order in _shown(other)}
    if evidence.is_sample and len({order for other in surveys.values() for order in _shown(other)}) != 1:
        raise Inconclusive
    unclear = next((seen for seen in ordered if seen.unclear), None)
    if not shown and (not unclear or ("." in ordered[0].value[:3] and not _all_in_one_month(evidence, column))):
        shown = {"dm"}  # hardly anybody puts the month first with dots
    if len(shown) != 1:
        seen = unclear or ordered[0]
        doubt = "the file has dates of both orders" if shown else "no date in the file tells which"
        if not any("date_format" in choice for asked in evidence.remarks.questions for choice in asked.choices):
            evidence.remarks.ask(
                f"{_quote(column, seen.unclear_value or seen.value)} may have the day or the month first, and {doubt}.",
                choices=[{"date_format": form} for form in _FORMATS.values()],
                row=seen.unclear_row or seen.row,
            )
        return "dm"
    order = next(iter(shown))
    evidence.remarks.add(f"dates are read with the {'day' if order == 'dm' else 'month'} first (key `date_format`).")
    if any(seen.month_first if order == "dm" else seen.day_first for seen in ordered):
        evidence.remarks.warn(
            "mixed_date_order",
            f"a few dates in column '{column.header}' have day and month the other way round, and are rejected. "
            "Others from the same source may have been misread.",
        )
    return order


def _all_in_one_month(evidence: Evidence, column: Column) -> bool:
    """Read with the day first. Then the month is more likely first, and every day the 1st or the like."""
    day, month = (f"count(DISTINCT nullif({shapes.part(column.text, 'year last', group)}, ''))" for group in (1, 2))
    return bool(evidence.fetch(f"SELECT {day} > 6 AND {month} = 1 FROM {evidence.rows}")[0][0])


def _refuse_half_converted(evidence: Evidence, column: Column, survey: Survey) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the other dates as text."""
    converted, left = survey.get("year first"), survey.get("year last")
    if converted and left and min(converted.unclear, left.count) >= 5 and not (converted.month_first or left.unclear):
        raise evidence.remarks.error(
            f"column '{column.header}' has true dates for days up to 12 and text for the later days, "
            "so a spreadsheet has probably swapped day and month in the former.",
            "Use the file as it was before the spreadsheet opened it.",
            converted.row,
        )


def _shapes(evidence: Evidence, column: Column, survey: Survey, latest_year: int | None, ordered: bool) -> list[str]:
    """The shapes to read, the commonest first."""
    found = sorted(survey.keys() - shapes.NUMERIC, key=lambda shape: (-survey[shape].count, shape))
    for shape in sorted(shapes.SHORT & survey.keys()):
        if not latest_year and not any("YEAR" in asked.advice for asked in evidence.remarks.questions):
            seen = survey[shape]
            first = "" if ordered or shape != "short year" else " If the year comes first, `date_format` must say so."
            problem = f"{_quote(column, seen.value)} has a two-digit year, which does not tell the century."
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
            f"{_quote(column, survey['whole year'].value)} is a year without day and month, "
            "for which 1 July can stand.",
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


def _own_format(column: Column, own: str | None, latest_year: int | None) -> list[str]:
    if not own:
        return []
    text = f"regexp_replace({column.text}, '[.,]0+$', '')" if re.fullmatch("[%Ymd]+", own) else column.text
    day = f"try_strptime({text}, {literal(own)})::DATE"
    if not re.search("%-?[dj]", own):  # the middle of the month or year
        day = f"({day} + INTERVAL {'14 DAYS' if re.search('%-?[mbB]', own) else '6 MONTHS'})::DATE"
    if "%y" in own and latest_year:
        moved = f"({day} + to_years(({shapes.in_century(f'year({day})', latest_year)} - year({day}))::INTEGER))::DATE"
        return [_born_before_issue(column, moved)]
    return [f"CASE WHEN year({day}) >= 1000 THEN {day} END"]


def _born_before_issue(column: Column, day: str) -> str:
    """Births reach further back than a hundred years: a two-digit year after the issue is of the century before."""
    if column.name != "birth_date":
        return day
    issue = identifier("parsed:issue_date")
    return f"CASE WHEN {day} > {issue} THEN ({day} - INTERVAL 100 YEARS)::DATE ELSE {day} END"


def _first_of(column: Column, tries: list[str]) -> str:
    return f"CASE WHEN {column.raw} IS NOT NULL THEN coalesce({', '.join(tries or ['NULL::DATE'])}) END"


def _conversion(column: Column, parse: str, has_issue: bool) -> Conversion:
    excused = column.absent
    if column.name not in _ALWAYS_THERE:
        excused += (
            f" OR regexp_full_match({column.text}, {literal(_NOUGHTS_OR_NINES)})"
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
