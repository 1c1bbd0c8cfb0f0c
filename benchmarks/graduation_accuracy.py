"""How close `auto` and Whittaker-Henderson come to published tables: `python -m benchmarks.graduation_accuracy`.

Deaths are simulated as Poisson. A setting is one table and one number of deaths, and its errors are root mean squares
over its runs: of ln q at the ages with exposure, and of the annuity-due at 65 and 3%. Bands are judged from the first
age with exposure to age 105, or to the truth's last. The study knows the sex of a table that is of one.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
import polars as pl
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.graduation_counts import as_experience, graduate_all
from benchmarks.graduation_truths import DEATHS, FRESH, HELD_OUT, Truth, library, truths
from tafelwerk.graduation.fitting import about_shape, examples
from tafelwerk.rates import Floats

SEED = 1942
BANDS = {"0-14": (0, 14), "15-39": (15, 39), "40-79": (40, 79), "80+": (80, 105)}


def annuity(q: Floats, interest: float) -> float:
    """At 65, from q at ages 65 to 119."""
    return float(1 + np.cumprod((1 - q) / (1 + interest)).sum())


def measure(truth: Truth, deaths: int, runs: int) -> dict[str, object]:
    central, true_q = truth.central(deaths), -np.expm1(-truth.force)
    died = np.random.default_rng([SEED, truth.number, deaths]).poisson(
        central * truth.force[truth.ages], (runs, len(central))
    )
    true_annuity, true_e65 = annuity(true_q[65:], 0.03), annuity(true_q[65:], 0) - 0.5
    found: dict[str, object] = {"kind": truth.kind, "deaths": deaths}
    for method in ("auto", "whittaker"):
        table = {"graduation": method, "where": {"sex": truth.sex} if truth.sex else {}}
        made = graduate_all(as_experience(died, central, truth.ages, truth.sex), table)
        rates = made.rates.filter(pl.col("age") < 120)
        rates = rates.with_columns(true=pl.Series(true_q).gather(rates["age"]))
        exposed = rates.filter(pl.col("age") <= truth.ages[-1])
        values, at_65 = made.datasets["value_intervals"].filter(age=65), rates.filter(age=65)
        found |= {
            f"{method} refused": runs - len(made.tables),
            f"{method} q": np.sqrt(((exposed["qx"] / exposed["true"]).log() ** 2).mean()),
            f"{method} annuity": np.sqrt(((values["annuity_due"] / true_annuity).log() ** 2).mean()),
            f"{method} e65": ((at_65["ex_low"] <= true_e65) & (at_65["ex_high"] >= true_e65)).mean(),
        }
        for name, (first, last) in BANDS.items():
            part = rates.filter(pl.col("age").is_between(first, min(last, truth.last)))
            found[f"{method} {name}"] = part["true"].is_between(part["qx_low"], part["qx_high"]).mean()
    return found


@cache
def _origins() -> list[tuple[str, str]]:
    known = {truth.number: (truth.nation, truth.kind) for truth in library()}
    return [known[int(line.split()[0])] for line in examples.TABLES.splitlines()]


def among_strangers(truth: Truth) -> object:
    """A context in which `human` knows no example that could be related to the truth."""
    related = [place for place, origin in enumerate(_origins()) if origin == (truth.nation, truth.kind)]
    return mock.patch.object(
        about_shape, "examples", lambda *lives: [np.delete(part, related, 0) for part in examples.examples(*lives)]
    )


def at_all_sizes(options: argparse.Namespace, truth: Truth) -> list[dict[str, object]]:
    cut = replace(truth, ages=truth.ages[truth.ages <= options.last_age], force=truth.force * options.times)
    cut = replace(cut, sex={"known": cut.sex, "swapped": {"F": "M", "M": "F"}.get(cut.sex)}.get(options.sex))
    with threadpool_limits(1), among_strangers(truth) if options.strangers else nullcontext():
        return [measure(cut, deaths, options.runs) for deaths in DEATHS]


def summary(settings: pl.DataFrame) -> dict[str, float | None]:
    """Errors are geometric means over the settings."""
    ratios = {
        name: (pl.col(f"auto {name}") / pl.col(f"whittaker {name}")).log().mean().exp() for name in ("q", "annuity")
    }
    covered = {name: pl.mean(f"auto {name}") for name in (*BANDS, "e65")}
    return settings.select(
        error=pl.col("auto q").log().mean().exp(), **ratios, **covered, whittaker=pl.mean("whittaker e65")
    ).row(0, named=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each setting")
    parser.add_argument("--strangers", action="store_true", help="without the examples of the truth's nation and kind")
    parser.add_argument("--fresh", action="store_true", help="the second set of tables that it was not tuned on")
    parser.add_argument("--last-age", type=int, default=100, help="cuts the exposure off, as in a young portfolio")
    parser.add_argument("--times", type=float, default=1, help="multiplies the force, for lives unlike any published")
    parser.add_argument("--sex", choices=["known", "unknown", "swapped"], default="known", help="as the study has it")
    options = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        measured = pool.map(partial(at_all_sizes, options), truths(FRESH if options.fresh else HELD_OUT))
        settings = pl.DataFrame([row for rows in measured for row in rows], infer_schema_length=None)
    parts = {"all": settings} | {kind: settings.filter(kind=kind) for kind in HELD_OUT}
    parts |= {f"{deaths:,} deaths": settings.filter(deaths=deaths) for deaths in DEATHS}
    rows = [
        [
            name,
            *(
                "" if x is None else f"{x:.3f}" if key in ("q", "annuity") else f"{x:.1%}"
                for key, x in summary(part).items()
            ),
        ]
        for name, part in parts.items()
    ]
    headers = ["Settings", "Error in q", "÷ Whittaker's", "Annuity ÷ Whittaker's", *(f"Band {name}" for name in BANDS)]
    print(tabulate(rows, [*headers, "e65", "e65, Whittaker"], tablefmt="github", disable_numparse=True), end="\n\n")
    found = {key: float("nan") if value is None else value for key, value in summary(settings).items()}
    targets = {
        "`auto` refuses nothing": not settings["auto refused"].sum(),
        "its error in ln q is at most 0.80 of Whittaker's": found["q"] <= 0.8,
        "its error in the annuity is at most 0.95 of Whittaker's": found["annuity"] <= 0.95,
        "its bands cover at least 90% in each range of ages": all(found[name] >= 0.9 for name in BANDS),
        "the intervals of e65 cover 92-98%": all(0.92 <= found[name] <= 0.98 for name in ("e65", "whittaker")),
    }
    for target, met in targets.items():
        print(f"- {'met' if met else 'MISSED'}: {target}")


if __name__ == "__main__":
    main()
