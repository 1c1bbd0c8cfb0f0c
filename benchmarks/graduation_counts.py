"""Simulated counts for the graduation benchmarks: many portfolios, each a segment of one study."""

import numpy as np
import polars as pl

from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation import Graduated, graduate_study
from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats
from tafelwerk.study.model import Study

AGES = np.arange(18, 91)


def central_exposure(force: Floats, deaths: float) -> Floats:
    """A bell around age 48, scaled so that this many deaths are expected."""
    shape = np.exp(-(((AGES - 48) / 24) ** 2))
    return shape * deaths / (shape @ force)


def as_experience(deaths: Floats, central: Floats, ages: Ints = AGES, sex: str | None = None) -> Experience:
    """From arrays by [portfolio, age]."""
    cells = pl.DataFrame(
        {
            "portfolio": np.repeat([f"{index:05}" for index in range(len(deaths))], len(ages)),
            "age": np.tile(ages, len(deaths)),
            "deaths": deaths.ravel().astype(float),
            "central_exposure": np.broadcast_to(central, deaths.shape).ravel(),
        }
    ).with_columns(
        segment="portfolio=" + pl.col("portfolio"),
        sex=pl.lit(sex, pl.String),
        age_to="age",
        duration=None,
        year=None,
        exposure=pl.col("central_exposure") + pl.col("deaths") / 2,
    )
    return Experience(cells, cells.clear())


def study_of(table: dict[str, object]) -> Study:
    return Study.model_validate({"input": {"kind": "counts", "files": "-"}, "by": "portfolio", "tables": [table]})


def graduate_all(experience: Experience, table: dict[str, object]) -> Graduated:
    """One table for each portfolio."""
    return graduate_study(study_of(table), experience, {})
