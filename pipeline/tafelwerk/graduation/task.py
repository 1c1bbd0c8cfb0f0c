"""What a method is given to work on, and where it leaves its evidence."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import NO_CELLS, Cells, Counts, Ints, age_ranges
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.given import fill_gaps
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.rates import Floats, Keys, Rates
from tafelwerk.study.pieces import Piece
from tafelwerk.study.tables import TableSpec

_T = TypeVar("_T")


class TooFewDeaths(TafelwerkError):
    """The data cannot carry a curve. One such segment among others is left without a table, with a warning."""


class NoFit(TafelwerkError):
    """A method found no solution on these data."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(problem, remedy or "Narrow `fit` to ages with more deaths, or use `whittaker` or `auto`.")


def need_deaths_at(ages: int, data: Counts) -> None:
    died_at = len(np.unique(data.age[data.deaths > 0]))
    if died_at < ages:
        raise TooFewDeaths(
            f"deaths at {died_at} age{'' if died_at == 1 else 's'} are too few for a curve.",
            "Join segments, or scale a standard table: `graduation: {method: auto, table: <a reference>}`.",
        )


class Remark(NamedTuple):
    level: Literal["note", "warning"]
    kind: str
    """Remarks of one kind are summarised when many segments have them. A warning's kind is its code."""
    message: str


class Surface(NamedTuple):
    """A two-dimensional graduation: arrays by [age, column]."""

    across: str
    ages: Ints
    columns: Ints
    force: Floats
    error: Floats
    edf: float
    counts: Counts


@dataclass
class Evidence:
    parameters: list[tuple[str, float, float | None]] = field(default_factory=list)
    candidates: list[tuple[Any, ...]] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    surface: Surface | None = None
    onward: Curve | None = None
    """The piece's own continuation to the highest ages, if its method has one."""
    rests_on: Counts | None = None
    """The data that give the piece its shape, if they are more than the segment's own."""

    def parameter(self, name: str, value: float, error: float | None = None) -> None:
        self.parameters.append((name, float(value), None if error is None or np.isnan(error) else float(error)))

    def note(self, kind: str, message: str) -> None:
        self.remarks.append(Remark("note", kind, message))

    def warn(self, kind: str, message: str) -> None:
        self.remarks.append(Remark("warning", kind, message))


class Terms(NamedTuple):
    """What holds for all tables of a study."""

    age_basis: str | None = None
    """Of the experience, or of the finished tables."""
    interest: Sequence[float] = ()
    year_lag: float = 0.0
    """By how much the exposure of a cell lies after the middle of its `year`."""
    central_known: bool = True
    """False where central exposure is only initial exposure less half the deaths."""
    drawn_on: Collection[str] | None = None
    """The tables that others take rates and errors from. None stands for all."""


@dataclass
class Material:
    """All that one table of one segment can be made from."""

    spec: TableSpec
    cells: Cells
    find: Callable[[str], Rates]
    """A reference, or another table of the study, for this segment."""
    split: Callable[[Sequence[str]], tuple[Cells, Cells]] = lambda _: (NO_CELLS, NO_CELLS)
    """For `joint`: the cells with the deaths of these causes only, and with all other deaths only."""
    given: Rates | None = None
    """The finished table, in a study of kind `table`."""
    dispersion: float = 1.0
    terms: Terms = field(default_factory=Terms)
    keys: Keys = field(default_factory=dict)
    """Of the segment."""
    sexes: Sequence[Cells] = ()
    """For the closure `hmd`: the cells of the segments that differ from this one in sex alone."""
    by_lives: Cells | None = None
    """Where `cells` are by amounts."""
    pool: "Pool | None" = None
    """Where the segment is shrunk toward others."""

    @property
    def lives(self) -> Cells:
        return self.by_lives or self.cells

    @property
    def is_drawn_on(self) -> bool:
        return self.terms.drawn_on is None or self.spec.name in self.terms.drawn_on

    @property
    def sex(self) -> str | None:
        sexes = [self.keys["sex"]] if "sex" in self.keys else self.spec.where.get("sex", [])
        return sexes[0] if len(set(sexes)) == 1 else None

    @cached_property
    def counts(self) -> Counts:
        return self.cells.counts(self.dispersion)


