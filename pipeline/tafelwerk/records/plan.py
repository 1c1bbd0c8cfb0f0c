"""A study's counting rules, resolved for its kind of input. A rule that the kind cannot follow is an error."""

from dataclasses import dataclass
from functools import cached_property

from tafelwerk.errors import TafelwerkError
from tafelwerk.study.base import AXES
from tafelwerk.study.counting import Band, ExposureRules
from tafelwerk.study.decrements import DEATH, EXITS
from tafelwerk.study.model import Study

MOST_SEGMENTS = 20_000

_METHODS = {
    "policies": ("annual", "distributed", "daily", "midpoint", "census"),
    "spells": ("annual", "daily"),
    "counts": ("annual", "daily"),
    "movements": ("midpoint",),
    "census": ("census",),
}
_RULES = {
    "policies": set(ExposureRules.model_fields) - {"age_unit", "time_unit"},
    "snapshots": {"method", "rate_year", "age", "policy_months", "omit_years", "exclude"}
    | {"unreported", "late_deaths", "remove_causes"},
    "spells": {"method", "rate_year", "exclude", "age_unit", "time_unit"},
    "counts": {"method", "exclude", "omit_years"},
    "movements": {"method", "rate_year", "exclude", "omit_years"},
    "census": {"method", "rate_year", "exclude", "omit_years"},
}
_OUTCOMES = ("status", "exit_date", "exit_age", "death_date", "report_date", "cause")
_RATE_YEARS = {"midpoint": ("policy",), "census": ("calendar", "age")}


