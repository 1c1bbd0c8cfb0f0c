"""Shrinks each segment toward the table of all segments together: ln μ = common + level + slope + waves.

The common curve is `auto`'s. It is fitted in turns with the levels, so that heavy segments which are also old do not
steepen it. All segments of a pool are fitted at once, when the first asks.
"""

from typing import NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Cells, Counts
from tafelwerk.graduation.curve import Curve, to_force
from tafelwerk.graduation.fitting.credibility import Bends, Estimate, Levels, bends, levels
from tafelwerk.graduation.fitting.pool_rows import PoolRows
from tafelwerk.graduation.fitting.shapes import AGES, departures
from tafelwerk.graduation.methods import run
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import Evidence, Pool, Task
from tafelwerk.rates import Floats, segment_label
from tafelwerk.study.pieces import Piece

_TURNS = 4
_USUAL_SLOPE, _USUAL_WAVES = 0.025, 0.15
"""The spread that is expected: of ln μ in a decade, and as a part of the departures from the human shape."""
_WAVES = 16
_DOUBT_OF_SLOPE = 0.2
"""Of the common ln μ in a decade, before any death is counted."""


class _Common(NamedTuple):
    curve: Curve
    """With its own continuation, if it has one."""
    last: int
    """The last age before that."""
    evidence: Evidence
    counts: Counts


class _Shrunk(NamedTuple):
    common: _Common
    deaths: Floats
    expected: Floats
    """By segment, on the common table."""
    levels: Levels
    logs: Floats
    """ln μ less the common one, by [segment, age]."""
    errors: Floats
    """By [segment, age, source]."""
    slopes: list[Estimate]
    spreads: dict[str, Estimate]


def fit(task: Task) -> Curve:
    pool = task.material.pool
    assert pool
    found = pool.once(task.piece.model_dump_json(), lambda: _shrink(task, pool))
    place, common = pool.places[segment_label(task.material.keys)], found.common
    ages, living = common.curve.ages, common.curve.q < 1
    force = np.where(living, to_force(common.curve.q), 1) * np.exp(found.logs[place, ages])
    errors = np.hstack([common.curve.errors, found.errors[place, ages]])
    data = task.counts.between(*common.counts.span)
    leverage = data.spread(data.central, ages) * force * np.einsum("ij,ij->i", errors, errors)
    curve = Curve.of_force(
        "credibility" if task.piece.table else "shrunk",
        ages,
        force.clip(max=20),
        errors,
        np.minimum(leverage, 1) * living,
    )
    # The common band's allowance for ripples, which its `errors` hold only in part.
    ripples = np.sqrt((np.nan_to_num(common.curve.error) ** 2 - (common.curve.errors**2).sum(axis=1)).clip(0))
    curve = curve.widened(ripples[:, None])
    closing = {name: np.where(living, getattr(curve, name), np.nan) for name in ("low", "high", "force")}
    curve = curve.with_(q=np.where(living, curve.q, 1), pattern=curve.pattern[:, :-1], **closing)
    _publish(task.evidence, found, place, pool)
    first, last = task.piece.ages or (curve.first, common.last)
    if curve.last > common.last:
        task.evidence.onward = curve.between(last + 1, curve.last)
    return curve.between(first, last)


def _publish(evidence: Evidence, found: _Shrunk, place: int, pool: Pool) -> None:
    level, deaths, expected = found.levels, found.deaths[place], found.expected[place]
    evidence.rests_on = found.common.counts
    evidence.parameter("credibility", level.credibility[place])
    if expected:
        evidence.parameter("ratio", deaths / expected, np.sqrt(deaths) / expected or None)
    evidence.parameter("factor", level.factor[place], level.factor[place] * level.error[place])
    evidence.parameter("slope", *found.slopes[place])
    evidence.parameter("outlier", level.outlier[place])
    evidence.parameter("typical_factor", level.typical)
    for name, spread in found.spreads.items():
        evidence.parameter(name, *spread)
    for remark in found.common.evidence.remarks if not place else ():
        evidence.note("common table", f"in the common table, {remark.message}")
    if len(pool.members) == 1:
        evidence.note("alone", "it is the only segment of its kind, so its table is the common one.")


