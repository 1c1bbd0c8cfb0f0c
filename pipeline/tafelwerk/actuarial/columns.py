"""The columns of life tables and their commutation columns, for any number of tables at once."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tafelwerk.actuarial.succession import NONE, TABLE, Succession, at
from tafelwerk.rates import Floats

RADIX = 100_000.0
_PLACE = (*TABLE, "age", "issue_age", "duration")
_OPTIONAL = {
    "ax": (0.5, pl.Float64),
    "age_basis": (None, pl.String),
    "decrement": ("death", pl.String),
    "birth_year": (None, pl.Int32),
    **dict.fromkeys(("ex_low", "ex_high", "base_year"), (None, pl.Float64)),
}


def life_tables(rates: pl.DataFrame) -> pl.DataFrame:
    """Adds p, l, d, L and e to rows of graduated rates, and μ where no law gave it. The rows keep their order.

    `ax` is 1/2 unless the rows have it. Their `ex_low` and `ex_high` take it as 1/2, and are moved with e.
    """
    absent = {name: pl.lit(value, kind) for name, (value, kind) in _OPTIONAL.items() if name not in rates.columns}
    rates = rates.with_columns(**absent)
    chain = Succession(rates)
    lx = _survivors(chain)
    dx = lx * chain.q
    beyond_half = (rates["ax"].fill_null(0.5).to_numpy() - 0.5) * dx
    person_years = lx - dx / 2 + beyond_half
    ex = quotient(chain.tail_sums(person_years), lx)
    moved = ex - quotient(chain.tail_sums(lx - dx / 2), lx) if beyond_half.any() else 0
    by_law = rates["mu"].cast(pl.Float64).to_numpy()
    columns = {
        "px": 1 - chain.q,
        "lx": lx,
        "dx": dx,
        "mu": np.where(np.isfinite(by_law), by_law, _force(chain, rates["age"].to_numpy())),
        "person_years": person_years,
        "ex": ex,
        **{name: rates[name].to_numpy() + moved for name in ("ex_low", "ex_high")},
    }
    return _with(rates, columns)


def commutation(life_tables: pl.DataFrame, interest: Sequence[float]) -> pl.DataFrame:
    """The commutation columns of each row, for each rate of interest in turn."""
    chain = Succession(life_tables)
    age, lx, dx = (life_tables[name].cast(pl.Float64).to_numpy() for name in ("age", "lx", "dx"))
    frames = []
    for rate in interest:
        discount = (1 + rate) ** -age
        columns = {"interest": np.full(len(age), float(rate)), "Dx": discount * lx, "Cx": discount * dx / (1 + rate)}
        for total, term in (("Nx", "Dx"), ("Sx", "Nx"), ("Mx", "Cx"), ("Rx", "Mx")):
            columns[total] = chain.tail_sums(columns[term])
        columns["annuity_due"] = quotient(columns["Nx"], columns["Dx"])
        columns["annuity_immediate"] = columns["annuity_due"] - 1
        columns["whole_life"] = quotient(columns["Mx"], columns["Dx"])
        columns["net_premium"] = quotient(columns["Mx"], columns["Nx"])
        frames.append(_with(life_tables.select(_PLACE), columns))
    return pl.concat(frames)


def quotient(top: Floats, bottom: Floats) -> Floats:
    """NaN where the divisor is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)


def _with(frame: pl.DataFrame, columns: dict[str, Floats]) -> pl.DataFrame:
    return frame.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in columns.items())


def _survivors(chain: Succession) -> Floats:
    """Ultimate l runs forward from the radix, and select l backward from the ultimate l that it joins."""
    p = 1 - chain.q
    lx = np.full(len(p), np.nan)
    for rows in chain.ages:
        rows = rows[~chain.select[rows]]
        before = chain.before[rows]
        lx[rows] = np.where(before == NONE, RADIX, lx[before] * p[before])
    if not chain.select.any():
        return lx
    for rows in reversed(chain.ages):
        rows = rows[chain.select[rows]]
        joined = quotient(at(lx, chain.after[rows]), p[rows])
        lx[rows] = np.where(joined > 0, joined, np.nan)
    # Select lives who die out, or whose rates end, before they join start from the ultimate l of their age.
    unjoined = np.isnan(lx) & chain.select
    for rows in chain.ages:
        unjoined[rows] |= (chain.before[rows] != NONE) & unjoined[chain.before[rows]]
        rows = rows[unjoined[rows]]
        before, start = chain.before[rows], at(lx, chain.ultimate[rows])
        lx[rows] = np.where(before == NONE, np.where(start > 0, start, RADIX), lx[before] * p[before])
    return lx


def _force(chain: Succession, ages: Floats) -> Floats:
    """μ at the start of each year: the mean of −ln p in the years on either side, or in the one year there is.

    Infants die mostly in their first weeks, so at age 1 the years after are extrapolated where that gives less.
    """
    hazard = -np.log1p(-np.where(chain.q < 1, chain.q, np.nan))
    force = np.where(chain.before == NONE, hazard, (hazard + hazard[chain.before]) / 2)
    fall = np.nan_to_num(quotient(hazard, at(hazard, chain.after)), nan=1.0).clip(1, 4)
    return np.where(ages == 1, np.minimum(force, hazard * np.sqrt(fall)), force)
