"""How an analysis or a product names a table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from tafelwerk.study.base import Spec


class TableChoice(Spec):
    """`main`, or `{table: main, segment: {sex: F}, basis: ultimate}`. What is left out stays as it is in context."""

    table: str | None = None
    """One of the study's tables or references."""
    segment: dict[str, str] = {}
    """Values that replace those of the segment at hand."""
    basis: Literal["select", "ultimate", "crude"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"table": value} if isinstance(value, str) else value

    def on(self, context: "TableChoice") -> "TableChoice":
        """This choice, completed from another. A basis carries over only within one table."""
        same = self.table in (None, context.table)
        return TableChoice(
            table=self.table or context.table,
            segment=context.segment | self.segment,
            basis=self.basis or (context.basis if same else None),
        )

    @property
    def label(self) -> str:
        """`main`, or `main (sex=F, ultimate)`."""
        details = [*(f"{key}={value}" for key, value in self.segment.items()), *([self.basis] if self.basis else [])]
        return f"{self.table} ({', '.join(details)})" if details else str(self.table)


TableChoices = Annotated[
    list[TableChoice], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]
