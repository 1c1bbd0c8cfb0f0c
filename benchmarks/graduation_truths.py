"""Published tables as the truths of simulated portfolios. The numbers are those of the Society of Actuaries' library.

`HELD_OUT` and `FRESH` only measure. The priors and examples of the method `human` come from the other tables.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats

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
    nation: str
    source: str
    sex: str | None
    """Where the table's name, or else its description, tells of one alone."""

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
    return (_truth(number, kind, _text(number)) for kind, listed in numbers.items() for number in listed)


def library() -> Iterator[Truth]:
    """Every table of all causes of death that has the ages 60 to 94."""
    for number in sorted(int(path.name[1:-4]) for path in _LIBRARY.iterdir() if path.name.endswith(".xml")):
        text = _text(number)
        content, (ages, _) = _field(text, "ContentType"), _rates(text)
        if not re.search("Mortality|CSO|Life", content) or len(ages) < 30 or ages[0] > 60 or ages[-1] < 94:
            continue
        kinds = {
            "disabled": "isab" in content + _field(text, "TableName"),
            "national": ages[0] == 0 and re.search("Population|^Life", content),
            "annuitant": re.search("Annuitant|Healthy", content),
        }
        truth = _truth(number, next((kind for kind, fits in kinds.items() if fits), "insured"), text)
        at_70, at_90 = truth.force[[70, 90]]
        if 0.002 < at_70 < 0.2 and max(0.06, 1.5 * at_70) < at_90 < 0.8:
            yield truth


def _text(number: int) -> str:
    return (_LIBRARY / f"t{number}.xml").read_text(encoding="utf-8-sig")


def _field(text: str, name: str) -> str:
    return next(iter(re.findall(f"<{name}[^>]*>([^<]*)", text)), "")


def _rates(text: str) -> tuple[Ints, Floats]:
    """Of a select table, the ultimate rates. None where the last table has a second axis."""
    table = text[text.rfind("<Table>") :]
    found = re.findall(r'<Y t="\s*(\d+)\s*">\s*([-+\d.eE]+)\s*<', table) if table.count("<Axis>") == 1 else []
    ages, q = np.array(found, float).reshape(-1, 2).T
    return ages[(q > 0) & (q < 1)].astype(int), q[(q > 0) & (q < 1)]


def _truth(number: int, kind: str, text: str) -> Truth:
    ages, q = _rates(text)
    force = np.interp(np.arange(120), ages, -np.log1p(-q), left=np.nan)
    first, last = _BELLS.get(kind, (0, 100))[:2]
    exposed = np.arange(max(first, ages[0]), min(last, ages[-1]) + 1)
    about = _field(text, "Nation"), _field(text, "TableReference"), _sex(text)
    return Truth(number, kind, force, int(ages[-1]), exposed, *about)


def _sex(text: str) -> str | None:
    for words in (_field(text, "TableName").lower(), _field(text, "TableDescription").lower()):
        if said := set(re.findall(r"\b(female|male|blend|unisex)(?:s|ed)?\b", words)):
            return {"female": "F", "male": "M"}.get(said.pop()) if len(said) == 1 else None
    return None
