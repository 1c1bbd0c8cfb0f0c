"""Makes each projection of a study, for each segment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.curve import BandedRates, Curve
from tafelwerk.graduation.results import Made as MadeTable
from tafelwerk.graduation.task import Evidence
from tafelwerk.progress import Progress, silent
from tafelwerk.projected import Scale
from tafelwerk.projection import course, surfaces
from tafelwerk.projection.back_test import BackTest, back_test, last_year_known
from tafelwerk.projection.course import Course, ErrorsOf
from tafelwerk.projection.fitting import Fit, fit_group
from tafelwerk.projection.models import declared
from tafelwerk.projection.observed import observe, to_fit
from tafelwerk.projection.outlook import Outlook
from tafelwerk.projection.scales import Origin, Scales, converging_of, scale_of, steps_of
from tafelwerk.rates import Floats, Keys, Rates, TableSet, segment_label
from tafelwerk.study.pieces import MAX_AGE
from tafelwerk.study.projections import Projection
from tafelwerk.study.table_choice import TableChoice


@dataclass
class Made:
    """One projection in one segment."""

    spec: Projection
    keys: Keys
    course: Course = field(init=False)
    evidence: Evidence = field(default_factory=Evidence)
    outlook: Outlook | None = None
    back_test: BackTest | None = None
    scale: Scale | None = None
    base: Rates | None = None
    """The table that gave the level."""
    ax: Mapping[int, float] = field(default_factory=dict)
    """As in that table."""

    @property
    def segment(self) -> str:
        return segment_label(self.keys)


def _birth_years(spec: Projection, start: int) -> tuple[int, ...]:
    about_65 = (start - 60) // 10 * 10
    return tuple(
        sorted(spec.birth_years) or [min(spec.shifts, key=lambda year: abs(year - about_65), default=about_65)]
    )


def as_tables(made: Sequence[Made]) -> dict[str, TableSet]:
    variants = defaultdict(list)
    for one in made:
        variants[one.spec.name].append((one.keys, one.course.rates))
    return {name: TableSet(name, tuple(found)) for name, found in variants.items()}


@contextmanager
def within(name: str, segment: str = "all") -> Iterator[None]:
    try:
        yield
    except TafelwerkError as error:
        raise error.within(place(name, segment)) from None


def place(name: str, segment: str) -> str:
    return f"Projection '{name}'" + ("" if segment == "all" else f", {segment}")


@dataclass
class Projector:
    material: Material
    sources: Mapping[str, Scales]
    tables: Sequence[MadeTable]
    """The graduated ones, which know how their errors go together."""
    progress: Progress = silent
    _refitted: dict[tuple[int, str], ErrorsOf | None] = field(default_factory=dict)

    def make(self, specs: Sequence[Projection]) -> list[Made]:
        """A projection may take its level from an earlier one."""
        found: list[Made] = []
        for spec in specs:
            made: list[Made] = []
            for one in self._fitted(spec) if spec.is_fitted else self._given(spec):
                self.progress(f"projecting '{spec.name}'", len(made), len(self.material.segments))
                made.append(one)
                rates = replace(
                    one.course.rates, decimals=spec.decimals, birth_years=_birth_years(spec, one.course.start)
                )
                one.course = replace(one.course, rates=rates)
                for _, message in self.material.take_remarks():
                    one.evidence.note(message, message)
            self.material.references = {**self.material.references, **as_tables(made)}
            found += made
        return found

    @property
    def _latest_birth(self) -> int:
        return self.material.study.latest_birth_year()

    def _fitted(self, spec: Projection) -> Iterator[Made]:
        assert self.material.experience
        model, basis = declared(spec), age_basis_of(self.material.study)
        for members in _groups(spec, self.material.experience, self.material.by):
            first = next(iter(members.values()))[1]
            with within(spec.name, "all" if len(members) > 1 else next(iter(members))):
                until, earlier = last_year_known(first.observed, spec.back_test), {}
            try:
                earlier = fit_group(model, {label: fit.observed.until(until) for label, (_, fit) in members.items()})
            except TafelwerkError as error:
                failure = f"there is no back-test, since on the years to {until} {error.problem}"
            for label, (keys, fit) in members.items():
                made, data = Made(spec, keys), fit.observed
                with within(spec.name, label):
                    converging = converging_of(
                        spec, scale_of(spec, "long_term_rate", keys, self.sources), model.long_term_rate
                    )
                    start = max(int(data.years[-1]), int(spec.base_year or 0))
                    end = course.last_year(
                        start, 0 if spec.table else int(data.age[0]), spec.close.age, self._latest_birth
                    )
                    made.outlook, from_observed = Outlook(fit, end, converging), spec.jump_off == "observed"
                    own = course.of_model(
                        made.outlook, spec.model, from_observed, spec.close, Evidence() if spec.table else made.evidence
                    )
                    made.course = replace(own, rates=replace(own.rates, age_basis=basis))
                    if earlier:
                        made.back_test = back_test(
                            Outlook(earlier[label], int(data.years[-1]), converging), data, from_observed
                        )
                    else:
                        made.evidence.warn("no_back_test", failure)
                    if spec.table:
                        [(_, base)] = self._bases(spec, [keys])
                        made.scale = own.as_scale()
                        self._level(made, base, made.scale, None, course.held(own))
                        made.course = replace(made.course, first_published=min(made.course.start, own.first_published))
                yield made

    def _given(self, spec: Projection) -> Iterator[Made]:
        if spec.model == "surface":
            yield from self._surfaces(spec)
            return
        with within(spec.name):
            bases = self._bases(spec, list(self.material.segments.values()))
        for keys, base in bases:
            made = Made(spec, keys, base=base)
            with within(spec.name, made.segment):
                if made.spec.model == "age_shift":
                    made.course = surfaces.shifted(self._curve(made, base), base, spec.shifts)
                else:
                    made.scale, long_term = (
                        scale_of(spec, key, keys, self.sources) for key in ("scale", "long_term_rate")
                    )
                    assert made.scale
                    origin = self.sources.get(spec.source_name("scale"), Scales()).origins.get(made.scale)
                    self._level(made, base, made.scale, long_term, self._errors_of(origin) if origin else None)
            yield made

    def _choice(self, spec: Projection) -> TableChoice:
        return self.material.one(spec.table or TableChoice())

    def _bases(self, spec: Projection, segments: Sequence[Keys]) -> list[tuple[Keys, Rates]]:
        found = self.material.variants(self._choice(spec), segments)
        return [(keys, rates) for keys, rates in zip(segments, found, strict=True) if rates]

    def _curve(self, made: Made, base: Rates) -> Curve:
        curve = course.curve_of(base, made.spec.model, self._band(made, base))
        return course.closed(curve, made.spec.close, made.evidence)

    def _band(self, made: Made, base: Rates) -> Floats | None:
        """The errors of a table that this study has graduated."""
        choice = self._choice(made.spec)
        label = segment_label({**made.keys, **choice.segment})
        table = next((one.table for one in self.tables if (one.name, one.segment) == (choice.table, label)), None)
        made.ax = table.ax if table else {}
        rates = table and table.rates.on_basis(table.age_basis)
        if not isinstance(rates, BandedRates) or choice.basis == "crude" or len(rates.qx) != len(base.qx):
            return None
        return Curve.of_rate("", rates.ages, rates.qx).with_(low=rates.low, pattern=rates.pattern).errors

    def _level(self, made: Made, base: Rates, scale: Scale, long_term: Scale | None, errors: ErrorsOf | None) -> None:
        spec, year = made.spec, made.spec.base_year or base.base_year
        if year is None:
            raise TafelwerkError(
                f"the table '{self._choice(spec).label}' does not say which calendar year it describes.",
                "Give the projection that year, as in `base_year: 2012`.",
            )
        curve = self._curve(made, base)
        years = np.arange(
            int(year) - MAX_AGE, course.last_year(int(year), curve.first, curve.last, self._latest_birth) + 1
        )
        given = spec.model_copy(update={"convergence": None}) if spec.is_fitted else spec
        steps = steps_of(given, scale, long_term, year, np.arange(2 * MAX_AGE), years)
        found, experience = course.on_level(base, curve, year, years, steps, errors), self.material.experience
        earliest = experience and experience.cells["year"].min()
        made.base, made.course = (
            base,
            replace(found, first_published=min(found.start, earliest if isinstance(earliest, int) else found.start)),
        )
        made.evidence.parameter("base_year", year)
        if errors is None and found.errors:
            made.evidence.note(
                "certain", "the scale is taken as certain, so the intervals allow only for the error of the table."
            )
        elif errors and not curve.errors.any():
            made.evidence.note(
                "certain", "the table is taken as certain, so the intervals allow only for the error of the trend."
            )

    def _errors_of(self, origin: Origin) -> ErrorsOf | None:
        spec = origin.spec
        if (id(origin.experience), origin.segment) not in self._refitted:
            converging = converging_of(spec, None, declared(spec).long_term_rate)
            for members in _groups(spec, origin.experience, origin.by, origin.segment):
                for label, (_, fit) in members.items():
                    start = int(fit.observed.years[-1])
                    outlook = Outlook(
                        fit, course.last_year(start + 20, 0, spec.close.age, self._latest_birth), converging
                    )
                    own = course.of_model(outlook, spec.model, False, spec.close, Evidence())
                    self._refitted[id(origin.experience), label] = course.held(own)
        return self._refitted[id(origin.experience), origin.segment]

    def _surfaces(self, spec: Projection) -> Iterator[Made]:
        material, study = self.material, self.material.study
        with within(spec.name):
            choice = self._choice(spec)
            if "year" not in material.keys(choice):
                raise TafelwerkError(
                    f"'{choice.table}' is one table, and a surface needs one for each year.",
                    "Give its reference `by: [year]`, or the study itself if the table is its input.",
                )
            reference = material.references.get(str(choice.table))
            years = dict.fromkeys(
                keys["year"]
                for keys in ([k for k, _ in reference.variants] if reference else material.segments.values())
            )
            segments = [{key: keys[key] for key in keys if key != "year"} for keys in material.segments.values()]
            about = str(
                study.references[reference.name].model_dump(exclude_defaults=True)
                if reference
                else study.input.model_dump(exclude_defaults=True)
            )
        for keys in {segment_label(keys): keys for keys in segments}.values():
            made = Made(spec, keys)
            with within(spec.name, made.segment):
                found = material.variants(choice, [{**keys, "year": year} for year in years])
                tables = {year: rates for year, rates in zip(years, found, strict=True) if rates}
                made.course = surfaces.of_tables(tables, spec, about, self._latest_birth, made.evidence)
            yield made


def _groups(
    spec: Projection, experience: Experience, by: Sequence[str], only: str | None = None
) -> Iterator[dict[str, tuple[Keys, Fit]]]:
    """The fits of the segments, of which those that share a trend come together."""
    model, segments, groups = declared(spec), experience.segments(by), defaultdict[str, list[str]](list)
    with within(spec.name):
        observed = observe(experience, spec)
    for label in observed:
        tied = spec.across or by if model.common else ()
        groups[segment_label({key: value for key, value in segments[label].items() if key not in tied})].append(label)
    for name, labels in groups.items():
        if only in (None, *labels):
            with within(spec.name, name):
                if model.common and len(labels) < 2:
                    raise TafelwerkError(
                        "`li_lee` ties two or more segments, and here is one.", "Use `lee_carter`, or change `across`."
                    )
                fits = fit_group(model, to_fit({label: observed[label] for label in labels}, spec, model.youngest))
            yield {label: (segments[label], fits[label]) for label in labels}
