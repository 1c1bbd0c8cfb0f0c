"""Exact confidence intervals for counts of deaths, which need not be whole."""

import numpy as np

from tafelwerk.rates import Floats


def poisson(deaths: Floats, confidence: float = 0.95) -> tuple[Floats, Floats]:
    """Garwood's interval for the mean of a Poisson count."""
    from scipy.special import gammaincinv

    tail = (1 - confidence) / 2
    return np.where(deaths == 0, 0, gammaincinv(deaths, tail)), np.asarray(gammaincinv(deaths + 1, 1 - tail))


def binomial(these: Floats, others: Floats, confidence: float = 0.95) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval for the share of `these` in the deaths of both."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    return (
        np.where(these == 0, 0, betaincinv(these, others + 1, tail)),
        np.where(others == 0, 1, betaincinv(these + 1, others, 1 - tail)),
    )


def student(confidence: float, freedom: Floats) -> Floats:
    """As `normal`, where the standard deviation is estimated."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, (1 + confidence) / 2))


def normal(confidence: float) -> float:
    """The standard deviations on either side of an estimate."""
    from scipy.special import ndtri

    return float(ndtri((1 + confidence) / 2))
