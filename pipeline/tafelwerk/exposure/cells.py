"""Experience cells: what exposure hands to graduation and analysis."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.rates import Keys
from tafelwerk.study.base import AXES
from tafelwerk.threads import in_turn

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


_BYTES_A_CELL = 350
"""A little less than a stage that holds the cells has been seen to need."""
FEWER_CELLS = "Group by fewer columns or wider `bands`, count with `exposure: {rate_year: age}`, which has no durations"


@dataclass(frozen=True)
class Experience:
    """Exposure and deaths by cell. Both frames start with `segment` and the study's text dimensions, never null."""

    rows: pl.DataFrame | Sequence[pl.LazyFrame]
    """…, `CELL_KEYS`, `MEASURES`. Many cells come in parts, which may lie on disk. A segment may have several."""
    causes: pl.DataFrame
    """…, `CELL_KEYS`, `cause`, `CAUSE_MEASURES`. Empty where the input has no causes."""
    notices: Sequence[Notice] = ()
    """What counting has shown. Like the next, it is kept on a study's whole experience only."""
    central_known: bool = True
    """False where the input has initial exposure alone."""
    months: pl.DataFrame | None = None
    """The sums of the dataset `policy_months`, if the study asks for it."""

    @property
    def parts(self) -> Sequence[pl.LazyFrame]:
        return [self.rows.lazy()] if isinstance(self.rows, pl.DataFrame) else self.rows

    @property
    def columns(self) -> list[str]:
        return self.parts[0].collect_schema().names()

    @cached_property
    def cells(self) -> pl.DataFrame:
        """All at once. A stage that can do with `summed` or `parts` needs far less memory."""
        return self.rows if isinstance(self.rows, pl.DataFrame) else gathered(part.collect() for part in self.rows)

    def summed(self, *keys: str) -> pl.DataFrame:
        """Cells that tell at least these columns apart, and may repeat them. Other axes may be null."""
        if isinstance(self.rows, pl.DataFrame):
            return self.rows
        named = [name for name in self.columns if name in keys]
        absent = {name: pl.lit(None, pl.Int32) for name in CELL_KEYS if name not in keys}

        def summed(part: pl.LazyFrame) -> pl.DataFrame:
            cells = part.select(*named, *MEASURES).collect()
            return summed_by(cells, _places(cells, named)).with_columns(**absent)

        return gathered(in_turn(summed, self.rows))

    def has(self, test: pl.Expr) -> bool:
        """Whether any cell passes it."""
        return any(part.select(test.any()).collect().item() for part in self.parts)

    def values(self, column: str) -> pl.Series:
        """Those that occur, in order."""
        found = pl.concat(part.select(column).unique().collect() for part in self.parts)
        return found.to_series().drop_nulls().unique().sort()

    def changed(self, change: Callable[[pl.LazyFrame], pl.LazyFrame]) -> "Experience":
        """With that done to each cell."""
        parts = list(map(change, self.parts))
        return replace(self, rows=parts[0].collect() if isinstance(self.rows, pl.DataFrame) else parts)

    @cached_property
    def segments_by_part(self) -> list[pl.DataFrame]:
        """The first cell of each run of one segment."""
        is_first = pl.col("segment").ne_missing(pl.col("segment").shift())

        def firsts(part: pl.LazyFrame) -> pl.DataFrame:
            rows = part.select(pl.exclude(MEASURES)).filter(is_first).collect()
            return pl.DataFrame(rows.to_dict(as_series=False), rows.schema)  # or they would keep all the part's texts

        return list(in_turn(firsts, self.parts))

    def whole_segments(
        self, parts: Sequence[pl.LazyFrame], columns: Sequence[str], order: Iterable[str]
    ) -> Iterator[pl.DataFrame]:
        """Those columns of its `parts`, which may be filtered or changed, a few segments at a time in that order."""
        places, keys = defaultdict[str, list[int]](list), [name for name in columns if name not in MEASURES]
        for number, firsts in enumerate(self.segments_by_part):
            for label in firsts["segment"].unique():
                places[label].append(number)

        def read(labels: list[str]) -> pl.DataFrame:
            numbers, found = places[labels[0]], []
            for number in numbers:
                cells = parts[number].select(columns)
                if self.segments_by_part[number]["segment"].n_unique() > len(labels):
                    cells = cells.filter(pl.col("segment").is_in(labels))
                rows = cells.collect()
                found.append(summed_by(rows, _places(rows, keys)) if len(numbers) > 2 else rows)
            return pl.concat(found)

        return in_turn(read, (list(labels) for _, labels in groupby(order, places.__getitem__)), 1)

    def segments(self, by: Sequence[str]) -> dict[str, Keys]:
        """Each segment's label, and the values that define it."""
        rows = pl.concat(self.segments_by_part).select(*by, "segment").unique().sort(*by, "segment").cast(pl.String)
        return {row[-1]: dict(zip(by, row[:-1], strict=True)) for row in rows.iter_rows()}

    def where(self, wanted: Mapping[str, Sequence[str]]) -> "Experience":
        """The cells that pass a study's `where`."""
        if not wanted:
            return self
        tests = [self._test(column, values) for column, values in wanted.items()]
        return Experience(self.changed(lambda cells: cells.filter(tests)).rows, self.causes.filter(tests))

    def without(self, causes: Sequence[str], *, same_exposure: bool = False) -> "Experience":
        """Deaths of these causes become withdrawals: they leave the deaths, and end their initial exposure."""
        if not causes:
            return self
        rows = self._by_cause(causes, self._others(causes), same_exposure)
        return Experience(rows, self.causes.filter(~self.cause_is(causes)))

    def only(self, causes: Sequence[str], *, same_exposure: bool = False) -> "Experience":
        """The deaths of these causes; all other deaths become withdrawals. Squared amounts are scaled in proportion."""
        others = self._others(causes)
        theirs = {name: pl.col(name) - others[name] for name in CAUSE_MEASURES}
        amount = pl.col("amount_central_exposure") + theirs["amount_exposure"]
        theirs |= {
            "exposure": pl.col("central_exposure") + theirs["exposure"],
            "amount_exposure": amount,
            "amount_squared_exposure": (
                pl.col("amount_squared_exposure") * amount / pl.col("amount_exposure")
            ).fill_nan(0),
        }
        return Experience(self._by_cause(causes, theirs, same_exposure), self.causes.filter(self.cause_is(causes)))

    def _others(self, causes: Sequence[str]) -> dict[str, pl.Expr]:
        """The measures that remain without these causes."""
        left = {name: (pl.col(name) - pl.col(f"less {name}").fill_null(0)).clip(0) for name in CAUSE_MEASURES}
        # Counts give no amounts by cause, and those of all causes must not pass for the remaining ones.
        if self.causes.filter(self.cause_is(causes))["amount_deaths"].has_nulls():
            left |= {name: pl.lit(None, pl.Float64) for name in MEASURES if name.startswith("amount")}
        return left

    def _by_cause(
        self, causes: Sequence[str], measures: dict[str, pl.Expr], same_exposure: bool
    ) -> pl.DataFrame | Sequence[pl.LazyFrame]:
        columns = self.columns
        keys = [name for name in columns if name not in MEASURES]
        in_fixed_order = pl.col(CAUSE_MEASURES).sort().sum().name.prefix("less ")
        less = self.causes.filter(self.cause_is(causes)).group_by(keys).agg(in_fixed_order).lazy()
        measures = {name: one for name, one in measures.items() if name.endswith("deaths") or not same_exposure}

        def change(cells: pl.LazyFrame) -> pl.LazyFrame:
            joined = cells.join(less, on=keys, how="left", nulls_equal=True, maintain_order="left")
            return joined.with_columns(**measures).select(columns)

        return self.changed(change).rows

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
        if not self.has(test):
            present = ", ".join(self.values(column).cast(pl.String).head(20)) or "none"
            raise TafelwerkError(
                f"`where` keeps no data: `{column}` is never {' or '.join(values)}. Its values: {present}.",
                "Correct the `where` in the study file.",
            )
        return test


