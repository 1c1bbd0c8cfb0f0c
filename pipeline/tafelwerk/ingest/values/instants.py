"""Dates that come with a time of day: the day on which they fall in a time zone."""

import re

from tafelwerk.ingest.values.conversion import Column, Evidence
from tafelwerk.sqlfiles import literal

EVENING = r"(?:1[3-9]|2\d):[03]0"


def _local(instant: str, zone: str) -> str:
    return f"timezone({literal(zone)}, timezone('UTC', {instant}::TIMESTAMP))::DATE"


def stored_day(column: Column, zone: str | None) -> str:
    return _local(column.raw, zone) if zone and column.stored != "DATE" else f"{column.raw}::DATE"


def in_zone(column: Column, zone: str | None) -> list[str]:
    is_instant = rf"regexp_full_match({column.text}, '\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|\+00(:?00)?)?')"
    return [f"CASE WHEN {is_instant} THEN try({_local(f'left({column.text}, 16)', zone)}) END"] if zone else []


def doubt_instants(evidence: Evidence, columns: list[Column]) -> None:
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
