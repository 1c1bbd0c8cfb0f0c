"""How an analysis or a product names a table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from tafelwerk.study.base import Spec, Year, as_list


class InTime(Spec):
    """Which table of a projection."""

    birth_year: Year | None = None
    """Of a projection, the table of this generation."""
    year: Year | None = None
    """Of a projection, the period table of this calendar year."""

    @model_validator(mode="after")
    def _one_way_through_time(self) -> Self:
        if self.birth_year and self.year:
            raise ValueError("give `birth_year` or `year`, not both")
        return self


class TableChoice(InTime):
    """`main`, or `{table: main, segment: {sex: F}, basis: ultimate}`. What is left out stays as it is in context."""

    table: str | None = None
    """One of the study's tables, references or projections."""
    segment: dict[str, str] = {}
    """Values that replace those of the segment at hand."""
    basis: Literal["select", "ultimate", "crude"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"table": value} if isinstance(value, str) else value

    def on(self, context: "TableChoice") -> "TableChoice":
        """This choice, completed from another. A basis or a year carries over only within one table."""
        same = self.table in (None, context.table)
        return TableChoice(
            table=self.table or context.table,
            segment=context.segment | self.segment,
            basis=self.basis or (context.basis if same else None),
            birth_year=self.birth_year,
            year=self.year or (context.year if same and not self.birth_year else None),
        )

    @property
    def label(self) -> str:
        """`main`, or `main (sex=F, ultimate)`."""
        chosen = {**self.segment, **self.model_dump(include={"birth_year", "year"}, exclude_none=True)}
        details = [*(f"{key}={value}" for key, value in chosen.items()), *([self.basis] if self.basis else [])]
        return f"{self.table} ({', '.join(details)})" if details else str(self.table)


TableChoices = Annotated[list[TableChoice], BeforeValidator(as_list)]
