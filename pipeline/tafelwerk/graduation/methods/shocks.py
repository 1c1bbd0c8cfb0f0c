"""For lapses and retirements: smooth stretches, with shocks that keep their own rate, and steps between them.

Events may heap on one day of the year, so rates are of initial exposure and the events are binomial.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, xlogy

from tafelwerk import intervals
from tafelwerk.graduation.counts import Counts, Flags, Ints, age_ranges
from tafelwerk.graduation.curve import Curve, to_force, to_rate
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.fitting.reml import smooth
from tafelwerk.graduation.task import NoFit, Task
from tafelwerk.rates import Floats

_SUSPECT = 2.5
"""Standard deviations from its neighbours, from which a rate is tried as a shock."""
_FALSE_SHOCKS = 0.02
"""The chance that a smooth table is given a shock."""
_AFTERSHOCK = 1.64
"""Standard deviations above the curve that suffice right after a shock, where a second one is to be expected."""
_STEP = 9.0
"""By how much a step must lower AIC, except at a shock; and the fewest events that dormant rows must lack."""
_FEW_SEAMS = 3
"""More shocks than these recur, as renewals do among months, and are no places for a step."""


def fit(task: Task) -> Curve:
    data = task.data
    ages, shock = np.arange(data.span[0], data.span[1] + 1), _suspects(data)
    while True:
        parts = _stretches(data[~shock], ages)
        stands = _standing(data, parts, shock)
        if (stands == shock).all():
            break
        shock = stands
    # The level often changes at a shock, and a step there has not been searched for, so it needs less evidence.
    seams = data.age[_after(shock) & ~shock].tolist()
    if 0 < len(seams) <= _FEW_SEAMS:
        parts = _stretches(data[~shock], ages, seams)
    curve = _with_shocks(Curve.joined(parts), data[shock])
    task.evidence.parameter("edf", curve.leverage.sum())
    if shock.any():
        task.evidence.note("shocks", f"the observed rate is kept as a shock at {age_ranges(data.age[shock])}.")
    if steps := [part.first for part in parts[1:] if part.first not in seams]:
        task.evidence.note("steps", f"the smoothing starts afresh at {age_ranges(np.array(steps))}.")
    return _over(curve, task)


def _standing(data: Counts, parts: list[Curve], suspect: Flags) -> Flags:
    """The suspects that the curve cannot explain. What it does not know itself makes a rate less surprising."""
    curve, limit = Curve.joined(parts), -ndtri(_FALSE_SHOCKS / 2 / len(data))
    error = data.mean(np.nan_to_num(curve.error, posinf=0), curve.first)
    q = np.maximum(data.mean(curve.q, curve.first), 0.5 / data.initial.sum())

    def distance(q: Floats, error: Floats) -> Floats:
        return np.asarray(_surprise(data, q) / np.sqrt(1 + data.initial * q * error**2))

    own, onward = distance(q, error), np.abs(distance(np.roll(q, -1), np.roll(error, -1)))
    # The last row before a step may be the first of the new level.
    of_next = np.isin(data.age_to + 1, [part.first for part in parts[1:]]) & (onward < _SUSPECT)
    clear = suspect & (np.abs(own) > limit) & ~of_next
    return clear | (suspect & _after(clear & (own > 0)) & (own > _AFTERSHOCK) & ~of_next)


def _after(rows: Flags) -> Flags:
    return np.concatenate([[False], rows[:-1]])


def _surprise(data: Counts, q: Floats) -> Floats:
    """The signed root of each row's binomial deviance: about a standard normal, also for few events."""
    events, trials, q = data.deaths, data.trials, q.clip(1e-12, 1 - 1e-9)
    stay = trials - events
    squared = 2 * (xlogy(events, events / (trials * q)) + xlogy(stay, stay / (trials * (1 - q))))
    return np.asarray(np.sign(events - trials * q) * np.sqrt(squared.clip(0)))


def _suspects(data: Counts) -> Flags:
    """Rows that stand apart from the median of five, which follows a step, or above both their neighbours."""
    if len(data) < 3:
        return np.arange(len(data)) > 0
    crude, least = data.deaths / data.trials, 0.25 / (np.convolve(data.trials, [1, 1, 1], "same") + 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(crude, 2, mode="reflect"), 5)
    middle, between = np.median(around, axis=1), (around[:, 1] + around[:, 3]) / 2
    apart = np.abs(_surprise(data, middle.clip(least, 1 - least))) > _SUSPECT
    peak = _surprise(data, between.clip(least, 1 - least)) > _SUSPECT
    found: Flags = apart | peak | (_after(peak) & (crude > around[:, 3]))
    return found & ~found.all()


def _stretches(data: Counts, ages: Ints, seams: Sequence[int] = (), whole: Curve | None = None) -> list[Curve]:
    """One curve, or several where the rates step to another level, as when a surrender charge ends."""
    if sides := _dormant(data, ages):
        return [part for side in sides for part in _stretches(*side, seams)]
    whole = whole or _stretch(data, ages)
    best, lowest = None, _aic(whole, data)
    for age, cost in (dict.fromkeys(_likely_steps(data), _STEP) | dict.fromkeys(seams, 0.0)).items():
        curves = [_stretch(*side) for side in _cut(data, ages, age)]
        if curves and (score := _aic(Curve.joined(curves), data) + cost) < lowest:
            best, lowest = list(zip(_cut(data, ages, age), curves, strict=True)), score
    return [part for side, curve in best for part in _stretches(*side, seams, curve)] if best else [whole]


