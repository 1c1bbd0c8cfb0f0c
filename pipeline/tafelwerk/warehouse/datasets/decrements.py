"""Rates by policy month, and several decrements together."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

_DURATION = Column("duration", "INTEGER", "Whole policy years since issue, from 0.")

POLICY_MONTHS = Dataset(
    "policy_months",
    "One row is a policy month. Empty without `exposure.policy_months`.",
    (
        Column("month", "INTEGER", "Whole months since issue, from 0. Month 11 ends on the first anniversary."),
        _DURATION,
        Column("exposure", "DOUBLE", "Initial exposure in months: an event is exposed to the end of its month."),
        Column("central_exposure", "DOUBLE", "Months under observation."),
        Column("deaths", "DOUBLE", "The events of the study's decrement."),
        Column("amount_exposure", "DOUBLE", "Initial exposure weighted by amount. Null if the input has no amounts."),
        Column("amount_deaths", "DOUBLE", "The amounts of the events."),
        Column("crude_qx", "DOUBLE", "Events ÷ initial exposure: the rate for one month."),
        Column("qx", "DOUBLE", "That rate graduated by the method `shocks`; null in a study with no tables."),
        Column("qx_low", "DOUBLE", "The lower end of its 95% band."),
        Column("qx_high", "DOUBLE", "The upper end of its 95% band."),
    ),
    key=("month",),
)

MULTIPLE_DECREMENTS = Dataset(
    "multiple_decrements",
    "One row is a decrement in one year of a multiple-decrement table.",
    (
        Column("analysis", "VARCHAR", "The entry's name in the study file."),
        Column("issue_age", "INTEGER", "The age at which 100,000 enter."),
        _DURATION,
        Column("age", "INTEGER", "The attained age."),
        Column("decrement", "VARCHAR", "The decrement, as the entry names it."),
        Column("table_name", "VARCHAR", "The table or reference that has its rates."),
        Column("independent_qx", "DOUBLE", "The rate if this decrement acted alone."),
        Column("dependent_qx", "DOUBLE", "The probability of leaving by it within the year, as all act together."),
        Column("total_qx", "DOUBLE", "The probability of leaving by any: the sum of the year's dependent rates."),
        Column("lx", "DOUBLE", "Those in force at the start of the year; the same in each row of the year."),
        Column("dx", "DOUBLE", "Those who leave by this decrement in the year."),
        Column("assumption", "VARCHAR", "How exits are spread over the year."),
    ),
    key=("analysis", "issue_age", "duration", "decrement"),
)

DATASETS = (POLICY_MONTHS, MULTIPLE_DECREMENTS)
