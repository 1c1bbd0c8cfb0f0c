"""Risk-factor models of the experience: their effects, tests and checks, and tables for chosen profiles."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import gammaln, xlogy

from tafelwerk.analysis.material import Material
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.modelling.cells import cells_of
from tafelwerk.modelling.doubts import doubts
from tafelwerk.modelling.effects import INFLATION, effects, tests
from tafelwerk.modelling.estimate import Estimate, deviance, estimate, overdispersion_of
from tafelwerk.modelling.held_out import Check, held_out
from tafelwerk.modelling.tables import Frames, tables
from tafelwerk.modelling.terms import design_of
from tafelwerk.study.models import Model

__all__ = ["Modelled", "fit_models"]

_TESTS = {"factor": pl.String, "statistic": pl.Float64, "df": pl.Float64, "p_value": pl.Float64}


@dataclass(frozen=True)
class Modelled:
    rates: list[pl.DataFrame]
    """Of the profiles' tables, in the columns of graduated rates."""
    datasets: dict[str, pl.DataFrame]
    notices: list[Notice]


def fit_models(material: Material) -> Modelled:
    frames, notices, say = defaultdict(list), list[Notice](), material.study.words.say
    for model in material.study.models:
        place = f"`models` '{model.name}'"
        try:
            for dataset, frame in _fit(model, material):
                frames[dataset].append(frame)
        except TafelwerkError as error:
            raise TafelwerkError(say(error.problem), say(error.remedy)).within(place) from None
        notices += material.take_notices(place, say)
    rates = frames.pop("rates", [])
    return Modelled(rates, {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in frames.items()}, notices)


def _fit(model: Model, material: Material) -> Frames:
    cells = cells_of(model, material)
    design, variables = design_of(model, cells, material)
    found = estimate(design, cells, overdispersion_of(model, cells))
    rows = effects(found)
    material.remarks += doubts(model, found, rows, material)
    check = held_out(found, material)
    datasets = {
        "model_effects": rows.drop(INFLATION),
        "model_terms": pl.DataFrame(list(tests(found)), _TESTS, orient="row"),
        "model_fits": _figures(model, found, check),
    }
    for dataset, frame in (datasets | ({"model_checks": check.rows} if check else {})).items():
        yield dataset, frame.with_columns(model=pl.lit(model.name))
    yield from tables(model, found, variables, material)


def _figures(model: Model, found: Estimate, check: Check | None) -> pl.DataFrame:
    cells, edf = found.cells, found.fit.edf
    actual, fitted = cells.actual * found.overdispersion, found.fit.fitted * found.overdispersion
    some = actual > 0
    likelihood = (xlogy(actual[some], fitted[some]) - gammaln(actual[some] + 1)).sum() - fitted.sum()
    figures = {
        "expected": model.expected.label if model.expected else None,
        "basis": model.basis,
        "cells": len(cells),
        "deaths": cells.deaths.sum(),
        "deaths_left_out": cells.left_out,
        "edf": edf,
        "deviance": deviance(actual, fitted),
        "aic": 2 * (edf - likelihood) if model.basis == "lives" else np.nan,
        "pearson_dispersion": found.pearson,
        "dispersion": found.dispersion.value if found.dispersion else np.nan,
        "overdispersion": float(found.overdispersion),
        "checked_from": check.first_year if check else None,
        "checked_gain": check.gain if check else np.nan,
    }
    return pl.DataFrame([figures])
