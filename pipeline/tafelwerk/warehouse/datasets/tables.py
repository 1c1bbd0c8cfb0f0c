"""The life tables, and their commutation columns."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

TABLE_NAME = Column("table_name", "VARCHAR", "The table's name in the study file.")
INTEREST = Column("interest", "DOUBLE", "The yearly rate of interest i: 0.03 is 3%.")
BIRTH_YEAR = Column("birth_year", "INTEGER", "The generation of a projection's table; null on period tables.")
_PLACE = (
    Column("age", "INTEGER", "The attained age x; null where another decrement's table runs over durations."),
    Column("issue_age", "INTEGER", "The age at selection; null on aggregate and ultimate rows."),
    Column("duration", "INTEGER", "Whole years since selection, from 0; null on aggregate and ultimate rows."),
)
_OPEN = " Null if the table is open."

LIFE_TABLES = Dataset(
    "life_tables",
    "One row is a year of age of one table and segment, or in a select table an issue age and duration.",
    (
        TABLE_NAME,
        *_PLACE,
        Column("crude_qx", "DOUBLE", "The observed rate; null where there is no exposure."),
        Column("qx", "DOUBLE", "The probability of dying within the year, or of leaving by the `decrement`."),
        Column("qx_low", "DOUBLE", "The lower end of the confidence band of q."),
        Column("qx_high", "DOUBLE", "The upper end of the confidence band of q."),
        Column("px", "DOUBLE", "The probability of surviving the year: 1 − q."),
        Column("lx", "DOUBLE", "Survivors of 100,000 at the first age. Select survivors run into the ultimate ones."),
        Column("dx", "DOUBLE", "Deaths in the year: l q."),
        Column("mu", "DOUBLE", "The force of mortality at exact age x: the law's, or else −(ln p(x−1) + ln p(x))/2."),
        Column("person_years", "DOUBLE", "Years lived within the year of age, L: l − (1 − a) d."),
        Column("ex", "DOUBLE", "The complete expectation of life: the sum of L from this row on, ÷ l." + _OPEN),
        Column("method", "VARCHAR", "What gave this rate: a graduation method or a closure."),
        Column("ax", "DOUBLE", "The years lived from age x by those who die: 1/2, but for `a0` and the closure `hmd`."),
        Column("ex_low", "DOUBLE", "The lower end of the 95% interval of e; null on select rows, and without a band."),
        Column("ex_high", "DOUBLE", "The upper end of the 95% interval of e."),
        Column("age_basis", "VARCHAR", "What an age means: `exact`, `last` or `calendar`; null if unknown."),
        Column("base_year", "DOUBLE", "The calendar year described: 2008.0 is the middle of 2008. Null if unknown."),
        Column(
            "decrement",
            "VARCHAR",
            "What q is the rate of: `death`, `withdrawal` … "
            "A version stored without this column has null here, which means `death`.",
        ),
        BIRTH_YEAR,
    ),
    key=("table_name", "birth_year", "age", "issue_age", "duration"),
)

COMMUTATION = Dataset(
    "commutation",
    "One row is a row of a life table at one rate of interest.",
    (
        TABLE_NAME,
        INTEREST,
        *_PLACE,
        Column("Dx", "DOUBLE", "v^x l, where v = 1/(1 + i) and x is the attained age."),
        Column("Nx", "DOUBLE", "The sum of D from this row on." + _OPEN),
        Column("Sx", "DOUBLE", "The sum of N from this row on." + _OPEN),
        Column("Cx", "DOUBLE", "v^(x+1) d."),
        Column("Mx", "DOUBLE", "The sum of C from this row on." + _OPEN),
        Column("Rx", "DOUBLE", "The sum of M from this row on." + _OPEN),
        Column("annuity_due", "DOUBLE", "The value of 1 a year for life, in advance: N/D." + _OPEN),
        Column("annuity_immediate", "DOUBLE", "The value of 1 a year for life, in arrears: N/D − 1." + _OPEN),
        Column("whole_life", "DOUBLE", "The value of 1 paid at the end of the year of death: M/D." + _OPEN),
        Column("net_premium", "DOUBLE", "The yearly net premium for life of that insurance: M/N." + _OPEN),
        BIRTH_YEAR,
    ),
    key=("table_name", "birth_year", "interest", "age", "issue_age", "duration"),
)

DATASETS = (LIFE_TABLES, COMMUTATION)
