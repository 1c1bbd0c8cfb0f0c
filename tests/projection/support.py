"""Studies with projections, and populations simulated from each model by formulas written out here."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pymort

import tafelwerk

LIBRARY = Path(pymort.__file__).parent / "table_xml"
AGES, YEARS = np.arange(55, 90), np.arange(1971, 2021)
COUNTS = "input: {kind: counts, files: [counts.csv]}\n"


def computed(folder, text, *numbers):
    """The datasets of a study that has these tables of the library beside it, as `t<number>.xml`."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        shutil.copy(LIBRARY / f"t{number}.xml", folder)
    (folder / "study.yaml").write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tafelwerk.TafelwerkWarning)
        return tafelwerk.compute(folder)


def library(number):
    """By pymort's own reader: age -> value, or (age, year) -> value."""
    return pymort.MortXML.from_path(LIBRARY / f"t{number}.xml").Tables[0].Values["vals"].to_dict()


def figures(found, name, **where):
    return dict(found["parameters"].filter(table_name=name, **where).select("name", "value").rows())


def rates(found, name, column="qx", **where):
    rows = found["projected_rates"].filter(table_name=name, **where)
    return {(age, year): value for age, year, value in rows.select("age", "year", column).rows()}


def warned(found):
    return set(found["notices"].filter(level="warning", topic="projection")["code"])


def annuity_due(qx, interest):
    return sum(np.prod([1 - q for q in qx[:years]]) / (1 + interest) ** years for years in range(len(qx) + 1))


def counts(deaths, central, ages=AGES, years=YEARS, **constants):
    age, year = np.meshgrid(ages, years, indexing="ij")
    columns = {"age": age, "year": year, "deaths": deaths, "central_exposure": central}
    return pl.DataFrame({name: np.ravel(values) for name, values in columns.items()}).with_columns(
        **{name: pl.lit(value) for name, value in constants.items()}
    )


def _autoregressive(random, size, pull, sd):
    values = [random.normal(0, sd / np.sqrt(1 - pull**2))]
    for shock in random.normal(0, sd, size - 1):
        values.append(pull * values[-1] + shock)
    return np.array(values)


def truth(model, random, ahead=0, common=None):
    """The true q by [age, year], in `YEARS` and so many more. For `li_lee`, `common` seeds the shared trend."""
    x, t = (AGES - 72.0)[:, None], np.arange(len(YEARS) + ahead)
    cohort = t - (AGES - AGES[-1])[:, None]

    def walk(drift, sd, source=random):
        return source.normal(drift, sd, len(t)).cumsum()

    level, loading = -3.1 + 0.095 * x, 1 - 0.025 * x
    if model in ("cbd", "m7"):
        logit = -3.1 + walk(-0.018, 0.02) + x * (0.095 + walk(0.0003, 0.0008))
        if model == "m7":
            logit += (x**2 - (x**2).mean()) * walk(0, 4e-5) + _autoregressive(random, cohort.max() + 1, 0.6, 0.02)[
                cohort
            ]
        return 1 / (1 + np.exp(-logit))
    if model == "lee_carter":
        log = level + loading * walk(-0.018, 0.02)
    elif model == "li_lee":
        log = level + loading * walk(-0.018, 0.02, np.random.default_rng(common))
        log += (1 + 0.02 * x) * _autoregressive(random, len(t), 0.7, 0.008)
    elif model == "apc":
        log = level + walk(-0.018, 0.02) + _autoregressive(random, cohort.max() + 1, -0.3, 0.015).cumsum()[cohort]
    elif model == "trend":
        log = level - 0.018 * loading * t
    else:  # apci: the trend passes in 20 years to 1.5%, less above 85, and the years wander about it
        gone = np.clip((t - len(YEARS) + 1) / 20, 0, 1)
        long_term = 0.015 * np.clip((110 - AGES[:, None]) / 25, 0, 1)
        log = level - (long_term + (0.018 * loading - long_term) * (1 - 3 * gone**2 + 2 * gone**3)).cumsum(axis=1)
        log += walk(0, 0.012)
    return 1 - np.exp(-np.exp(log))


def drawn(model, q, random, lives=200_000):
    """Deaths and central exposure in `YEARS`."""
    q = q[:, : len(YEARS)]
    exposed = np.round(lives * np.exp(-0.05 * (AGES - 55)))[:, None] + 0 * q
    if model in ("cbd", "m7"):
        deaths = random.binomial(exposed.astype(int), q)
        return deaths.astype(float), exposed - deaths / 2
    return random.poisson(-exposed * np.log1p(-q)).astype(float), exposed


def write_population(folder, model="lee_carter", seed=1, lives=200_000, sexes=(), change=lambda q: q):
    """Gives the true q; with `sexes`, that of the last."""
    random, frames = np.random.default_rng(seed), []
    for number, sex in enumerate(sexes or [None]):
        q = change(truth(model, random, common=seed)) * (1, 0.6)[number]
        frames.append(counts(*drawn(model, q, random, lives), **({"sex": sex} if sex else {})))
    folder.mkdir(parents=True, exist_ok=True)
    pl.concat(frames).write_csv(folder / "counts.csv")
    return q
