"""What a study asks of a file, and which of the file's columns answer it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tafelwerk.ingest.columns.named_days import NamedDay
from tafelwerk.ingest.columns.vocabulary import COLUMNS, NEEDS, RECORDS, Type, fold, rank
from tafelwerk.ingest.layout.header import Label
from tafelwerk.study.counting import ExposureRules, Period
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.input import Input, Kind

_EXIT_NEEDS: dict[str, tuple[str, ...]] = {"spells": ("policy_id life_id", "status death_time")}
_EXIT_NEEDS |= dict.fromkeys(
    ("policies", "snapshots"), ("policy_id life_id", "exit_date death_date", "status death_date")
)


@dataclass(frozen=True)
class Request:
    """What is to be read from a file."""

    input: Input
    """With the sheet and the constants of this very file."""
    extra: Mapping[str, Type] = field(default_factory=dict)
    """The columns that the study names itself."""
    measure: str | None = None
    """What the cells hold under headers that are years or sexes."""
    half: bool = False
    """Whether the deaths or the exposure may be in another file."""
    rules: ExposureRules = field(default_factory=ExposureRules)
    wants_sex: bool = False
    """Whether to read the sex where the file has it, though the study does not name it."""
    of_exits: bool = False
    """Whether the file is one of `input.exits`."""
    period: Period = field(default_factory=Period)
    decrement: str = DEATH
    file_of_row: str | None = None
    """If the file is a stack of others: SQL for the number of the one that a `source_row` is from."""
    open_day: NamedDay | None = None
    """The date in a list's name or title, if only its rows can tell whether the day or the month comes first."""

    def counts_year(self, year: int) -> bool:
        start, end = self.period.start, self.period.end
        return (start.year if start else 0) <= year <= (end.year if end else 9999) and year not in self.rules.omit_years

    @property
    def kind(self) -> Kind:
        return self.input.kind

    @property
    def has_dates(self) -> bool:
        return self.kind in ("policies", "snapshots")

    @property
    def constants(self) -> dict[str, str]:
        return {name: value for name, value in self.input.constants.items() if isinstance(value, str)}

    @property
    def headers(self) -> set[str]:
        """The headers that the study names, folded."""
        listed = [h for life in (self.input, *self.input.lives) for group in life.columns.values() for h in group]
        return {fold(header) for header in (*listed, *self.extra)}

    @property
    def needs(self) -> list[list[str]]:
        """Each need is met by any one of its columns."""
        if self.of_exits:
            return [need.split() for need in _EXIT_NEEDS[self.kind]]
        needs = [need.split() for need in NEEDS[self.kind]]
        if self.input.exits:
            needs = [need for need in needs if not {"status", "exit_date"} & set(need)] + [["policy_id", "life_id"]]
        return needs + [[name] for name in self.extra]

    @property
    def types(self) -> dict[str, Type]:
        """Every column that may be read, and its type."""
        own = {name: kind for name, kind in COLUMNS[self.kind].items() if self._wanted(name)}
        extra: dict[str, Type] = {
            name: "sex" if kind == "text" and rank(name, "sex", self.kind) is not None else kind
            for name, kind in self.extra.items()
            if name.lower() not in own
        }
        causes: dict[str, Type] = {name: "number" for name in self.input.columns if name.startswith("deaths:")}
        has_sex = "sex" in map(str.lower, extra) or (self.kind in RECORDS and not self.wants_sex)
        return own | causes | extra | ({} if has_sex else {"sex": "sex"})

    def _wanted(self, name: str) -> bool:
        """Some columns are read only where the study calls for them. A `weight` may well be in kilograms."""
        if name in self.input.columns or name in self.input.constants:
            return True
        return {
            "weight": False,
            "snapshot_date": not self.of_exits and (self.kind == "snapshots" or self.rules.repeated == "newest"),
            "policy_id": self.kind != "spells" or self.of_exits or self.input.exits is not None,
        }.get(name, name not in self.extra or name not in ("qx", "mx", "ex"))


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
