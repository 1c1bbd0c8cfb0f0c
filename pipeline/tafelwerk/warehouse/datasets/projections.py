"""Rates by age and calendar year, and the cells that they were fitted to."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

_TABLE = Column("table_name", "VARCHAR", "The projection's name in the study file.")
_YEAR = Column("year", "INTEGER", "The calendar year: birth year + age.")

DATASETS = (
    Dataset(
        "projected_rates",
        "One row is an age in a calendar year of a projection, on aggregate or ultimate rates.",
        (
            _TABLE,
            Column("age", "INTEGER", "The attained age x."),
            _YEAR,
            Column("qx", "DOUBLE", "The probability of dying within the year."),
            Column("qx_low", "DOUBLE", "The lower end of its 95% interval; null where table and scale are given."),
            Column("qx_high", "DOUBLE", "The upper end of its 95% interval."),
            Column("improvement", "DOUBLE", "The share by which q fell from the year before, before any rounding."),
            Column("period_ex", "DOUBLE", "The complete expectation of life if this year's rates held for ever."),
            Column("cohort_ex", "DOUBLE", "That of a life of this age in this year; null if the years end too soon."),
            Column("age_basis", "VARCHAR", "What an age means: `exact`, `last` or `calendar`; null if unknown."),
        ),
        key=("table_name", "age", "year"),
    ),
    Dataset(
        "projection_cells",
        "One row is an age, or age group, in a calendar year to which a projection was fitted.",
        (
            _TABLE,
            Column("age", "INTEGER", "The age, or the first of the group."),
            Column("age_to", "INTEGER", "The last age of the group."),
            _YEAR,
            Column("weight", "DOUBLE", "Its weight in the fit; 0 in a trimmed cohort or a year that is left out."),
            Column("central_exposure", "DOUBLE", "Years lived under observation."),
            Column("deaths", "DOUBLE", "Deaths observed."),
            Column("expected", "DOUBLE", "Deaths on the fitted rates; null without a weight."),
            Column("deviation", "DOUBLE", "The deviance residual."),
            Column(
                "back_test", "DOUBLE", "The deaths that the back-test forecast; null in the years it was fitted to."
            ),
        ),
        key=("table_name", "age", "year"),
    ),
)
