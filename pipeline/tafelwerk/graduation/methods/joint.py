"""Tables by cause that add up: q = q of some causes + q of the others, at every age, and none is negative.

Under μ = μ₁ + μ₂ the Poisson likelihood of the deaths by cause falls into one factor for each part, so the joint
maximum is one Whittaker-Henderson fit of each. A part's rate is its share μ₁/μ of the all-cause q.
"""

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Cells, Ints
from tafelwerk.graduation.curve import Curve, band, to_force
from tafelwerk.graduation.fitting.penalized import Smoothed
from tafelwerk.graduation.fitting.reml import smooth
from tafelwerk.graduation.task import Task
from tafelwerk.rates import Floats


def fit(task: Task) -> Curve:
    spec = task.material.spec
    if bool(task.piece.causes) == bool(spec.causes or spec.exclude_causes):
        raise TafelwerkError(
            "`joint` takes `causes` on the all-cause table, and `table` on a table of some causes.",
            "Give each part `causes` or `exclude_causes`, and the piece {method: joint, table: <the all-cause table>}.",
        )
    return _whole(task) if task.piece.causes else _part(task)


def _whole(task: Task) -> Curve:
    (named, others), patterns = _smooth_both(task, task.material.split(task.piece.causes), task.ages)
    force = named.force + others.force
    parts = zip((named, others), patterns, strict=True)
    error = np.hstack([(part.force * part.error / force)[:, None] * pattern for part, pattern in parts])
    leverage = (named.force * named.leverage + others.force * others.leverage) / force
    return Curve.of_force("joint", task.ages, force, error, leverage)


def _part(task: Task) -> Curve:
    """Past the last age with a death, and before the first, the share stays as it is there."""
    spec = task.material.spec
    ages, whole = task.table(str(task.piece.table))
    cells = task.material.split(spec.causes or spec.exclude_causes)
    spans = [rows[rows.deaths > 0].span for rows in (task.within_fit(part.counts()) for part in cells)]
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    fits = _smooth_both(task, cells, np.arange(first, last + 1))[0]
    own, rest = (
        Smoothed(*(part[ages.clip(first, last) - first] for part in fit)) for fit in fits[:: 1 if spec.causes else -1]
    )
    share = own.force / (own.force + rest.force)
    leverage = np.where((ages >= first) & (ages <= last), own.leverage, 0)
    low, high = band(to_force(share * whole), np.where((ages >= first) & (ages <= last), own.error, np.nan))
    curve = Curve.of_rate("joint", ages, share * whole, leverage=leverage)
    return curve.with_(low=low, high=high, force=np.where(whole < 1, share * to_force(whole), np.nan))


def _smooth_both(task: Task, cells: tuple[Cells, Cells], ages: Ints) -> tuple[list[Smoothed], list[Floats]]:
    fits, patterns = [], []
    for name, part in zip(("causes", "others"), cells, strict=True):
        found, lambdas, pattern = smooth(task.within_fit(part.counts(task.material.dispersion)), ages)
        task.evidence.parameter(f"lambda_{name}", lambdas[0])
        fits.append(Smoothed(*(array[:, 0] for array in found)))
        patterns.append(pattern)
    return fits, patterns
