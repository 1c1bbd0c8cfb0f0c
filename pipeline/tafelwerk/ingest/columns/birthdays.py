"""What a draft makes of an age whose header names a birthday, as `Age next birthday` does."""

import re
from collections.abc import Iterator, Mapping

from tafelwerk.ingest.columns.vocabulary import fold
from tafelwerk.ingest.layout.header import Label
from tafelwerk.ingest.remarks import Answer

_WORDS = {
    "nearest": "near|nachst(?:geleg|lieg)|plusproche|mai?s(?:proxim|cercan)|piu(?:vicin|prossim)|dichtst|^anb$",
    "next": "next|nachst|prochain|proximo|prossimo|siguiente|seguinte|successivo|volgend|anxb",
    "last": "last(?:birth|bday|$)|letzte.geburt|dernieranniv|ultimo(?:cumple|comple|aniv)|laatsteverj|^alb$",
}
"""The first that fits counts, since in several languages the word for nearest holds that for next."""
_BASES = {"next": "calendar", "nearest": "exact", "last": "last"}
"""Where the age is fixed at an anniversary, as in a table by policy years."""
_SHIFTS = {
    "next": "the rate at age x is on average that of exact age x − ½, about 5% below the rate at exact age x",
    "nearest": "the rates are on average those of exact ages",
    "last": "the rate at age x is on average that of exact age x + ½, about 5% above the rate at exact age x",
}
_AT_DEATH = {
    "next": "lower each age by 1 and write `age_basis: exact`",
    "nearest": "write `age_basis: calendar`",
    "last": "write `age_basis: exact`",
}
"""Where the age is that on the day of death, each year of age starts half a year sooner."""


def by_birthday(kind: str, labels: Mapping[str, Label]) -> Iterator[tuple[Answer, str]]:
    """The keys that follow from the header, if any, and what is to be said of it."""
    name = "age" if "age" in labels else "issue_age"
    header = labels[name].header if name in labels and "birth_date" not in labels else ""
    birthday = next((one for one, pattern in _WORDS.items() if re.search(pattern, fold(header))), None)
    if birthday is None:
        return
    said, basis = f"'{header}' is by {birthday} birthday", _BASES[birthday]
    if kind == "census":
        if birthday != "last":
            yield {}, f"{said}, but a census is read by age last birthday at the year's end. Correct the ages."
    elif kind in ("policies", "snapshots"):
        if birthday == "nearest":
            yield {"exposure": {"age": "nearest"}}, f"{said}, so {_SHIFTS[birthday]}."
        elif birthday == "next":
            yield {}, f"{said}, but is read as age last birthday, so the rates are about 10% too low. Lower it by 1."
    elif kind == "table" or name == "issue_age" or "duration" in labels:
        yield {"age_basis": basis}, f"{said}, so {_SHIFTS[birthday]}. So: age_basis: {basis}"
    else:
        other = f"If it is the age on the day of death, {_AT_DEATH[birthday]}."
        if birthday == "last":  # both readings are common
            yield {}, f"{said}. If it is the age at the policy anniversary, write `age_basis: last`. {other}"
        else:
            taken = f"{said}, and is taken for the age at the policy anniversary: {_SHIFTS[birthday]}."
            yield {"age_basis": basis}, f"{taken} {other} So: age_basis: {basis}"
