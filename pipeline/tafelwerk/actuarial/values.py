"""Present values, net premiums and reserves, by backward recursion along the rates of many lives at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tafelwerk.actuarial.instalments import year_in_advance
from tafelwerk.actuarial.paths import joint
from tafelwerk.rates import Floats
from tafelwerk.study.products import Contract


@dataclass(frozen=True)
class Values:
    """By [life, duration]; NaN where the value needs a rate that the table lacks."""

    single_premium: Floats
    annual_premium: Floats
    reserve: Floats
    in_force: NDArray[np.bool_]
    """Whether the contract can still run at that duration. Elsewhere the values are NaN."""


def value(
    contract: Contract,
    interest: float,
    issue_ages: Sequence[int],
    q: Floats,
    second: Floats | None = None,
    last_survivor: bool = False,
) -> Values:
    """The contract on the lives whose rates are `q`. With a `second` life, later durations take both to be alive."""
    spans = {age: contract.spans(age) for age in set(issue_ages)}
    # One column each for the start of cover, its end and the end of premiums; no end is infinity.
    start, end, paying = np.hsplit(np.nan_to_num(np.array([spans[age] for age in issue_ages], float), nan=np.inf), 3)
    v = 1 / (1 + interest)
    years = np.arange(q.shape[1])

    def present(rates: Floats) -> Floats:
        premiums = _prospective(rates, v, np.ones_like(rates), paying)
        return np.stack([contract.sum * _benefits(contract, rates, v, start, end), premiums])

    both = q if second is None else joint(q, second)
    found = present(both)
    if second is not None and last_survivor:
        found = present(q) + present(second) - found
    survives = np.logical_and.accumulate(both < 1, axis=1)
    in_force = np.hstack([~np.isnan(both[:, :1]), survives[:, :-1]]) & (years <= end)
    benefits, premiums = np.where(in_force, found, np.nan)
    annual = np.where(in_force, benefits[:, :1] / premiums[:, :1], np.nan)
    reserve = benefits - annual * premiums
    reserve[:, 0] = 0 * annual[:, 0]  # exactly, by the equivalence principle
    return Values(benefits, annual, reserve, in_force)


def _benefits(contract: Contract, q: Floats, v: float, start: Floats, end: Floats) -> Floats:
    years = np.arange(q.shape[1])
    if contract.is_annuity:
        m = contract.frequency
        paid = year_in_advance(q, v, m, contract.assumption)
        if contract.kind == "annuity_immediate":
            paid = paid - 1 / m + v * (1 - q) / m
    else:
        paid = np.zeros_like(q) if contract.kind == "pure_endowment" else v * q
    size = years - start + 1 if contract.increasing else np.ones_like(q)
    maturity = 0.0 if not contract.kind.endswith("endowment") else end - start if contract.increasing else 1.0
    return _prospective(q, v, np.where(years >= start, size * paid, 0), end, maturity)


def _prospective(q: Floats, v: float, paid: Floats, end: Floats, at_end: Floats | float = 0.0) -> Floats:
    """V(t) = paid(t) + v p(t) V(t + 1) before the end. A rate or value that nothing depends on may be missing."""
    years = np.arange(q.shape[1] + 1)
    running = years < end
    values = np.where(running, np.nan, np.where(years == end, at_end, 0.0))
    for t in range(int(min(q.shape[1], end.max())) - 1, -1, -1):
        later = values[:, t + 1]
        carried = np.where((q[:, t] >= 1) | (later == 0), 0, v * (1 - q[:, t]) * later)
        values[:, t] = np.where(running[:, t], paid[:, t] + carried, values[:, t])
    return values[:, :-1]
