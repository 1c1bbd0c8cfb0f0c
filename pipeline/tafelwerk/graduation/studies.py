"""Makes every table of a study, for every segment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import polars as pl

from tafelwerk.errors import TafelwerkError, some
from tafelwerk.exposure.age_basis import age_basis_of, year_lag_of
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.assembly.recipe import applies, check_wheres, in_order, recipe_for
from tafelwerk.graduation.assembly.table import Table, make_table
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.pools import pools
from tafelwerk.graduation.results import Graduated, Made, gather, place
from tafelwerk.graduation.segments import NO_CELLS, TableCells
from tafelwerk.graduation.task import Material, Remark, Terms, TooFewDeaths
from tafelwerk.progress import Progress, silent
from tafelwerk.rates import BASIS_WORDS, Keys, Rates, TableSet, segment_label
from tafelwerk.study.model import Study
from tafelwerk.study.tables import TableSpec

_SHRINK = " With `graduation: shrunk`, thin segments lean on each other."


def graduate_study(
    study: Study,
    experience: Experience,
    references: Mapping[str, TableSet],
    progress: Progress = silent,
    *,
    heaped: bool = False,
) -> Graduated:
    """The study's tables, graduated from its experience. `heaped` events may gather on one day of the year."""
    if study.tables and not experience.has(pl.col("deaths") != 0) and not any(spec.tables() for spec in study.tables):
        raise TafelwerkError(
            "The experience has no deaths, so there is nothing to graduate.",
            "Check the status words and the period. Deaths in another file or sheet go under `input.exits`. To "
            "publish the exposure alone, write `tables: []` in the study.",
        )
    drawn_on = None if study.projections else {name for spec in study.tables for name in spec.tables()}
    terms = Terms(age_basis_of(study), study.interest, year_lag_of(study), experience.central_known, drawn_on)
    shop = _Workshop(study.tables, experience.segments(study.by), references, terms, progress)
    daily, spells = study.exposure.method == "daily", study.input.kind == "spells"
    for spec in in_order([table.with_implied_causes(study.tables) for table in study.tables], references):
        with _within(place(spec.name, "all")):
            source = TableCells(experience, spec, daily, spells, heaped)
            causes = spec.causes or spec.exclude_causes, bool(spec.causes)
            by_segment, by_lives, lives = source.of(*causes), {}, source
            if spec.basis == "amounts":
                lives = TableCells(experience, spec.model_copy(update={"basis": "lives"}), daily, spells, heaped)
                by_lives = lives.of(*causes)
            in_full = lives.in_full(*causes)
        if source.lacks_squares and spec.overdispersion is None:
            spec = spec.model_copy(update={"overdispersion": "auto"})
        materials, sexes = {}, defaultdict[str, list[Cells]](list)
        for label, cells in by_segment.items():
            alike = sexes[but_for_sex(shop.segments[label])]
            alike.append(by_lives.get(label, cells))
            find, split = partial(shop.find, label), partial(_split, source, label)
            materials[label] = Material(spec, cells, find, split, sexes=alike, by_lives=by_lives.get(label))
            materials[label].read_lives = in_full and partial(in_full, label)
        shop.make(spec, materials)
    return shop.results()


def adopt_tables(study: Study, variants: Sequence[tuple[Keys, Rates]], references: Mapping[str, TableSet]) -> Graduated:
    """Finished tables as they are, with any closure, selection and margin that the study puts on them."""
    segments = {segment_label(keys): keys for keys, _ in variants}
    shop = _Workshop(study.tables, segments, references, Terms(age_basis_of(study), study.interest), silent)
    for spec in in_order(study.tables, references):
        with _within(place(spec.name, "all")):
            check_wheres([spec.where], shop.segments)
            of_deaths = (spec.causes, spec.exclude_causes, spec.overdispersion, spec.test_ages, spec.year)
            if any(of_deaths) or spec.basis != "lives":
                raise TafelwerkError(
                    "a finished table has no deaths to choose by cause, to weight, to test or to adjust to a year.",
                    "Take out `causes`, `exclude_causes`, `basis`, `overdispersion`, `test_ages` and `year`.",
                )
        given = {segment_label(keys): rates for keys, rates in variants if applies(spec.where, keys)}
        shop.make(
            spec,
            {
                label: Material(spec, NO_CELLS, partial(shop.find, label), lambda _: (NO_CELLS, NO_CELLS), rates)
                for label, rates in given.items()
            },
        )
    return shop.results()