def _cut(data: Counts, ages: Ints, age: int) -> list[tuple[Counts, Ints]]:
    """Before that age, and from it on. Nothing where an age group spans it."""
    before = data.age < age
    if before.all() or not before.any() or data.age_to[before].max() >= age:
        return []
    return [(data[before], ages[ages < age]), (data[~before], ages[ages >= age])]


def _dormant(data: Counts, ages: Ints) -> list[tuple[Counts, Ints]]:
    """Cuts off the first or last rows if they have no event where the others foretell many, as below a pension age."""
    if not len(seen := np.flatnonzero(data.deaths)) or len(seen) == len(data):
        return []
    rows = np.arange(len(data))
    onward = _stretch(data[(rows >= seen[0]) & (rows <= seen[-1])], ages)
    expected = data.trials * data.mean(onward.low, onward.first)
    for row, quiet in ((seen[0], rows < seen[0]), (seen[-1] + 1, rows > seen[-1])):
        if expected[quiet].sum() > _STEP:
            return _cut(data, ages, data.age[row])
    return []


def _likely_steps(data: Counts) -> list[int]:
    """Where two rows differ most from the two before."""
    if len(data) < 4 or not data.deaths.any():
        return list(data.age[1:]) if data.deaths.any() else []
    events, trials = (np.convolve(values, [1, 1]) for values in (data.deaths, data.trials))
    before, after = (events[:-2], trials[:-2]), (events[2:], trials[2:])
    common = (before[0] + after[0]) / (before[1] + after[1]) + 1e-300
    contrast = sum(xlogy(seen, seen / (common * exposed)) for seen, exposed in (before, after))
    return sorted(data.age[np.argsort(-contrast, kind="stable")[:2] + 1].tolist())


def _aic(curve: Curve, data: Counts) -> float:
    expected = data.trials * data.mean(curve.q, curve.first).clip(1e-12, 1 - 1e-9)
    return deviance(data.deaths, expected, data.trials) + 2 * float(curve.leverage.sum())


def _stretch(data: Counts, ages: Ints) -> Curve:
    """Whittaker-Henderson, on the exposure at which the force expects as many events as q does on initial exposure."""

    def poisson(q: Floats) -> Counts:
        q = q.clip(1e-12, 0.99)
        return replace(data, central=data.initial * q / to_force(q))

    if len(np.unique(data.age[data.deaths > 0])) >= 3:
        with suppress(NoFit):
            rough = (data.deaths + 5 * data.deaths.sum() / data.trials.sum()) / (data.trials + 5)
            first, lambdas, pattern = smooth(poisson(rough), ages)
            found = first
            for _ in range(3):
                found = smooth(poisson(data.mean(to_rate(found.force[:, 0]), ages[0])), ages, given=lambdas)[0]
            force, leverage = found.force[:, 0].clip(1e-12, 9), found.leverage[:, 0]
            curve = Curve.of_force("shocks", ages, force, first.error[:, 0], leverage)
            return curve.with_(force=np.full(len(ages), np.nan), pattern=pattern)
    return _level("shocks", ages, data.deaths.sum(), data.trials.sum())


def _level(method: str, ages: Ints, events: float, trials: float, *, last: bool = False) -> Curve:
    """One rate, with Clopper and Pearson's interval. Only at a table's end can everybody leave."""
    q = events / trials if events < trials or last else events / (trials + 0.5)
    ones = np.ones(len(ages))
    curve = Curve.of_rate(method, ages, q * ones, leverage=ones / len(ages))
    low, high = intervals.binomial(events * ones, np.maximum(trials - events, 0) * ones)
    return curve.with_(low=np.minimum(low, q), high=np.maximum(high, q))


def _with_shocks(curve: Curve, shocks: Counts) -> Curve:
    arrays = {name: getattr(curve, name).copy() for name in ("q", "low", "high", "leverage", "method")}
    for first, last, events, trials in zip(shocks.age, shocks.age_to, shocks.deaths, shocks.trials, strict=True):
        own = _level("observed", np.arange(first, last + 1), events, trials, last=last == curve.last)
        for name, values in arrays.items():
            values[own.ages - curve.first] = getattr(own, name)
    return curve.with_(**arrays)


def _over(curve: Curve, task: Task) -> Curve:
    """At the ages asked for. Beyond the data the nearest rate that is no shock goes on: a trend would run away."""
    ages = task.ages
    inside, calm = (ages >= curve.first) & (ages <= curve.last), curve.ages[curve.method != "observed"]
    rows = np.where(inside, ages, ages.clip(calm[0], calm[-1])) - curve.first
    if not inside.all():
        task.evidence.note("level", f"the rate is carried on level beyond the data, to {age_ranges(ages[~inside])}.")
    taken = {name: values[rows] for name, values in vars(curve).items()}
    return Curve(**taken | {"ages": ages, "leverage": taken["leverage"] * inside})
