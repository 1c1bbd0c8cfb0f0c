"""How much more the deaths vary than those of independent lives would."""

import numpy as np

from tafelwerk.graduation.counts import Cells, Counts
from tafelwerk.graduation.evidence.deviations import Deviations
from tafelwerk.graduation.fitting.reml import smooth


def estimate_dispersion(cells: Cells) -> float:
    """χ² per degree of freedom about a Whittaker-Henderson fit that itself allows for it; never below 1.

    That fit follows any shape, so a law of the wrong shape cannot pass its misfit off as overdispersion. The search
    comes from above, since a fit that starts by following the noise leaves no residuals to measure.
    """
    dispersion = _upper_guess(cells.counts())
    for _ in range(30):
        counts = cells.counts(dispersion)
        ages = np.arange(counts.span[0], counts.span[1] + 1)
        curve = smooth(counts, ages)[0].curve(ages)
        z = Deviations.of(curve, counts).pooled().z
        df = len(z) - curve.leverage.sum()
        found = max(1.0, float(f"{dispersion * (z @ z) / df:.3g}")) if df >= 3 else dispersion
        if abs(found / dispersion - 1) < 0.02:
            return found
        dispersion = found
    return dispersion


def _upper_guess(counts: Counts) -> float:
    """From second differences of the crude ln μ, which hold the curve's own bends as well as the noise."""
    full = counts[counts.deaths >= 5]
    if len(full) < 8:
        return 1.0
    variance = np.convolve(1 / full.deaths, [1, 4, 1], "valid")
    return max(1.0, float(np.mean(np.diff(np.log(full.deaths / full.central), 2) ** 2 / variance)))