def summed_by(rows: pl.DataFrame, order: pl.DataFrame) -> pl.DataFrame:
    """Adds up the rows that are alike in `order`, and sorts them by it.

    The sums are the same on any number of threads. One with a null in it is null.
    """
    places = np.zeros(len(rows), np.int64)
    for axis in (column.to_numpy() for column in order if len(rows)):
        places *= int(axis.max()) - int(axis.min()) + 1
        places += axis - axis.min()
    if places.max(initial=0) < 8 * len(places):
        taken = np.zeros(places.max() + 1, bool)
        taken[places] = True
        distinct, cell = np.flatnonzero(taken), (taken.cumsum(dtype=np.int32) - 1)[places].astype(np.intp)
    else:
        distinct, cell = np.unique(places, return_inverse=True)
    some_row = np.empty(len(distinct), np.int64)
    some_row[cell] = np.arange(len(cell))
    sums = {
        name: np.bincount(cell, rows[name].to_numpy(), len(distinct)).astype(float)
        for name in MEASURES
        if name in rows.columns
    }
    measures = [pl.Series(name, values, nan_to_null=True) for name, values in sums.items()]
    return rows.drop(sums)[some_row].with_columns(measures).select(rows.columns)


def _places(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Whole numbers for those columns. Texts go by their runs, since the cells are in their order."""
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in keys if name not in CELL_KEYS)
    axes = (pl.col(name).fill_null(-1) for name in keys if name in CELL_KEYS)
    return rows.select(pl.any_horizontal(pl.repeat(False, pl.len()), *changes).cum_sum(), *axes)


def gathered(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """As one frame, if the machine has room for that."""
    held, count = [], 0
    for part in parts:
        held.append(part)
        count += part.height
        if len(held) > 1:
            from tafelwerk.engine.memory import need_room

            need_room(count * _BYTES_A_CELL, f"The {count:,} or more cells that this needs", FEWER_CELLS)
    return pl.concat(held)


def _range(column: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)\s*(?:-\s*(\d+)|(\+))?", text.strip())
    if not match:
        raise TafelwerkError(f"`where` has '{text}' for `{column}`.", "Write a whole number, or a range: 0-4 or 5+.")
    return int(match[1]), 9999 if match[3] else int(match[2] or match[1])
