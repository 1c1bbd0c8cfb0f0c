"""Which shapes the dates of each column have, from all its values."""

import re
from collections import defaultdict
from dataclasses import dataclass

from tafelwerk.ingest.values import date_shapes as shapes
from tafelwerk.ingest.values.conversion import Column, Evidence, Inconclusive, is_stray
from tafelwerk.sqlfiles import literal, sql

NOUGHTS_OR_NINES = r"\s*(?:[0/.: -]+|[9/.-]{8,})\s*"
_DOUBTFUL = shapes.NUMERIC | shapes.SHORT | shapes.MONTHS_ONLY | {"compact, year last"}
"""A slip may take one of these shapes, so a few of them among other dates are not believed."""


@dataclass(frozen=True)
class Seen:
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


Survey = dict[str, Seen]


def survey_dates(evidence: Evidence, columns: list[Column], own: str | None, prefix: str = "") -> dict[str, Survey]:
    values = " UNION ALL ".join(
        f"SELECT {prefix}{literal(c.name)}, {c.text}, count(*), min(source_row) FROM {evidence.rows} GROUP BY 1, 2"
        for c in columns
    )
    cases = " ".join(f"WHEN regexp_matches(value, {shapes.pattern(s)}) THEN {literal(s)}" for s in shapes.SHAPES)
    settled = f"regexp_full_match(value, {literal(NOUGHTS_OR_NINES)})"
    if own:
        settled += f" OR try_strptime(regexp_replace(value, '^(\\d+)[.,]0+$', '\\1'), {literal(own)}) IS NOT NULL"
    surveys = defaultdict[str, Survey](dict, {column.name: {} for column in columns})
    for name, shape, *seen in evidence.fetch(sql("ingest/date_shapes", values=values, shapes=cases, settled=settled)):
        surveys[name][shape] = Seen(*seen)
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


def first_year(survey: Survey) -> int:
    years = [re.search(r"(?:18|19|20)\d\d", seen.value) for seen in survey.values()]
    return min((int(year[0]) for year in years if year), default=0)


def quote(column: Column, value: str | None) -> str:
    return f"a date in column '{column.header}'" if column.private else f"'{value}' in column '{column.header}'"
