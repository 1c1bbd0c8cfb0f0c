"""Writes the counts of the sample `sample_projection`: `python -m tests.projection.sample`."""

import numpy as np
import polars as pl

from tafelwerk.shipped import ROOT
from tests.projection.support import counts

AGES, YEARS = np.arange(55, 100), np.arange(1985, 2025)
FILE = ROOT / "data/raw/sample_projection/counts.csv"


def simulated():
    random, frames = np.random.default_rng(2024), []
    index = random.normal(-1, 0.9, len(YEARS)).cumsum()
    loading = np.interp(AGES, [55, 70, 99], [0.018, 0.021, 0.003])[:, None]
    epidemic = np.select([YEARS == 2020, YEARS == 2021], [1.13, 1.09], 1)
    for sex, level, slope in (("F", -4.25, 0.112), ("M", -3.65, 0.1)):
        force = np.exp((level + slope * (AGES - 65))[:, None] + loading * index) * epidemic
        alive = np.exp(-force.cumsum(axis=0) + force / 2)
        for lives, size, share, years in (("nation", 55_000, 1, YEARS > 0), ("scheme", 900, 0.85, YEARS >= 2015)):
            central = (size * alive[:, years] * random.uniform(0.97, 1.03, alive[:, years].shape)).round(1)
            deaths = random.poisson(central * share * force[:, years])
            frames.append(counts(deaths, central, AGES, YEARS[years], sex=sex, lives=lives))
    return (
        pl.concat(frames)
        .select("lives", "sex", "year", "age", "deaths", "central_exposure")
        .sort("lives", "sex", "year", "age")
    )


if __name__ == "__main__":
    simulated().write_csv(FILE)
