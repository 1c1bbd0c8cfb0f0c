"""Hands out each table's lots, and collects what is made of them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import polars as pl

from tafelwerk.errors import TafelwerkError, some
from tafelwerk.graduation.assembly.recipe import applies, check_wheres
from tafelwerk.graduation.assembly.table import Outline
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.lots import Lot, Means
from tafelwerk.graduation.results import Graduated, Made, Placed, as_notices, gather, place
from tafelwerk.graduation.task import Material, Remark, Terms, TooFewDeaths
from tafelwerk.rates import BASIS_WORDS, Keys, Rates, TableSet
from tafelwerk.shelf import Pile, joined_if_small
from tafelwerk.study.tables import TableSpec

_SHRINK = " With `graduation: shrunk`, thin segments lean on each other."
_LOT = 100
"""Segments."""


class Workshop:
    def __init__(
        self, segments: Mapping[str, Keys], references: Mapping[str, TableSet], terms: Terms, means: Means
    ) -> None:
        self.segments, self._references, self._terms, self._means = segments, references, terms, means
        self._rank = {label: rank for rank, label in enumerate(segments)}
        self._outlines: dict[tuple[str, str], Outline] = {}
        self._remarks: list[Placed] = []
        self._parts: dict[str, dict[str, list[pl.LazyFrame]]] = {}
        self._tables = defaultdict[str, list[Made]](list)
        self._said = defaultdict[str, list[Placed]](list)

    def in_order(self, segments: Iterable[str]) -> list[str]:
        return sorted(segments, key=self._rank.__getitem__)

    def maker(self, spec: TableSpec) -> Callable[[str, Cells], Material]:
        """Gives a segment's material, with those rates alone that its table draws on."""
        check_wheres([part.where for part in (*spec.graduation, *spec.close, *spec.select)], self.segments)
        self._check_bases(spec)
        terms, names = self._terms, list(spec.tables())
        references = {name: self._references[name] for name in names if name in self._references}

        def material(label: str, cells: Cells) -> Material:
            own = {name: self._outlines[name, label].rates for name in names if (name, label) in self._outlines}
            keys = self.segments[label]
            return Material(spec, cells, partial(_find, references, own, keys, terms.age_basis), terms=terms, keys=keys)

        return material

    def make(self, spec: TableSpec, materials: Iterable[Mapping[str, Material]], with_deaths: set[str]) -> None:
        """A segment too thin for a curve gets a warning in place of a table, unless no segment gets a table."""
        seen, refusals = set[str](), dict[str, TafelwerkError]()
        piles = defaultdict[str, Pile](partial(Pile, self._means.shelf))

        def lots() -> Iterator[Lot]:
            for items in (list(group.items()) for group in materials):
                for start in range(0, len(items), _LOT):
                    own = dict(items[start : start + _LOT])
                    others = len(with_deaths) - len(own.keys() & with_deaths)
                    yield Lot(spec, own, others, len(seen), len(self.segments))
                    seen.update(own)

        for batch in self._means.work(spec, lots()):
            for name, frame in batch.frames.items():
                piles[name].add(frame)
            self._tables[spec.name] += batch.tables
            self._said[spec.name] += batch.remarks
            self._outlines |= batch.outlines
            refusals |= batch.refusals
        self._parts[spec.name] = {name: pile.parts() for name, pile in piles.items()}
        if empty := [label for label in self._meant(spec) if label not in seen]:
            self._remark("all", spec, Remark("note", "empty", f"its `where` leaves no data for {some(empty, 20)}."))
        for label, error in refusals.items():
            if len(refusals) == len(seen):
                raise error.within(place(spec.name, label))
            hint = _SHRINK * (not spec.is_shrunk and bool(self.segments[label].keys() - {"sex"}))
            self._remark(label, spec, Remark("warning", "no_table", f"no table is published; {error.problem}{hint}"))

    def results(self, names: Sequence[str]) -> Graduated:
        """With the tables in that order."""
        parts = {}
        for dataset, none in gather([], {}).frames.items():
            found = [part for name in names for part in self._parts[name].get(dataset, ())] or [none.lazy()]
            parts[dataset] = joined_if_small(found)
        remarks = [*self._remarks, *(remark for name in names for remark in self._said[name])]
        tables = [table for name in names for table in self._tables[name]]
        return Graduated(parts, list(as_notices(remarks)), tables, self._outlines)

    def _meant(self, spec: TableSpec) -> list[str]:
        """The segments that the table's `where` does not rule out by name."""
        return [
            label
            for label, keys in self.segments.items()
            if applies({column: values for column, values in spec.where.items() if column in keys}, keys)
        ]

    def _check_bases(self, spec: TableSpec) -> None:
        own = self._terms.age_basis
        if spec.age_basis and not own:
            raise TafelwerkError(
                f"it asks for the age basis `{spec.age_basis}`, and that of the input is unknown.",
                "Declare it with `age_basis` under `input`: `exact`, `last` or `calendar`.",
            )
        for name in spec.tables():
            variants = self._references[name].variants if name in self._references else ()
            for basis in sorted({str(rates.age_basis) for _, rates in variants if rates.half_years_to(own)}):
                message = f"'{name}' is converted from {BASIS_WORDS[basis]} to {BASIS_WORDS[str(own)]}."
                self._remark("all", spec, Remark("note", "reference converted", message))

    def _remark(self, segment: str, spec: TableSpec, remark: Remark) -> None:
        self._remarks.append((segment, spec.name, remark))


def _find(
    references: Mapping[str, TableSet], own: Mapping[str, Rates], keys: Keys, basis: str | None, name: str
) -> Rates:
    """On the age basis of the data."""
    if name in references:
        return references[name].pick(keys).on_basis(basis)
    if name not in own:
        raise TooFewDeaths(f"table '{name}' has no rates for this segment.", "Give both tables the same `where`.")
    return own[name]
