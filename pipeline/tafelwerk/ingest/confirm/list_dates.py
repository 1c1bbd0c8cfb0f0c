"""Which day a list is of, where its name or title may have the day or the month first."""

import re
from datetime import date

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.named_days import NamedDay, day_in, order_shown
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.date_order import stated_order
from tafelwerk.sqlfiles import sql

_FEWEST_ENTRIES = 5
"""Fewer than these tell nothing of when a list was drawn."""


def with_list_date(
    con: DuckDBPyConnection, query: str, named: NamedDay, request: Request, header: Header, part: Part, remarks: Remarks
) -> str:
    """The query with the day that the list's rows show. If they show none, the day comes first, with a warning."""
    early, late = sorted(named.days.values())
    between, year_before, after = _entries(con, query, part, early, late)
    order, habit = _habit(named, request, header, part)
    seems_early = not between and year_before >= _FEWEST_ENTRIES
    # A few policies are issued ahead. And no entries prove nothing, since the book may have closed.
    if between >= max(_FEWEST_ENTRIES, year_before / 2, 4 * after):
        day, ground = late, f"{between:,} of its lives entered after {early}"
    elif order and not (seems_early and named.days[order] == late):
        day, ground = named.days[order], habit
    else:
        remarks.warn(
            "list_date_ambiguous",
            f"the date in '{named.text[:60]}' is read as {named.usual}, with the day first, and may be "
            f"{named.days['md']}. That would move the list by {(late - early).days:,} days, and exposure with it. "
            + f"None of its lives entered between the two days, and {year_before:,} did a year before. "
            * seems_early
            + f"Write the date there as {named.usual} or {named.days['md']}, or give every list its `snapshot_date` "
            "under `constants`.",
        )
        return query
    remarks.add(named.note(day, ground), "read_from_name")
    return f"SELECT * REPLACE (DATE '{day}' AS snapshot_date) FROM ({query})"


def _entries(con: DuckDBPyConnection, query: str, part: Part, early: date, late: date) -> tuple[int, ...]:
    if not (names := [name for name in ("entry_date", "issue_date") if name in part.labels]):
        return 0, 0, 0
    slots = {"entry": ", ".join(names), "early": f"DATE '{early}'", "late": f"DATE '{late}'"}
    return tuple(con.execute(sql("ingest/entries_between", rows=query, **slots)).fetchall()[0])


def _habit(named: NamedDay, request: Request, header: Header, part: Part) -> tuple[str | None, str]:
    """The order in which this source writes dates, and what shows it. None where the name and the rows disagree."""
    labels = [label for name, label in part.labels.items() if request.types.get(name) == "date"]
    written = order_shown(day_in(value) for label in labels for value in Profile(header, label).values)
    dotted = "dm" if re.search(r"\d\.\d\d?\.\d{4}", named.text) else None
    if order := stated_order(request.input.date_format) or written:
        return order if dotted in (None, order) else None, "the dates within have that order"
    return dotted, "with dots, the day comes first"
