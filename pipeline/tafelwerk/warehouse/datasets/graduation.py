"""The evidence behind the graduated rates."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset
from tafelwerk.warehouse.datasets.tables import BIRTH_YEAR, INTEREST, TABLE_NAME

_PIECE = Column(
    "piece", "VARCHAR", "The method and its ages, such as `perks 41-99`; `surface`; or `all` for the whole table."
)
_EXPOSURE = Column("exposure", "DOUBLE", "Initial exposure, in years; by amounts if the table is.")
_CENTRAL = Column("central_exposure", "DOUBLE", "Central exposure, in years; by amounts if the table is.")
_DEATHS = Column("deaths", "DOUBLE", "Deaths observed; by amounts if the table is.")

DATASETS = (
    Dataset(
        "value_intervals",
        "One row has the 95% intervals of whole-life values at one age and rate of interest, on aggregate or ultimate "
        "rates. Tables that are open or have no band have none.",
        (
            TABLE_NAME,
            INTEREST,
            Column("age", "INTEGER", "The attained age."),
            Column("annuity_due", "DOUBLE", "The value of 1 a year for life, in advance, as in `commutation`."),
            Column("annuity_due_low", "DOUBLE", "The lower end of its interval."),
            Column("annuity_due_high", "DOUBLE", "The upper end of its interval."),
            Column("whole_life", "DOUBLE", "The value of 1 paid at the end of the year of death, as in `commutation`."),
            Column("whole_life_low", "DOUBLE", "The lower end of its interval."),
            Column("whole_life_high", "DOUBLE", "The upper end of its interval."),
            BIRTH_YEAR,
        ),
        key=("table_name", "birth_year", "interest", "age"),
    ),
    Dataset(
        "parameters",
        "One row is a parameter of a table's piece, closure, selection or margin; or a parameter or figure of a "
        "projection.",
        (
            TABLE_NAME,
            Column(
                "piece",
                "VARCHAR",
                "Such as `perks 41-99`; or `closure`, `select`, `margin`, `all`. A fitted projection also has `age`, "
                "`year` and `cohort` for its terms, and `fit`, `forecast` and `back_test`.",
            ),
            Column("name", "VARCHAR", "The parameter's name in the method's formula."),
            Column("value", "DOUBLE", "Its value."),
            Column("std_error", "DOUBLE", "Its standard error; null where it was given or lies on its bound."),
        ),
        key=("table_name", "piece", "name"),
    ),
    Dataset(
        "fit_tests",
        "One row is a test or a measure of how a table, or one of its pieces, fits the deaths.",
        (
            TABLE_NAME,
            _PIECE,
            Column("test", "VARCHAR", "The test, such as `chi_square` or `runs`."),
            Column("statistic", "DOUBLE", "The test's statistic."),
            Column("df", "DOUBLE", "Degrees of freedom; for `aic` and `bic`, the parameters counted."),
            Column("p_value", "DOUBLE", "The chance of a result as extreme if the table is true; null for a measure."),
            Column("passed", "BOOLEAN", "Whether this test alone passes, at 5%; null for a measure."),
            Column("reading", "VARCHAR", "What the result says, in words."),
        ),
        key=("table_name", "piece", "test"),
    ),
    Dataset(
        "residuals",
        "One row sets the deaths of an age, or age group, against those that the graduated rates expect.",
        (
            TABLE_NAME,
            Column("age", "INTEGER", "The age, or the first of the group; in a table by duration, the duration."),
            Column("age_to", "INTEGER", "The last age of the group."),
            _EXPOSURE,
            _CENTRAL,
            _DEATHS,
            Column("expected", "DOUBLE", "Deaths expected, before any margin or given selection factor."),
            Column("deviation", "DOUBLE", "Deaths less expected, in standard deviations."),
        ),
        key=("table_name", "age", "age_to"),
    ),
    Dataset(
        "candidates",
        "One row is a method that `auto` tried for a piece.",
        (
            TABLE_NAME,
            _PIECE,
            Column("rank", "INTEGER", "1 for the method chosen; null for one that gave no fit."),
            Column("candidate", "VARCHAR", "The method."),
            Column("parameters", "DOUBLE", "The (effective) number of parameters."),
            Column("deviance", "DOUBLE", "The Poisson deviance."),
            Column("aic", "DOUBLE", "Deviance + 2 × parameters."),
            Column("bic", "DOUBLE", "Deviance + ln(ages) × parameters."),
            Column("score", "DOUBLE", "What the ranking goes by; the lowest wins."),
            Column("chosen", "BOOLEAN", "Whether the table uses this method."),
            Column("reason", "VARCHAR", "Why it was chosen, or why not."),
        ),
        key=("table_name", "piece", "candidate"),
    ),
    Dataset(
        "selection",
        "One row is a policy year of a table with estimated selection, set against the ultimate rates.",
        (
            TABLE_NAME,
            Column("duration", "INTEGER", "Completed policy years, from 0."),
            _DEATHS,
            Column("expected", "DOUBLE", "Deaths expected on the ultimate rates."),
            Column("factor", "DOUBLE", "Deaths ÷ expected."),
            Column("factor_low", "DOUBLE", "The lower end of the factor's 95% interval."),
            Column("factor_high", "DOUBLE", "The upper end of the factor's 95% interval."),
            Column("p_value", "DOUBLE", "One-sided, of the hypothesis that no selection is left from here on."),
            Column("is_select", "BOOLEAN", "Whether the table has select rates for this duration."),
        ),
        key=("table_name", "duration"),
    ),
    Dataset(
        "surfaces",
        "One row is a cell of a two-dimensional graduation: an age, and a duration or a year.",
        (
            TABLE_NAME,
            Column("age", "INTEGER", "The attained age."),
            Column("duration", "INTEGER", "Completed policy years; the last stands for all later ones too."),
            Column("year", "INTEGER", "The calendar year."),
            _CENTRAL,
            _DEATHS,
            Column("qx", "DOUBLE", "The graduated rate."),
            Column("qx_low", "DOUBLE", "The lower end of its 95% band."),
            Column("qx_high", "DOUBLE", "The upper end of its 95% band."),
        ),
        key=("table_name", "age", "duration", "year"),
    ),
)
