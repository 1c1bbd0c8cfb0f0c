"""A portfolio's exits month by month, and where they are fewer than the months around them suggest."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import log

import numpy as np
import polars as pl

from tafelwerk.rates import Floats
from tafelwerk.records import Checked
from tafelwerk.records.period import years_after
from tafelwerk.records.tally import COUNTED, OUTSIDE
from tafelwerk.study.decrements import DEATH


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


@dataclass(frozen=True)
class Months:
    """The sound records in each month of the period that the data reach."""

    start: date
    end: date
    """The last day that is exposed."""
    last: date
    """The last entry or exit in the data."""
    in_force: Floats
    exits: Floats
    deaths: Floats
    """Or withdrawals. For any other decrement, all exits: its own may well begin or pause by contract."""

    @classmethod
    def of(cls, checked: Checked) -> "Months | None":
        span, start, end = checked.span, checked.period.start, checked.period.end
        if not (checked.plan.kind == "policies" and span and start and end):
            return None
        end = years_after(end, 1) - timedelta(1) if checked.plan.whole_years else end
        sound = checked.tally.filter(pl.col("outcome").is_in([COUNTED, OUTSIDE]))
        length = max(month_number(min(end, span.last)) - month_number(start) + 1, 0)

        def by_month(month: pl.Expr, column: str) -> Floats:
            """With one more at each end, for all before the period and all after it."""
            places = sound.select((month - month_number(start) + 1).fill_null(length + 1).clip(0, length + 1))
            return np.bincount(places.to_series(), sound[column], length + 2).astype(np.float64)

        left, gone = pl.col("exit_month"), pl.coalesce(pl.col("exit_month") + 1, "unseen_month")
        exits = by_month(left, "records")
        in_force = (
            by_month(pl.min_horizontal("entry_month", gone), "records").cumsum() - by_month(gone, "records").cumsum()
        )
        years = (month_number(start) + np.arange(length)) // 12
        studied = ~np.isin(years, checked.plan.rules.omit_years)
        deaths = by_month(left, "dying") if checked.plan.study.decrement in (DEATH, "withdrawal") else exits
        series = (values[1:-1] * studied for values in (in_force, exits, deaths))
        return cls(start, end, span.last, *series)

    @property
    def overruns(self) -> bool:
        """Whether the period goes on after the data, by more than the usual wait for the next exit explains."""
        lately = self.exits[-24:]
        return (self.end - self.last).days > max(
            200 if self.is_coarse else 31, min(7 * 30.4 * len(lately) / max(float(lately.sum()), 1), 366)
        )

    @property
    def is_coarse(self) -> bool:
        """Whether exits fall in a few months of the year only, as when they are booked by year or by quarter."""
        by_month = np.bincount(np.arange(len(self.exits)) % 12, self.exits, 12)
        return bool(np.sort(by_month)[-4:].sum() > 0.8 * by_month.sum())

    @property
    def calendar_months(self) -> set[int]:
        """Those in which anybody died, from 1."""
        return {int(index + self.start.month - 1) % 12 + 1 for index in np.flatnonzero(self.deaths)}

    def first_day(self, index: int) -> date:
        year, month = divmod(month_number(self.start) + index, 12)
        return date(year, month + 1, 1)

    def against(self, events: Floats, these: slice, others: slice | list[int]) -> "Shortfall":
        """The events in these months, against the rate of the others."""
        seen, control = float(events[these].sum()), float(events[others].sum())
        ratio = self.in_force[these].sum() / max(self.in_force[others].sum(), 1)
        return Shortfall(seen, control, float(ratio))


def at_like_durations(checked: Checked, months: Months, first: int, column: str) -> "Shortfall":
    """The events before that month, against the later ones of policies that were as old. Lapses go by contract."""
    sound = checked.tally.filter(pl.col("outcome").is_in([COUNTED, OUTSIDE]))
    start = month_number(months.start)
    cut, end = start + first, start + len(months.exits)
    entry, left = sound["entry_month"].to_numpy(), sound["exit_month"].fill_null(end).to_numpy()
    records, events = sound["records"].to_numpy(), sound[column].to_numpy()
    seen = control = expected = 0.0
    for old in range(end - entry.min()):
        month = entry + old
        early, late = ((month >= a) & (month < b) & (month <= left) for a, b in ((start, cut), (cut, end)))
        if (after := records @ late) > (before := records @ early) / 10:
            now = events * (left == month)
            seen, control, expected = seen + now @ early, control + now @ late, expected + now @ late * before / after
    return Shortfall(seen, control, expected / max(control, 1))


@dataclass(frozen=True)
class Shortfall:
    seen: float
    control: float
    ratio: float
    """Of the exposure behind `seen` to that behind `control`."""

    @property
    def expected(self) -> float:
        return self.control * self.ratio

    @property
    def evidence(self) -> float:
        """Twice the log likelihood ratio against a common rate; 0 where nothing is short."""
        if self.seen >= self.expected:
            return 0.0
        both, share = self.seen + self.control, self.ratio / (1 + self.ratio)
        pairs = ((self.seen, both * share), (self.control, both * (1 - share)))
        return 2 * sum(count * log(count / fitted) for count, fitted in pairs if count)
