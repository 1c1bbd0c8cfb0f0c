"""The `products` section: the contracts to value."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tafelwerk.study.base import Spec, Year, spread
from tafelwerk.study.operation import Interest
from tafelwerk.study.table_choice import TableChoice, TableChoices

Kind = Literal["annuity_due", "annuity_immediate", "whole_life", "term", "pure_endowment", "endowment"]
Assumption = Literal["udd", "constant_force", "woolhouse", "woolhouse_3"]
Age = Annotated[int, Field(ge=0, le=200)]
Years = Annotated[int, Field(ge=1, le=200)]
AgeList = Annotated[list[Age], BeforeValidator(spread), Field(min_length=1)]
"""Single ages, where `20-60` stands for each of them."""


class Contract(Spec):
    """What is paid, and when. A span is given either in years from issue or by an age."""

    kind: Kind
    sum: float = Field(1, gt=0)
    term: Years | None = None
    """The years of cover or payment, after any deferral."""
    to_age: Age | None = None
    deferred: Age | None = None
    from_age: Age | None = None
    premium_term: Years | None = None
    premium_to_age: Age | None = None
    increasing: bool = False
    """The benefit is 1, 2, 3, … times the sum in the first, second, third, … year of cover."""
    frequency: int = Field(1, ge=1, le=365)
    assumption: Assumption = "udd"
    guaranteed: Age | None = None
    """An annuity, once begun, is paid for at least so many years, alive or not."""
    escalation: Interest = 0
    """An annuity grows by this share at each anniversary of its start."""

    @property
    def is_annuity(self) -> bool:
        return self.kind.startswith("annuity")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for years, age in (("term", "to_age"), ("deferred", "from_age"), ("premium_term", "premium_to_age")):
            if getattr(self, years) is not None and getattr(self, age) is not None:
                raise ValueError(f"give `{years}` or `{age}`, not both")
        ends = self.term is not None or self.to_age is not None
        if self.kind == "whole_life" and ends:
            raise ValueError("`whole_life` has no end: use `kind: term`, or limit the premiums with `premium_term`")
        if self.kind in ("term", "pure_endowment", "endowment") and not ends:
            raise ValueError(f"`kind: {self.kind}` needs `term` or `to_age`")
        if self.frequency > 1 and not self.is_annuity:
            raise ValueError("`frequency` goes with annuities; a death benefit is paid at the end of the year")
        if (self.guaranteed or self.escalation) and not self.is_annuity:
            raise ValueError("`guaranteed` and `escalation` go with annuities")
        if self.escalation and self.increasing:
            raise ValueError("give `escalation` or `increasing`, not both")
        return self

    def spans(self, issue_age: int) -> tuple[int, int | None, int | None] | None:
        """The durations at which cover starts, cover ends and premiums end; None if they do not fit this age."""
        start = (self.deferred or 0) if self.from_age is None else self.from_age - issue_age
        end = start + self.term if self.term else None if self.to_age is None else self.to_age - issue_age
        paying = self.premium_term if self.premium_to_age is None else self.premium_to_age - issue_age
        if paying is None:
            paying = max(start, 1) if self.is_annuity else end
        if start < 0 or (paying is not None and paying < 1) or (end is not None and (end <= start or paying > end)):  # type: ignore[operator]
            return None
        if end is not None and (self.guaranteed or 0) > end - start:
            return None
        return start, end, paying


class SecondLife(TableChoice):
    status: Literal["joint", "last_survivor"]
    age_difference: int = Field(0, ge=-100, le=100)
    """The second life's age less the first's."""


class Loading(Spec):
    """A share added to the net premiums: by `shares` at some issue ages, or factor^((x − first age)^power) − 1."""

    shares: dict[Age, Annotated[float, Field(gt=-1)]] = {}
    factor: float | None = Field(None, gt=0)
    power: float = Field(1, gt=0)
    ages: tuple[Age, Age] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.shares) == (self.factor is not None) or (self.factor is None) != (self.ages is None):
            raise ValueError("a loading needs either `shares`, or `factor` with `ages`")
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("`ages` must give the lower age first")
        return self


class Product(Contract):
    name: str
    tables: TableChoices = []
    """All of the study's own tables if empty."""
    issue_ages: AgeList | None = None
    birth_year: Year | None = None
    """On a projection, the generation. By default each of its `birth_years`."""
    issue_year: Year | None = None
    """On a projection, each issue age takes the generation that has that age in this year."""
    second_life: SecondLife | None = None
    loading: Loading | None = None
    base: TableChoice | None = None

    @model_validator(mode="after")
    def _fits_issue_ages(self) -> Self:
        if self.birth_year and self.issue_year:
            raise ValueError("give `birth_year` or `issue_year`, not both")
        unfit = [age for age in self.issue_ages or range(201) if self.spans(age) is None]
        if unfit and (self.issue_ages or len(unfit) > 200):
            place = f"issue age {unfit[0]}" if self.issue_ages else "any issue age"
            raise ValueError(
                f"the product does not fit {place}: cover must start at or after issue and last a year or more, "
                "premiums must be due at least once, and neither they nor a guarantee may outlast the cover"
            )
        return self
