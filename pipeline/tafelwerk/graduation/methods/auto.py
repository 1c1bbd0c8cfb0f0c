"""Fits the candidates, takes the one with the lowest score, and widens its band by the others' disagreement."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.curve import Curve, band, to_force
from tafelwerk.graduation.deviations import deviance
from tafelwerk.graduation.methods import run
from tafelwerk.graduation.task import Evidence, NoFit, Task, TooFewDeaths

ENOUGH_DEATHS = 100
"""With fewer, the slope of even a straight line is too uncertain for a table."""

_CANDIDATES: dict[str, dict[str, Any]] = {
    "gompertz": {"method": "gompertz"},
    "kannisto": {"method": "kannisto"},
    "makeham": {"method": "makeham"},
    "gm(0,3)": {"method": "gm", "r": 0, "s": 3},
    "perks": {"method": "perks"},
    "gm(1,3)": {"method": "gm", "r": 1, "s": 3},
    "heligman_pollard": {"method": "heligman_pollard"},
    "whittaker": {"method": "whittaker"},
}


class _Tried(NamedTuple):
    name: str
    curve: Curve
    evidence: Evidence
    parameters: float
    deviance: float
    score: float


def fit(task: Task) -> Curve:
    ages = task.piece.fit or (task.ages[0], task.ages[-1])
    deaths = task.counts.between(*ages).deaths.sum()
    if deaths < ENOUGH_DEATHS:
        return _lean_on_reference(task, deaths)
    candidates = _CANDIDATES | ({"reference": {"method": "reference", "factor": ["fit"]}} if task.piece.table else {})
    tried, failed = [], []
    for name, keys in candidates.items():
        try:
            tried.append(_try(task, name, keys))
        except (NoFit, TooFewDeaths) as error:
            failed.append((None, name, None, None, None, None, None, False, f"No fit: {error.problem}"))
    if not tried:
        raise NoFit("no candidate gives a fit.", "Widen `fit`, or name a standard `table` for the piece.")
    tried.sort(key=lambda one: round(one.score, 6))
    task.evidence.candidates += [*_ranking(tried, len(task.data)), *failed]
    task.evidence.parameters += tried[0].evidence.parameters
    task.evidence.remarks += tried[0].evidence.remarks
    return _with_model_risk(tried).between(task.ages[0], task.ages[-1])


def _try(task: Task, name: str, keys: dict[str, Any]) -> _Tried:
    data = task.data
    ages = min(data.span[0], int(task.ages[0])), max(data.span[1], int(task.ages[-1]))
    piece = task.piece.model_copy(update={**keys, "ages": ages, "fit": task.piece.fit or task.piece.ages})
    trial = replace(task, piece=piece, evidence=Evidence())
    try:
        curve = run(trial)
    except TafelwerkError as error:
        task.material.find(str(piece.table)) if name == "reference" else None
        raise NoFit(error.problem) from None
    if not (curve.q > 0).all():
        raise NoFit("it gives rates that are not positive.")
    misfit = deviance(data.deaths, data.central * data.mean(to_force(curve.q.clip(0, 1 - 1e-9)), curve.first))
    spent = float(curve.leverage.sum())
    return _Tried(name, curve, trial.evidence, spent, misfit, misfit + PRICE * spent)


PRICE = 3.0


def _ranking(tried: list[_Tried], cells: int) -> list[tuple[Any, ...]]:
    best, rows = tried[0], []
    for rank, one in enumerate(tried, 1):
        behind = one.score - best.score
        if one is best:
            lead = f", {tried[1].score - best.score:.1f} ahead of {tried[1].name}" if len(tried) > 1 else ""
            reason = f"Chosen: the best balance of fit and simplicity{lead}."
        elif one.deviance < best.deviance:
            reason = f"Fits closer, but not enough for {one.parameters - best.parameters:.1f} more parameters ({behind:.1f} behind)."
        else:
            reason = f"Fits less well: its deviance is {one.deviance - best.deviance:.1f} higher ({behind:.1f} behind)."
        aic, bic = (one.deviance + price * one.parameters for price in (2, float(np.log(cells))))
        rows.append((rank, one.name, one.parameters, one.deviance, aic, bic, one.score, one is best, reason))
    return rows


def _with_model_risk(tried: list[_Tried]) -> Curve:
    """The mean squared error of the chosen ln μ over the candidates, each weighted by exp(−score/2)."""
    best = tried[0].curve
    weights = np.exp((tried[0].score - np.array([one.score for one in tried])) / 2)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log([to_force(one.curve.q) for one in tried])
        squares = np.array([one.curve.error for one in tried]) ** 2 + (logs - logs[0]) ** 2
        known = np.isfinite(squares)
        error = np.sqrt((weights * np.where(known, squares, 0)).sum(axis=0) / (weights * known).sum(axis=0))
        low, high = band(to_force(best.q), np.where(best.q < 1, error, np.nan))
    return best.with_(low=low, high=high)


def _lean_on_reference(task: Task, deaths: float) -> Curve:
    shortage = f"{deaths:,.0f} deaths are too few for a curve of their own, which takes {ENOUGH_DEATHS}"
    if not task.piece.table:
        raise TafelwerkError(
            f"{shortage}; it needs a reference table to scale.",
            "Add a standard table under `references`, and name it: `graduation: {method: auto, table: <its name>}`.",
        )
    piece = task.piece.model_copy(update={"method": "reference", "factor": ["credibility"]})
    reason = f"{shortage}, so table '{piece.table}' is scaled by credibility."
    task.evidence.note("credibility", reason)
    task.evidence.candidates.append((1, "reference", None, None, None, None, None, True, f"Chosen: {reason}"))
    return run(replace(task, piece=piece))
