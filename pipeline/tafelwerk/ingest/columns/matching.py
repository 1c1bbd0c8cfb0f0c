"""Matches headers with the study's columns: first as the study names them, then by the vocabulary."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tafelwerk.ingest.columns.guesses import NO_COUNT
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold, is_known, rank, words
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.codes import sex_in

EARLIEST = ("exit_date", "death_date")
"""Of several such columns in one file, the earliest date counts. The second is called `exit_date#2`."""
ENDINGS = "laps|surrender|withdraw|cancel|storno|kundig|rachat|resili"
_NO_CAUSE = re.compile(
    "exp|total|all|amount|amt|without|non|excl|ohne|sans|cum|rate|per|fit|count|act|obs|"
    f"beobacht|tatsach|gesamt|anzahl|zahl|nombre|number|nb$|reels|{NO_COUNT}"
)
_DEATHS = {fold(word) for word in ("deaths", "Todesfälle", "Sterbefälle", "décès")}
_CHECKS_ONLY = ("ex", "lx", "mx", "qx")


def _words(text: str) -> set[str]:
    return set(map(fold, words(text)))


def headed(labels: list[Label], text: str) -> list[Label]:
    """The columns with that header; failing such, those that have its words among the headings over them."""
    for form in (str.strip, fold):
        if found := [label for label in labels if form(text) in (form(label.header), form(label.stem)) and form(text)]:
            return found
    exact = [label for label in labels if fold(text) in map(fold, label.path)]
    return exact or [label for label in labels if label.path and set() < _words(text) <= _words(" ".join(label.path))]


def title_of(label: Label, labels: list[Label]) -> str:
    """The fewest headings that pick this column among those of its sex. They pick its like for the other sex too."""
    peers = [other for other in labels if other.sex in (label.sex, None)]
    path = label.path or (label.header,)
    tries = [" ".join(path[-count:]) for count in range(1, len(path) + 1)]
    neutral = [sex_in(text)[1] for text in tries] if label.sex else []
    return next((text for text in (*neutral, *tries) if text and headed(peers, text) == [label]), tries[-1])


@dataclass(frozen=True)
class Matcher:
    header: Header
    request: Request
    remarks: Remarks

    def match(
        self,
        labels: list[Label],
        columns: Mapping[str, list[str]],
        constants: Mapping[str, str],
        barred: Collection[str] = (),
    ) -> Part:
        types = self.request.types
        found: dict[str, Label] = {}
        for name, wanted in columns.items():
            if name in types and name not in constants:
                found |= self._named(labels, name, wanted)
        taken = {label.index for label in found.values()}
        free = [label for label in labels if label.index not in taken and fold(label.header) not in barred]
        open_names = [name for name in types if name not in found and name not in constants]
        found |= self._by_vocabulary(labels, free, open_names, found)
        if self.request.kind == "counts":
            found = _causes([label for label in free if label not in found.values()]) | found
        fixed = {name: value for name, value in constants.items() if name in types or name in ("year", "duration")}
        return Part(found, fixed)

    def _named(self, labels: list[Label], name: str, wanted: list[str]) -> dict[str, Label]:
        request = self.request
        present = list(dict.fromkeys(filter(None, (self._one(labels, name, text) for text in wanted))))
        if not present:
            elsewhere = request.half and request.types[name] == "number"
            if not (elsewhere or request.of_exits):
                raise self.remarks.error(
                    f"no column is headed {' or '.join(map(repr, wanted))}. "
                    f"The headers in row {self.header.row}: {self.header.listing()}.",
                    f"Correct `columns.{name}`. Where files differ, it takes a list of headers.",
                )
            return {}
        if len(present) > 1 and name not in EARLIEST:
            listed = " and ".join(repr(label.header) for label in present)
            if name in _CHECKS_ONLY:
                raise self.remarks.error(
                    f"`columns.{name}` lists {listed}, but a list is for files that differ, and this one has them all.",
                    "Name one of them. A select table with its durations across needs no `columns`.",
                )
            self.remarks.warn("rival_column", f"`columns.{name}` lists {listed}, and only the first is read.")
            present = present[:1]
        return {name + f"#{number}" * (number > 1): label for number, label in enumerate(present, 1)}

    def _one(self, labels: list[Label], name: str, text: str) -> Label | None:
        found = headed(labels, text)
        if len(found) > 1:  # a heading over several columns, or the ages of several blocks
            found = [label for label in found if rank(label.stem, name, self.request.kind) is not None] or found
            found = found[:1] if len({label.block for label in found}) == len(found) else found
        if len(found) > 1:
            self._ask_which(name, found, f"several columns are headed '{text}'.")
        return next(iter(found), None)

    def _by_vocabulary(
        self, labels: list[Label], free: list[Label], names: list[str], named: Mapping[str, Label]
    ) -> dict[str, Label]:
        request, found = self.request, dict[str, Label]()
        ranked = [
            (place, order, name, label)
            for order, name in enumerate(names)
            for label in (labels if name in request.extra else free)
            if (place := rank(label.stem, "sex" if name.lower() == "sex" else name, request.kind)) is not None
        ]
        ranked.sort(key=lambda entry: entry[:2])
        for place, _, name, label in ranked:
            taken = [*named.values(), *found.values()]
            if name in found or (label in taken and name not in request.extra):
                continue
            rivals = [c[3] for c in ranked if c[0] == place and c[2] == name and c[3] not in taken]
            rivals = [rival for rival in rivals if (bool(rival.sex), rival.block) == (bool(label.sex), label.block)]
            rates = {**named, **found}
            if len(rivals) > 1 and name in _CHECKS_ONLY and (settled := rates.keys() & {"qx", "lx", "deaths"}):
                # Beside the rates it only checks them, and must stand under the same heading.
                rivals = [rival for rival in rivals if rival.path[:-1] == rates[min(settled)].path[:-1]]
                found |= {name: rivals[0]} if len(rivals) == 1 else {}
            elif len(rivals) > 1 and name == "ex":
                continue
            elif len(rivals) > 1:
                listed = " or ".join(repr(title_of(rival, self.header.labels)) for rival in rivals[:8])
                problem = f"`{name}` could be the column {listed}."
                self._ask_which(name, rivals, problem)
                found[name] = label
            else:
                found[name] = label
        return found

    def _ask_which(self, name: str, rivals: list[Label], problem: str) -> None:
        titles = list(dict.fromkeys(title_of(label, self.header.labels) for label in rivals))
        if len(titles) == 1:
            raise self.remarks.error(problem, "Rename them, or choose with `range`.")
        if name in EARLIEST and all(re.search(ENDINGS, fold(title)) for title in titles):
            self.remarks.ask(f"{problem} The earliest of them ends the policy.", {"columns": {name: titles}})
        else:
            sums = self.request.kind not in RECORDS  # their sexes each ask, and get one answer
            problem = f"several columns could be `{name}`." if sums and rivals[0].sex else problem
            self.remarks.ask(problem, choices=[{"columns": {name: title}} for title in titles])


def _causes(labels: list[Label]) -> dict[str, Label]:
    """`accident_deaths`, `deaths_accident` and the like."""
    found = {}
    for label in labels:
        parts = [word.lower() for word in words(label.stem)]
        cause = [word for word in parts if fold(word) not in _DEATHS]
        is_cause = len(cause) == len(parts) - 1 > 0 and not sex_in(label.stem)[0] and not is_known(label.stem)
        if is_cause and not any(
            word[0].isdigit() or (_NO_CAUSE.match(fold(word)) and word != "accident") for word in cause
        ):
            found[f"deaths:{'_'.join(cause)}"] = label
    return found