def _shrink(task: Task, pool: Pool) -> _Shrunk:
    rows, factors = PoolRows(task, pool), np.ones(len(pool.members))
    group = None if pool.whole.spec.causes else OpenGroup.of(Cells.joined(rows.cells), task.material.dispersion)
    lives = PoolRows(task, pool, by_lives=True) if pool.whole.by_lives else None
    for _ in range(_TURNS):
        common = _common(task.piece, pool, rows.together(factors), group)
        force = np.zeros(len(AGES))
        force[common.curve.ages] = np.where(common.curve.q < 1, to_force(common.curve.q), 0)
        deaths, expected = rows.against(force)
        level = levels(deaths.sum(axis=1), expected.sum(axis=1), _spread(lives, force) if lives else None)
        factors, of_mix = _age_mix(expected, factors, level)
    if len(factors) > 1 and not task.piece.table and deaths.any():  # the common table's prior pulls on its level
        balance = deaths.sum() / (level.factor @ expected).sum()
        level = level._replace(factor=level.factor * balance, typical=level.typical * balance)
    logs, slope, waves = _shapes(deaths, expected * level.factor[:, None])
    of_level = np.broadcast_to(level.error[:, None, None], slope.errors.shape)
    errors = np.concatenate([of_level, of_mix[:, :, None], slope.errors, waves.errors], axis=2)
    steps = np.diff(slope.logs), np.diff(slope.errors[:, :, 0])
    steepest = np.abs(steps[1]).sum(axis=0).argmax()
    slopes = [Estimate(10 * a, 10 * abs(b)) for a, b in zip(*(step[:, steepest] for step in steps), strict=True)]
    spreads = {"spread": level.spread, "spread_slope": slope.spread, "spread_waves": waves.spread}
    totals = deaths.sum(axis=1), expected.sum(axis=1)
    return _Shrunk(common, *totals, level, logs + np.log(level.factor)[:, None], errors, slopes, spreads)


def _common(piece: Piece, pool: Pool, counts: Counts, group: OpenGroup | None) -> _Common:
    ages = piece.ages
    if ages and len(counts):
        ages = min(ages[0], counts.span[0]), max(ages[1], counts.span[1])
    own = Piece(method="auto", ages=ages, fit=piece.fit or piece.ages, table=piece.table)
    task = Task(own, pool.whole, counts, open_group=group)
    try:
        curve = run(task)
    except TafelwerkError as error:
        raise type(error)(f"in all {len(pool.members):,} segments together, {error.problem}", error.remedy) from None
    onward = task.evidence.onward
    whole = Curve.joined([curve, onward], shared=True) if onward else curve
    if group and any(remark.kind == "open group" for remark in task.evidence.remarks):
        whole = whole.widened(group.doubt(whole.ages))
    return _Common(whole, curve.last, task.evidence, counts)


def _spread(rows: PoolRows, force: Floats) -> Estimate:
    deaths, expected = (by_age.sum(axis=1) for by_age in rows.against(force))
    return levels(deaths, expected).spread


def _decades(pooled: Floats) -> Floats:
    """Age in decades, held within the ages between which nearly all deaths lie: a slope goes no further."""
    return np.asarray(AGES.clip(*np.searchsorted(pooled.cumsum(), pooled.sum() * np.array([0.005, 0.995]))) / 10)


def _age_mix(expected: Floats, before: Floats, level: Levels) -> tuple[Floats, Floats]:
    """Where segments differ in age, their levels and the common slope can stand in for each other.

    Gives the factors that many more turns would reach, by Newton's step in that slope, and the error of ln μ that
    this doubt adds, by [segment, age].
    """
    fitted = expected * level.factor[:, None]
    totals, pooled, trust = fitted.sum(axis=1), fitted.sum(axis=0), level.credibility
    line = _decades(pooled) - np.average(_decades(pooled), weights=pooled)
    own = fitted @ line / (totals + 1e-300)
    typical = np.average(own, weights=(1 - trust) * totals)
    pivot = trust * own + (1 - trust) * typical
    whole = pooled @ line**2 + _DOUBT_OF_SLOPE**-2
    left = whole - (totals * own) @ pivot
    step = (before - level.factor) @ expected @ line / left
    return level.factor * np.exp(-step * pivot), np.sqrt(max(1 / left - 1 / whole, 0)) * (line - pivot[:, None])


def _shapes(deaths: Floats, expected: Floats) -> tuple[Floats, Bends, Bends]:
    """Slopes and waves, and their sum, which leaves each segment the deaths that it is expected to have.

    Each is measured from what the terms before it can do for that segment, so their errors are independent.
    """
    pooled, totals = expected.sum(axis=0), expected.sum(axis=1, keepdims=True)
    weights = (expected + 1e-9 * pooled / pooled.sum()) / (totals + 1e-9)
    decades = _decades(pooled)
    line, waves = decades - (weights @ decades)[:, None], departures()[:, -_WAVES:]
    along = (weights * line) @ waves / ((weights * line**2).sum(axis=1, keepdims=True) + 0.05)
    waves = waves - (weights @ waves)[:, None] - line[:, :, None] * along[:, None]
    # As far as a segment makes the common curve, it cannot differ from it.
    others = (1 - (weights * expected / (pooled + 1e-300)).sum(axis=1))[:, None, None]
    terms, shares = (
        ((line[:, :, None] * others, _USUAL_SLOPE), (waves * others, _USUAL_WAVES)),
        totals[:, 0] / totals.sum(),
    )
    parts, logs, found = np.zeros((2, *expected.shape)), np.zeros(expected.shape), []
    for _ in range(2):
        for part, (design, usual) in zip(parts, terms, strict=True):
            found.append(bends(deaths, expected * np.exp(logs), part, design, shares, usual))
            part[:] = found[-1].logs
            logs = parts.sum(axis=0)
            logs -= np.log((weights * np.exp(logs)).sum(axis=1, keepdims=True))
    return logs, found[-2], found[-1]
