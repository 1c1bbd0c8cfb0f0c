"""How close `auto`, Whittaker-Henderson and Makeham come to a known table: `python -m benchmarks.graduation_accuracy`.

Deaths at ages 18 to 90 are simulated as Poisson. The error is the root mean square of ln(q / true q) over all ages and
runs, so the thin ages count as much as the full ones. Only the first true curve is among the candidates of `auto`.
"""

import argparse
from collections.abc import Callable

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.graduation_counts import AGES, as_experience, central_exposure, graduate_all
from tafelwerk.rates import Floats

SEED = 1942
DEATHS = (300, 3_000, 30_000)
METHODS = ("auto", "whittaker", "makeham")
TRUE_FORCES: dict[str, Callable[[Floats], Floats]] = {
    "Makeham": lambda x: 5e-4 + 2e-5 * 1.1**x,
    "Weibull and a constant": lambda x: 3e-4 + 0.06 * (x / 80) ** 6.5,
    "accident hump": lambda x: 3e-4 + 2e-5 * 1.1**x + 1e-3 * np.exp(-(((x - 22) / 6) ** 2)),
}


def measure(force: Floats, deaths: int, runs: int, random: np.random.Generator) -> list[float]:
    """The error of each method, the coverage of each one's band, and how often χ² rejects the true table."""
    central, truth = central_exposure(force, deaths), -np.expm1(-force)
    died = random.poisson(central * force, (10 * runs, len(AGES)))
    experience = as_experience(died[:runs], central)
    errors, coverage = [], []
    for method in METHODS:
        rates = graduate_all(experience, {"graduation": method, "close": "none"}).rates
        q, low, high = (rates[name].to_numpy().reshape(runs, -1) for name in ("qx", "qx_low", "qx_high"))
        errors.append(float(np.sqrt(np.mean(np.log(q / truth) ** 2))))
        coverage.append(float(np.mean((low <= truth) & (truth <= high))))
    true_table = {"graduation": {"method": "reference", "table": "truth"}, "close": "none"}
    tests = graduate_all(as_experience(died, central), true_table, force).datasets["fit_tests"]
    return [*errors, *coverage, float(np.mean(~tests.filter(test="chi_square")["passed"].to_numpy()))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each setting; χ² gets ten times as many")
    runs, random = parser.parse_args().runs, np.random.default_rng(SEED)
    settings = [(name, deaths) for name in TRUE_FORCES for deaths in DEATHS]
    with threadpool_limits(1):
        found = np.array([measure(TRUE_FORCES[name](AGES + 0.5), deaths, runs, random) for name, deaths in settings])
    errors, rejected = found[:, :3], found[:, 6]
    behind = errors[:, 0] / errors.min(axis=1)
    rows = [
        [name, f"{deaths:,}", *(f"{x:.1%}" for x in row[:3]), f"{ratio:.2f}", *(f"{x:.1%}" for x in row[3:])]
        for (name, deaths), row, ratio in zip(settings, found, behind, strict=True)
    ]
    rows.append(["mean", "", *(f"{x:.1%}" for x in errors.mean(axis=0))])
    headers = ["True curve", "Deaths", *(f"Error: {method}" for method in METHODS), "auto ÷ best"]
    headers += [*(f"Band covers: {method}" for method in METHODS), "χ² rejects the truth"]
    print(tabulate(rows, headers, tablefmt="github", disable_numparse=True), end="\n\n")

    covered = found[[deaths >= 3_000 for _, deaths in settings], 3:5]
    targets = {
        "`auto` has the least error on average": errors.mean(axis=0).argmin() == 0,
        "`auto` is within 30% of the best in each setting": behind.max() <= 1.3,
        "from 3,000 deaths, the bands of `auto` and `whittaker` cover 90-98%": np.abs(covered - 0.94).max() <= 0.04,
        "χ² rejects the true table 3-7% of the time": np.abs(rejected - 0.05).max() <= 0.02,
    }
    for target, met in targets.items():
        print(f"- {'met' if met else 'MISSED'}: {target}")


if __name__ == "__main__":
    main()
