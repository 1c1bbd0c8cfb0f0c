"""Tables with known values, and the plain sums to check against."""

import math

import numpy as np
import polars as pl

from tafelwerk.actuarial import life_tables

SCHEMA = {"age": pl.Int32, "issue_age": pl.Int32, "duration": pl.Int32, "qx": pl.Float64}


def standard_ultimate():
    """The Standard Ultimate Life Table of Dickson, Hardy and Waters, from age 20: μ = 0.00022 + 2.7e-6 × 1.124^x."""
    q = 1 - np.exp(-0.00022 - 2.7e-6 * 1.124 ** np.arange(20, 131) * 0.124 / math.log(1.124))
    return [*q[:-1], 1.0]


def rates(qx, first_age=0, select=None, segment="all", table_name="main"):
    """Rows as graduation hands them over. `select` is issue age -> q by duration."""
    rows = [(first_age + n, None, None, q) for n, q in enumerate(qx)]
    rows += [(x + t, x, t, q) for x, run in (select or {}).items() for t, q in enumerate(run)]
    return pl.DataFrame(rows, SCHEMA, orient="row").with_columns(
        segment=pl.lit(segment),
        table_name=pl.lit(table_name),
        method=pl.lit("given"),
        **dict.fromkeys(("crude_qx", "qx_low", "qx_high", "mu"), pl.lit(None, pl.Float64)),
    )


def table(*args, **keywords):
    return life_tables(rates(*args, **keywords))


def survival(q):
    """The chance of being alive at each anniversary, from 0."""
    alive = [1.0]
    for rate in q:
        alive.append(alive[-1] * (1 - rate))
    return alive


def plain_value(kind, alive, interest, start=0, end=None, increasing=False):
    """Each payment times its discount and its probability, added up."""
    end = len(alive) if end is None else end
    alive = [*alive, *[0.0] * (end + 1)]
    v, total = 1 / (1 + interest), 0.0
    for t in range(start, end):
        size = t - start + 1 if increasing else 1
        if kind == "annuity_due":
            total += size * v**t * alive[t]
        elif kind == "annuity_immediate":
            total += size * v ** (t + 1) * alive[t + 1]
        elif kind != "pure_endowment":
            total += size * v ** (t + 1) * (alive[t] - alive[t + 1])
    if kind.endswith("endowment"):
        total += (end - start if increasing else 1) * v**end * alive[end]
    return total
