"""The `models` section: risk-factor models, and the tables to make from them."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tafelwerk.study.analyses import AxisBand, Investigation
from tafelwerk.study.base import AXES, Spec, Texts
from tafelwerk.study.pieces import Ages, number_or
from tafelwerk.study.table_choice import TableChoice
from tafelwerk.study.tables import Closure, TableSpec

INTERCEPT = "intercept"


def _pairs(value: Any) -> Any:
    pairs = [value] if isinstance(value, list) and value and all(isinstance(v, str) for v in value) else value
    if not isinstance(pairs, list) or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise ValueError("write each interaction as a pair of columns: [[sex, smoker], [smoker, age]]")
    return pairs


class ProfileTable(Spec):
    name: str = Field(min_length=1)
    profile: dict[str, str] = {}
    """The level of some of the model's factors. The others are mixed as in the experience of that profile."""
    ages: Ages | None = None
    select: int | None = Field(None, ge=0, le=100)
    """The years of select rates. By default, as long as the model's rates depend on the duration."""
    close: Closure | None = None

    @model_validator(mode="after")
    def _one_closure(self) -> Self:
        if self.close and (self.close.method == "hmd" or self.close.where):
            raise ValueError("a table from a model has one closure for all segments, which cannot be `hmd`")
        return self


class Model(Investigation):
    expected: TableChoice | None = None
    factors: Texts = []
    bands: dict[str, AxisBand] = {}
    smooth: Texts = []
    interactions: Annotated[list[tuple[str, str]], BeforeValidator(_pairs)] = []
    base: dict[str, str] = {}
    """The level that the others are compared with. By default the largest."""
    basis: Literal["lives", "amounts"] = "lives"
    overdispersion: Annotated[float | Literal["auto"], number_or("auto", low=1, high=1e6)] | None = None
    tables: list[ProfileTable] = []

    @model_validator(mode="after")
    def _terms(self) -> Self:
        named = [*self.factors, *self.smooth]
        for name in named:
            if named.count(name) > 1:
                raise ValueError(f"`{name}` stands twice among `factors` and `smooth`")
        if INTERCEPT in self.variables:
            raise ValueError(f"a factor cannot be called `{INTERCEPT}`; rename the column under `input.columns`")
        for name in self.smooth:
            if name not in AXES:
                raise ValueError(f"`smooth` takes {', '.join(AXES)}; put '{name}' under `factors`")
        for name in self.bands:
            if name not in AXES:
                raise ValueError(f"`bands` here cuts {', '.join(AXES)}; cut '{name}' under the study's own `bands`")
            if name not in self.variables or name in self.smooth:
                raise ValueError(f"`bands` cuts '{name}', so it belongs under `factors`")
        for pair in self.interactions:
            if pair[0] == pair[1] or sum(set(other) == set(pair) for other in self.interactions) > 1:
                raise ValueError(f"the interaction of `{pair[0]}` and `{pair[1]}` repeats itself")
            if set(pair) <= set(self.smooth):
                raise ValueError(f"`{pair[0]}` and `{pair[1]}` are both smooth; to let them interact, band one of them")
        for name in self.base.keys() - self.variables:
            raise ValueError(f"`base` names `{name}`, which is not among: {', '.join(self.variables) or 'no factors'}")
        return self

    @property
    def variables(self) -> list[str]:
        """An interaction brings its two columns with it."""
        return list(dict.fromkeys([*self.factors, *self.smooth, *(n for pair in self.interactions for n in pair)]))

    def columns(self) -> list[str]:
        return [*self.variables, *self.where]

    def table_specs(self, tables: Sequence[TableSpec]) -> list[TableSpec]:
        """What each of its tables counts, for the analyses that are set against it."""
        own = next((table for table in tables if self.expected and table.name == self.expected.table), TableSpec())
        where = {name: values for name, values in own.where.items() if name not in self.variables} | self.where
        causes: dict[str, Any] = {"exclude_causes": self.exclude_causes}
        if self.exclude_causes is None:
            causes = own.with_implied_causes(tables).model_dump(include={"causes", "exclude_causes"})
        return [
            TableSpec(name=table.name, where=where | {name: [level] for name, level in table.profile.items()}, **causes)
            for table in self.tables
        ]


def check_models(
    models: Sequence[Model], tables: Sequence[str], references: Sequence[str], by: Sequence[str], has_experience: bool
) -> None:
    """Raises ValueError where a model does not fit the rest of the study. `tables` are those under that key."""
    if models and not has_experience:
        raise ValueError("`models` needs deaths and exposure, and `kind: table` has none")
    for model in models:
        place, offered = f"`models` '{model.name}'", [*tables, *references]
        if sum(other.name == model.name for other in models) > 1:
            raise ValueError(f"the name '{model.name}' stands twice under `models`")
        if (expected := model.expected) and offered.count(str(expected.table)) != 1:
            known = ", ".join(offered) or "none"
            raise ValueError(f"{place} must expect one of the study's `tables` or `references` (there are: {known})")
        if expected and expected.basis == "crude":
            raise ValueError(f"{place} cannot expect crude rates; take out `basis: crude`")
        for table in model.tables:
            if table.name in references:
                raise ValueError(f"{place} makes a table '{table.name}', which is also a reference; rename one")
            for name in table.profile:
                if name == "age":
                    raise ValueError(f"{place}: a table runs over the ages, so take `age` out of its `profile`")
                if name not in (*model.variables, *by):
                    raise ValueError(f"{place}: the profile of '{table.name}' names `{name}`, so add it to `factors`")
