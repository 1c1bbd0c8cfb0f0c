"""What the first values of a column look like. They confirm what its header says, or stand in for it."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import mean
from typing import Literal

from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.conversion import NO_VALUE
from tafelwerk.ingest.values.date_shapes import NUMERIC, SHAPES

Form = Literal["empty", "date", "year", "number", "text"]

_DATE = re.compile("|".join(f"(?:{pattern})" for shape, (pattern, _) in SHAPES.items() if shape not in NUMERIC), re.I)
_DECIMAL_COMMA = re.compile(r"0,\d+|[\d.]+,(?:\d\d?|\d{4,})")
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "y", "n", "yes", "no"}


def _number(text: str, has_decimal_comma: bool) -> float | None:
    """Roughly: enough to tell what a column is, and never used in a result."""
    text = re.sub(r"[\s'’%‰]", "", text)
    if has_decimal_comma:
        text = re.sub(r"(?<=\d)\.(?=\d{3}(?:[,.]|$))", "", text)
    elif re.match(r"[1-9]\d{0,2},\d{3}", text):
        text = re.sub(r",(?=\d{3}(?:[,.]|$))", "", text)
    return float(text.replace(",", ".")) if re.fullmatch(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d{1,2})?", text) else None


@dataclass(frozen=True)
class Profile:
    header: Header
    label: Label

    @cached_property
    def cells(self) -> list[str]:
        """One for each of the first rows; empty where it has no value."""
        cells = (row[self.label.index] if self.label.index < len(row) else "" for _, row in self.header.body)
        return ["" if cell.lower() in NO_VALUE else cell for cell in cells]

    @cached_property
    def values(self) -> list[str]:
        return list(filter(None, self.cells))

    @cached_property
    def figures(self) -> list[float | None]:
        """One for each of the first rows. Whether the comma of 1,234 is a decimal one, the other values tell."""
        has_decimal_comma = any(map(_DECIMAL_COMMA.fullmatch, self.values))
        return [_number(cell, has_decimal_comma) for cell in self.cells]

    @cached_property
    def numbers(self) -> list[float]:
        return [found for found in self.figures if found is not None]

    @cached_property
    def form(self) -> Form:
        """That of most values, since notes and slips may stand among them."""
        most = 0.8 * len(self.values)
        if not self.values:
            return "empty"
        if sum(bool(_DATE.fullmatch(value)) for value in self.values) >= most:
            return "date"
        if sum(1800 <= found < 2200 for found in self.numbers) >= most:
            return "year"
        return "number" if len(self.numbers) >= most else "text"

    @property
    def is_flag(self) -> bool:
        return bool(self.values) and {value.lower() for value in self.values} <= _FLAGS

    @property
    def is_whole(self) -> bool:
        return self.form == "number" and all(found.is_integer() for found in self.numbers)

    @property
    def is_ages(self) -> bool:
        """Labels of ages that run upward, as down the side of a table."""
        firsts = [found[0] for value in self.values if (found := span(value)) and found[0] <= 130]
        rising = sum(0 < b - a <= 10 for a, b in pairwise(firsts))
        return len(firsts) > len(self.values) / 2 and rising >= (len(firsts) - 1) / 2

    def years(self) -> list[float | None]:
        """Of each row's date."""
        found = (re.search(r"(?:1[6-9]|2[01])\d\d", cell) for cell in self.cells)
        return [float(match[0]) if match else None for match in found]

    def by_age(self, ages: Label) -> list[tuple[int, float]]:
        pairs = zip(map(span, Profile(self.header, ages).cells), self.figures, strict=True)
        return sorted((age[0], value) for age, value in pairs if age and value is not None)

    def is_mortality(self, ages: Label) -> bool:
        """Fractions that rise with age, as only rates of mortality do."""
        values = [value for _, value in self.by_age(ages)]
        if self.form != "number" or len(values) < 8 or self.is_whole or not 0 <= min(values) <= max(values) <= 1000:
            return False
        fifth = len(values) // 5 + 1
        low, middle, high = (mean(values[start : start + fifth]) for start in (fifth, len(values) // 2, -fifth - 1))
        return high > 3 * low and high > 1.3 * middle

    def is_survivors(self, ages: Label) -> bool:
        """It only falls, from a round radix."""
        values = [value for _, value in self.by_age(ages) if value]
        falls = all(a >= b for a, b in pairwise(values)) and len(set(values)) > 1
        return len(values) >= 8 and falls and values[0] >= 1000 and bool(re.fullmatch("10+", f"{values[0]:.0f}"))
