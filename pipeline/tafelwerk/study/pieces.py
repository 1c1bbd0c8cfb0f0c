"""A piece of a graduation: a method, the ages it gives rates for, and the keys that belong to it."""

import difflib
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_serializer, model_validator

from tafelwerk.study.base import Spec, Texts, Where, as_list

_LAW = "fit estimator origin fixed"

METHODS = {
    "observed": "",
    "polynomial": "fit degree weights",
    "bridge": "through",
    "spline": "fit knots degree weights",
    "human": "fit table",
    "whittaker": "fit lambda order across year",
    "shocks": "fit",
    "king": "fit pivots",
    "woolhouse": "fit",
    "karup": "fit",
    "spencer": "fit terms",
    "gompertz": _LAW,
    "makeham": _LAW,
    "perks": _LAW,
    "gm": f"{_LAW} r s",
    "kannisto": _LAW,
    "heligman_pollard": "fit estimator fixed",
    "reference": "fit table factor",
    "difference": "of",
    "joint": "fit causes table",
    "auto": "fit table",
    "shrunk": "fit table within",
}
"""Each method, and its keys. The method itself is `fit` in the file of that name in `graduation/methods/`."""

MAX_AGE = 150
Age = Annotated[int, Field(ge=0, le=MAX_AGE)]


def _ascending(ages: tuple[int, int]) -> tuple[int, int]:
    if ages[0] > ages[1]:
        raise ValueError(f"the first age comes first: [{ages[1]}, {ages[0]}]")
    return ages


Ages = Annotated[tuple[Age, Age], AfterValidator(_ascending)]
"""The first and the last age, both included."""


def number_or(*words: str, low: float = 0, high: float = 1e15) -> Any:
    """A validator for a number or one of these words, which gives one message where a union would give two."""

    def read(value: Any) -> float | str:
        if value in words:
            return str(value)
        try:
            if low <= float(value) <= high:
                return float(value)
        except (TypeError, ValueError):
            pass
        choices = " or ".join(f"`{word}`" for word in words)
        raise ValueError(f"write a number from {low:g} to {high:g}, or {choices}, not '{value}'")

    return PlainValidator(read)


class ByMethod(Spec):
    """A mapping in which `method` decides what other keys may stand. The method's name alone may stand for it."""

    KEYS: ClassVar[dict[str, str]]
    COMMON: ClassVar[str] = "where"

    method: str
    where: Where = {}
    """The segments that this applies to, by `by` columns. All, if absent."""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _own_keys_only(self) -> Self:
        if self.method not in self.KEYS:
            nearest = difflib.get_close_matches(self.method.lower(), self.KEYS, n=1, cutoff=0)[0]
            raise ValueError(
                f"no method is called '{self.method}'; the nearest is `{nearest}` ({', '.join(self.KEYS)})"
            )
        for name in sorted(self.model_fields_set):
            if (key := name.rstrip("_")) not in self._own():
                raise ValueError(f"`{key}` is no key of the method `{self.method}` (it has: {', '.join(self._own())})")
        return self

    @model_serializer(mode="wrap")
    def _without_foreign_keys(self, dump: Any) -> dict[str, Any]:
        return {key.rstrip("_"): value for key, value in dump(self).items() if key.rstrip("_") in self._own()}

    def _own(self) -> list[str]:
        return ["method", *self.COMMON.split(), *self.KEYS[self.method].split()]

    def needs(self, method: str, key: str) -> None:
        """Refuses that method without that key."""
        if self.method == method and not getattr(self, key):
            raise ValueError(f"the method `{method}` needs `{key}`")


Automatic = Annotated[float | Literal["auto"], number_or("auto")]
Factor = Annotated[float | Literal["fit", "join", "credibility"], number_or("fit", "join", "credibility", high=1000)]


class Piece(ByMethod):
    KEYS = METHODS
    COMMON = "ages where"

    method: str = "whittaker"
    ages: Ages | None = None
    fit: Ages | None = None
    degree: int = Field(3, ge=0, le=12)
    weights: Literal["variance", "exposure", "none"] = "variance"
    through: list[Age] = []
    knots: Annotated[list[Automatic], BeforeValidator(as_list)] = ["auto"]
    lambda_: Annotated[list[Automatic], BeforeValidator(as_list)] = Field(["auto"], alias="lambda", min_length=1)
    order: int = Field(2, ge=1, le=4)
    across: Literal["duration", "year"] | None = None
    year: int | None = None
    pivots: Annotated[list[Annotated[int, Field(ge=0, le=4)]], BeforeValidator(as_list)] = Field([2], min_length=1)
    terms: int = 21
    estimator: Literal["likelihood", "moments", "chi_square"] = "likelihood"
    origin: float | None = Field(None, ge=0, le=MAX_AGE)
    fixed: dict[str, float] = {}
    r: int = Field(1, ge=0, le=4)
    s: int = Field(3, ge=1, le=6)
    table: str | None = None
    factor: Annotated[list[Factor], BeforeValidator(as_list)] = Field([1.0], min_length=1, max_length=2)
    of: Texts = []
    causes: Texts = []
    within: Texts = []
    """The `by` columns, beside sex, whose values each have a common table of their own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.needs("reference", "table")
        self.needs("bridge", "ages")
        knots = [knot for knot in self.knots if isinstance(knot, float)]
        ends = self.ages or (0, 0)
        faults = {
            "`knots` is `auto`, or ages in rising order": (
                self.knots != ["auto"] and (knots != self.knots or any(a >= b for a, b in pairwise(knots)))
            ),
            "a spline's `degree` is 1 to 5": self.method == "spline" and not 1 <= self.degree <= 5,
            "`lambda` is one value, or with `across` two: along age, then across": (
                len(self.lambda_) > (2 if self.across else 1)
            ),
            "`lambda` must be above 0; for no smoothing, use the method `observed`": 0 in self.lambda_,
            "`year` goes with `across: year`": self.year is not None and self.across != "year",
            "Spencer's formula has 15 or 21 `terms`": self.terms not in (15, 21),
            "`through` names two or more different ages outside the piece's own": bool(self.through)
            and (
                len(set(self.through)) < max(2, len(self.through)) or any(ends[0] <= x <= ends[1] for x in self.through)
            ),
            "`factor: credibility` stands alone": "credibility" in self.factor and len(self.factor) > 1,
            "`of` names two tables: the whole, then what is taken from it": (
                self.method == "difference" and len(self.of) != 2
            ),
            "`joint` needs either `causes` (the all-cause table) or `table` (a part of that table)": (
                self.method == "joint" and bool(self.causes) == bool(self.table)
            ),
        }
        for message, found in faults.items():
            if found:
                raise ValueError(message)
        return self

    def tables(self) -> list[str]:
        """The other tables that this piece draws on."""
        return [*filter(None, [self.table]), *self.of]
