"""The effects of duration and calendar year in one set of data, and what to say of them.

The two go together in a portfolio, so each is tested with the other allowed for.
"""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.evidence.effects import LONGEST, Effects, Strata
from tafelwerk.rates import Floats
from tafelwerk.study.tables import Selection, TableSpec

_MATERIAL = 0.03
"""Of the table's rates."""
_MATERIAL_AT_FIRST = 0.2
"""Of the rates of the select years, however few their deaths."""
_FASTEST = 0.06
"""A year. To adjust a table by a faster trend would only compound a fault of the data."""
_LACKING = {
    "unreported_deaths",
    "deaths_thin_out",
    "period_past_data",
    "survivors_only",
    "exits_missing",
    "year_without_deaths",
}
_WIDE = 3.0
"""The prior standard deviation of a coefficient, which keeps it finite."""
_TELLING = 6.0
"""Below this score, allowing for the year leaves too little to choose a select period by."""


class Setting(NamedTuple):
    """What a table does about duration and year."""

    spec: TableSpec
    select: Selection | None
    year_lag: float
    projected: bool
    doubts: Collection[str | None]
    """The codes of the warnings about the data."""


class _Effect(NamedTuple):
    p_value: float
    coefficient: float
    model: Effects
    doubt: str = ""


class Pooled:
    """The effects in one set of data: of selection that wears off, and of a steady trend."""

    def __init__(self, rows: Strata, level: float) -> None:
        self.rows, self.level = rows, level
        self.period = 0
        """The select period that fits best."""

    @cached_property
    def _terms(self) -> dict[str, Floats]:
        rows, terms = self.rows, {}
        if len(rows.year) and np.ptp(rows.year):
            terms["year"] = rows.year - np.average(rows.year, weights=rows.expected)
        if len(rows.year) and np.ptp(rows.duration):
            periods = np.arange(1, min(int(np.ptp(rows.duration)), LONGEST) + 1)
            # A select period must leave deaths for the ultimate rates.
            later = np.array([rows.deaths[rows.duration - rows.duration.min() >= period].sum() for period in periods])
            periods = periods[(periods == 1) | (later >= min(rows.deaths.sum() / 10, 500))]
            wearing = rows.wearing_off(periods.tolist())
            scores = self._scores(wearing, terms.get("year"))
            best = int(np.argmax(scores if scores.max() > _TELLING else self._scores(wearing, None)))
            self.period, terms["duration"] = int(periods[best]), wearing[:, best]
        return terms

    def _scores(self, terms: Floats, beside: Floats | None) -> Floats:
        """The score statistic of each term, with the one `beside` fitted."""
        if beside is None:
            slope, information = self.rows.score(terms, self.rows.expected)
            return np.asarray(slope**2 / (np.diagonal(information) + _WIDE**-2))
        slope, information = self.rows.score(np.column_stack([terms, beside]), self._fit(beside).fitted)
        own = np.diagonal(information) - information[-1] ** 2 / (information[-1, -1] + _WIDE**-2)
        return np.asarray(slope**2 / (own + _WIDE**-2))[:-1]

    def _fit(self, *terms: Floats) -> Effects:
        return self.rows.fit(np.column_stack(terms), np.full(len(terms), _WIDE))

    @cached_property
    def both(self) -> Effects | None:
        return self._fit(*self._terms.values()) if self._terms else None

    @cached_property
    def effects(self) -> dict[str, _Effect]:
        """Those that are significant. Where only the two together are, the one that explains more stands for both."""
        if not self.both or (together := _p(self.both.likelihood)) >= self.level:
            return {}
        names = list(self._terms)
        if len(names) == 1:
            return {names[0]: _Effect(together, self.both.coefficients[0], self.both)}
        alone = {name: self._fit(term) for name, term in self._terms.items()}
        found = {
            name: _Effect(p, coefficient, self.both)
            for name, other, coefficient in zip(names, names[::-1], self.both.coefficients, strict=True)
            if (p := _p(self.both.likelihood - alone[other].likelihood)) < self.level
        }
        name, other = sorted(names, key=lambda name: -alone[name].likelihood)
        one_issue_year = np.ptp(self.rows.year - self.rows.duration) <= 1
        found = {} if one_issue_year else found
        if found or (p := _p(alone[name].likelihood)) >= self.level:
            return found
        unsure = bool(one_issue_year) or _p(self.both.likelihood - alone[other].likelihood) > 0.05
        doubt = f" These data cannot tell that from an effect of {other}." * unsure
        return {name: _Effect(p, alone[name].coefficients[0], alone[name], doubt)}

    def durations(self, table: Setting) -> str | None:
        is_given = table.select and table.select.method in ("factors", "run_off")
        if is_given or not (effect := self.effects.get("duration")):
            return None
        rows, first, fitted = self.rows, int(self.rows.duration.min()), effect.model.fitted
        ultimate, early = fitted * np.exp(-effect.coefficient * self._terms["duration"]), self._terms["duration"] > 0
        ratio, bias = fitted[early].sum() / ultimate[early].sum(), fitted.sum() / ultimate.sum() - 1
        if abs(bias) < _MATERIAL and abs(ratio - 1) < _MATERIAL_AT_FIRST:
            return None
        end = first + self.period
        which = f"duration {first} is" if self.period == 1 else f"durations {first}-{end - 1} are"
        if table.select:
            remedy = f"Give its `select` the key `years: {end}`."
        elif np.isin(np.arange(end + 1), rows.duration).all() and not table.spec.is_shrunk:
            remedy = f"For select and ultimate rates, give the table `select: {{method: estimated, years: {end}}}`."
        else:
            remedy = f"For ultimate rates, add `duration: {end}+` to the table's `where`."
        return (
            f"it pools durations whose mortality differs. Age for age, {which} "
            f"{'lighter' if ratio < 1 else 'heavier'}, at {ratio:.0%} of the later ones ({_words(effect.p_value)}). "
            f"Over all ages the table lies {abs(bias):.1%} {'below' if bias < 0 else 'above'} the ultimate rates."
            f"{effect.doubt} {remedy}"
        )

    def years(self, table: Setting) -> str | None:
        """A table that is `projected` is taken on from the years that it describes, so a sound trend does no harm."""
        effect, adjusted = self.effects.get("year"), table.spec.year
        if "year" not in self._terms:
            return None
        rows, last = self.rows, int(self.rows.year.max())
        centre = float(np.average(rows.year, weights=rows.deaths + rows.expected))
        if effect and abs(gap := np.expm1(effect.coefficient * (centre - last))) >= _MATERIAL:
            change = f"{'fell' if effect.coefficient < 0 else 'rose'} by {abs(np.expm1(effect.coefficient)):.1%} a year"
            if adjusted and table.spec.improvement is None:
                return (
                    f"with its adjustment to {adjusted} allowed for, mortality still {change}: "
                    "year and duration go together."
                )
            if adjusted:
                return (
                    f"its `improvement` is not that of the data. With it allowed for, mortality still {change} "
                    f"({_words(effect.p_value)}). Without that key, the trend is estimated."
                )
            remedy = f"To adjust it, give the table `year: {last}`."
            if lacking := sorted(_LACKING.intersection(table.doubts)):
                remedy = f"Missing deaths look like that too: settle `{lacking[0]}` first."
            elif abs(effect.coefficient) > _FASTEST:
                remedy = "That is faster than mortality moves: see first whether some years lack deaths."
            elif table.projected:
                return self._odd_year()
            return (
                f"it pools years whose mortality differs. From {rows.year.min()} to {last} it {change} "
                f"({_words(effect.p_value)}). The table is centred on {centre + table.year_lag:.1f}, "
                f"and lies {abs(gap):.0%} {'above' if gap > 0 else 'below'} the rates of {last}.{effect.doubt} {remedy}"
            )
        return self._odd_year() or (self._off_trend(adjusted) if adjusted else None)

    def _by_year(self) -> tuple[Ints, Floats, Floats]:
        assert self.both
        years, which = np.unique(self.rows.year, return_inverse=True)
        deaths, fitted = (np.bincount(which, values).astype(float) for values in (self.rows.deaths, self.both.fitted))
        return years, deaths, fitted

    def _odd_year(self) -> str | None:
        """A year off the trend, as in a war or an epidemic."""
        years, deaths, fitted = self._by_year()
        odd = int(np.argmax(_gain(deaths, fitted)))
        if len(years) < 3 or _p(2 * _gain(deaths, fitted)[odd]) >= self.level:
            return None
        assert self.both
        model = self._fit(*self._terms.values(), (self.rows.year == years[odd]).astype(float))
        ratio, p = np.exp(model.coefficients[-1]), _p(model.likelihood - self.both.likelihood) * len(years)
        bias = deaths.sum() / (deaths.sum() - model.fitted[self.rows.year == years[odd]].sum() * (1 - 1 / ratio)) - 1
        if p >= self.level or abs(bias) < _MATERIAL:
            return None
        return (
            f"it pools years whose mortality differs. That of {years[odd]} is {ratio:.0%} of what the others suggest "
            f"({_words(p)}), which {'raises' if bias > 0 else 'lowers'} the table by {abs(bias):.0%}. If that year is "
            f"not to count, add `omit_years: [{years[odd]}]` to `exposure`."
        )

    def _off_trend(self, year: int) -> str | None:
        """A trend that is not steady misses the years nearest to the one that the table is adjusted to."""
        years, deaths, fitted = self._by_year()
        near = np.argsort(np.abs(years - year), kind="stable")[:3]
        died, expected = deaths[near].sum(), fitted[near].sum()
        if abs(died / expected - 1) < _MATERIAL or (p := _p(float(_gain(died, expected)))) >= self.level:
            return None
        return (
            f"the trend by which it is adjusted to {year} is not steady. Deaths in {years[near].min()}-"
            f"{years[near].max()} are {died / expected:.0%} of those that it expects ({_words(p)}). "
            "Keep to nearer years with the table's `where`, or smooth `across: year`."
        )


def _gain(deaths: Floats, expected: Floats) -> Floats:
    return np.asarray(xlogy(deaths, deaths / expected) - deaths + expected)


def _p(gain: float) -> float:
    """Of a gain in log-likelihood by one term."""
    return float(chdtrc(1, max(2 * gain, 0)))


def _words(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.1g}"
