"""Whether a file's dates have the day or the month first."""

import re
from collections import defaultdict
from collections.abc import Iterator

from tafelwerk.ingest.values import date_shapes as shapes
from tafelwerk.ingest.values.conversion import Column, Evidence, Inconclusive, is_stray
from tafelwerk.ingest.values.date_survey import Survey, quote, survey_dates

_FORMATS = {"dm": "%d/%m/%Y", "md": "%m/%d/%Y"}


def stated_order(date_format: str | None) -> str | None:
    """A format that says no more than the order of day and month holds whatever stands between them."""
    match = re.fullmatch(r"%-?([dm])[-/. ]+%-?([dm])[-/. ]+%[yY](?:[ T].*)?", date_format or "")
    return match[1] + match[2] if match and match[1] != match[2] else None


def orders_shown(survey: Survey) -> set[str]:
    ordered = [seen for shape, seen in survey.items() if shapes.is_ordered(shape)]
    day, month = sum(seen.day_first for seen in ordered), sum(seen.month_first for seen in ordered)
    if day and month and not is_stray(min(day, month), max(day, month)):
        return {"dm", "md"}
    return {"dm"} if day > month else {"md"} if month else set()


def decide_order(evidence: Evidence, column: Column, survey: Survey, surveys: dict[str, Survey]) -> str:
    """Day or month first: as the column shows, else as the file's other columns do."""
    ordered = [seen for shape, seen in survey.items() if shapes.is_ordered(shape)]
    if not ordered:
        return "dm"
    _refuse_half_converted(evidence, column, survey)
    shown = orders_shown(survey) or {order for other in surveys.values() for order in orders_shown(other)}
    if evidence.is_sample and len({order for other in surveys.values() for order in orders_shown(other)}) != 1:
        raise Inconclusive
    unclear = next((seen for seen in ordered if seen.unclear), None)
    if not shown and (not unclear or ("." in ordered[0].value[:3] and not _all_in_one_month(evidence, column))):
        shown = {"dm"}  # hardly anybody puts the month first with dots
    if len(shown) != 1:
        seen = unclear or ordered[0]
        doubt = "the file has dates of both orders" if shown else "no date in the file tells which"
        if not any("date_format" in choice for asked in evidence.remarks.questions for choice in asked.choices):
            evidence.remarks.ask(
                f"{quote(column, seen.unclear_value or seen.value)} may have the day or the month first, and {doubt}.",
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


def forms_by_file(
    evidence: Evidence, columns: list[Column], date_format: str | None, file: str
) -> Iterator[tuple[int, str, frozenset[str]]]:
    """For each file of a stack, the shapes of each column of text, and the orders of day and month that it shows."""
    stated, orders = stated_order(date_format), defaultdict[int, set[str]](set)
    texts = [column for column in columns if not column.stored.startswith(("DATE", "TIMESTAMP"))]
    surveys = survey_dates(evidence, texts, None if stated else date_format, f"{file} || ' ' || ") if texts else {}
    for key, survey in surveys.items():
        number, _, name = key.partition(" ")
        if survey:
            yield int(number), name, frozenset(survey)
        if not stated and any(map(shapes.is_ordered, survey)):
            orders[int(number)] |= orders_shown(survey)
    yield from ((number, "order of dates", frozenset(shown)) for number, shown in orders.items())
