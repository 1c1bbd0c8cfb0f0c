"""One kind of contract on many lives, each with its own age, terms and rate of interest."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from pydantic import ValidationError

from tafelwerk.actuarial import interest, paths
from tafelwerk.actuarial.arguments import at, numbers, whole_numbers
from tafelwerk.actuarial.interest import YieldCurve
from tafelwerk.actuarial.lives import Columns, Lives, for_each_distinct, rates_met
from tafelwerk.actuarial.values import Terms, present_values
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats
from tafelwerk.study.products import Contract

_IN_YEARS = ("term", "to_age", "deferred", "from_age", "premium_term", "premium_to_age", "guaranteed")


def contract_of(kind: Any, keys: dict[str, Any]) -> tuple[Contract, dict[str, Floats]]:
    """What all lives share, and the keys that may differ between them."""
    each: dict[str, Floats] = {}
    for name, given in keys.items():
        if given is not None and not isinstance(given, str):
            if name in _IN_YEARS:
                each[name] = whole_numbers(name, given)
            elif name == "sum":
                each[name] = numbers(name, given, "Give an amount, 0 or more.", high=1e18)
            elif name == "escalation":
                each[name] = interest.rates(name, given)
    filled = {name: values for name, values in each.items() if values.size}
    try:
        for extreme in (np.min, np.max):
            shared = {
                name: extreme(filled[name]).item() if name in filled else int(name != "escalation") for name in each
            }
            if "sum" in each and each["sum"].ndim:  # one of many may be 0
                shared["sum"] = 1
            contract = Contract(kind=kind, **(keys | shared))
    except ValidationError as error:
        detail = error.errors()[0]
        problem = ": ".join([*map(str, detail["loc"]), detail["msg"].removeprefix("Value error, ")])
        known = [*Contract.model_fields, "since_selection", "joint", "last_survivor"]
        raise TafelwerkError(f"{problem}.", f"The keywords are: {', '.join(known)}.") from None
    stated = {name: getattr(contract, name) for name in (*_IN_YEARS, "sum", "escalation")}
    return contract, {name: np.asarray(value, float) for name, value in stated.items() if value is not None} | each


@dataclass(frozen=True)
class Book:
    contract: Contract
    keys: Columns
    """Those of the contract that are numbers, and `interest` unless there is a curve; one for each life."""
    curve: YieldCurve | None
    lives: list[Lives]
    last_survivor: bool

    def values(self, duration: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the benefits and of premiums of 1, after these years with all lives alive; and 1 where that can be."""
        totals, weights, can_be = np.zeros((2, len(duration))), np.zeros(len(duration)), np.ones(len(duration))
        for place, parts in enumerate(product(*(lives.mix() for lives in self.lives))):
            columns = {"duration": duration, **self._terms(parts[0][0], is_older=place > 0)}
            for number, (lives, (ages, _)) in enumerate(zip(self.lives, parts, strict=True)):
                columns |= {f"age {number}": ages, f"since {number}": lives.since_selection}
            found = for_each_distinct(columns, self._compute)
            weight = np.prod([weight for _, weight in parts], axis=0) * found[2]
            totals += np.where(weight == 0, 0, weight * found[:2])
            weights += weight
            can_be *= (weight == 0) | (found[3] == 1)
        benefits, premiums = totals / np.where(weights == 0, np.nan, weights)
        return self.keys["sum"] * benefits, premiums, can_be * (weights > 0)

    def _terms(self, ages: Floats, is_older: bool) -> dict[str, Floats]:
        """As `Contract.spans`. The older of a life's two whole ages may be the very age at which a span ends."""
        keys, none, least = self.keys, np.zeros(len(ages)), 0 if is_older else 1
        start = keys["from_age"] - ages if "from_age" in keys else keys.get("deferred", none)
        end = keys["to_age"] - ages if "to_age" in keys else start + keys.get("term", none + np.inf)
        usual = np.maximum(start, 1) if self.contract.is_annuity else end
        paying = keys["premium_to_age"] - ages if "premium_to_age" in keys else keys.get("premium_term", usual)
        guaranteed = keys.get("guaranteed", none)
        fits = (start >= 0) & (end - start >= least) & (paying >= least) & (is_older | (paying <= end))
        if not (fits := fits & (is_older | (guaranteed <= end - start))).all():
            place = int(np.argmin(fits))
            raise TafelwerkError(
                f"The contract does not fit issue age {self.lives[0].ages[place]:g}{at(place, fits)}.",
                "Check its terms and ages. Neither premiums nor a guarantee may outlast it.",
            )
        spans = {"start": start, "end": end, "paying": np.minimum(paying, end), "guaranteed": guaranteed}
        return spans | {name: keys.get(name, none) for name in ("escalation", "interest")}

    def _compute(self, rows: Columns) -> Floats:
        """Benefits and premiums at the duration, the chance that all are alive then, and whether it is in force."""
        ages = [(lives.rates, rows[f"age {n}"], rows[f"since {n}"]) for n, lives in enumerate(self.lives)]
        years = max(paths.horizon(rates) - int(age.min()) for rates, age, _ in ages) + 1
        years += int(rows["guaranteed"].max())
        first, *second = (rates_met(*life, years) for life in ages)
        v = self.curve.discounts(years) if self.curve else 1 / (1 + rows["interest"][:, None])
        terms = Terms(*(rows[name][:, None] for name in ("start", "end", "paying", "guaranteed", "escalation")))
        found, in_force = present_values(
            self.contract, v, terms, first, second[0] if second else None, self.last_survivor
        )
        both = paths.joint(first, second[0]) if second else first
        alive = np.hstack([np.ones((len(both), 1)), np.cumprod(1 - both[:, :-1], axis=1)])
        life, then = np.arange(len(both)), np.minimum(rows["duration"], years - 1).astype(np.int64)
        return np.vstack([found[:, life, then], alive[life, then], in_force[life, then] & (rows["duration"] < years)])
