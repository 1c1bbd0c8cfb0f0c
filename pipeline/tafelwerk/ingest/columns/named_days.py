"""The date in a name or a title, and what several of them show of the order of day and month."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

_YEAR = r"((?:19|20)\d\d)"
_YEAR_LAST = (
    rf"(?<!\d)(\d\d)[-_./]?(\d\d)[-_./]?{_YEAR}(?!\d)",
    rf"(?<![^\W_])(\d\d?)[-./](\d\d?)[-./]{_YEAR}(?!\d)",
)


class NamedDay(NamedTuple):
    text: str
    days: dict[str, date]
    """What it means with the day first (`dm`) and the month first (`md`), if anything. Under '', if the year leads."""

    @property
    def usual(self) -> date:
        return next(iter(self.days.values()))

    @property
    def is_open(self) -> bool:
        return len(set(self.days.values())) > 1

    def note(self, day: date, ground: str = "") -> str:
        return f"`snapshot_date` is {day}, from '{self.text[:60]}'{ground and f'; {ground}'} (key `constants`)."


def day_in(text: str) -> NamedDay | None:
    """A year or a month stands for its last day."""
    with suppress(ValueError):
        if match := re.search(rf"(?<!\d){_YEAR}[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", text):
            return NamedDay(text, {"": date(*map(int, match.groups()))})
    for match in filter(None, (re.search(pattern, text) for pattern in _YEAR_LAST)):
        (first, second, year), days = map(int, match.groups()), {}
        for order, month, day in (("dm", second, first), ("md", first, second)):
            with suppress(ValueError):
                days[order] = date(year, month, day)
        if days:
            return NamedDay(text, days)
    if match := re.search(rf"(?<!\d){_YEAR}(?:[-_.]?(0[1-9]|1[0-2])|[-_ ]?Q([1-4]))?(?!\d)", text):
        after, month = divmod(int(match[2] or 3 * int(match[3] or 4)), 12)
        return NamedDay(text, {"": date(int(match[1]) + after, month + 1, 1) - timedelta(1)})
    return None


def order_shown(dates: Iterable[NamedDay | None]) -> str | None:
    """The one order that those with a number above 12 have."""
    orders = {order for found in dates if found and len(found.days) == 1 for order in found.days if order}
    return orders.pop() if len(orders) == 1 else None


def order_of_series(dates: list[NamedDay]) -> str | None:
    """Lists are of one day in several months, and never of a few days in the same month of every year."""
    if any(len(found.days) == 1 and "" not in found.days for found in dates):
        return order_shown(dates)
    for order in ("dm", "md"):
        days = {found.days[order] for found in dates if order in found.days}
        if len({day.day for day in days}) == 1 and len({day.year for day in days}) < len(days):
            return order
    return None