@dataclass(eq=False)
class Pool:
    """Segments that share a common table, and with it their overdispersion and their trend."""

    members: Sequence[Material]
    places: dict[str, int]
    """Among `members`, by segment."""
    whole: Material
    adjust: Callable[[Material], None]
    """Takes a member's experience to the table's `year`, if it has one."""
    year: Callable[[], float]
    """The calendar year that their experience is centred on."""
    _found: dict[str, object] = field(default_factory=dict)

    def once(self, name: str, find: Callable[[], _T]) -> _T:
        """A failure, too, is found only once."""
        if name not in self._found:
            try:
                self._found[name] = find()
            except TafelwerkError as error:
                self._found[name] = error
        if isinstance(found := self._found[name], TafelwerkError):
            raise found.with_traceback(None)
        return cast(_T, found)


@dataclass
class Task:
    """One piece to fit."""

    piece: Piece
    material: Material
    counts: Counts
    """The table's own data: for a select table, those of the ultimate durations."""
    select_years: int | None = None
    neighbours: Sequence[Curve] = ()
    """The pieces already fitted."""
    open_group: OpenGroup | None = None
    evidence: Evidence = field(default_factory=Evidence)

    @cached_property
    def ages(self) -> Ints:
        """The ages to give rates for: those asked for, or else all that have exposure."""
        first, last = self.piece.ages or self._with_data(self.material.counts).span
        return np.arange(first, last + 1)

    @cached_property
    def data(self) -> Counts:
        """The rows to fit."""
        return self.within_fit(self.counts)

    def within_fit(self, counts: Counts) -> Counts:
        ages = self.piece.fit or self.piece.ages
        rows = self._with_data(counts)
        if ages:
            rows = rows.between(*ages)
            cut = (
                (counts.age <= ages[1])
                & (counts.age_to >= ages[0])
                & ((counts.age < ages[0]) | (counts.age_to > ages[1]))
            )
            if cut.any():
                groups = ", ".join(
                    dict.fromkeys(f"{a}-{b}" for a, b in zip(counts.age[cut], counts.age_to[cut], strict=True))
                )
                self.evidence.note(
                    "cut group", f"the age group {groups} lies only partly within the fit, and is left out."
                )
        if not rows.deaths.any():
            place = f" at ages {ages[0]}-{ages[1]}" if ages else ""
            raise TooFewDeaths(f"there are no deaths{place} to fit.", "Widen `fit`, or take rates from a `reference`.")
        return rows

    def table(self, name: str) -> tuple[Ints, Floats]:
        """Another table's ages and rates: at the ages asked for, or else at all of its own."""
        return self.rates_of(self.material.find(name), f"table '{name}'")

    def rates_of(self, rates: Rates, title: str, ages: Ints | None = None) -> tuple[Ints, Floats]:
        ages = ages if ages is not None else self.ages if self.piece.ages else None
        return fill_gaps(rates, title, ages, self.material.spec.interpolate)

    def neighbouring(self, ages: Ints) -> Curve:
        """The rates of the other pieces at these ages."""
        found = [
            curve.between(age, age) for age in ages for curve in self.neighbours if curve.first <= age <= curve.last
        ]
        if len(found) < len(ages):
            missing = np.setdiff1d(ages, [curve.first for curve in found])
            raise TafelwerkError(
                f"it leans on {age_ranges(missing)}, where no other piece gives a rate of its own.",
                "Add a piece for those ages, or lean on others.",
            )
        return Curve.joined(found)

    def _with_data(self, counts: Counts) -> Counts:
        if self.material.given:
            raise TafelwerkError(
                "this needs deaths and exposure, and the input is a finished table.",
                "Use `observed` for the rates as given, or `reference`, `bridge` or `difference`.",
            )
        if not len(counts):
            raise TooFewDeaths("there is no exposure at known ages.", "Check the period and the table's `where`.")
        return counts
