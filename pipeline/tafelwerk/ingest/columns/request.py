"""What a study asks of a file, and which of the file's columns answer it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tafelwerk.ingest.columns.vocabulary import COLUMNS, RECORDS, Type, fold, rank
from tafelwerk.ingest.layout.header import Label
from tafelwerk.study.input import Input, Kind


@dataclass(frozen=True)
class Request:
    """What is to be read from a file."""

    input: Input
    extra: Mapping[str, Type] = field(default_factory=dict)
    """The columns that the study names itself."""
    measure: str | None = None
    """What the cells hold under headers that are years or sexes."""
    half: bool = False
    """Whether the deaths or the exposure may be in another file."""
    age_unit: str = "years"
    wants_sex: bool = False
    """Whether to read the sex where the file has it, though the study does not name it."""

    @property
    def kind(self) -> Kind:
        return self.input.kind

    @property
    def headers(self) -> set[str]:
        """The headers that the study names, folded."""
        listed = [h for life in (self.input, *self.input.lives) for group in life.columns.values() for h in group]
        return {fold(header) for header in (*listed, *self.extra)}

    @property
    def types(self) -> dict[str, Type]:
        """Every column that may be read, and its type."""
        own = COLUMNS[self.kind]
        extra: dict[str, Type] = {
            name: "sex" if kind == "text" and rank(name, "sex", self.kind) is not None else kind
            for name, kind in self.extra.items()
            if name.lower() not in own
        }
        causes: dict[str, Type] = {name: "number" for name in self.input.columns if name.startswith("deaths:")}
        has_sex = "sex" in map(str.lower, extra) or (self.kind in RECORDS and not self.wants_sex)
        return own | causes | extra | ({} if has_sex else {"sex": "sex"})


@dataclass
class Part:
    """The columns that make one record of a row. A row has several where lives, sexes or years stand side by side."""

    labels: dict[str, Label]
    constants: dict[str, str]
    own: list[int] = field(default_factory=list)
    """The columns that are this life's alone. If all are empty, the row has no such life."""

    @property
    def names(self) -> set[str]:
        return self.labels.keys() | self.constants.keys()
