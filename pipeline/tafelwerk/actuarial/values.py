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
    """By [life, duration]; NaN where the contract can no longer run, or needs a rate that the table lacks."""

    single_premium: Floats
    annual_premium: Floats
    reserve: Floats


@dataclass(frozen=True)
class Terms:
    """Columns with a row for each life. Times are in years from issue, and no end is infinity."""

    start: Floats
    end: Floats
    paying: Floats
    """The end of premiums."""
    guaranteed: Floats | int
    escalation: Floats | float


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
    start, end, paying = np.hsplit(np.nan_to_num(np.array([spans[age] for age in issue_ages], float), nan=np.inf), 3)
    terms = Terms(start, end, paying, contract.guaranteed or 0, contract.escalation)
    found, in_force = present_values(contract, np.array([[1 / (1 + interest)]]), terms, q, second, last_survivor)
    benefits, premiums = contract.sum * found[0], found[1]
    annual = np.where(in_force, benefits[:, :1] / premiums[:, :1], np.nan)
    reserve = benefits - annual * premiums
    reserve[:, 0] = 0 * annual[:, 0]  # exactly, by the equivalence principle
    return Values(benefits, annual, reserve)


def present_values(
    contract: Contract, v: Floats, terms: Terms, q: Floats, second: Floats | None, last_survivor: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """Of benefits of 1 and of premiums of 1, by [which, life, duration]; and where the contract can be in force.

    `v` discounts one year, by life or by year. The years of `q` must outlast any guarantee.
    """

    def present(rates: Floats) -> Floats:
        return np.stack(
            [_benefits(contract, rates, v, terms), _prospective(rates, v, np.ones_like(rates), terms.paying)]
        )

    both = q if second is None else joint(q, second)
    found = present(both)
    if second is not None and last_survivor:
        found = present(q) + present(second) - found
    survives = np.logical_and.accumulate(both < 1, axis=1)
    in_force = np.hstack([~np.isnan(both[:, :1]), survives[:, :-1]]) & (np.arange(q.shape[1]) <= terms.end)
    return np.where(in_force, found, np.nan), in_force


def _benefits(contract: Contract, q: Floats, v: Floats, terms: Terms) -> Floats:
    years, start, end = np.arange(q.shape[1]), terms.start, terms.end
    size = years - start + 1 if contract.increasing else np.ones_like(q)
    if not contract.is_annuity:
        paid = np.zeros_like(q) if contract.kind == "pure_endowment" else v * q
        maturity = 0.0 if not contract.kind.endswith("endowment") else end - start if contract.increasing else 1.0
        return _prospective(q, v, np.where(years >= start, size * paid, 0), end, maturity)
    if np.any(terms.escalation):
        size = size * (1 + terms.escalation) ** (years - start)

    def annuity(rates: Floats, first: Floats, last: Floats) -> Floats:
        m = contract.frequency
        paid = year_in_advance(rates, v, m, contract.assumption)
        if contract.kind == "annuity_immediate":
            paid = paid - 1 / m + v * (1 - rates) / m
        return _prospective(rates, v, np.where(years >= first, size * paid, 0), last)

    if not np.any(terms.guaranteed):
        return annuity(q, start, end)
    # Once payments have begun, those of the guarantee are as certain as if nobody died.
    certain_until = np.minimum(start + terms.guaranteed, end)
    certain = _prospective(
        np.where(years < start, q, 0), v, _certain(contract, v) * size * (years >= start), certain_until
    )
    return certain + np.where(certain_until == end, 0, annuity(q, certain_until, end))


def _certain(contract: Contract, v: Floats) -> Floats:
    """A year's instalments, at its start."""
    m = contract.frequency
    return np.asarray(np.mean(v[..., None] ** ((np.arange(m) + (contract.kind == "annuity_immediate")) / m), axis=-1))


def _prospective(q: Floats, v: Floats, paid: Floats, end: Floats, at_end: Floats | float = 0.0) -> Floats:
    """V(t) = paid(t) + v p(t) V(t + 1) before the end. A rate or value that nothing depends on may be missing."""
    years = np.arange(q.shape[1] + 1)
    running, v = years < end, np.broadcast_to(v, q.shape)
    values = np.where(running, np.nan, np.where(years == end, at_end, 0.0))
    for t in range(int(min(q.shape[1], end.max())) - 1, -1, -1):
        later = values[:, t + 1]
        carried = np.where((q[:, t] >= 1) | (later == 0), 0, v[:, t] * (1 - q[:, t]) * later)
        values[:, t] = np.where(running[:, t], paid[:, t] + carried, values[:, t])
    return values[:, :-1]
