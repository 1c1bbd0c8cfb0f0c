"""Builds experience from plain arrays, and reads single results back."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from tafelwerk.exposure.cells import CAUSE_MEASURES, CELL_KEYS, MEASURES, Experience
from tafelwerk.graduation import adopt_tables, graduate_study
from tafelwerk.rates import Rates, TableSet
from tafelwerk.review.tables import review_tables
from tafelwerk.run.stages import compute
from tafelwerk.study.model import Study

SAMPLES = Path(__file__).parents[2] / "data" / "raw"


def makeham(x):
    return 5e-4 + 2e-5 * 1.1**x


def simulate(deaths=5000, ages=(20, 95), force=makeham, seed=1, centre=55, width=22):
    """Simulated Poisson counts on a bell of central exposure, with this many deaths expected."""
    age = np.arange(ages[0], ages[1] + 1)
    central = np.exp(-(((age - centre) / width) ** 2))
    central *= deaths / (central @ force(age + 0.5))
    died = np.random.default_rng(seed).poisson(central * force(age + 0.5))
    return pl.DataFrame({"age": age, "deaths": died.astype(float), "central_exposure": central})


def experience(frame, by=()):
    """From counts with either exposure, and perhaps `accident_deaths`, amounts, groups, durations or years."""
    half = pl.col("deaths") / 2
    defaults = {"age_to": pl.col("age"), "exposure": pl.col("central_exposure") + half}
    defaults |= {"central_exposure": pl.col("exposure") - half}
    absent = [name for name in (*CELL_KEYS, *MEASURES) if name not in frame.columns]
    label = pl.concat_str([pl.lit(f"{key}=") + pl.col(key) for key in by], separator=", ") if by else pl.lit("all")
    frame = frame.with_columns(segment=label, **{name: defaults.get(name, pl.lit(None)) for name in absent})
    frame = frame.cast(dict.fromkeys(CELL_KEYS, pl.Int32) | dict.fromkeys(MEASURES, pl.Float64))
    keys = [name for name, kind in frame.schema.items() if kind == pl.String] + list(CELL_KEYS)
    accidents = pl.col("accident_deaths").cast(pl.Float64) if "accident_deaths" in frame.columns else pl.lit(0.0)
    measures = dict.fromkeys(CAUSE_MEASURES, pl.lit(None, pl.Float64)) | {
        "deaths": accidents,
        "exposure": accidents / 2,
    }
    causes = frame.select(*keys, cause=pl.lit("accident"), **measures).filter(pl.col("deaths") > 0)
    return Experience(frame.select(*keys, *MEASURES), causes)


def study(tables, kind="counts", **keys):
    tables = {"tables": tables if isinstance(tables, list) else [tables]} if tables else {}
    return Study.model_validate({"input": {"kind": kind, "files": "counts.csv"}, **tables, **keys})


def table_sets(references):
    return {name: TableSet(name, (({}, rates),)) for name, rates in (references or {}).items()}


def reviewed(spec, graduated):
    return replace(graduated, notices=review_tables(spec, graduated))


def run(frame, tables=None, references=None, by=(), **keys):
    spec = study(tables, by=list(by), **keys)
    return reviewed(spec, graduate_study(spec, experience(frame, by), table_sets(references)))


def adopt(variants, tables=None, references=None):
    variants = (({}, variants),) if isinstance(variants, Rates) else variants
    spec = study(tables, kind="table")
    return reviewed(spec, adopt_tables(spec, variants, table_sets(references)))


def fit(frame, references=None, **piece):
    """One piece, left open."""
    return run(frame, {"graduation": piece, "close": "none"}, references)


def standard(first=0, last=110, force=makeham):
    return Rates(first, 1 - np.exp(-force(np.arange(first, last + 1) + 0.5)))


def rates(result, column="qx", ages=(0, 999), **where):
    rows = result.rates.filter(pl.col("duration").is_null(), pl.col("age").is_between(*ages), **where)
    return rows[column].to_numpy()


def parameters(result, column="value", **where):
    return dict(result.datasets["parameters"].filter(True, **where).select("name", column).iter_rows())


def fit_test(result, name, piece="all", **where):
    return result.datasets["fit_tests"].filter(test=name, piece=piece, **where).row(0, named=True)


def warnings(result):
    return [notice.message for notice in result.notices if notice.level == "warning"]


def in_groups(counts, width):
    sums = counts.group_by(pl.col("age") // width * width, maintain_order=True).sum()
    return sums.with_columns(age_to=pl.col("age") + width - 1)


def exact(q, ages, exposure=1e5):
    """Counts whose crude rates are exactly q."""
    return pl.DataFrame({"age": ages, "exposure": exposure, "deaths": exposure * q})


def coded(result, code):
    return [notice.message for notice in result.notices if notice.code == code]


def computed(folder, study, **files):
    """Every dataset of a study whose files are these frames."""
    for name, frame in files.items():
        frame.write_csv(folder / f"{name}.csv")
    (folder / "study.yaml").write_text(study)
    return compute(folder / "study.yaml", folder / "warehouse")


def findings(datasets, level="warning"):
    """Code -> message."""
    return dict(datasets["notices"].filter(level=level).select("code", "message").rows())


def at(datasets, age, column="qx", dataset="life_tables", **where):
    rows = datasets[dataset].filter(age=age, **where)
    return (rows.filter(pl.col("duration").is_null()) if "duration" in rows.columns else rows)[column].item()
