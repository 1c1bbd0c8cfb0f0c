"""The date in a name or a title, and what several of them show of the order of day and month."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from tafelwerk.ingest.values.date_shapes import MONTHS

_MONTH_OF = {name: number for number, names in enumerate(MONTHS, 1) for name in names.split()}
_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_WORDS_TOO = "set|out|gen|ago|mag"
"""These are months after a day. Alone they may be anything, as in `data set 2020`."""
_SURE = "|".join(name for name in _MONTH_OF if name not in _WORDS_TOO.split("|"))
_NAME, _ANY_NAME = (rf"(?<![a-z])(?P<name>{names})(?![a-z])" for names in (_SURE, "|".join(_MONTH_OF)))
_YEAR, _MONTH = r"(?P<year>(?:19|20)\d\d)", "(?P<month>0[1-9]|1[0-2])"
_GAP = r"[-_./, ]*(?:(?:of|del?)[-_ ]+)?"
_NTH = "(?:st|nd|rd|th|er|e|o)?"
_DAY = rf"(?<!(?<![a-z])[qh])(?P<day>\d\d?){_NTH}"
_QUARTER = "(?:qtr|quarter|quartal|kwartaal|trimestre)"
_FORMS = (
    rf"{_YEAR}[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)",
    rf"(?P<one>\d\d)[-_./]?(?P<other>\d\d)[-_./]?{_YEAR}",
    rf"(?<![a-z])(?P<one>\d\d?)(?P<gap>[-_./ ]|\. )(?P<other>\d\d?)(?P=gap){_YEAR}",
    rf"{_YEAR}(?P<gap>[/ ]|[-_.](?=\d\D))(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    f"{_DAY}{_GAP}{_ANY_NAME}{_GAP}{_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}(?!\d){_GAP}{_YEAR}",
    f"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    f"{_NAME}{_GAP}{_YEAR}",
    f"{_YEAR}[-_./]?m?{_MONTH}",
    f"{_YEAR}{_GAP}{_NAME}",
    f"{_YEAR}{_GAP}(?:q|{_QUARTER}{_GAP})(?P<quarter>[1-4])",
    f"(?<![a-z])(?:q|{_QUARTER}{_GAP})(?P<quarter>[1-4]){_GAP}{_YEAR}",
    f"(?P<quarter>[1-4]){_NTH}{_GAP}(?:q|{_QUARTER}){_GAP}{_YEAR}",
    f"{_YEAR}{_GAP}h(?P<half>[12])",
    f"(?<![a-z])h(?P<half>[12]){_GAP}{_YEAR}",
    f"{_MONTH}[-_./ ]?{_YEAR}",
    f"(?P<month>[1-9])/{_YEAR}",
    _YEAR,
)
"""What one form has read, no later one reads again."""
_NUMBERED = re.compile(r"(?<![a-z])(?:(?:part|teil|batch|version|nr)[-_. ]*|v)\d\d?(?=[-_ ]+(?:[a-z]|\d{4}))")
_ASIDE = re.compile(
    r"(?<![a-z])(?:printed|extracted|created|generated|exported|run|since|erstellt|gedruckt|seit|edite|depuis)"
    r"(?:\W+(?:on|at|date|am|le))?[\W_]*$"
)
_UP_TO = re.compile(r"[ _]+[-–][ _]+|[-_ ]*(?:–|to|until|through|bis|au|al|tot)[-_ ]*")
_MAY_BE_A_MONTH = re.compile(
    rf"(?<![a-z])(?:{_SURE}|{_QUARTER}|q[1-4]|mid)(?![a-z])|(?:{_SURE})\d{{4}}"
    rf"|(?<![a-z\d])(?:{_WORDS_TOO}|[3-9]|t[1-4])[-_. ]*\d{{4}}|\d{{4}}[-_./ ]*(?:{_WORDS_TOO}|[3-9]|t[1-4])(?![a-z\d])"
)
"""A 1 or a 2 beside a year is more likely the number of a part."""


class NamedDay(NamedTuple):
    text: str
    days: dict[str, date]
    """What it means with the day first (`dm`) and the month first (`md`), if anything. Under '', if that is plain."""
    months: int = 0
    """The length of the period that is named in place of a day, and stands for its last."""
    is_doubtful: bool = False
    """Whether only a year is read, while the text seems to say more."""
    is_aside: bool = False
    """Whether it is the day of printing, or the like."""

    @property
    def usual(self) -> date:
        return next(iter(self.days.values()))

    @property
    def is_open(self) -> bool:
        return len(set(self.days.values())) > 1

    def narrows(self, other: "NamedDay") -> bool:
        end = other.usual
        within = (day.year == end.year and 0 <= end.month - day.month < other.months for day in self.days.values())
        return self.months < other.months and all(within)

    def note(self, day: date, ground: str = "") -> str:
        if self.months:
            ground = f"it names no day, so the last of that {_PERIODS[self.months]} is taken"
        return f"`snapshot_date` is {day}, from '{self.text[:60]}'{ground and f'; {ground}'} (key `constants`)."


def day_among(texts: Iterable[str]) -> NamedDay | None:
    """That of the first text with a date, unless a later one names a time within its year or month."""
    found = None
    for named in filter(None, map(day_in, texts)):
        if not found or (not named.is_aside and (named.narrows(found) or (found.is_aside and named.months < 12))):
            found = named
    return found


def day_in(text: str) -> NamedDay | None:
    """The most exact date in it. The start of a range, or the day of printing, gives way to any but a bare year."""
    plain = _NUMBERED.sub("#", _plain(text))
    if not (found := list(_dates(text, plain))):
        return None
    exact = []
    for match, named in (one for one in found if one[1].months < 12):
        leads = any(_UP_TO.fullmatch(plain[match.end() : other.start()]) for other, _ in found)
        is_aside = bool((leads and (named.months or named.usual.day == 1)) or _ASIDE.search(plain[: match.start()]))
        exact.append((match, named._replace(is_aside=is_aside)))
    if not exact:
        return found[0][1]._replace(is_doubtful=bool(_MAY_BE_A_MONTH.search(plain)))
    match, best = min(exact, key=lambda one: one[1].is_aside)
    # `2020 15Mar2021` may be the list of 2020, drawn in March.
    for other, named in found if "name" in match.groupdict() else ():
        if named.months == 12 and named.usual.year == best.usual.year - 1 and other.start() < match.start():
            return named._replace(is_doubtful=not best.is_aside)
    return best


def without_date(name: str) -> str:
    """What the names of the lists of one series have in common."""
    return re.sub(r"\d", "0", re.sub(f"(?:{_DAY}{_GAP})?{_ANY_NAME}", "#", _plain(name)))


def _plain(text: str) -> str:
    """In lower case and without accents. `InforceJune` is two words."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", letters).lower()


def _dates(text: str, plain: str) -> Iterator[tuple[re.Match[str], NamedDay]]:
    for form in _FORMS:
        for match in re.finditer(rf"(?!(?<=\d)\d){form}(?!\d)", plain):
            if named := _read(text, match.groupdict()):
                plain = plain[: match.start()] + "#" * len(match[0]) + plain[match.end() :]
                yield match, named


def _read(text: str, parts: dict[str, str]) -> NamedDay | None:
    year, month = int(parts["year"]), _MONTH_OF.get(parts.get("name", "")) or int(parts.get("month", 0))
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        months, readings = 0, {"dm": (other, one), "md": (one, other)}
    elif "day" in parts:
        months, readings = 0, {"": (month, int(parts["day"]))}
    else:
        months = 1 if month else 3 if "quarter" in parts else 6 if "half" in parts else 12
        month = month or months * int(parts.get("quarter") or parts.get("half") or 1)
        readings = {"": (month, monthrange(year, month)[1])}
    days = {}
    for order, (month, day) in readings.items():
        with suppress(ValueError):
            days[order] = date(year, month, day)
    return NamedDay(text, days, months) if days else None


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
