"""Smooths about the shape that human mortality has, or with `table` about a standard table."""

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts, Ints
from tafelwerk.graduation.curve import Curve, to_force
from tafelwerk.graduation.fitting.about_shape import Posterior, smooth_about
from tafelwerk.graduation.fitting.shapes import AGES, HUMAN, Shape, of_table
from tafelwerk.graduation.given import fill_gaps
from tafelwerk.graduation.task import Task, TooFewDeaths, need_deaths_at

_WIDER = {"human": 1.13, "credibility": 1.06}
"""The band allows so much for ripples that the fit cannot see. A fit near an example sees fewer."""


def fit(task: Task) -> Curve:
    if task.piece.table:
        return _by_credibility(task, task.piece.table)
    need_deaths_at(2, task.data)
    curve = _fitted(task, HUMAN, task.data, "human")[0]
    if task.ages[-1] < AGES[-1]:
        task.evidence.onward = curve.between(task.ages[-1] + 1, AGES[-1])
    return curve.between(task.ages[0], task.ages[-1])


def _fitted(task: Task, shape: Shape, data: Counts, method: str) -> tuple[Curve, Posterior]:
    """An open age group counts where the data that are fitted reach up to it."""
    group = task.open_group if task.open_group and task.open_group.age <= min(data.span[1] + 1, 120) else None
    found = smooth_about(shape, data, group, task.material.sex)
    if group:
        task.evidence.note("open group", f"the open age group {group.age}+ is fitted as a whole.")
    task.evidence.parameter("flexibility", found.flexibility)
    task.evidence.parameter("edf", found.leverage.sum())
    curve = Curve.of_force(method, AGES, found.force, _WIDER[method] * found.errors, data.spread(found.leverage, AGES))
    return curve.with_(pattern=curve.pattern / _WIDER[method]), found


def _by_credibility(task: Task, name: str) -> Curve:
    """Without `ages`, it has those of the table and those of the data. A table that closes still closes."""
    source = task.material.find(name)
    if source.select is not None:
        task.evidence.note("ultimate", f"of the select table '{name}', only the ultimate rates are used.")
    known, q = fill_gaps(source, f"table '{name}'", None, task.material.spec.interpolate)
    usable, wanted = (q > 0) & (q < 1) & (known <= AGES[-1]), task.ages
    data = task.counts.between(*(task.piece.fit or (wanted[0], wanted[-1])))
    if not len(data):
        raise TooFewDeaths("there is no exposure at the ages to fit.", "Widen `fit`, or use a `reference` piece.")
    if not np.isin(data.members, known[usable]).any():
        raise TafelwerkError(f"there is no exposure at the ages of table '{name}'.", "Use a table for the data's ages.")
    shape = of_table(known[usable], to_force(q[usable]))
    curve, found = _fitted(task, shape, data, "credibility")
    _publish(task, shape, data, found)
    first, last = task.piece.ages or (min(known[0], wanted[0]), max(known[-1], wanted[-1]))
    closing: Ints = known[(q >= 1) & (known > max(first, data.span[1])) & (known <= last)][:1]
    if not len(closing):
        return curve.between(first, last)
    return Curve.joined([curve.between(first, closing[0] - 1), Curve.of_rate("credibility", closing, np.ones(1))])


def _publish(task: Task, shape: Shape, data: Counts, found: Posterior) -> None:
    """The factor over all ages, and the weight that the deaths have in it."""
    exposure = data.spread(data.central, AGES)
    standard, own = exposure @ np.exp(shape.at(np.zeros(shape.size))[0]), exposure * found.force
    error = float(np.linalg.norm(own @ found.errors) / own.sum())
    task.evidence.parameter("factor", own.sum() / standard, error * own.sum() / standard)
    task.evidence.parameter("ratio", data.deaths.sum() / standard, np.sqrt(data.deaths.sum()) / standard or None)
    task.evidence.parameter("credibility", min(1.0, own.sum() * error**2))
