"""Simulated books whose true rates are known: term policies with a shock lapse, and a pension scheme."""

from datetime import date

import numpy as np
import polars as pl

EXTRACTED = date(2024, 12, 31)
LAPSE = np.array([0.12, 0.08, 0.06, 0.05, 0.045, 0.04, 0.04, 0.04, 0.04, 0.55, 0.25, *[0.09] * 20])
RETIRE = np.array([*[0] * 55, 0.03, 0.03, 0.04, 0.04, 0.04, 0.3, 0.08, 0.08, 0.1, 0.1, 1])
"""By age. Those of 60 and 65 retire on that birthday."""


def _later(days, years, part=0):
    """So many whole years on, and that part of the next."""
    whole = pl.Series(days).dt.offset_by(pl.Series(years).cast(pl.String) + "y").to_numpy()
    following = pl.Series(days).dt.offset_by(pl.Series(years + 1).cast(pl.String) + "y").to_numpy()
    return whole + np.ceil((following - whole).astype(int) * part).astype(int)


def _year_of_exit(random, rates, size):
    return np.searchsorted(1 - np.cumprod(1 - rates), random.random(size))


def _records(random, name, birth, issue, left):
    died = issue + random.exponential(365 / 0.005, len(issue)).astype(int)
    ended = pl.col("exit_date") <= EXTRACTED
    columns = {"birth_date": birth, "issue_date": issue, "exit_date": np.minimum(died, left)}
    columns |= {"status": np.where(died < left, "death", name), "sex": random.choice(["F", "M"], len(issue))}
    return (
        pl.DataFrame(columns | {"amount": 1000 * random.integers(10, 200, len(issue))})
        .with_row_index("policy_id")
        .with_columns(pl.when(ended).then("exit_date"), pl.when(ended).then("status").otherwise(pl.lit("active")))
    )


def term_book(size, heaped=0.8, seed=1):
    """Issued from 2005 on, with ever more business. `heaped` is the share of the lapses that fall on an anniversary."""
    random = np.random.default_rng(seed)
    issue = np.datetime64("2005-01-01") + (7300 * random.random(size) ** 0.6).astype(int)
    part = np.where(random.random(size) < heaped, 1, random.random(size))
    left = _later(issue, _year_of_exit(random, LAPSE, size), part)
    return _records(random, "lapsed", issue - random.integers(25 * 365, 55 * 365, size), issue, left)


def scheme(size, seed=1):
    random = np.random.default_rng(seed)
    birth = np.datetime64("1945-01-01") + random.integers(0, 30 * 365, size)
    age = _year_of_exit(random, RETIRE, size)
    left = _later(birth, age, np.where(np.isin(age, (60, 65)), 0, random.random(size)))
    return _records(random, "R", birth, birth + random.integers(25 * 365, 45 * 365, size), left)
