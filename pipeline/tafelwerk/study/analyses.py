"""The sections that ask for analyses and values."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from tafelwerk.study.base import AXES, Spec, Texts, Where
from tafelwerk.study.products import AgeList, Product
from tafelwerk.study.table_choice import TableChoice, TableChoices

Cuts = Annotated[list[Annotated[int, Field(ge=0, le=9999)]], Field(min_length=1)]


class Banding(Spec):
    """Written as one number, the width, or as a list of the bands' first values."""

    width: Annotated[int, Field(ge=1, le=9999)] | None = None
    starts: Cuts | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if (self.width is None) == (self.starts is None) or (self.starts and self.starts != sorted(set(self.starts))):
            raise ValueError("write a width such as 5, or the bands' first values in rising order: [0, 1, 5]")
        return self


def _bare_band(value: Any) -> Any:
    if isinstance(value, dict | Banding):
        return value
    return {"starts": value} if isinstance(value, list | tuple) else {"width": value}


AxisBand = Annotated[Banding, BeforeValidator(_bare_band)]


class Investigation(Spec):
    """An analysis of some of the experience."""

    name: str
    where: Where = {}
    exclude_causes: Texts | None = None

    def columns(self) -> list[str]:
        return list(self.where)


class Grouped(Investigation):
    by: Texts = []
    bands: dict[str, AxisBand] = {}
    pooled: bool = False
    """Adds the study's segments together."""

    @model_validator(mode="after")
    def _groups(self) -> Self:
        if len(set(self.by)) < len(self.by):
            raise ValueError("a column stands twice in `by`")
        for name in self.bands:
            if name not in AXES:
                raise ValueError(f"`bands` here cuts {', '.join(AXES)}; cut '{name}' under the study's own `bands`")
            if name not in self.by:
                raise ValueError(f"`bands` cuts '{name}', so add it to `by`")
        return self

    def columns(self) -> list[str]:
        return [*self.by, *self.where]


Confidence = Annotated[float, Field(gt=0, lt=1)]


class ActualExpected(Grouped):
    expected: TableChoices = []
    """All of the study's own tables if empty."""
    relative_to: Annotated[dict[str, str], Field(max_length=1)] = {}
    confidence: Confidence = 0.95
    full_credibility: float = Field(1082, gt=0)
    """In deaths. The default is within 5% with a probability of 90%."""


class Trend(Grouped):
    expected: TableChoice | None = None
    confidence: Confidence = 0.95

    @model_validator(mode="after")
    def _across_years(self) -> Self:
        if "year" in self.by:
            raise ValueError("a trend runs across the years: take `year` out of `by`, and limit it with `where`")
        return self


class Comparison(Investigation):
    between: Texts = []
    """The columns in which the two groups differ; all of the study's `by` columns if empty."""
    age_band: AxisBand = Field(default_factory=lambda: Banding(width=5))
    pool_ages: bool = True
    """Whether ages with few deaths are tested together. If not, each age has a degree of freedom, as in the paper."""
    confidence: Confidence = 0.95

    @model_validator(mode="after")
    def _age_for_age(self) -> Self:
        if "age" in self.between:
            raise ValueError("groups are compared age for age, so `between` cannot be `age`")
        return self

    def columns(self) -> list[str]:
        return [*self.between, *self.where]


class TableComparison(Spec):
    name: str
    table: TableChoice = Field(default_factory=TableChoice)
    base: TableChoice
    ages: AgeList | None = None
    years: float | None = Field(None, gt=0)
    """By how many years the base table's experience is the older."""


class Analyses(Spec):
    """These keys stand at the top level of the study file."""

    actual_expected: list[ActualExpected] = []
    comparisons: list[Comparison] = []
    trends: list[Trend] = []
    causes: list[Grouped] = []
    table_comparisons: list[TableComparison] = []
    products: list[Product] = []

    def analysis_columns(self) -> list[str]:
        """The columns of the experience that the analyses need."""
        entries = [*self.actual_expected, *self.comparisons, *self.trends, *self.causes]
        return [name for entry in entries for name in entry.columns()]

    def check_analyses(
        self, tables: list[str], references: list[str], by: list[str], has_experience: bool, projects: bool
    ) -> None:
        """Raises ValueError where an entry does not fit the rest of the study."""
        for section in Analyses.model_fields:
            names = [entry.name for entry in getattr(self, section)]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"the name '{twice[0]}' stands twice under `{section}`")
            if names and not has_experience and section not in ("table_comparisons", "products"):
                raise ValueError(f"`{section}` needs deaths and exposure, and `kind: table` has none")
        for place, choices, default in self._choices():
            _check_choices(place, choices, tables, references, default and not (projects and "`products`" in place))
        for entry in self.actual_expected:
            for column in entry.relative_to.keys() - {*entry.by, *([] if entry.pooled else by)}:
                raise ValueError(f"`actual_expected` '{entry.name}' is relative to `{column}`, so add it to its `by`")
        for comparison in self.comparisons:
            if not comparison.between and not by:
                raise ValueError(f"`comparisons` '{comparison.name}' needs `between`, as the study has no `by`")

    def _choices(self) -> Iterator[tuple[str, list[TableChoice], bool]]:
        """Each place that names tables, and whether a choice without a name means the study's own."""
        for entry in self.actual_expected:
            yield f"`actual_expected` '{entry.name}'", entry.expected or [TableChoice()], True
        for trend in self.trends:
            yield f"`trends` '{trend.name}'", [trend.expected] if trend.expected else [], True
        for pair in self.table_comparisons:
            yield f"`table_comparisons` '{pair.name}'", [pair.table], True
            yield f"`table_comparisons` '{pair.name}'", [pair.base], False
        for product in self.products:
            yield f"`products` '{product.name}'", product.tables or [TableChoice()], True
            for choice in filter(None, (product.base, product.second_life)):
                yield f"`products` '{product.name}'", [choice], False


def _check_choices(place: str, choices: list[TableChoice], tables: list[str], references: list[str], own: bool) -> None:
    known = ", ".join([*tables, *references]) or "none"
    for choice in choices:
        if choices.count(choice) > 1:
            raise ValueError(f"{place} names '{choice.label}' twice")
        if choice.table is None:
            if own and not tables:
                raise ValueError(f"{place} must name a reference, as the study has no table (references: {known})")
        elif choice.table in tables and choice.table in references:
            raise ValueError(f"{place} names '{choice.table}', which is both a table and a reference; rename one")
        elif choice.table not in (*tables, *references):
            raise ValueError(f"{place} names '{choice.table}', which is no table or reference (there are: {known})")
        elif choice.basis == "crude" and choice.table in references:
            raise ValueError(f"{place} asks for the crude rates of '{choice.table}', but a reference has none")
