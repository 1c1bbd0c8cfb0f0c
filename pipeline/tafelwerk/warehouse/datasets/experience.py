"""Exposure and deaths, and what became of every input record."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

_CELL = (
    Column("age", "INTEGER", "The age of the rate year; the first age of an age group."),
    Column("age_to", "INTEGER", "The last age of an age group: `age` for a single age, null for an open group."),
    Column("issue_age", "INTEGER", "The age at issue; null unless rate years are policy years."),
    Column("duration", "INTEGER", "Whole policy years since issue, from 0; null unless rate years are policy years."),
    Column("year", "INTEGER", "The calendar year; by the midpoint method, that in which the policy year begins."),
)
_KEY = tuple(column.name for column in _CELL)
_NO_AMOUNTS = " Null if the input has no amounts."

EXPERIENCE = Dataset(
    "experience",
    "One row is a cell of the experience: the part of a rate year that lies in one calendar year.",
    (
        *_CELL,
        Column("exposure", "DOUBLE", "Initial exposure in years, by the study's method."),
        Column("central_exposure", "DOUBLE", "Years lived under observation."),
        Column("deaths", "DOUBLE", "The deaths counted; in a study of another `decrement`, its events."),
        Column("amount_exposure", "DOUBLE", "Initial exposure weighted by amount." + _NO_AMOUNTS),
        Column("amount_central_exposure", "DOUBLE", "Central exposure weighted by amount." + _NO_AMOUNTS),
        Column("amount_squared_exposure", "DOUBLE", "Initial exposure weighted by squared amount, for variances."),
        Column("amount_deaths", "DOUBLE", "The amounts of the deaths counted." + _NO_AMOUNTS),
    ),
    key=_KEY,
)

CAUSE_DEATHS = Dataset(
    "cause_deaths",
    "One row is a cause of death in a cell of the experience. Empty if the input has no causes.",
    (
        *_CELL,
        Column("cause", "VARCHAR", "The cause as the input names it; `unknown` for a death without one."),
        Column("deaths", "DOUBLE", "The deaths of this cause."),
        Column("amount_deaths", "DOUBLE", "Their amounts." + _NO_AMOUNTS),
        Column("exposure", "DOUBLE", "The part of the cell's initial exposure that lies after those deaths."),
        Column("amount_exposure", "DOUBLE", "That part, weighted by amount."),
        Column("amount_squared_exposure", "DOUBLE", "That part, weighted by squared amount."),
    ),
    key=(*_KEY, "cause"),
)

RECONCILIATION = Dataset(
    "reconciliation",
    "One row is an outcome. Records add up to the input's rows, and deaths to its deaths.",
    (
        Column("outcome", "VARCHAR", "`counted`, `outside the period`, `excluded by rule: …` or `rejected`."),
        Column("records", "BIGINT", "The input records with this outcome."),
        Column(
            "deaths", "DOUBLE", "The deaths with this outcome. A counted record's death may lie outside the period."
        ),
    ),
    key=("outcome",),
    by_segment=False,
)

REJECTS = Dataset(
    "rejects",
    "One row is an input record that could not be used.",
    (
        Column("file", "VARCHAR", "The input file."),
        Column("row", "BIGINT", "Its line or sheet row; for Parquet, its row from 1."),
        Column("policy_id", "VARCHAR", "The record's policy id, or else its life id, if it has one."),
        Column("reason", "VARCHAR", "What is wrong, with the value at fault unless that is a birth date."),
    ),
    by_segment=False,
)

DATASETS = (EXPERIENCE, CAUSE_DEATHS, RECONCILIATION, REJECTS)