@dataclass(frozen=True)
class Plan:
    study: Study

    def __post_init__(self) -> None:
        self._check_rules()
        self._check_decrement()
        self._check_period()
        self._check_axes()

    @property
    def kind(self) -> str:
        """Lists of those in force become policies as they are read."""
        return "policies" if self.of_lists else self.study.input.kind

    @property
    def of_lists(self) -> bool:
        return self.study.input.kind == "snapshots"

    @property
    def rules(self) -> ExposureRules:
        return self.study.exposure

    @property
    def individual(self) -> bool:
        """Whether a record is about one life, and not a count of many."""
        return self.kind in ("policies", "spells")

    @property
    def method(self) -> str:
        return self.rules.method if "method" in self.rules.model_fields_set else _METHODS[self.kind][0]

    @property
    def rate_year(self) -> str:
        return self.rules.rate_year if "rate_year" in self.rules.model_fields_set else self._rate_years[0]

    @property
    def whole_years(self) -> bool:
        """Whether the period chooses whole rate years, by the day on which they begin."""
        return self.kind == "policies" and (self.study.period.anniversaries or self.method == "midpoint")

    @cached_property
    def cell_bands(self) -> dict[str, Band]:
        """The bands that are cut from the finished cells, since a record passes through several of them."""
        of_cells = set(AXES) - ({"issue_age"} if self.kind == "policies" else set())
        used = {name: band for name, band in self.study.bands.items() if name in self.study.dimensions}
        return {name: band for name, band in used.items() if band.of in of_cells}

    @cached_property
    def dimensions(self) -> dict[str, str]:
        """Each dimension that a record has, and its name in SQL, where the user's names could clash with ours."""
        names = sorted(set(self.study.dimensions) - set(self.cell_bands))
        return {name: f"dimension_{number}" for number, name in enumerate(names)}

    @property
    def dimension_list(self) -> str:
        """For the `dimensions` slot of the SQL files."""
        return "".join(f"{column}, " for column in self.dimensions.values())

    @property
    def segment_columns(self) -> list[str]:
        """The SQL names of the `by` columns that a record has."""
        return [self.dimensions[name] for name in self.study.by if name in self.dimensions]

    @property
    def _rate_years(self) -> tuple[str, ...]:
        return ("age",) if self.kind == "spells" else _RATE_YEARS.get(self.method, ("policy", "age", "calendar"))

    @property
    def at_age_attained(self) -> bool:
        """Whether an event on a birthday belongs to the year of age that begins, as a retirement at 65 does."""
        return self.study.decrement not in EXITS and (self.kind == "spells" or self.rate_year == "age")

    def _check_rules(self) -> None:
        kind = self.study.input.kind
        for key, field in ExposureRules.model_fields.items():
            given = key in self.rules.model_fields_set and getattr(self.rules, key) != field.default
            if given and key not in _RULES[kind]:
                raise TafelwerkError(
                    f"`exposure.{key}` does not apply to input of kind `{kind}`.",
                    f"Remove it. This kind takes: {', '.join(sorted(_RULES[kind]))}.",
                )
        if self.rules.count == "lives" and "weight" in {*self.study.input.columns, *self.study.input.constants}:
            raise TafelwerkError("A row with a `weight` is no single life to count.", "Remove `exposure.count`.")
        if self.method not in _METHODS[self.kind]:
            raise TafelwerkError(
                f"`exposure.method: {self.method}` does not apply to input of kind `{self.kind}`.",
                f"Use {' or '.join(_METHODS[self.kind])}, or remove the key.",
            )
        if self.rate_year not in self._rate_years:
            raise TafelwerkError(
                f"`exposure.rate_year: {self.rate_year}` does not go with the {self.method} method on {self.kind}.",
                f"Use {' or '.join(self._rate_years)}, or remove the key.",
            )
        if self.rules.age == "nearest" and self.rate_year != "policy":
            raise TafelwerkError(
                f"`exposure.age: nearest` rounds the issue age, which `rate_year: {self.rate_year}` does not use.",
                "Remove `age`, or count by policy years.",
            )

    def _check_decrement(self) -> None:
        rules, decrement, many = self.rules, self.study.decrement, self.study.words.many
        if decrement != DEATH and self.method == "census":
            raise TafelwerkError(
                f"Hardy's census formula takes deaths to be spread evenly over the year, which {many} are not.",
                "Use the annual method on policies, or give exposure and events as `kind: counts`.",
            )
        if self.kind == "movements" and decrement not in (DEATH, "withdrawal", "maturity"):
            raise TafelwerkError(
                f"Movements have deaths, withdrawals and maturities, but no {many}.",
                "Study one of those, or give exposure and events as `kind: counts`.",
            )
        axes = {self.study.bands[name].of if name in self.study.bands else name for name in self.study.by}
        by_year = "year" in axes or rules.omit_years or rules.unreported == "estimate"
        if rules.policy_months and (self.rate_year != "policy" or self.method != "annual" or by_year):
            raise TafelwerkError(
                "`exposure.policy_months` goes with policy years and the annual method, and knows no calendar years.",
                "Remove it; or else `rate_year`, `method`, `omit_years`, `unreported` and any segments by `year`.",
            )

    def _check_period(self) -> None:
        period = self.study.period
        if self.kind == "spells" and (period.start or period.end):
            raise TafelwerkError("Spells have ages but no dates, so `period` cannot apply.", "Remove `period`.")
        if period.anniversaries and (self.kind != "policies" or self.method == "census"):
            raise TafelwerkError(
                f"`period.anniversaries` does not go with the {self.method} method on {self.kind}.", "Remove it."
            )
        if self.kind != "policies" or self.method == "census":
            for day, wanted in ((period.start, (1, 1)), (period.end, (12, 31))):
                if day and (day.month, day.day) != wanted:
                    raise TafelwerkError(
                        f"The period cuts a year at {day}, but this study counts whole calendar years.",
                        "Start it on 1 January and end it on 31 December.",
                    )

    def _check_axes(self) -> None:
        if "age" in self.study.by:
            raise TafelwerkError("`by` has `age`, but every table runs over the ages.", "Remove it from `by`.")
        for name in [*self.study.dimensions, *self.rules.exclude] if self.individual else ():
            if name in _OUTCOMES:
                raise TafelwerkError(
                    f"The study groups or filters by `{name}`, which depends on whether a life died, so the rates of "
                    "such a group would mean nothing.",
                    "Use what was known at entry. For causes of death there are `exclude_causes` and `remove_causes`.",
                )
        for name, band in self.study.bands.items():
            if band.of == "issue_year" and self.kind != "policies":
                raise TafelwerkError(
                    f"The band `{name}` cuts `issue_year`, but {self.kind} have no issue date.",
                    "If the file has such a column, give it another name under `input.columns`, and cut that.",
                )


def too_many_segments(study: Study, count: int) -> TafelwerkError:
    return TafelwerkError(
        f"`by: [{', '.join(study.by)}]` makes some {count:,} segments, and the limit is {MOST_SEGMENTS:,}.",
        "Segment by fewer columns, or cut a number into `bands`.",
    )
