"""Interest as a flat rate, a rate for each life, or a yield curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tafelwerk.actuarial.arguments import numbers
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats


def rates(name: str, given: Any) -> Floats:
    return numbers(name, given, "Write 3% as 0.03.", np.nextafter(-0.5, 0), np.nextafter(1, 0))


@dataclass(frozen=True)
class YieldCurve:
    """Yearly spot rates by term in years: straight lines between the terms, and flat before and after them."""

    terms: Floats
    spots: Floats

    @classmethod
    def of(cls, curve: Mapping[Any, Any]) -> "YieldCurve":
        remedy = "Give a yield curve as spot rates by term in years: {1: 0.02, 10: 0.03}."
        terms, spots = numbers("interest", list(curve), remedy), rates("interest", list(curve.values()))
        if not terms.size or terms.shape != spots.shape or terms.ndim != 1:
            raise TafelwerkError("`interest` is no yield curve.", remedy)
        return cls(np.sort(terms), spots[np.argsort(terms)])

    def discounts(self, years: int) -> Floats:
        """What 1 at the end of each year is worth at its start, as one row for all lives."""
        times = np.arange(years + 1)
        return np.exp(-np.diff(times * np.log1p(np.interp(times, self.terms, self.spots))))[None, :]
