"""The `tables` section: which life tables to make, and how."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tafelwerk.study.base import Spec, Texts, Where, as_list
from tafelwerk.study.counting import FIRST_YEAR, LAST_YEAR
from tafelwerk.study.decrements import Axis
from tafelwerk.study.pieces import Age, Ages, ByMethod, Piece, number_or
from tafelwerk.study.reading import AgeBasis


class Closure(ByMethod):
    """How a table goes on past its last piece."""

    KEYS: ClassVar[dict[str, str]] = {
        "kannisto": "age fit",
        "coale_kisker": "age mu",
        "hmd": "age",
        "constant": "age qx",
        "terminal": "",
        "none": "",
    }

    method: str = "kannisto"
    age: Age = 120
    """The table's last age, at which q is 1. Under `hmd` the default is 110."""
    fit: Ages | None = None
    qx: float | None = Field(None, gt=0, le=1)
    mu: float = Field(1.0, gt=0, le=10)
    """Coale and Kisker's force of mortality at age 110."""

    @model_validator(mode="before")
    @classmethod
    def _end_of_hmd(cls, value: Any) -> Any:
        value = {"method": value} if isinstance(value, str) else value
        return {"age": 110, **value} if isinstance(value, dict) and value.get("method") == "hmd" else value


class Selection(ByMethod):
    """How select rates follow from the table."""

    KEYS: ClassVar[dict[str, str]] = {
        "factors": "factors ultimate",
        "estimated": "years",
        "run_off": "entry years power",
        "surface": "years",
    }

    factors: Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(as_list)] = []
    ultimate: float = Field(1.0, gt=0)
    years: int | None = Field(None, ge=1, le=50)
    entry: str | None = None
    power: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.needs("factors", "factors")
        self.needs("run_off", "entry")
        self.needs("run_off", "years")
        return self


class Margin(Spec):
    """q becomes `factor` × q + `add`."""

    factor: float = Field(1.0, gt=0)
    add: float = Field(0.0, gt=-1, lt=1)


class TableSpec(Spec):
    name: str = Field("main", min_length=1)
    where: Where = {}
    over: Axis | None = None
    """What the rates run over. Another decrement than death may have them by duration, as lapses do by default."""
    exclude_causes: Texts = []
    causes: Texts = []
    """Counts the deaths of these causes only."""
    basis: Literal["lives", "amounts"] = "lives"
    overdispersion: Annotated[float | Literal["auto"], number_or("auto", low=1, high=1e6)] | None = None
    """The variance of the deaths, as a multiple of what independent lives would give."""
    graduation: Annotated[list[Piece], BeforeValidator(as_list)] = []
    interpolate: Literal["spline", "makeham"] | None = None
    """How to fill the ages that a given table leaves out."""
    rising_from: Age | None = None
    close: Annotated[list[Closure], BeforeValidator(as_list)] = []
    select: Annotated[list[Selection], BeforeValidator(as_list)] = []
    margin: Margin | None = None
    test_ages: Ages | None = None
    age_basis: AgeBasis | None = None
    """The basis to publish the table on. By default that of the data."""
    year: int | None = Field(None, ge=FIRST_YEAR, le=LAST_YEAR)
    """The calendar year to which the experience of all years is adjusted."""
    improvement: float | None = Field(None, gt=-0.2, lt=0.2)
    """The yearly fall of mortality by which it is adjusted. Estimated, if absent."""
    a0: Annotated[float | Literal["hmd"], number_or("hmd", low=0.01, high=0.5)] | None = None
    """The part of their first year that infants who die have lived."""

    @model_validator(mode="after")
    def _one_choice_of_causes(self) -> Self:
        if self.causes and self.exclude_causes:
            raise ValueError("a table has `causes` or `exclude_causes`, not both")
        return self

    @model_validator(mode="after")
    def _one_way_to_a_year(self) -> Self:
        if self.improvement is not None and self.year is None:
            raise ValueError("`improvement` needs the `year` to adjust the table to")
        if self.year is not None and any(piece.across == "year" for piece in self.graduation):
            raise ValueError("with `across: year`, give the `year` to that piece, and not to the table")
        return self

    @model_validator(mode="after")
    def _one_way_to_shrink(self) -> Self:
        pieces = [piece for piece in self.graduation if piece.method == "shrunk"]
        if len({frozenset(piece.within) for piece in pieces}) > 1:
            raise ValueError("the `shrunk` pieces of one table need the same `within`")
        if pieces and any(select.method in ("estimated", "surface") for select in self.select):
            raise ValueError(
                "with `shrunk`, no segment estimates its own selection; keep to the ultimate durations with the "
                "table's `where`, and give the `factors` under `select`"
            )
        if pieces and any(closure.method == "hmd" for closure in self.close):
            raise ValueError("the closure `hmd` is fitted to each segment's own deaths; with `shrunk`, leave it out")
        return self

    def with_implied_causes(self, tables: Sequence["TableSpec"]) -> Self:
        """A difference that names no causes is of those that its first table counts and its second does not."""
        by_name = {table.name: table for table in tables}
        names = next((piece.of for piece in self.graduation if piece.method == "difference"), None)
        if self.causes or self.exclude_causes or not names or names[1] not in by_name:
            return self
        whole, part = by_name.get(names[0], TableSpec()), by_name[names[1]]
        if part.causes and not whole.causes:
            return self.model_copy(update={"exclude_causes": [*whole.exclude_causes, *part.causes]})
        more, fewer = (whole.causes, part.causes) if whole.causes else (part.exclude_causes, whole.exclude_causes)
        return self.model_copy(update={"causes": [c for c in more if c.lower() not in map(str.lower, fewer)]})

    def columns(self) -> list[str]:
        """The columns of the experience that this table needs."""
        return list(self.where)

    @property
    def is_shrunk(self) -> bool:
        return any(piece.method == "shrunk" for piece in self.graduation)

    def tables(self) -> list[str]:
        """The references and other tables that this one draws on."""
        named = [name for piece in self.graduation for name in piece.tables()]
        return list(dict.fromkeys([*named, *(select.entry for select in self.select if select.entry)]))
