"""How much more the deaths vary than those of independent lives would."""

import numpy as np

from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.curve import Curve
from tafelwerk.graduation.deviations import Deviations
from tafelwerk.graduation.fitting.reml import smooth


def estimate_dispersion(cells: Cells) -> float:
    """χ² per degree of freedom about a Whittaker-Henderson fit that itself allows for it; never below 1.

    That fit follows any shape, so a law of the wrong shape cannot pass its misfit off as overdispersion. The search
    comes from above, since a fit that starts by following the noise leaves no residuals to measure.
    """
    plain = cells.counts()
    dispersion = max(1.0, float(plain.deaths.sum()) / (10 * len(plain)))
    for _ in range(30):
        counts = cells.counts(dispersion)
        ages = np.arange(counts.span[0], counts.span[1] + 1)
        curve = Curve.of_force("whittaker", ages, *(part[:, 0] for part in smooth(counts, ages)[0]))
        z = Deviations.of(curve, counts).pooled().z
        df = len(z) - curve.leverage.sum()
        found = max(1.0, float(f"{dispersion * (z @ z) / df:.3g}")) if df >= 3 else dispersion
        if abs(found / dispersion - 1) < 0.01:
            return found
        dispersion = found
    return dispersion
