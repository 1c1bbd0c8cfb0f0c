"""How well each model recovers data simulated from it: `python -m benchmarks.projection_coverage`.

A trial fits 50 years at ages 55-89. It sets the intervals against the truth's own next 25 years: those of the
rates, and that of the annuity-due to age 89 of a life who is then 65.
"""

import argparse
from contextlib import suppress

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.curve import band, to_force
from tafelwerk.graduation.task import Evidence
from tafelwerk.projection.course import of_model
from tafelwerk.projection.fitting import fit_group
from tafelwerk.projection.models import declared
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.outlook import Outlook
from tafelwerk.projection.scales import converging_of
from tafelwerk.projection.simulation import annuity_intervals
from tafelwerk.study.projections import Projection
from tafelwerk.study.tables import Closure
from tests.projection.support import AGES, YEARS, annuity_due, drawn, truth

MODELS = ("lee_carter", "cbd", "apc", "m7", "apci", "li_lee", "trend")
AHEAD = 25


def trial(name, seed, lives=200_000):
    """The error of ln q in the years of the fit, the share of later rates covered, and whether the annuity is."""
    random, spec = np.random.default_rng([seed, 16]), Projection(name=name, model=name)
    model = declared(spec)
    truths = [truth(name, random, AHEAD, common=seed) for _ in range(2 if model.common else 1)]
    members = {
        str(number): Observed(AGES, AGES, 1.0 * AGES, YEARS, *drawn(name, q, random, lives), np.ones(len(YEARS)))
        for number, q in enumerate(truths)
    }
    fit, true = fit_group(model, members)["0"], truths[0]
    outlook = Outlook(fit, YEARS[-1] + AHEAD, converging_of(spec, None, model.long_term_rate))
    course = of_model(outlook, name, False, Closure(method="none"), Evidence())
    q = course.rates.by_year
    error = np.sqrt(np.mean(np.log(q / true)[:, : len(YEARS)][fit.used] ** 2))

    row, column = (places.ravel() for places in np.meshgrid(range(0, len(AGES), 4), range(len(YEARS), q.shape[1], 3)))
    low, high = band(to_force(q[row, column]), np.linalg.norm(course.errors(AGES[row], YEARS[0] + column), axis=1))
    covered = np.mean((low <= true[row, column]) & (true[row, column] <= high))

    row, column = 10 + np.arange(AHEAD), len(YEARS) + np.arange(AHEAD)
    errors = course.errors(AGES[row], YEARS[0] + column)
    _, low, high = annuity_intervals(np.append(q[row, column][:-1], 1), errors, [0.03], 2000, 1)[0, :, 0]
    return error, covered, low <= annuity_due(true[row, column][:-1], 0.03) <= high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    trials, rows = parser.parse_args().trials, []
    with threadpool_limits(1):
        for name in MODELS:
            rows.append([name])
            for lives in (200_000, 5_000):
                found = []
                for seed in range(trials):
                    with suppress(TafelwerkError):
                        found.append(trial(name, 1000 + seed, lives))
                rows[-1] += [*(f"{figure:.1%}" for figure in np.mean(found, axis=0)), trials - len(found)]
    figures = ["rates", "annuity", "refused"]
    headers = ["Model", "Nation: error", *figures, "Portfolio: error", *figures]
    print(tabulate(rows, headers, tablefmt="github"))


if __name__ == "__main__":
    main()
