"""Writes the tables that `human` knows as examples, from `TUNING` alone: `python -m benchmarks.graduation_examples`."""

from pathlib import Path

import numpy as np

from benchmarks.graduation_truths import TUNING, Truth, truths
from tafelwerk.graduation.counts import Cells
from tafelwerk.graduation.fitting import about_shape
from tafelwerk.graduation.fitting.shapes import HUMAN

KNOTS = (0, 1, 3, 6, 10, 13, 16, 18, 20, 23, 27, 32, 38, 44, 50, 56, 62, 68, 74, 80, 85, 90, 95, 100, 106, 113, 125)
_FILE = '''"""Written by `python -m benchmarks.graduation_examples`.

Each line has a table's number in the Society of Actuaries' library (mort.soa.org), then −100 ln μ at `KNOTS`. These are
not the published rates: they are smoothed about the human shape, which also supplies the ages that a table lacks.
"""

KNOTS = {knots}
TABLES = """\\
{lines}
"""
'''


def line(truth: Truth) -> str:
    """As if each age up to 100 had 1,000 deaths."""
    ages = np.arange(truth.ages[0], min(truth.last, 100) + 1)
    deaths, central = np.full(len(ages), 1000.0), 1000 / truth.force[ages]
    counts = Cells(ages, ages, 0 * ages, 0 * ages, deaths, central, central, central).counts()
    force = about_shape.smooth_about(HUMAN._replace(has_examples=False), counts).force
    return " ".join(map(str, [truth.number, *np.rint(-100 * np.log(force[list(KNOTS)])).astype(int)]))


if __name__ == "__main__":
    text = _FILE.format(knots=KNOTS, lines="\n".join(map(line, truths(TUNING))))
    Path(about_shape.__file__).with_name("example_tables.py").write_text(text, encoding="utf-8")