def but_for_sex(keys: Keys) -> str:
    """A label that the segments which differ in sex alone have in common."""
    return segment_label({key: value for key, value in keys.items() if key != "sex"})


def _meant(spec: TableSpec, keys: Keys) -> bool:
    """Whether the table is meant for a segment: its `where` does not rule it out by name."""
    return applies({column: values for column, values in spec.where.items() if column in keys}, keys)


def _split(source: TableCells, label: str, causes: Sequence[str]) -> tuple[Cells, Cells]:
    return source.of(causes, only=True)[label], source.of(causes, only=False)[label]


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except TafelwerkError as error:
        raise error.within(where) from None


class _Workshop:
    """Holds the tables made so far, since later ones may draw on them."""

    def __init__(
        self,
        specs: Sequence[TableSpec],
        segments: Mapping[str, Keys],
        references: Mapping[str, TableSet],
        terms: Terms,
        progress: Progress,
    ) -> None:
        self.segments, self._references, self._terms, self._progress = segments, references, terms, progress
        self._tables: dict[str, dict[str, Table]] = {spec.name: {} for spec in specs}
        self._remarks: list[tuple[str, str, Remark]] = []

    def find(self, segment: str, name: str) -> Rates:
        """On the age basis of the data."""
        if name in self._references:
            return self._references[name].pick(self.segments[segment]).on_basis(self._terms.age_basis)
        if segment not in self._tables[name]:
            raise TooFewDeaths(f"table '{name}' has no rates for this segment.", "Give both tables the same `where`.")
        return self._tables[name][segment].rates

    def make(self, spec: TableSpec, materials: Mapping[str, Material]) -> None:
        """A segment too thin for a curve gets a warning in place of a table, unless no segment gets a table."""
        with _within(place(spec.name, "all")):
            check_wheres([part.where for part in (*spec.graduation, *spec.close, *spec.select)], self.segments)
            self._check_bases(spec)
            materials = {at: replace(one, terms=self._terms, keys=self.segments[at]) for at, one in materials.items()}
            shrunk = [piece for piece in spec.graduation if piece.method == "shrunk"]
            pool_of = pools(materials, shrunk[0].within) if shrunk else {}
        if empty := [label for label, keys in self.segments.items() if label not in materials and _meant(spec, keys)]:
            self._remark("all", spec, Remark("note", "empty", f"its `where` leaves no data for {some(empty, 20)}."))
        tables, refusals = self._tables[spec.name], []
        for done, (label, keys) in enumerate(self.segments.items()):
            self._progress(f"graduating table '{spec.name}'", done, len(self.segments))
            if label not in materials:
                continue
            try:
                material = materials[label]
                recipe = recipe_for(spec, keys, material.given is not None)
                material.pool = pool_of[label] if any(piece in shrunk for piece in recipe.pieces) else None
                tables[label] = make_table(recipe, material)
            except TafelwerkError as error:
                refusals.append(error.within(place(spec.name, label)))
                if not isinstance(error, TooFewDeaths):
                    raise refusals[-1] from None
                hint = _SHRINK * (not shrunk and bool(keys.keys() - {"sex"}))
                self._remark(
                    label, spec, Remark("warning", "no_table", f"no table is published; {error.problem}{hint}")
                )
        if refusals and not tables:
            raise refusals[0]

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

    def results(self) -> Graduated:
        made = [Made(label, name, table) for name, tables in self._tables.items() for label, table in tables.items()]
        return gather(made, self._remarks)

    def _remark(self, segment: str, spec: TableSpec, remark: Remark) -> None:
        self._remarks.append((segment, spec.name, remark))
