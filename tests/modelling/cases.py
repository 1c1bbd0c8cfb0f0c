"""Simulated cells with known effects, a model run on them without files, and a plain fit to hold it against."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

from tafelwerk.analysis.material import Material
from tafelwerk.exposure.cells import CELL_KEYS, MEASURES, Experience
from tafelwerk.modelling import fit_models
from tafelwerk.rates import Rates, TableSet, segment_label
from tafelwerk.study import Study

AGES = np.arange(20, 111)
FORCE = 5e-5 * 1.095**AGES
STANDARD = Rates(20, -np.expm1(-FORCE))
force = 5e-5 * 1.095 ** pl.col("age")


def times(column, **effects):
    return pl.col(column).cast(pl.String).replace_strict(effects, default=1.0)


def grid(**columns):
    return pl.DataFrame(list(itertools.product(*columns.values())), list(columns), orient="row")


def with_deaths(cells, rate, years=1000.0, seed=1):
    """Poisson deaths; with no seed, exactly those expected."""
    cells = cells.with_columns(central_exposure=years).with_columns(mean=pl.col("central_exposure") * rate)
    deaths = cells["mean"].to_numpy() if seed is None else np.random.default_rng(seed).poisson(cells["mean"])
    return cells.drop("mean").with_columns(deaths=deaths.astype(float))


def material(cells, standard=STANDARD, study=None, **model):
    study = {"input": {"kind": "counts", "files": ["none"]}, "tables": []} | (study or {})
    study |= {"references": {"standard": {"file": "none"}}, "models": [{"name": "m", "expected": "standard"} | model]}
    study = Study.model_validate(study)
    absent = {"age_to": pl.col("age"), "exposure": pl.col("central_exposure")}
    cells = cells.with_columns(**{n: absent.get(n) for n in (*CELL_KEYS, *MEASURES) if n not in cells.columns})
    labels = (
        pl.Series([segment_label(keys) for keys in cells.select(study.by).to_dicts()]) if study.by else pl.lit("all")
    )
    cells = cells.with_columns(pl.col(CELL_KEYS).cast(pl.Int32), pl.col(MEASURES).cast(pl.Float64), segment=labels)
    experience = Experience(cells, cells.clear())
    tables = standard if isinstance(standard, TableSet) else TableSet("standard", (({}, standard),))
    return Material(study, experience, pl.LazyFrame(), experience.segments(study.by), {"standard": tables})


@dataclass
class Result:
    datasets: dict
    notices: list
    rates: pl.DataFrame | None = None

    def effect(self, factor, level="all"):
        return self.datasets["model_effects"].filter(factor=factor, level=str(level)).row(0, named=True)

    def term(self, factor):
        return self.datasets["model_terms"].filter(factor=factor).row(0, named=True)

    @property
    def fit(self):
        return self.datasets["model_fits"].row(0, named=True)

    @property
    def codes(self):
        return {notice.code for notice in self.notices if notice.code}

    def said(self, code):
        return " ".join(notice.message for notice in self.notices if notice.code == code)


def run(cells, standard=STANDARD, study=None, **model):
    found = fit_models(material(cells, standard, study, **model))
    datasets = {name: frame.fill_nan(None) for name, frame in found.datasets.items()}
    return Result(datasets, found.notices, pl.concat(found.rates, how="diagonal_relaxed") if found.rates else None)


def plain_fit(cells, columns, offset=force):
    """Iterated least squares on the matrix written out: coefficients, standard errors and the log-likelihood."""
    x = np.column_stack(
        [np.ones(cells.height), cells.select(c.alias(str(n)) for n, c in enumerate(columns)).to_numpy()]
    )
    y, expected = cells["deaths"].to_numpy(), cells.select(pl.col("central_exposure") * offset).to_series().to_numpy()
    beta = np.zeros(x.shape[1])
    for _ in range(12):
        mean = expected * np.exp(x @ beta)
        covariance = np.linalg.inv(x.T * mean @ x)
        beta += covariance @ x.T @ (y - mean)
    return beta, np.sqrt(covariance.diagonal()), y @ np.log(mean) - mean.sum()
