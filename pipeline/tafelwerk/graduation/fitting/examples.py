"""Whole curves that a population's mortality may resemble: smoothed published tables, their multiples, and laws.

A shape with normal priors knows only how its parameters vary one by one. The examples show what goes together: the
steep old age of light lives, the flat one of smokers, and that a law which holds up to 70 may hold beyond.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline

from tafelwerk.graduation.fitting.example_tables import KNOTS, NATIONS, TABLES
from tafelwerk.graduation.fitting.shapes import AGES, HUMAN
from tafelwerk.rates import Floats

_OF_TABLES, _OF_LAWS, _OF_MULTIPLES = 4.8, 1.05, 0.75
"""Prior odds against the shape itself."""
_LAWS = list(product((0.008, 0.014, 0.025, 0.045), (1.09, 1.1, 1.11, 1.12), (0.01, 0.04)))
"""Makeham's: μ at 70, its yearly growth, and the share of it that is constant."""
_ODD_LAWS = [*product((0.05, 0.1, 0.2), (1.04, 1.06, 1.08), [0.01]), *product((0.005, 0.012), (1.14,), [0.002])]
"""The flat ones of lives in care or on dialysis, and steeper ones than any table has."""
_MULTIPLES = (0.17, 0.25, 0.35, 0.5, 1.8, 2.6, 3.8, 5.5, 8)
"""Of the light, the middle and the heavy third of the tables: lives unlike any that are published, at every age."""
LEEWAY_OF_SHAPE, LEEWAY_OF_DEPARTURES = 0.34, 0.65
"""How far the truth lies from the example that it resembles, as parts of how far it lies from the usual shape."""
LEVEL_AND_SLOPE = np.column_stack([np.full(len(AGES), 0.085), 0.03 * (np.minimum(AGES, 100) - 70) / 30])
"""And by so much in these."""
TRUST = 0.5
"""The power of an example's evidence. Many deaths would else pick one alone, and carry its quirks beyond the data."""
_OF_NATIONS = ((0, 0.05), (-1.5, 2.1))
"""The share of the exposure that is children's, and what it adds to the log-odds of a nation's table."""
SIGNS: dict[str | None, int] = {"F": 1, "M": -1}
_OF_SEX = 1.2
"""What a table of the same sex gains in log-odds, and one of the other loses."""


def examples(exposure: Floats, sex: str | None) -> tuple[Floats, Floats]:
    """ln μ by [example, age], and the logarithms of their prior odds, for lives with that exposure by age."""
    curves, odds, signs = _examples()
    of_nations = np.interp(exposure[:15].sum() / exposure.sum(), *_OF_NATIONS)
    alike = _OF_SEX * SIGNS.get(sex, 0) * signs
    return curves, odds + (np.arange(len(odds)) < NATIONS) * of_nations + alike - np.log(np.cosh(alike))


@cache
def _examples() -> tuple[Floats, Floats, Floats]:
    usual = HUMAN.at(np.zeros(HUMAN.size))[0]
    listed = np.loadtxt(TABLES.splitlines())
    gaps = -listed[:, 3:] / 100 - usual[list(KNOTS)]
    tables = usual + CubicSpline(KNOTS[1:], gaps[:, 1:], axis=1, bc_type="natural")(np.minimum(AGES, KNOTS[-1]))
    tables[:, 0] = usual[0] + gaps[:, 0]
    years = np.minimum(AGES + 0.5, 110) - 70
    laws = np.log(
        [at_70 * (constant + (1 - constant) * growth**years) for at_70, growth, constant in _LAWS + _ODD_LAWS]
    )
    thirds = np.array_split(tables[tables[:, 70].argsort(kind="stable")], 3)
    multiples = np.array([third.mean(axis=0) + np.log(factor) for third in thirds for factor in _MULTIPLES])
    kinds = (listed[:, 1], _OF_TABLES), (np.ones(len(laws)), _OF_LAWS), (np.ones(len(multiples)), _OF_MULTIPLES)
    odds = [total * weights / weights.sum() for weights, total in kinds]
    signs = np.pad(listed[:, 2], (0, len(laws) + len(multiples)))
    return np.vstack([tables, laws, multiples]), np.log(np.concatenate(odds)), signs
