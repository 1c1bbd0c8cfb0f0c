"""Experience cells: what exposure hands to graduation and analysis."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.rates import Keys
from tafelwerk.study.base import AXES

CELL_KEYS = ("age", "age_to", "issue_age", "duration", "year")
"""Int32. `age_to` is the last age of a group: `age` for a single age, null for an open group such as 110+."""
MEASURES = (
    "exposure",
    "central_exposure",
    "deaths",
    "amount_exposure",
    "amount_central_exposure",
    "amount_squared_exposure",
    "amount_deaths",
)
"""Float64. The amounts are null where the input has none; `amount_squared_exposure` gives variances by amount."""
CAUSE_MEASURES = ("deaths", "amount_deaths", "exposure", "amount_exposure", "amount_squared_exposure")
"""Float64. Here an exposure is the part of the cell's initial exposure that lies after the deaths of that cause."""
AMOUNTS = pl.col("^amount_(central_|squared_)?(exposure|deaths)$")


@dataclass(frozen=True)
class Experience:
    """Exposure and deaths by cell. Both frames start with `segment` and the study's text dimensions, never null."""

    cells: pl.DataFrame
    """…, `CELL_KEYS`, `MEASURES`."""
    causes: pl.DataFrame
    """…, `CELL_KEYS`, `cause`, `CAUSE_MEASURES`. Empty where the input has no causes."""
    notices: Sequence[Notice] = ()
    """What counting has shown. Like the next, it is kept on a study's whole experience only."""
    central_known: bool = True
    """False where the input has initial exposure alone."""
    months: pl.DataFrame | None = None
    """The sums of the dataset `policy_months`, if the study asks for it."""

    def segments(self, by: Sequence[str]) -> dict[str, Keys]:
        """Each segment's label, and the values that define it."""
        rows = (
            self.cells.lazy()
            .select("segment", *by)
            .unique()
            .collect(engine="streaming")
            .sort(*by, "segment")
            .cast(pl.String)
        )
        return {row[0]: dict(zip(by, row[1:], strict=True)) for row in rows.iter_rows()}

    def where(self, wanted: Mapping[str, Sequence[str]]) -> "Experience":
        """The cells that pass a study's `where`."""
        if not wanted:
            return self
        tests = [self._test(column, values) for column, values in wanted.items()]
        return Experience(self.cells.filter(tests), self.causes.filter(tests))

    def without(self, causes: Sequence[str]) -> "Experience":
        """Deaths of these causes become withdrawals: they leave the deaths, and end their initial exposure."""
        if not causes:
            return self
        excluded = self.cause_is(causes)
        keys = [name for name in self.cells.columns if name not in MEASURES]
        in_fixed_order = pl.col(CAUSE_MEASURES).sort().sum()
        less = self.causes.filter(excluded).group_by(keys).agg(in_fixed_order.name.prefix("less "))
        cells = self.cells.join(less, on=keys, how="left", nulls_equal=True, maintain_order="left").with_columns(
            (pl.col(name) - pl.col(f"less {name}").fill_null(0)).clip(lower_bound=0) for name in CAUSE_MEASURES
        )
        # Counts give no amounts by cause, and those of all causes must not pass for the remaining ones.
        if self.causes.filter(excluded)["amount_deaths"].has_nulls():
            cells = cells.with_columns(AMOUNTS * None)
        return Experience(cells.select(self.cells.columns), self.causes.filter(~excluded))

    def only(self, causes: Sequence[str]) -> "Experience":
        """The deaths of these causes; all other deaths become withdrawals. Squared amounts are scaled in proportion."""
        cells, others = self.cells, self.without(causes).cells
        amount = cells["amount_central_exposure"] + (cells["amount_exposure"] - others["amount_exposure"])
        cells = cells.with_columns(
            *(pl.col(name) - others[name] for name in ("deaths", "amount_deaths")),
            exposure=cells["central_exposure"] + (cells["exposure"] - others["exposure"]),
            amount_exposure=amount,
            amount_squared_exposure=(cells["amount_squared_exposure"] * amount / cells["amount_exposure"]).fill_nan(0),
        )
        return Experience(cells, self.causes.filter(self.cause_is(causes)))

    def cause_is(self, causes: Sequence[str]) -> pl.Expr:
        """Picks rows of `causes`, ignoring case. A cause that the data never name is an error."""
        known = sorted(self.causes["cause"].unique())
        for cause in causes:
            if cause.lower() not in (name.lower() for name in known):
                raise TafelwerkError(
                    f"No death has the cause '{cause}'. Causes in the data: {', '.join(known[:20]) or 'none'}.",
                    "Correct the cause in the study file, or add causes of death to the input.",
                )
        return pl.col("cause").str.to_lowercase().is_in([cause.lower() for cause in causes])

    def _test(self, column: str, values: Sequence[str]) -> pl.Expr:
        if column in AXES:
            test = pl.any_horizontal(pl.col(column).is_between(*_range(column, value)) for value in values)
        else:
            test = pl.col(column).is_in(list(values))
        if self.cells.filter(test).is_empty():
            present = ", ".join(self.cells[column].drop_nulls().unique().sort().cast(pl.String).head(20)) or "none"
            raise TafelwerkError(
                f"`where` keeps no data: `{column}` is never {' or '.join(values)}. Its values: {present}.",
                "Correct the `where` in the study file.",
            )
        return test


def _range(column: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)\s*(?:-\s*(\d+)|(\+))?", text.strip())
    if not match:
        raise TafelwerkError(f"`where` has '{text}' for `{column}`.", "Write a whole number, or a range: 0-4 or 5+.")
    return int(match[1]), 9999 if match[3] else int(match[2] or match[1])
