"""Runs the analyses of a study on cells and tables that a test writes out."""

import numpy as np
import polars as pl

from tafelwerk.analysis import analyse
from tafelwerk.analysis.material import Material
from tafelwerk.exposure.cells import CAUSE_MEASURES, CELL_KEYS, MEASURES, Experience
from tafelwerk.rates import Rates, TableSet, segment_label
from tafelwerk.study import Study
from tests.actuarial.tables import table

FLAT = TableSet("flat", (({}, Rates(20, np.full(60, 0.01))),))
"""q = 0.01 at ages 20-79."""


def run(cells=(), by_cause=(), own=None, references=None, segments=None, **keys):
    """`own` holds life tables; the only reference is `flat` unless others are given."""
    references = references or {"flat": FLAT}
    own = table([0.1]).clear() if own is None else own
    study = Study.model_validate(
        {
            "input": {"kind": "counts" if cells else "table", "files": "unread.csv"},
            "references": {name: {"file": "unread.csv"} for name in references},
            "tables": [{"name": name} for name in own["table_name"].unique()],
            **keys,
        }
    )
    experience = None
    if cells:
        rows = [{"central_exposure": cell["exposure"] - cell["deaths"] / 2, **cell} for cell in cells]
        experience = Experience(_frame(rows, study, MEASURES), _frame(by_cause, study, CAUSE_MEASURES, "cause"))
    segments = experience.segments(study.by) if experience else segments or {"all": {}}
    return analyse(Material(study, experience, own.lazy(), segments, references))


def _frame(rows, study, measures, *more):
    texts = ["segment", *dict.fromkeys([*study.dimensions, *(k for r in rows for k in r if isinstance(r[k], str))])]
    schema = dict.fromkeys([*texts, *more], pl.String) | dict.fromkeys(CELL_KEYS, pl.Int32)
    rows = [{"age_to": row["age"], "segment": segment_label({k: str(row[k]) for k in study.by}), **row} for row in rows]
    return pl.DataFrame(rows, schema | dict.fromkeys(measures, pl.Float64))


def cell(age, exposure, deaths, **others):
    return {"age": age, "exposure": exposure, "deaths": deaths, **others}


def messages(analysed, level):
    return [notice.message for notice in analysed.notices if notice.level == level]
