"""Makes each projection of a study, for each segment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError, some
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.graduation.assembly.table import Outline
from tafelwerk.graduation.task import Evidence
from tafelwerk.progress import Progress, silent
from tafelwerk.projection import surfaces
from tafelwerk.projection.course import ErrorsOf, held
from tafelwerk.projection.fitted import fitted
from tafelwerk.projection.level import Level
from tafelwerk.projection.made import Made, within
from tafelwerk.projection.scales import Origin, Scales, scale_of
from tafelwerk.rates import Keys, TableSet, segment_label
from tafelwerk.study.projections import Projection
from tafelwerk.study.table_choice import TableChoice


def as_tables(made: Sequence[Made]) -> dict[str, TableSet]:
    variants = defaultdict(list)
    for one in made:
        variants[one.spec.name].append((one.keys, one.course.rates))
    return {name: TableSet(name, tuple(found)) for name, found in variants.items()}


def _birth_years(spec: Projection, start: int) -> tuple[int, ...]:
    about_65 = (start - 60) // 10 * 10
    nearest = min(spec.shifts, key=lambda year: abs(year - about_65), default=about_65)
    return tuple(sorted(spec.birth_years) or [nearest])


@dataclass
class Projector:
    material: Material
    sources: Mapping[str, Scales]
    tables: Mapping[tuple[str, str], Outline]
    """The graduated ones, by name and segment."""
    progress: Progress = silent
    _refitted: dict[tuple[str, str], ErrorsOf | None] = field(default_factory=dict)

    def make(self, specs: Sequence[Projection]) -> list[Made]:
        """A projection may take its level from an earlier one."""
        found: list[Made] = []
        for spec in specs:
            made: list[Made] = []
            project = self._fitted if spec.is_fitted else self._surfaces if spec.model == "surface" else self._given
            for one in project(spec):
                self.progress(f"projecting '{spec.name}'", len(made), len(self.material.segments))
                rates = replace(
                    one.course.rates, decimals=spec.decimals, birth_years=_birth_years(spec, one.course.start)
                )
                # From the experience's first year, so that it can be set against them.
                one.course = replace(
                    one.course, rates=rates, first_published=min(one.course.first_published, self._first_year)
                )
                made.append(one)
            self.material.references = {**self.material.references, **as_tables(made)}
            found += made
        return found

    @cached_property
    def _latest_birth(self) -> int:
        return self.material.study.latest_birth_year()

    @cached_property
    def _first_year(self) -> int:
        first = self.material.experience and self.material.experience.values("year").min()
        return first if isinstance(first, int) else 9999

    def _levels(self, spec: Projection) -> Iterator[tuple[Keys, Level]]:
        material = self.material
        with within(spec.name):
            choice = material.one(spec.table or TableChoice())
            found = material.variants(choice, list(material.segments.values()))
        ultimate = material.rates.filter(pl.col("duration").is_null(), table_name=choice.table)
        rows = ultimate.select("segment", "qx", "qx_low").collect()
        parts = rows.partition_by("segment", as_dict=True)
        for keys, rates in zip(material.segments.values(), found, strict=True):
            if rates:
                label = segment_label({**keys, **choice.segment})
                table = self.tables.get((str(choice.table), label))
                yield keys, Level(choice.label, rates, table, parts.get((label,), rows.clear()))

    def _fitted(self, spec: Projection) -> Iterator[Made]:
        material, long_term = self.material, partial(scale_of, spec, "long_term_rate", sources=self.sources)
        assert material.experience
        trends = fitted(
            spec, material.experience, material.by, self._latest_birth, long_term, for_a_table=bool(spec.table)
        )
        if not spec.table:
            for made in trends:
                made.course = replace(
                    made.course, rates=replace(made.course.rates, age_basis=age_basis_of(material.study))
                )
                yield made
            return

        def kin(keys: Keys) -> str:
            return segment_label({key: value for key, value in keys.items() if key not in spec.where})

        by_segment, followed = {trend.segment: trend for trend in trends}, defaultdict[str, list[Made]](list)
        for one in by_segment.values():
            followed[kin(one.keys)].append(one)
        for keys, level in self._levels(spec):
            # A `where` may fit one segment, such as the nation's, for the others to follow.
            alike = followed[kin(keys)]
            trend = by_segment.get(segment_label(keys)) or (alike[0] if len(alike) == 1 else None)
            with within(spec.name, segment_label(keys)):
                if trend is None:
                    raise TafelwerkError(
                        f"its table has no one trend to follow. There are trends for: {some(list(by_segment))}.",
                        "Change the `where` of the projection, or of the table.",
                    )
                warnings = [remark for remark in trend.evidence.remarks if remark.level == "warning"]
                made = Made(spec, keys, Evidence(remarks=warnings), trend.outlook, trend.back_test)
                level.project(made, trend.course.as_scale(), None, held(trend.course), self._latest_birth)
            yield made

    def _given(self, spec: Projection) -> Iterator[Made]:
        for keys, level in self._levels(spec):
            made = Made(spec, keys)
            with within(spec.name, made.segment):
                if scale := scale_of(spec, "scale", keys, self.sources):
                    origin = self.sources.get(spec.source_name("scale"), Scales()).origins.get(scale)
                    long_term = scale_of(spec, "long_term_rate", keys, self.sources)
                    level.project(
                        made, scale, long_term, self._errors_of(origin) if origin else None, self._latest_birth
                    )
                else:
                    made.course = surfaces.shifted(level.curve(made), level.rates, spec.shifts)
            yield made

    def _errors_of(self, origin: Origin) -> ErrorsOf | None:
        if (origin.name, origin.segment) not in self._refitted:
            data = origin.spec, origin.experience, origin.by
            for made in fitted(*data, self._latest_birth, for_a_table=True, only=origin.segment):
                self._refitted[origin.name, made.segment] = held(made.course)
        return self._refitted.get((origin.name, origin.segment))

    def _surfaces(self, spec: Projection) -> Iterator[Made]:
        material = self.material
        with within(spec.name):
            choice = material.one(spec.table or TableChoice())
            if "year" not in material.keys(choice):
                raise TafelwerkError(
                    f"'{choice.table}' is one table, and a surface needs one for each year.",
                    "Give its reference `by: [year]`, or the study itself if the table is its input.",
                )
        reference = material.references.get(str(choice.table))
        variants = [keys for keys, _ in reference.variants] if reference else material.segments.values()
        years = list(dict.fromkeys(keys["year"] for keys in variants))
        source = material.study.references[reference.name] if reference else material.study.input
        segments = [{key: keys[key] for key in keys if key != "year"} for keys in material.segments.values()]
        for keys in {segment_label(keys): keys for keys in segments}.values():
            made, about = Made(spec, keys), str(source.model_dump(exclude_defaults=True))
            with within(spec.name, made.segment):
                found = material.variants(choice, [{**keys, "year": year} for year in years])
                tables = {year: rates for year, rates in zip(years, found, strict=True) if rates}
                made.course = surfaces.of_tables(tables, spec, about, self._latest_birth, made.evidence)
            yield made
