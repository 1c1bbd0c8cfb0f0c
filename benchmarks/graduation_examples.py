"""Chooses and writes the tables that `human` knows as examples: `python -m benchmarks.graduation_examples`.

No table that measures the method is among them, nor any near twin of one, such as the same on another age basis.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.graduation_truths import FRESH, HELD_OUT, Truth, library, truths
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.fitting import about_shape
from tafelwerk.graduation.fitting.examples import SIGNS
from tafelwerk.graduation.fitting.shapes import HUMAN
from tafelwerk.rates import Floats

KNOTS = (0, 1, 3, 6, 10, 13, 16, 18, 20, 23, 27, 32, 38, 44, 50, 56, 62, 68, 74, 80, 85, 90, 95, 100, 106, 113, 125)
KINDS = {"national": (80, 375), "insured": (80, 250), "annuitant": (60, 208), "disabled": (20, 167)}
"""How many are chosen, and their weight together."""
TWIN, SHIFT, ROUGH = 0.04, 0.06, 0.06
"""Root mean squares of ln μ: from a measuring table at 40-97, after a shift in level; and from its own smoothing."""
RUN_UP, HIGHEST, FALL = 4, 0.6, 0.02
"""Years of age, a force, and the most by which ln μ may fall from age 65 on."""
_FILE = '''"""Written by `python -m benchmarks.graduation_examples`.

Each line has a table's number in the Society of Actuaries' library (mort.soa.org), its weight, its sex (1 for women,
−1 for men, or 0), then −100 ln μ at `KNOTS`. These are not the published rates: they are smoothed about the human
shape, which also supplies the ages that a table lacks.
"""

KNOTS = {knots}
NATIONS = {nations}
"""So many of the lines, from the first, are tables of whole populations."""
TABLES = """\\
{lines}
"""
'''


def smoothed(truth: Truth) -> Floats:
    """ln μ, as if each age up to 100 had 1,000 deaths. NaN if the table is too rough for that.

    Many tables run up to q = 1 in their last ages, which says nothing of mortality. Those ages are left out.
    """
    ages = np.flatnonzero(truth.force[: min(truth.last - RUN_UP, 100) + 1] < HIGHEST)
    deaths, central = np.full(len(ages), 1000.0), 1000 / truth.force[ages]
    counts = Cells(ages, ages, 0 * ages, 0 * ages, deaths, central, central, central).counts()
    logs = np.log(about_shape.smooth_about(HUMAN._replace(has_examples=False), counts).force)
    return logs + (np.nan if np.sqrt(np.mean((logs[ages] - np.log(truth.force[ages])) ** 2)) > ROUGH else 0)


def usable() -> Iterator[tuple[Truth, Floats]]:
    measuring = [*truths(HELD_OUT), *truths(FRESH)]
    numbers, theirs = {truth.number for truth in measuring}, np.array([smoothed(one)[40:98] for one in measuring])
    for truth in library():
        gaps = theirs - (logs := smoothed(truth))[40:98]
        apart = np.sqrt(((gaps - gaps.mean(axis=1, keepdims=True).clip(-SHIFT, SHIFT)) ** 2).mean(axis=1))
        rises = (np.maximum.accumulate(logs[65:120]) - logs[65:120]).max() < FALL
        if truth.number not in numbers and rises and not (apart < TWIN).any():
            yield truth, logs


def lines(tables: list[tuple[Truth, Floats]], count: int, total: int) -> Iterator[str]:
    """Each table chosen brings the others nearest to one. A publication counts by the root of its number of tables."""
    sources = Counter(truth.source[:25] for truth, _ in tables)
    weights = np.array([sources[truth.source[:25]] ** -0.5 for truth, _ in tables])
    logs = np.array([one for _, one in tables])
    apart = cdist(*[logs[:, np.r_[0:40:8, 40:100:3]]] * 2)
    chosen, nearest = [], np.full(len(tables), apart.max())
    while len(chosen) < count and nearest.any():
        chosen.append(int(np.argmin(np.minimum(apart, nearest) @ weights)))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    stands_for = np.sqrt(np.bincount(apart[chosen].argmin(axis=0), weights))
    for place, weight in sorted(zip(chosen, total * stands_for / stands_for.sum(), strict=True)):
        truth = tables[place][0]
        values = np.rint([truth.number, max(weight, 1), SIGNS.get(truth.sex, 0), *(-100 * logs[place, list(KNOTS)])])
        yield " ".join(map(str, values.astype(int)))


if __name__ == "__main__":
    found = list(usable())
    listed = [line for kind, size in KINDS.items() for line in lines([t for t in found if t[0].kind == kind], *size)]
    text = _FILE.format(knots=KNOTS, nations=KINDS["national"][0], lines="\n".join(listed))
    Path(about_shape.__file__).with_name("example_tables.py").write_text(text, encoding="utf-8")
    print(f"{len(listed)} of {len(found):,} tables")
