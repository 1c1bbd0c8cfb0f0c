"""What a study counts, the words for it, and the `multiple_decrements` section."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from tafelwerk.study.base import Spec, Texts
from tafelwerk.study.products import AgeList
from tafelwerk.study.table_choice import TableChoice

DEATH = "death"
EXITS = (DEATH, "withdrawal", "maturity", "exit")
"""The decrements that need no entry under `input.status`."""
STATUSES = (*EXITS, "active", "alive")
Axis = Literal["age", "duration"]

_QUOTED = r"`[^`]*`|(?<!\w)'[^']*'(?!\w)|\"[^\"]*\"|(?<=\w)=[^,;:]*"
"""Study keys, and the user's own names and values."""


def _outcome(name: str) -> str:
    if name == "OUTCOME":
        raise ValueError(f"in place of OUTCOME, say what each code means: {', '.join(STATUSES)}")
    if name not in STATUSES and (near := difflib.get_close_matches(name.lower(), STATUSES, 1, 0.8)):
        raise ValueError(f"'{name}' is no outcome; the nearest is `{near[0]}`")
    if not re.fullmatch(r"[^\W\d_][\w -]{0,39}", name) or name in ("blank", "survived"):
        raise ValueError(f"'{name}' cannot name an outcome; write {', '.join(STATUSES)}, or a word such as retirement")
    return name


Outcome = Annotated[str, AfterValidator(_outcome)]
"""One of `STATUSES`, or the study's own name for a way of leaving."""


class Words(NamedTuple):
    """`withdrawal` and `withdrawals`."""

    one: str
    many: str

    @classmethod
    def of(cls, decrement: str | None) -> "Words":
        """None, as in a version from before there were other decrements, is death."""
        one = (decrement or DEATH).replace("_", " ")
        if re.search("[^aeiou]y$", one):
            return cls(one, f"{one[:-1]}ies")
        if one.endswith("ed") or re.search("[^su]s$", one):
            return cls(one, one if one.endswith("s") else f"{one} exits")
        return cls(one, one + ("es" if re.search("(s|x|ch|sh)$", one) else "s"))

    def say(self, text: str, over: Axis = "age") -> str:
        """A text about deaths, as one about this decrement. What it quotes stays as it is."""
        if self.one == DEATH:
            return text
        swaps = {DEATH: self.one, "deaths": self.many, "mortality": f"{self.one} experience"}
        swaps |= {"age": "duration", "ages": "durations", "an age": "a duration"} if over == "duration" else {}

        def swap(found: re.Match[str]) -> str:
            word = swaps.get(found[0].lower(), found[0])
            return word[0].upper() + word[1:] if found[0][0].isupper() else word

        return re.sub(rf"{_QUOTED}|(?i:\b(?:{'|'.join(swaps)})\b)", swap, text)


def tables_named(section: object) -> set[str]:
    """The tables and references that a dumped part of a study names."""
    found = set()
    items = section.items() if isinstance(section, dict) else enumerate(section) if isinstance(section, list) else ()
    for key, item in items:
        if key in ("table", "entry", "expected") and isinstance(item, str):
            found.add(item)
        found |= {*item} if key == "of" and isinstance(item, list | tuple) else tables_named(item)
    return found


class MultipleDecrement(Spec):
    name: str = Field(min_length=1)
    tables: dict[Outcome, TableChoice] = Field(min_length=2, max_length=12)
    """Each decrement, and the table that has its rates."""
    assumption: Literal["uniform_single", "uniform_multiple", "constant_force"] = "uniform_single"
    """How exits are spread over the year."""
    at_year_start: Texts = []
    """The decrements that act at the start of the year, before the others."""
    at_year_end: Texts = []
    """The decrements that act at the end of the year, on those whom the others have left."""
    given: Literal["independent", "dependent"] = "independent"
    """What the tables' rates are."""
    issue_ages: AgeList | None = None
    years: int | None = Field(None, ge=1, le=150)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, names in (("at_year_start", self.at_year_start), ("at_year_end", self.at_year_end)):
            for name in (name for name in names if name not in self.tables):
                raise ValueError(f"`{key}` names '{name}', which is none of: {', '.join(self.tables)}")
        for name in (name for name in self.at_year_start if name in self.at_year_end):
            raise ValueError(f"'{name}' stands under both `at_year_start` and `at_year_end`")
        choices = list(self.tables.values())
        if any(choice.table is None or choices.count(choice) > 1 for choice in choices):
            raise ValueError("name a different table for each decrement")
        return self


class Decrements(Spec):
    """These keys stand at the top level of the study file."""

    decrement: Outcome = DEATH
    multiple_decrements: list[MultipleDecrement] = []

    @property
    def words(self) -> Words:
        return Words.of(self.decrement)

    def check_decrements(self, outcomes: Iterable[str] | None, tables: list[str], references: list[str]) -> None:
        """Raises ValueError where these keys do not fit the rest of the study. Only records have `outcomes`."""
        known = list(dict.fromkeys([*EXITS, *(name for name in outcomes or () if name not in STATUSES)]))
        if self.decrement in ("active", "alive") or (outcomes is not None and self.decrement not in known):
            raise ValueError(
                f"`decrement: {self.decrement}` is none of {', '.join(known)}. Together, lapses and surrenders are "
                "`withdrawal`. To count one of them alone, or another outcome, it needs its codes under "
                f"`input.status`, as in {{{'retirement' if self.decrement in STATUSES else self.decrement}: [CODE]}}"
            )
        names = [entry.name for entry in self.multiple_decrements]
        for entry in self.multiple_decrements:
            if names.count(entry.name) > 1:
                raise ValueError(f"the name '{entry.name}' stands twice under `multiple_decrements`")
            for choice in entry.tables.values():
                if [*tables, *references].count(str(choice.table)) != 1:
                    raise ValueError(
                        f"`multiple_decrements` '{entry.name}' names '{choice.table}', which must be one table, "
                        f"reference or projection (there are: {', '.join([*tables, *references]) or 'none'})"
                    )
