"""The `projections` section: how mortality goes on over the calendar years."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_serializer, model_validator

from tafelwerk.study.base import Spec, Texts, Where, Year, as_list, spread
from tafelwerk.study.pieces import Age, Ages, ByMethod
from tafelwerk.study.references import Reference, ReferenceChoice, ReferenceSource, reference_form, sources_of
from tafelwerk.study.table_choice import TableChoice
from tafelwerk.study.tables import Closure

_COMMON = "name model birth_years table close decimals"
_SIMULATED = "base_year simulations seed"
_FITTED = f"{_SIMULATED} ages years where likelihood weights trim_cohorts jump_off back_test"
_CONVERGING = "long_term_rate convergence"
MODELS = {
    "lee_carter": _FITTED,
    "cbd": _FITTED,
    "apc": _FITTED,
    "m7": _FITTED,
    "apci": f"{_FITTED} {_CONVERGING} smoothing",
    "li_lee": f"{_FITTED} across",
    "trend": f"{_FITTED} {_CONVERGING}",
    "scale": f"{_SIMULATED} scale compounding {_CONVERGING}",
    "surface": "columns_are",
    "age_shift": "shifts",
}
"""Each model, and its own keys. A fitted one is declared in the file of that name in `projection/models/`."""

Compounding = Literal["improvement", "exponent", "change", "factor"]


def _per_cent(value: Any) -> Any:
    """Unlike that of `operation`, it divides: 1.1% then differs in its last bit, as stored settings have it."""
    return float(value[:-1]) / 100 if isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+ *%", value) else value


def _yearly(value: Any) -> Any:
    rate = _per_cent(value)
    if re.fullmatch(r"[-+]?\d*\.?\d+", str(rate)) and abs(float(rate)) >= 0.2:
        raise ValueError(f"{value} is no yearly rate of improvement; write 1.5% as 0.015")
    return rate


def _by_sex(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and value.keys() <= {"M", "F", "U"}


def _scale_form(value: Any) -> str:
    if not isinstance(value, dict):
        return (
            reference_form(value)
            if isinstance(value, ReferenceSource | ReferenceChoice)
            else "<rates>"
            if isinstance(value, RatesChoice)
            else "<rate>"
        )
    chosen = value["choose"].values() if isinstance(value.get("choose"), dict) else ()
    if _by_sex(value) or any(_scale_form(one) in ("<rate>", "<ages>") for one in chosen):
        return "<rates>"
    return "<ages>" if any(str(key).isdecimal() for key in value) else reference_form(value)


Yearly = Annotated[float, BeforeValidator(_yearly)]
Rates = Annotated[
    Annotated[Yearly, Tag("<rate>")] | Annotated[dict[Age, Yearly], Field(min_length=1), Tag("<ages>")],
    Discriminator(lambda value: "<ages>" if isinstance(value, dict) else "<rate>"),
]


class RatesChoice(Spec):
    """Rates for each value of a column. `{M: 0.02, F: 0.01}` is short for a choice by sex."""

    by: str
    choose: dict[str, Rates] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _of_sexes(cls, value: Any) -> Any:
        return {"by": "sex", "choose": value} if _by_sex(value) else value


Scale = Annotated[
    Annotated[Yearly, Tag("<rate>")]
    | Annotated[dict[Age, Yearly], Tag("<ages>")]
    | Annotated[RatesChoice, Tag("<rates>")]
    | Annotated[ReferenceSource, Tag("<source>")]
    | Annotated[ReferenceChoice, Tag("<choice>")],
    Discriminator(_scale_form),
]
"""One rate; rates at some ages, with straight lines between; a file; or a projection of another study."""


def _each_year(value: Any) -> Any:
    """Lets the key `1950-1954` stand for each of those years."""
    if not isinstance(value, dict):
        return value
    pairs = [(str(year), item) for key, item in value.items() for year in spread(key)]
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a year stands twice")
    return dict(pairs)


class Convergence(ByMethod):
    """How improvement passes from its own rates to the long-term ones."""

    KEYS: ClassVar[dict[str, str]] = {"arctan": "", "linear": "", "cubic": "cohort_years"}
    COMMON: ClassVar[str] = "years after"

    years: Annotated[list[Annotated[float, Field(ge=0, le=1000)]], BeforeValidator(as_list)] = []
    cohort_years: int | None = Field(None, ge=1, le=100)
    after: Year | None = None
    """The last year that keeps its own rates."""

    @model_validator(mode="after")
    def _has_its_years(self) -> Self:
        if self.method == "linear" and (len(self.years) != 2 or self.years[0] >= self.years[1]):
            raise ValueError("`linear` needs the `years` after which it begins and ends, as in [5, 10]")
        if self.method != "linear" and (len(self.years) != 1 or not self.years[0]):
            raise ValueError(f"`{self.method}` needs one number of `years`, above 0")
        return self


class Projection(Spec):
    name: str = Field(min_length=1)
    model: Literal["lee_carter", "cbd", "apc", "m7", "apci", "li_lee", "trend", "scale", "surface", "age_shift"]
    birth_years: Annotated[list[Year], BeforeValidator(spread)] = []
    """The generations that get a table. By default, one that is about 65 when the projection starts."""
    table: TableChoice | None = None
    """The table that gives the level. Without it, a fitted model has its own."""
    base_year: float | None = Field(None, ge=1600, le=2300)
    """The calendar year that `table` describes. By default the one that the table itself states."""
    close: Closure = Field(default_factory=Closure)
    decimals: int | None = Field(None, ge=3, le=12)
    """Each rate is rounded once, from the unrounded one."""
    simulations: int = Field(5000, ge=100, le=100_000)
    seed: int = Field(1, ge=0)

    ages: Ages | None = None
    years: tuple[Year, Year] | None = None
    where: Where = {}
    likelihood: Literal["poisson", "binomial"] | None = None
    weights: Annotated[dict[Year, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(_each_year)] = {}
    """Calendar year -> its weight, where that is not 1."""
    trim_cohorts: int | None = Field(None, ge=0, le=50)
    """So many of the oldest and of the youngest cohorts get no weight."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    back_test: int | None = Field(None, ge=1, le=100)
    """The last years, which the back-test forecasts from the others. By default a fifth of them."""
    smoothing: dict[Literal["a", "b", "k", "g"], Annotated[float, Field(ge=0, le=1e12)]] = {}
    across: Texts = []
    """The `by` columns whose segments share a trend. All, if absent."""

    scale: Scale | None = None
    compounding: Compounding | None = None
    """A year multiplies q by 1 − s, by exp(−s), by 1 + s, or by s."""
    long_term_rate: Scale | None = None
    convergence: Convergence | None = None
    columns_are: Literal["years", "birth_years"] | None = None
    """What the `year` of the given table means."""
    shifts: Annotated[dict[Year, Annotated[int, Field(ge=-30, le=30)]], BeforeValidator(_each_year)] = {}
    """Birth year -> the years added to the age."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in sorted(self.model_fields_set - {*self._own()}):
            raise ValueError(f"`{key}` is no key of the model `{self.model}` (it has: {', '.join(self._own())})")
        sources = [one for _, given in self.sources() for one in sources_of(given)]
        faults = {
            "the model `scale` needs a `scale`: a rate such as 0.015, {file: …}, or {study: …, table: …}": (
                self.model == "scale" and self.scale is None
            ),
            "the model `age_shift` needs `shifts`, as in {1960-1963: 1, 1964-1968: 0}": (
                self.model == "age_shift" and not self.shifts
            ),
            "`years` gives the first year, then the last": self.years and self.years[0] > self.years[1],
            "`base_year` is the year of `table`, so name one": self.is_fitted and self.base_year and not self.table,
            "`long_term_rate` needs a `convergence`, as in {method: cubic, years: 20}": (
                self.long_term_rate is not None and not self.convergence and self.model != "apci"
            ),
            "a fitted model converges after its last year: take out `after`": (
                self.is_fitted and self.convergence and self.convergence.after
            ),
            "a projection's `close` is `kannisto`, `coale_kisker`, `constant`, `terminal` or `none`, with no `where`": (
                self.close.method == "hmd" or self.close.where
            ),
            "a generation's table has its improvement in it already; for a period table, name a `year`": (
                self.model != "age_shift" and self.table and self.table.birth_year
            ),
            "a scale has all years and generations of its study: take out `birth_year` and `year`": any(
                source.birth_year or source.year for source in sources
            ),
            "another study's improvement needs no `compounding`": self.compounding
            and any(source.study for source in sources),
            "a birth year stands twice": len(set(self.birth_years)) < len(self.birth_years),
        }
        for message, found in faults.items():
            if found:
                raise ValueError(message)
        return self

    @model_serializer(mode="wrap")
    def _without_foreign_keys(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key in self._own()}

    def _own(self) -> list[str]:
        return [*_COMMON.split(), *MODELS[self.model].split()]

    @property
    def is_fitted(self) -> bool:
        return "ages" in self._own()

    def source_name(self, key: str) -> str:
        """What the manifest and the messages call the file or study under that key."""
        return f"{key} of {self.name}"

    def sources(self) -> Iterator[tuple[str, Reference]]:
        for key in ("scale", "long_term_rate"):
            if isinstance(given := getattr(self, key), ReferenceSource | ReferenceChoice):
                yield self.source_name(key), given


class Projections(Spec):
    """This key stands at the top level of the study file."""

    projections: list[Projection] = []

    def scale_sources(self) -> dict[str, Reference]:
        return dict(pair for projection in self.projections for pair in projection.sources())

    def latest_birth_year(self) -> int:
        """Of all that the study names, so that its projections reach that far."""

        def years(value: Any) -> Iterator[int]:
            for key, item in (
                value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
            ):
                if key in ("birth_years", "birth_year", "issue_year", "year"):
                    yield from (year for year in as_list(item) if isinstance(year, int))
                yield from years(item)

        return max(years(self.model_dump(exclude={"input", "references", "tables"})), default=0)

    def check_projections(self, tables: list[str], references: list[str], by: list[str], has_experience: bool) -> None:
        """Raises ValueError where an entry does not fit the rest of the study."""
        known = [*tables, *references]
        for entry in self.projections:
            place, base = f"`projections` '{entry.name}'", entry.table and entry.table.table
            faults = {
                "has the name of a table, a reference or another projection; rename it": entry.name in known,
                f"names '{base}', which must be one table, reference or earlier projection "
                f"(there are: {', '.join(known) or 'none'})": base and known.count(base) != 1,
                "needs a `table`, as the study has none": not (entry.is_fitted or base or tables),
                "needs deaths and exposure, and `kind: table` has none": entry.is_fitted and not has_experience,
                f"ties segments `across` columns of `by`, which has: {', '.join(by) or 'none'}": (
                    entry.model == "li_lee" and (not by or not {*entry.across} <= {*by})
                ),
                "publishes a column `birth_year`, and so does `by`; give that one another name under `input.columns`": (
                    "birth_year" in map(str.lower, by)
                ),
            }
            for message, found in faults.items():
                if found:
                    raise ValueError(f"{place} {message}")
            known.append(entry.name)
