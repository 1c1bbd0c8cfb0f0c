"""Published tables as the truths of simulated portfolios. The numbers are those of the Society of Actuaries' library.

The priors and the examples of the method `human` come from `TUNING` alone. `HELD_OUT` and `FRESH` only measure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from pymort import MortXML

from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats

TUNING = {
    "national": (519, 545, 619, 661, 2059, 2118, 2735, 2877, 3008, 552, 588, 620, 628, 2028, 2117, 2716, 2733, 2951),
    "insured": (255, 353, 405, 1061, 2624, 3242, 238, 259, 408, 1130, 2009, 2012),
    "annuitant": (827, 2331, 2392, 2790, 3425, 887, 1467, 1598, 2697, 3471),
    "disabled": (1596, 2699, 3395, 3402, 2698, 3396, 3441, 3571),
}
HELD_OUT = {
    "national": (
        655,
        2025,
        2047,
        2610,
        2688,
        2893,
        2946,
        34020,
        60005,
        510,
        543,
        586,
        1472,
        1704,
        2524,
        2867,
        2870,
        2880,
    ),
    "insured": (439, 1017, 1127, 1448, 2010, 2475, 370, 1066, 2818, 3211, 3268, 34061),
    "annuitant": (842, 1699, 2345, 3021, 3560, 875, 970, 3132, 3145, 3556),
    "disabled": (1155, 1585, 1599, 3538, 992, 1593, 3401, 3447),
}
FRESH = {
    "national": (
        511,
        530,
        582,
        584,
        659,
        662,
        1471,
        2058,
        2728,
        2737,
        2768,
        2825,
        2862,
        2909,
        2944,
        2947,
        30004,
        34015,
    ),
    "insured": (310, 366, 371, 993, 1016, 1042, 1131, 1494, 2833, 3259, 3262, 60063),
    "annuitant": (890, 1601, 2792, 3028, 3146, 3478, 3589, 34040, 34048, 34049),
    "disabled": (1154, 1592, 2038, 2039, 3442, 3448, 3537, 3572),
}
"""A second set that only measures. It is a seeded draw from the library's other tables of these kinds, by age alone,
that reach age 95 and have rates at 65-85 of their own. Only eight such tables of disabled lives were left."""
DEATHS = (100, 500, 3_000, 30_000, 300_000)
_LIBRARY = files("pymort") / "table_xml"
_BELLS = {
    # The first and the last age with exposure, and the centre and the standard deviation of its bell.
    "insured": (20, 90, 48, 14),
    "annuitant": (55, 100, 69, 10),
    "disabled": (30, 90, 58, 11),
}


@dataclass(frozen=True)
class Truth:
    number: int
    kind: str
    force: Floats
    """At ages 0 to 119; NaN before the table starts. After its last rate below 1, that rate is kept."""
    last: int
    """The age of that rate."""
    ages: Ints
    """Those with exposure."""

    def central(self, deaths: float) -> Floats:
        """Exposure in which so many deaths are expected. A nation is the table's survivors, growing 0.5% a year."""
        force = self.force[self.ages]
        if self.kind == "national":
            shape = np.exp(force / 2 - force.cumsum() - 0.005 * self.ages)
        else:
            centre, width = _BELLS[self.kind][2:]
            shape = np.exp(-(((self.ages - centre) / width) ** 2) / 2)
        return shape * deaths / (shape @ force)


def truths(numbers: dict[str, tuple[int, ...]]) -> Iterator[Truth]:
    """Of a select table, the ultimate rates."""
    for kind, listed in numbers.items():
        for number in listed:
            rates = MortXML((_LIBRARY / f"t{number}.xml").read_text(encoding="utf-8-sig")).Tables[-1].Values["vals"]
            rates = rates[(rates > 0) & (rates < 1)]
            ages = rates.index.to_numpy()
            force = np.interp(np.arange(120), ages, -np.log1p(-rates.to_numpy()), left=np.nan)
            first, last = _BELLS.get(kind, (0, 100))[:2]
            exposed = np.arange(max(first, ages[0]), min(last, ages[-1]) + 1)
            yield Truth(number, kind, force, int(ages[-1]), exposed)
