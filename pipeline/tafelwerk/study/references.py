"""The `references` section: tables from files and from other studies."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Tag, model_validator

from tafelwerk.study.base import Spec
from tafelwerk.study.decrements import Outcome
from tafelwerk.study.reading import Reading
from tafelwerk.study.table_choice import InTime


class ReferenceSource(InTime, Reading):
    file: str | None = None
    by: list[str] = []
    """Columns of the file that tell its tables apart, besides `sex`."""
    decrement: Outcome | None = None
    """What the rates of the file are of."""
    study: str | None = None
    table: str | None = None
    version: str | None = None
    """A number or a name. The newest version if absent."""
    where: dict[str, str] = {}
    """Keeps the variants with these values, and uses them whatever the segment's own value is."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.study is None):
            raise ValueError("a reference needs either `file` or `study`")
        if self.file is not None and (self.table or self.version or self.birth_year or self.year):
            raise ValueError("`table`, `version`, `birth_year` and `year` go with `study`, not with `file`")
        if self.study is not None and (self.decrement or self.over != "age"):
            raise ValueError("`decrement` and `over` go with `file`; a study's table has its own")
        return self


class ReferenceChoice(Spec):
    """One source for each value of a column: `{by: sex, choose: {M: {file: m.xml}, F: {file: f.xml}}}`."""

    by: str
    choose: dict[str, ReferenceSource]


def reference_form(value: Any) -> str:
    chosen = "choose" in value if isinstance(value, dict) else isinstance(value, ReferenceChoice)
    return "<choice>" if chosen else "<source>"


Reference = Annotated[
    Annotated[ReferenceSource, Tag("<source>")] | Annotated[ReferenceChoice, Tag("<choice>")],
    Discriminator(reference_form),
]


def sources_of(reference: ReferenceSource | ReferenceChoice) -> list[ReferenceSource]:
    return list(reference.choose.values()) if isinstance(reference, ReferenceChoice) else [reference]
