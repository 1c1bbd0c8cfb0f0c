"""Simulated counts by age, duration and year."""

import numpy as np
import polars as pl

from benchmarks.calibration import force, portfolio
from tests.graduation.support import standard

BOOK = portfolio().filter(sex="M").drop("sex", "segment")
AGE, DURATION, YEAR = (BOOK[name].to_numpy() for name in ("age", "duration", "year"))
SELECTION = np.array([0.5, 0.7, 0.85, 1])[np.minimum(DURATION, 3)]
FALL = 0.97 ** (YEAR - 2024)
TRUTH = standard(45, 80, lambda x: force(x - 0.5)).qx


def book(deaths, effect=1, seed=1):
    """Simulated; in a growing portfolio, so that duration and year go together."""
    expected = BOOK["central_exposure"].to_numpy() * force(AGE) * effect
    scale = deaths / expected.sum()
    died = np.random.default_rng(seed).poisson(expected * scale).astype(float)
    return BOOK.with_columns(pl.col("central_exposure") * scale, deaths=died)
