"""Makes every table of a study, for every segment."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.assembly.recipe import applies, check_wheres, in_order, recipe_for
from tafelwerk.graduation.assembly.table import Table, make_table
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.results import Graduated, Made, gather, listing, place
from tafelwerk.graduation.segments import NO_CELLS, TableCells
from tafelwerk.graduation.task import Material, Remark, TooFewDeaths
from tafelwerk.progress import Progress, silent
from tafelwerk.rates import Keys, Rates, TableSet, segment_label
from tafelwerk.study.model import Study
from tafelwerk.study.tables import TableSpec


def graduate_study(
    study: Study, experience: Experience, references: Mapping[str, TableSet], progress: Progress = silent
) -> Graduated:
    """The study's tables, graduated from its experience."""
    if study.tables and not experience.cells["deaths"].sum() and not any(spec.tables() for spec in study.tables):
        raise TafelwerkError(
            "The experience has no deaths, so there is nothing to graduate.",
            "Check the status words and the period. To publish the exposure alone, write `tables: []` in the study.",
        )
    shop = _Workshop(study.tables, experience.segments(study.by), references, progress)
    for spec in in_order([table.with_implied_causes(study.tables) for table in study.tables], references):
        with _within(place(spec.name, "all")):
            source = TableCells(experience, spec, study.exposure.method == "daily", study.input.kind == "spells")
            by_segment = source.of(spec.causes or spec.exclude_causes, only=bool(spec.causes))
        if source.lacks_squares and spec.overdispersion is None:
            spec = spec.model_copy(update={"overdispersion": "auto"})
        shop.make(
            spec,
            {
                label: Material(spec, cells, partial(shop.find, label), partial(_split, source, label))
                for label, cells in by_segment.items()
            },
        )
    return shop.results()


def adopt_tables(study: Study, variants: Sequence[tuple[Keys, Rates]], references: Mapping[str, TableSet]) -> Graduated:
    """Finished tables as they are, with any closure, selection and margin that the study puts on them."""
    shop = _Workshop(study.tables, {segment_label(keys): keys for keys, _ in variants}, references, silent)
    for spec in in_order(study.tables, references):
        with _within(place(spec.name, "all")):
            check_wheres([spec.where], shop.segments)
            if spec.causes or spec.exclude_causes or spec.basis != "lives" or spec.overdispersion or spec.test_ages:
                raise TafelwerkError(
                    "a finished table has no deaths to choose by cause, to weight or to test.",
                    "Take out `causes`, `exclude_causes`, `basis`, `overdispersion` and `test_ages`.",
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
        progress: Progress,
    ) -> None:
        self.segments, self._references, self._progress = segments, references, progress
        self._tables: dict[str, dict[str, Table]] = {spec.name: {} for spec in specs}
        self._remarks: list[tuple[str, str, Remark]] = []

    def find(self, segment: str, name: str) -> Rates:
        if name in self._references:
            return self._references[name].pick(self.segments[segment])
        if segment not in self._tables[name]:
            raise TooFewDeaths(f"table '{name}' has no rates for this segment.", "Give both tables the same `where`.")
        return self._tables[name][segment].rates()

    def make(self, spec: TableSpec, materials: Mapping[str, Material]) -> None:
        """A segment too thin for a curve gets a warning in place of a table, unless no segment gets a table."""
        with _within(place(spec.name, "all")):
            check_wheres([part.where for part in (*spec.graduation, *spec.close, *spec.select)], self.segments)
        if empty := [label for label, keys in self.segments.items() if label not in materials and _meant(spec, keys)]:
            self._remark("all", spec, Remark("note", "empty", f"its `where` leaves no data for {listing(empty)}."))
        tables, refusals = self._tables[spec.name], []
        for done, (label, keys) in enumerate(self.segments.items()):
            self._progress(f"graduating table '{spec.name}'", done, len(self.segments))
            if label not in materials:
                continue
            try:
                material = materials[label]
                tables[label] = make_table(recipe_for(spec, keys, material.given is not None), material)
            except TafelwerkError as error:
                refusals.append(error.within(place(spec.name, label)))
                if not isinstance(error, TooFewDeaths):
                    raise refusals[-1] from None
                self._remark(label, spec, Remark("warning", "no_table", f"no table is published; {error.problem}"))
        if refusals and not tables:
            raise refusals[0]

    def results(self) -> Graduated:
        made = [Made(label, name, table) for name, tables in self._tables.items() for label, table in tables.items()]
        return gather(made, self._remarks)

    def _remark(self, segment: str, spec: TableSpec, remark: Remark) -> None:
        self._remarks.append((segment, spec.name, remark))
