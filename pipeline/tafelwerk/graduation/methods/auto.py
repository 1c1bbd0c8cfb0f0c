"""Fits the candidates, takes the one with the lowest score, and widens its band by the others' disagreement.

The score is the AIC, plus a handicap for all but the standard law. By AIC alone, chance picks a wrong shape so often
that the choice does worse than always taking Makeham's law. And AIC sees only the ages that have deaths, while a table
is used at all of its ages, so the handicap grows with a candidate's uncertainty over all of them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.curve import Curve, band, to_force
from tafelwerk.graduation.evidence.deviations import deviance
from tafelwerk.graduation.methods import run
from tafelwerk.graduation.task import Evidence, NoFit, Task, TooFewDeaths

_CANDIDATES = ("gompertz", "kannisto", "makeham", "perks", "heligman_pollard", "whittaker")
_ENOUGH_DEATHS = 100
"""With fewer, the slope of even a straight line is too uncertain for a table."""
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
    deaths = task.counts.between(*(task.piece.fit or (task.ages[0], task.ages[-1]))).deaths.sum()
    if deaths < _ENOUGH_DEATHS:
        return _lean_on_reference(task, deaths)
    standard = "gompertz" if task.data.span[0] >= _OLD else "makeham"
    tried, failed = [], []
    for name in (*_CANDIDATES, *(["reference"] if task.piece.table else [])):
        try:
            tried.append(_try(task, name, standard=name in (standard, "reference")))
        except TafelwerkError as error:
            failed.append((None, name, None, None, None, None, None, False, f"No fit: {error.problem}"))
    if not tried:
        raise NoFit("no candidate gives a fit.", "Widen `fit`, or name a standard `table` for the piece.")
    tried.sort(key=lambda one: round(one.score, 6))
    task.evidence.candidates += [*_ranking(tried, len(task.data)), *failed]
    task.evidence.parameters += tried[0].evidence.parameters
    task.evidence.remarks += tried[0].evidence.remarks
    return _with_model_risk(tried).between(task.ages[0], task.ages[-1])


def _try(task: Task, method: str, standard: bool) -> _Tried:
    data = task.data
    ages = min(data.span[0], int(task.ages[0])), max(data.span[1], int(task.ages[-1]))
    keys = {"method": method, "ages": ages, "fit": data.span, "factor": ["fit"]}
    trial = replace(task, piece=task.piece.model_copy(update=keys), evidence=Evidence())
    curve = run(trial)
    if not (curve.q > 0).all():
        raise NoFit("it gives rates that are not positive.")
    misfit = deviance(data.deaths, data.central * data.mean(to_force(curve.q.clip(0, 1 - 1e-9)), curve.first))
    variance = float(np.mean(np.fmin(curve.between(task.ages[0], task.ages[-1]).error, 1) ** 2))
    handicap = 0.0 if standard else _HANDICAP + _PRICE_OF_VARIANCE * variance
    return _Tried(method, curve, trial.evidence, round(float(curve.leverage.sum()), 6), misfit, handicap)


def _ranking(tried: list[_Tried], cells: int) -> list[tuple[Any, ...]]:
    rows = []
    for rank, one in enumerate(tried, 1):
        bic = one.deviance + float(np.log(cells)) * one.parameters
        reason = _why_not(one, tried[0]) if rank > 1 else _why(one, tried[1:])
        rows.append((rank, one.name, one.parameters, one.deviance, one.aic, bic, one.score, rank == 1, reason))
    return rows


def _why(best: _Tried, others: list[_Tried]) -> str:
    if not others:
        return "Chosen: the only candidate that gives a fit."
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


def _lean_on_reference(task: Task, deaths: float) -> Curve:
    shortage = f"{deaths:,.0f} deaths are too few for a curve of their own, which takes {_ENOUGH_DEATHS}"
    if not task.piece.table:
        raise TooFewDeaths(
            f"{shortage}; it needs a reference table to scale.",
            "Add a standard table under `references`, and name it: `graduation: {method: auto, table: <its name>}`.",
        )
    piece = task.piece.model_copy(update={"method": "reference", "factor": ["credibility"]})
    reason = f"{shortage}, so table '{piece.table}' is scaled by credibility."
    task.evidence.note("credibility", reason)
    task.evidence.candidates.append((1, "reference", None, None, None, None, None, True, f"Chosen: {reason}"))
    return run(replace(task, piece=piece))
