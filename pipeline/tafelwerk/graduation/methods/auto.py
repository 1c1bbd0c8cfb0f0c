"""Fits the candidates, and takes the one with the lowest score.

The standard is `human`, or for a table of some causes, which has no such shape, a law. The score is the AIC, plus a
handicap for all but the standard, since by AIC alone chance too often picks a wrong shape. And AIC sees only the ages
that have deaths, while a table is used at all of its ages, so the handicap grows with a candidate's uncertainty there.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Counts
from tafelwerk.graduation.curve import Curve, band, to_force
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.methods import run
from tafelwerk.graduation.task import Evidence, NoFit, Task, need_deaths_at

_FOR_CAUSES = ("gompertz", "kannisto", "makeham", "perks", "heligman_pollard", "whittaker")
_HANDICAP = 5.0
_PRICE_OF_VARIANCE = 100.0
"""Added to the handicap for the mean variance of ln μ: 1 for a standard error of 10%, 9 for one of 30%."""
_OLD = 55
"""Where the data start at this age or later, Makeham's constant hardly shows, and Gompertz's is the standard law."""


class _Tried(NamedTuple):
    name: str
    curve: Curve
    evidence: Evidence
    parameters: float
    deviance: float
    handicap: float

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.parameters

    @property
    def score(self) -> float:
        return self.aic + self.handicap


def fit(task: Task) -> Curve:
    """With a `table` there is one candidate, so that no single death can tip the choice."""
    names: tuple[str, ...] = ("human",)
    standard = "human"
    if not task.piece.table:
        need_deaths_at(2, task.data)
        names = ("human", "whittaker")
        if task.material.spec.causes:
            names, standard = _FOR_CAUSES, "gompertz" if task.data.span[0] >= _OLD else "makeham"
    tried, failed = [], []
    for name in names:
        try:
            tried.append(_try(task, name, standard=name == standard))
        except TafelwerkError as error:
            if len(names) == 1:
                raise
            failed.append((None, name, None, None, None, None, None, False, f"No fit: {error.problem}"))
    if not tried:
        raise NoFit("no candidate gives a fit.", "Widen `fit`, or name a standard `table` for the piece.")
    tried.sort(key=lambda one: round(one.score, 6))
    best = tried[0]
    task.evidence.candidates += [*_ranking(tried, len(_rows(task))), *failed]
    task.evidence.parameters += best.evidence.parameters
    task.evidence.remarks += best.evidence.remarks
    task.evidence.onward = best.evidence.onward
    return _with_model_risk(tried) if standard != "human" else best.curve


def _rows(task: Task) -> Counts:
    return task.counts.between(*(task.piece.fit or (task.ages[0], task.ages[-1])))


def _try(task: Task, method: str, standard: bool) -> _Tried:
    data, asked = _rows(task), (int(task.ages[0]), int(task.ages[-1]))
    keys: dict[str, Any] = {"method": method}
    if len(data) and (data.span[0] < asked[0] or data.span[1] > asked[1]):
        keys["ages"] = min(data.span[0], asked[0]), max(data.span[1], asked[1])
    trial = replace(task, piece=task.piece.model_copy(update=keys), evidence=Evidence())
    whole = curve = run(trial)
    if not (whole.q > 0).all():
        raise NoFit("it gives rates that are not positive.")
    if "ages" in keys:
        curve, onward = whole.between(*asked), trial.evidence.onward
        if onward and asked[1] < whole.last:
            trial.evidence.onward = Curve.joined([whole.between(asked[1] + 1, whole.last), onward], shared=True)
    misfit = deviance(data.deaths, data.central * data.mean(to_force(whole.q.clip(0, 1 - 1e-9)), whole.first))
    handicap = 0.0 if standard else _HANDICAP + _PRICE_OF_VARIANCE * float(np.mean(np.fmin(curve.error, 1) ** 2))
    return _Tried(method, curve, trial.evidence, round(float(whole.leverage.sum()), 6), misfit, handicap)


def _ranking(tried: list[_Tried], cells: int) -> list[tuple[Any, ...]]:
    rows = []
    for rank, one in enumerate(tried, 1):
        bic = one.deviance + float(np.log(cells)) * one.parameters
        reason = _why_not(one, tried[0]) if rank > 1 else _why(one, tried[1:])
        rows.append((rank, one.name, one.parameters, one.deviance, one.aic, bic, one.score, rank == 1, reason))
    return rows


def _why(best: _Tried, others: list[_Tried]) -> str:
    if not others:
        by_credibility = best.curve.method[0] == "credibility"
        return f"Chosen: {'it leans on the table by credibility' if by_credibility else 'no other gives a fit'}."
    rival = min(others, key=lambda one: one.aic)
    if rival.aic < best.aic:
        return f"Chosen: {rival.name} has a lower AIC, but by too little to make up for being less certain."
    return f"Chosen: it has the lowest AIC, {rival.aic - best.aic:.1f} below that of {rival.name}."


def _why_not(one: _Tried, best: _Tried) -> str:
    if one.aic < best.aic:
        return f"Its AIC is lower by {best.aic - one.aic:.1f}, but it takes {one.handicap - best.handicap:.1f} to win."
    if one.deviance < best.deviance + 0.05 and one.parameters > best.parameters:
        return f"Fits as well or better, but not enough for {one.parameters - best.parameters:.1f} more parameters."
    return f"Fits less well: its deviance is {max(one.deviance - best.deviance, 0):.1f} higher."


def _with_model_risk(tried: list[_Tried]) -> Curve:
    """The mean squared error of the chosen ln μ over all candidates, by Akaike's weights, tilted to the standard."""
    best = tried[0].curve
    doubts = np.array([one.aic + (_HANDICAP / 2 if one.handicap else 0) for one in tried])
    weights = np.exp((doubts.min() - doubts) / 2)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log([to_force(one.curve.q) for one in tried])
        squares = np.array([one.curve.error for one in tried]) ** 2 + (logs - logs[0]) ** 2
        known = np.isfinite(squares)
        error = np.sqrt((weights * np.where(known, squares, 0)).sum(axis=0) / (weights * known).sum(axis=0))
        low, high = band(to_force(best.q), np.where(best.q < 1, error, np.nan))
    return best.with_(low=low, high=high)
