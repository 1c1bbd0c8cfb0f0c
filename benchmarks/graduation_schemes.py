"""Many small schemes, shrunk, apart and pooled: `python -m benchmarks.graduation_schemes`.

The truth is a published table of annuitants, times a lognormal factor for each scheme. Heavier schemes are older, and
deaths are Poisson. Errors are root mean squares of ln q at 60-90 and of ln e65. Tables apart are judged only on the
schemes that get one.
"""

import argparse
import time
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.graduation_counts import as_experience, graduate_all
from benchmarks.graduation_truths import truths
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation import Graduated
from tafelwerk.rates import Floats

SEED = 1970
AGES, ONWARD = np.arange(55, 101), np.arange(55, 120)


@cache
def standard() -> Floats:
    return next(truths({"annuitant": (3560,)})).force[ONWARD]


@dataclass(frozen=True)
class Schemes:
    count: int = 200
    deaths: float = 10
    """Expected in the median scheme at the standard's rates. Sizes are lognormal."""
    spread: float = 0.2
    slope: float = 0.0
    """The spread of ln μ in a decade."""
    waves: float = 0.0
    first: tuple[float, float] | None = None
    """The deaths and the factor of the first scheme."""

    def draw(self, seed: int) -> tuple[Floats, Floats, Floats]:
        """Deaths and exposure at `AGES`, and the true force at `ONWARD`, by [scheme, age]."""
        random = np.random.default_rng([SEED, seed])
        size, level, slope, age, phase = random.normal(size=(5, self.count, 1))
        size, factor = self.deaths * np.exp(size), np.exp(self.spread * level)
        if self.first:
            size[0], factor[0] = self.first
        shape = self.slope * slope * (ONWARD.clip(max=100) - 78) / 10 + self.waves * np.sin(ONWARD / 6 + 9 * phase)
        force, central = (
            standard() * factor * np.exp(shape),
            np.exp(-(((AGES - 69 - 2 * level - 3 * age) / 10) ** 2) / 2),
        )
        central *= size / (central @ standard()[: len(AGES), None])
        return random.poisson(central * force[:, : len(AGES)]).astype(float), central, force


CASES = {
    "200 schemes, spread 20%": Schemes(),
    "No true spread": Schemes(spread=0),
    "Slopes too, 10% a decade": Schemes(deaths=50, slope=0.1),
    "A giant at 70%, 30 dwarfs": Schemes(31, 5, 0.1, first=(50_000, 0.7)),
    "An outlier at 300%, spread 5%": Schemes(50, 20, 0.05, first=(20, 3)),
    "Two schemes": Schemes(2, 100),
    "Three schemes": Schemes(3, 30),
    "Ten regions with waves of 10%": Schemes(10, 10_000, 0.1, 0.03, 0.1),
}


def judged(made: Graduated, force: Floats) -> pl.DataFrame:
    """One row for each scheme that has a table. A single table stands for all."""
    rates = made.rates.filter(pl.col("age").is_between(60, 90))
    schemes = np.array([int(one.segment.partition("=")[2]) for one in made.tables])
    schemes = np.arange(len(force)) if len(schemes) == 1 and not schemes[0] else schemes
    q, low, high, e_low, e_high = (
        rates[name].to_numpy().reshape(-1, 31) for name in ("qx", "qx_low", "qx_high", "ex_low", "ex_high")
    )
    true, e65 = -np.expm1(-force[schemes, 5:36]), np.exp(-force[schemes, 10:].cumsum(axis=1)).sum(axis=1) + 0.5
    own = np.array([np.cumprod(1 - one.table.curve.between(65, 119).q).sum() + 0.5 for one in made.tables])
    found = {"q": (np.log(q / true) ** 2).mean(axis=1), "e65": np.log(own / e65) ** 2}
    found |= {"band": ((low <= true) & (true <= high)).mean(axis=1)}
    return pl.DataFrame(found | {"interval": (e_low[:, 5] <= e65) & (e65 <= e_high[:, 5]), "scheme": schemes})


def experiences(deaths: Floats, central: Floats) -> tuple[Experience, Experience]:
    """By scheme, and pooled."""
    return as_experience(deaths, central, AGES), as_experience(deaths.sum(axis=0)[None], central.sum(axis=0), AGES)


def measure(case: Schemes, seed: int) -> dict[str, pl.DataFrame]:
    deaths, central, force = case.draw(seed)
    each, pooled = experiences(deaths, central)
    ways = {"shrunk": (each, "shrunk"), "apart": (each, "auto"), "pooled": (pooled, "auto")}
    return {way: judged(graduate_all(cells, {"graduation": method}), force) for way, (cells, method) in ways.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schemes", type=int, default=600, help="about so many for each case, in 20 runs at least")
    schemes, rows = parser.parse_args().schemes, []
    with threadpool_limits(1):
        for name, case in CASES.items():
            runs = [measure(case, seed) for seed in range(max(20, schemes // max(case.count, 3)))]
            found = {way: pl.concat(run[way] for run in runs) for way in runs[0]}
            parts = {name: found}
            if case.first:
                parts["That one alone"] = {way: rows.filter(scheme=0) for way, rows in found.items()}
            for title, part in parts.items():
                shares = [np.sqrt(one[error].mean()) for error in ("q", "e65") for one in part.values()]
                shares += [part["shrunk"][covered].mean() for covered in ("band", "interval")]
                rows.append([title, *(f"{share:.1%}" for share in shares)])
        headers = ["Case", "q: shrunk", "apart", "pooled", "e65: shrunk", "apart", "pooled", "Band", "Interval of e65"]
        print(tabulate(rows, headers, tablefmt="github", disable_numparse=True), end="\n\n")
        many = experiences(*Schemes(1000).draw(0)[:2])[0]
        for method in ("shrunk", "auto"):
            start = time.process_time()
            made = graduate_all(many, {"graduation": method})
            print(f"- `{method}`: {len(made.tables):,} tables of 1,000 schemes in {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
