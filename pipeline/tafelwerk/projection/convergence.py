"""How rates of improvement pass from where they start to their long-term level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats
from tafelwerk.study.projections import Convergence


def _cubic(share: Floats) -> Floats:
    """From 1 to 0, and level at both ends."""
    share = share.clip(0, 1)
    return 1 - 3 * share**2 + 2 * share**3


@dataclass(frozen=True)
class Converging:
    """Its rates are by [age, year], where `ahead` counts the years from the last one with rates of its own."""

    spec: Convergence
    long_term: Callable[[Ints], Floats]
    """By age."""

    def share_left(self, ahead: Ints) -> Floats:
        """Of the gap between the first rate and the long-term one, in the step into each year."""
        first, last = self.spec.years[0], self.spec.years[-1]
        if self.spec.method == "arctan":
            return np.asarray(last * (np.arctan(ahead / last) - np.arctan((ahead - 1) / last)))
        return (
            np.clip((last + 1 - ahead) / (last - first), 0, 1) if self.spec.method == "linear" else _cubic(ahead / last)
        )

    def by_age(self, ages: Ints, start: Floats, ahead: Ints) -> Floats:
        target = self.long_term(ages)[:, None]
        return target + (start[:, None] - target) * self.share_left(ahead)

    def fading(self, start: Floats, ahead: Ints) -> Floats:
        """A cohort takes its rate along, and it goes to zero. Cohorts too young to have one have none."""
        then = np.arange(len(start))[:, None] - ahead
        share = _cubic(ahead / self.spec.cohort_years) if self.spec.cohort_years else self.share_left(ahead)
        return np.where(then >= 0, start[then.clip(0)], 0) * share

    def of_scale(self, ages: Ints, start: Floats, ahead: Ints) -> Floats:
        """With `cohort_years`, the mean of the paths by age and by cohort, as in the MP scales."""
        found, years = self.by_age(ages, start, ahead), self.spec.cohort_years
        if not years:
            return found
        then = ages[:, None] - ahead.clip(0, years)
        target = self.long_term(then + years)
        along = target + (start[(then - ages[0]).clip(0)] - target) * _cubic(ahead / years)
        return np.asarray((found + along) / 2)
