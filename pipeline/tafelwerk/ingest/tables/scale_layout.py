"""Where the ages and the years of a scale stand in its rows. One with its ages across is turned."""

import re
from collections.abc import Collection
from itertools import islice, pairwise

from tafelwerk.errors import some
from tafelwerk.ingest import limits
from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.formats.grid import Row
from tafelwerk.ingest.remarks import Remarks, some_rows
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import SEX_WORDS
from tafelwerk.projected import OF_BIRTH

_LATER = r"\+|ff\.?|(?:(?:and|&|or) ?)?(?:later|(?:there)?after|beyond|on(?:wards?)?)|ult(?:imate|\.)?|long.term"
_ULTIMATE = re.compile(f"(?i)(?:{_LATER})(?: rates?)?")
YEAR = re.compile(rf"(?i)(?:x|≥|>=|ab|from)? ?((?:1[6-9]|2[0-2])\d\d)(?:\.0)?(?: ?[-–/] ?(\d{{4}}))? ?(?:{_LATER})?")
NUMBER = re.compile(r"([-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(%?)|\((\d*[.,]?\d+) ?(%?)\)")
PER_CENT = re.compile(r"(?i)(?<!\d)(?<!\d )(?:%|per ?cent|prozent)")
"""As a unit, and not in a figure such as a long-term rate of 1.5%."""
SIDE = 4
"""The most columns that stand to the left of the values."""


def ages_of(label: str) -> range:
    """`≤ 20` and `95+` hold beyond their age, as the ends of every scale do."""
    found = span(re.sub(r"^(?:≤|<=) ?", "", label))
    return (
        range(found[0], (found[1] or found[0]) + 1)
        if found and (found[1] or found[0]) <= limits.OLDEST_AGE
        else range(0)
    )


def calendar_years(labels: list[str], remarks: Remarks) -> list[str]:
    """`2020-2021` beside `2021-2022` is the step into 2021, and `ultimate` is for all years after the others."""
    if len(labels) > 1 and _ULTIMATE.fullmatch(labels[-1]) and (last := YEAR.fullmatch(labels[-2])):
        labels = [*labels[:-1], str(int(last[2] or last[1]) + 1)]
    for label in (label for label in labels if not YEAR.fullmatch(label)):
        raise remarks.error(
            f"'{label[:40]}' stands among the years, and is none.",
            "Give it its calendar year, or leave it out with `range`.",
        )
    years = list(filter(None, map(YEAR.fullmatch, labels)))
    are_steps = any(one[2] == other[1] for one, other in pairwise(years))
    return [year[2] or year[1] for year in years] if are_steps else labels


def first_row(rows: list[Row]) -> tuple[int | None, int]:
    """The first row of values, and its first age. None if the ages do not run down."""
    for start, (_, cells) in enumerate(rows):
        if _across(rows, start):
            break
        side = next((place for place, cell in enumerate(cells[:SIDE]) if ages_of(cell)), None)
        if side is not None and any(NUMBER.fullmatch(cell) for cell in cells[side + 1 :]):
            return start, side
    return None, 0


def _across(rows: list[Row], start: int) -> int:
    """How many columns stand before the ages, if this row is a header of ages. Else 0."""
    cells = rows[start][1]
    lead = next((place for place, cell in enumerate(cells[: SIDE + 1]) if place and ages_of(cell)), 0)
    ages = [ages_of(cell) for cell in cells[lead:] if cell] if lead else []
    if len(ages) < 3 or not all(ages) or any(one[-1] >= other[0] for one, other in pairwise(ages)):
        return 0
    # An age and its rates in whole per cent may rise too. But they stand under a header, and the next age under them.
    below = islice((later for _, later in rows[start + 1 :] if any(map(NUMBER.fullmatch, later[lead:]))), 3)
    has_years = any(YEAR.fullmatch(cell) for later in below for cell in later[:lead])
    is_first = not start or sum(map(bool, rows[start - 1][1][lead:])) < 2
    has_words = not any(map(NUMBER.fullmatch, cells[:lead]))
    return lead if has_years + is_first + has_words >= 2 else 0


def turned(rows: list[Row], named: Collection[str], wanted: list[str], remarks: Remarks) -> list[Row]:
    """A row for each value: its age, what stands to its left, and the value.

    `named` are the study's own headers, and `wanted` the labels of the rows that it chooses, if any.
    """
    start, lead = next(((start, lead) for start in range(len(rows)) if (lead := _across(rows, start))), (0, 0))
    if not lead:
        return []
    (top, header), body = rows[start], _labelled(rows[start + 1 :], lead)
    if wanted:
        body = _chosen(body, lead, wanted, [cell for _, cells in rows[:start] for cell in cells], remarks)
    names, sides = header[:lead], [[cells[place] for _, cells in body] for place in range(lead)]
    dated = next((place for place, side in enumerate(sides) if any(map(YEAR.fullmatch, side))), None)
    words = [name for name in names if PER_CENT.search(name) or OF_BIRTH.search(name)]
    for place, side in enumerate(sides):
        if fold(names[place]) in named:
            continue
        if place == dated or (any(side) and all(fold(cell) in SEX_WORDS for cell in side if cell)):
            names[place] = "year" if place == dated else "sex"
        elif len(set(side)) == 1 and not NUMBER.fullmatch(side[0]):
            # What all rows are called, as `Improvement (%)`, is a title.
            words, names[place] = [*words, side[0]], ""
    if dated is not None:
        labels = [label for label in dict.fromkeys(sides[dated]) if YEAR.fullmatch(label) or _ULTIMATE.fullmatch(label)]
        years = dict(zip(labels, calendar_years(labels, remarks), strict=True))
        sides[dated] = [years.get(label, "") for label in sides[dated]]
        if left := [number or 0 for (number, _), year in zip(body, sides[dated], strict=True) if not year]:
            remarks.add(f"left out for want of a calendar year: {some_rows(left[:6], len(left))}.")
    values = [
        (number, [age, *keys, value])
        for (number, cells), *keys in zip(body, *sides, strict=True)
        if dated is None or keys[dated]
        for age, value in zip(header[lead:], cells[lead:], strict=True)
        if age and value
    ]
    above = [*rows[:start], (top, words)] if any(words) else rows[:start]
    titles = [(number, [" ".join(filter(None, cells)), *[""] * (lead + 1)]) for number, cells in above]
    return [*titles, (top, ["age", *names, ""]), *values]


def _labelled(rows: list[Row], lead: int) -> list[Row]:
    """Those with values. A label holds for the rows under it, as a merged cell does, if they have another one."""
    found, labels = [], [""] * lead
    for number, cells in rows:
        if any(map(NUMBER.fullmatch, cells[lead:])):
            if any(cells[:lead]):
                labels = [own or above for own, above in zip(cells, labels, strict=False)]
                cells = [*labels, *cells[lead:]]
            found.append((number, cells))
    return found


def _chosen(body: list[Row], lead: int, wanted: list[str], headings: list[str], remarks: Remarks) -> list[Row]:
    """A row goes by any of its labels, by all of them, or by a heading and a label, as a column does."""

    def names(labels: list[str]) -> set[str]:
        return {fold(over + label) for over in ("", *headings) for label in (*labels, " ".join(labels)) if label}

    if found := [row for row in body if names(row[1][:lead]) & set(map(fold, wanted))]:
        return found
    offered = some(list(dict.fromkeys(label for _, cells in body for label in cells[:lead] if label)), 40)
    raise remarks.error(f"there is no row '{wanted[0]}'. It has: {offered}.", "Correct `columns`.")
