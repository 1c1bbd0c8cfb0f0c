"""What is known of ln μ before any death is counted: a shape, and how far true tables depart from it.

All arrays run over the ages 0 to `MAX_AGE`, at mid-year. The figures were tuned on published tables of nations,
insured lives, annuitants and disabled lives; docs/accuracy.md says how.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats
from tafelwerk.study.pieces import MAX_AGE

AGES = np.arange(MAX_AGE + 1)
_X = AGES + 0.5


class Shape(NamedTuple):
    at: Callable[[Floats], tuple[Floats, Floats]]
    """ln μ, and its derivatives by [age, parameter], at parameters whose prior is standard normal."""
    size: int
    flexibility: float
    """The likeliest multiple of `departures`."""
    flexibility_error: float
    """The scale of the prior of that multiple's logarithm."""
    doubt: Floats
    """A way in which the prior itself may be wrong. What the deaths would not mend of it widens the band."""
    has_examples: bool = False
    """Whether the truth may also lie near one of the curves of `examples.py`."""


_PRIORS = {
    # The mean, the standard deviation, and the slope on the first parameter. Levels are logarithms of a force.
    "ageing at 70": (-4.54, 0.32, 0.00),
    "ageing at 100": (-1.00, 0.15, 0.19),
    "logit of its share of the plateau at 100": (-0.50, 0.45, -0.03),
    "childhood at 5": (-8.88, 0.67, 2.14),
    "power of its decline": (0.86, 0.24, 0.08),
    "infancy over childhood": (3.70, 0.78, 0.00),
    "adult background at 30": (-7.14, 1.23, 0.66),
    "its growth in a decade": (0.33, 0.15, -0.02),
    "the age at which it sets in": (16.34, 1.25, -0.09),
    "accident hump at 21": (-9.37, 1.17, 0.47),
    "bend after 95": (-0.04, 0.12, 0.00),
}
_MEAN, _SPREAD, _WITH_LEVEL = np.array(list(_PRIORS.values())).T
_ROOT = np.diag(_SPREAD) + np.outer(_WITH_LEVEL, _SPREAD * (np.arange(len(_SPREAD)) == 0))
_ROOT[[1, 7], 6] = -0.03, -0.09  # a heavy background, as of disabled lives, leaves less to ageing, and grows less
_ROOT[2, 1] = -0.16  # a high rate at 100 is further from its plateau
_OLD, _CHILD, _DECADES = (_X - 70) / 30, -np.log(_X / 5), (np.minimum(_X, 70) - 30) / 10
_INFANT, _HUMP = np.where(AGES == 0, 0, -np.inf), -((np.log(_X / 21) / 0.18) ** 2) / 2
_BEND = 2 * expit((_X - 106) / 4)


def _human(parameters: Floats) -> tuple[Floats, Floats]:
    """A logistic old age, a childhood decline, an infant term, and from the teens on a background and a hump."""
    at_70, at_100, share, child, power, infant, adult, growth, onset, hump, bend = _MEAN + _ROOT @ parameters
    plateau = at_100 - log_expit(share)
    logit = (at_70 - plateau) * (1 - _OLD) + share * _OLD
    grown = log_expit((_X - onset) / 1.4)
    logs = plateau + log_expit(logit), child + power * _CHILD, child + infant + _INFANT
    terms = np.exp([*logs, adult + growth * _DECADES + grown, hump + _HUMP + grown])
    force = terms.sum(axis=0)
    ageing, children, infants, adults, humps = terms / force
    rising = ageing * expit(-logit)
    by_plateau = ageing - rising * (1 - _OLD)
    slopes = [rising * (1 - _OLD), by_plateau, rising * _OLD - by_plateau * expit(-share)]
    slopes += [children + infants, children * _CHILD, infants, adults, adults * _DECADES]
    slopes += [(adults + humps) * np.expm1(grown) / 1.4, humps, _BEND]
    return np.log(force) + bend * _BEND, np.array(slopes).T @ _ROOT


_LIGHTER_OLD_AGE = 0.18 * expit((_X - 88) / 6)
"""As under Makeham's law with a slow ageing, which is lighter at 100 than published tables are."""
HUMAN = Shape(_human, len(_PRIORS), 0.69, 0.43, _LIGHTER_OLD_AGE, has_examples=True)


def of_table(ages: Ints, force: Floats) -> Shape:
    """A standard table, whose level is known to about 30%. Beyond its ages it goes on as the human shape does, with a
    slope that is in doubt."""
    usual = _human(np.zeros(HUMAN.size))[0]
    logs = usual + np.interp(AGES, ages, np.log(force) - usual[ages])
    below, above = ((years.clip(0, 30) * 0.03) for years in (ages[0] - AGES, AGES - ages[-1]))
    slopes = np.column_stack([np.full(len(AGES), 0.3), below, above])
    return Shape(lambda parameters: (logs + slopes @ parameters, slopes), 3, 0.5, 1.1, _LIGHTER_OLD_AGE / 2)


@cache
def departures() -> Floats:
    """By [age, source]: slow waves of about 13% that fade in old age, and quick ones of 3%, or 8% in youth.

    Their correlations are Matérn's, on a clock that runs faster below age 27.
    """
    young, old = expit((27 - _X) / 4), expit((_X - 78.5) / 6)
    clock = np.cumsum((1 + 1.65 * young) * expit((120 - _X) / 3))
    apart = np.abs(clock[:, None] - clock)
    slow, quick = np.sqrt(5) * apart / 15, np.sqrt(3) * apart / 6.2
    of_slow, of_quick = 0.13 * (1 - 0.2 * young) * (1 - 0.74 * old), 0.026 * (1 + 2.2 * young) * (1 + 0.6 * old)
    covariance = np.outer(of_slow, of_slow) * (1 + slow + slow**2 / 3) * np.exp(-slow)
    covariance += np.outer(of_quick, of_quick) * (1 + quick) * np.exp(-quick)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors[:, -50:] * np.sqrt(values[-50:]))
