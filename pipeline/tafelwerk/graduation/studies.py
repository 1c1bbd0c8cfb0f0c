"""Makes every table of a study, for every segment."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import repeat

import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.age_basis import age_basis_of, year_lag_of
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.assembly.recipe import applies, check_wheres, in_order
from tafelwerk.graduation.counts import NO_CELLS, Cells
from tafelwerk.graduation.lots import Means
from tafelwerk.graduation.pools import pools
from tafelwerk.graduation.results import Graduated, place
from tafelwerk.graduation.segments import TableCells
from tafelwerk.graduation.task import Material, Pool, Terms
from tafelwerk.graduation.workshop import Workshop
from tafelwerk.rates import Keys, Rates, TableSet, segment_label
from tafelwerk.study.model import Study
from tafelwerk.study.tables import TableSpec

_HERE = Means()


def graduate_study(
    study: Study,
    experience: Experience,
    references: Mapping[str, TableSet],
    means: Means = _HERE,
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
    terms = Terms(age_basis_of(study), study.interest, year_lag_of(study), experience.central_known, _drawn_on(study))
    shop = Workshop(experience.segments(study.by), references, terms, means)
    daily, spells = study.exposure.method == "daily", study.input.kind == "spells"
    for spec in in_order([table.with_implied_causes(study.tables) for table in study.tables], references):
        with _within(place(spec.name, "all")):
            source = lives = TableCells(experience, spec, daily, spells, heaped)
            if spec.basis == "amounts":
                lives = TableCells(experience, spec.model_copy(update={"basis": "lives"}), daily, spells, heaped)
            if source.lacks_squares and spec.overdispersion is None:
                spec = spec.model_copy(update={"overdispersion": "auto"})
            materials = _materials(shop, spec, source, lives)
        shop.make(spec, materials, source.with_deaths())
    return shop.results([spec.name for spec in study.tables])


def _materials(shop: Workshop, spec: TableSpec, source: TableCells, lives: TableCells) -> Iterable[dict[str, Material]]:
    """A few segments at a time. What some methods need of the other segments is summed, and read first."""
    causes, sexes = (spec.causes or spec.exclude_causes, bool(spec.causes)), defaultdict[str, list[Cells]](list)
    in_parts, new = source.in_parts(*causes, shop.segments), shop.maker(spec)
    if any(closure.method == "hmd" for closure in spec.close):
        for label, cells in lives.at_once(*causes).items():
            sexes[but_for_sex(shop.segments[label])].append(cells)

    def of(some: Mapping[str, Cells], by_lives: Mapping[str, Cells]) -> dict[str, Material]:
        made = {label: new(label, some[label]) for label in shop.in_order(some)}
        for label, one in made.items():
            one.sexes, one.pool = sexes.get(but_for_sex(one.keys), ()), pool_of.get(label)
            one.by_lives = None if lives is source else by_lives[label]
            if any(piece.method == "joint" for piece in spec.graduation):
                one.split = partial(_split, source, label)
        return made

    pool_of: dict[str, Pool] = {}
    if shrunk := [piece for piece in spec.graduation if piece.method == "shrunk"]:
        members = of(source.at_once(*causes), lives.at_once(*causes))
        pool_of = pools(members, shrunk[0].within, partial(lives.in_parts, *causes, shop.segments))
    return map(of, in_parts, repeat({}) if lives is source else lives.in_parts(*causes, shop.segments))


def adopt_tables(
    study: Study, variants: Sequence[tuple[Keys, Rates]], references: Mapping[str, TableSet], means: Means = _HERE
) -> Graduated:
    """Finished tables as they are, with any closure, selection and margin that the study puts on them."""
    segments = {segment_label(keys): keys for keys, _ in variants}
    shop = Workshop(segments, references, Terms(age_basis_of(study), study.interest, drawn_on=_drawn_on(study)), means)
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
            new = shop.maker(spec)
            materials = {label: replace(new(label, NO_CELLS), given=rates) for label, rates in given.items()}
            if shrunk := [piece for piece in spec.graduation if piece.method == "shrunk"]:
                pools(materials, shrunk[0].within, list)
        shop.make(spec, [materials], set())
    return shop.results([spec.name for spec in study.tables])


def _drawn_on(study: Study) -> set[str] | None:
    return None if study.projections else {name for spec in study.tables for name in spec.tables()}


def but_for_sex(keys: Keys) -> str:
    """A label that the segments which differ in sex alone have in common."""
    return segment_label({key: value for key, value in keys.items() if key != "sex"})


def _split(source: TableCells, label: str, causes: Sequence[str]) -> tuple[Cells, Cells]:
    return source.at_once(causes, only=True)[label], source.at_once(causes, only=False)[label]


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except TafelwerkError as error:
        raise error.within(where) from None
