"""The results of the analyses, and the values of products."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset
from tafelwerk.warehouse.datasets.tables import BIRTH_YEAR, INTEREST

_ANALYSIS = Column("analysis", "VARCHAR", "The name of the entry in the study file.")
_TABLE = Column("table_name", "VARCHAR", "The table or reference, with any segment and basis chosen for it.")


def _axis(name: str, words: str) -> tuple[Column, Column]:
    return (
        Column(name, "INTEGER", f"The {words}, or the first of its band; null unless the analysis groups by it."),
        Column(f"{name}_to", "INTEGER", f"The last {words} of the band; null if the band is open."),
    )


def _estimate(name: str, description: str) -> tuple[Column, ...]:
    return (
        Column(name, "DOUBLE", description),
        Column(f"{name}_low", "DOUBLE", f"The lower end of the confidence interval of `{name}`."),
        Column(f"{name}_high", "DOUBLE", f"The upper end of the confidence interval of `{name}`."),
    )


_GROUP = (
    Column("label", "VARCHAR", "The group in words, such as `age=20-24, smoker=N`, or `all`."),
    *_axis("age", "attained age"),
    *_axis("issue_age", "issue age"),
    *_axis("duration", "duration"),
    *_axis("year", "calendar year"),
)

ACTUAL_EXPECTED = Dataset(
    "actual_expected",
    "One row is a group of the experience set against one table. The groups of an analysis do not overlap.",
    (
        _ANALYSIS,
        _TABLE,
        *_GROUP,
        Column("exposure", "DOUBLE", "The exposure for which the table has a rate; central under the daily method."),
        Column("actual", "DOUBLE", "The deaths in that exposure."),
        Column("expected", "DOUBLE", "The deaths that the table predicts for that exposure."),
        *_estimate("ratio", "actual / expected: 1 is 100%."),
        Column("credibility", "DOUBLE", "The limited-fluctuation weight of the ratio, from 0 to 1."),
        Column("amount_exposure", "DOUBLE", "`exposure`, weighted by amount."),
        Column("amount_actual", "DOUBLE", "The amounts of the deaths."),
        Column("amount_expected", "DOUBLE", "The amounts of the deaths that the table predicts."),
        *_estimate("amount_ratio", "amount_actual / amount_expected."),
        Column("amount_credibility", "DOUBLE", "The weight of the ratio by amounts; unequal amounts lower it."),
        *_estimate("relative", "`ratio` divided by that of the group that `relative_to` names."),
        Column("unmatched_exposure", "DOUBLE", "The exposure for which the table has no rate. It is in no ratio."),
        Column("unmatched_deaths", "DOUBLE", "The deaths in that exposure."),
    ),
    key=("analysis", "table_name", "label"),
)

COMPARISONS = Dataset(
    "comparisons",
    "One row tests whether two groups have the same mortality in a band of ages.",
    (
        _ANALYSIS,
        Column("segment_a", "VARCHAR", "The first group, such as `sex=F`."),
        Column("segment_b", "VARCHAR", "The second group."),
        Column("age_from", "INTEGER", "The band's first age."),
        Column("age_to", "INTEGER", "The band's last age; null if it is open."),
        Column("deaths_a", "DOUBLE", "The first group's deaths, at the ages where both groups are exposed."),
        Column("deaths_b", "DOUBLE", "The second group's deaths at those ages."),
        *_estimate("ratio", "The first group's mortality divided by the second's, age for age (Mantel-Haenszel)."),
        Column("chi_square", "DOUBLE", "The sum of the 2×2 statistics of the ages, of which thin ones are pooled."),
        Column("df", "INTEGER", "The degrees of freedom: the ages, or pools of ages, that have a statistic."),
        Column("p_value", "DOUBLE", "The chance of so large a statistic if the groups do not differ."),
        Column("significance", "VARCHAR", "The class of the p-value: `>0.05`, `<0.05`, `<0.01` or `<0.001`."),
        Column("thin_ages", "INTEGER", "Ages where a group expects fewer than 5 deaths."),
    ),
    key=("analysis", "segment_a", "segment_b", "age_from"),
    by_segment=False,
)

TRENDS = Dataset(
    "trends",
    "One row is the yearly rate at which a group's mortality fell, age for age, from `year` to `year_to`.",
    (
        _ANALYSIS,
        *_GROUP[:-2],
        Column("year", "INTEGER", "The first calendar year with exposure."),
        Column("year_to", "INTEGER", "The last calendar year with exposure."),
        Column("deaths", "DOUBLE", "The deaths behind the estimate."),
        *_estimate("improvement", "The share by which mortality fell each year: 0.02 is 2%; negative if it rose."),
    ),
    key=("analysis", "label"),
)

CAUSES = Dataset(
    "causes",
    "One row is a cause of death in a group of the experience. A group's shares add up to 1.",
    (
        _ANALYSIS,
        *_GROUP,
        Column("cause", "VARCHAR", "The cause; `other or unknown` for the deaths that have none."),
        Column("exposure", "DOUBLE", "The group's initial exposure, the same for each of its causes."),
        Column("deaths", "DOUBLE", "The deaths of this cause."),
        Column("share", "DOUBLE", "Their share in the group's deaths."),
        Column("per_100000", "DOUBLE", "The deaths per 100,000 years of exposure."),
    ),
    key=("analysis", "label", "cause"),
)

TABLE_COMPARISONS = Dataset(
    "table_comparisons",
    "One row sets a table against a base table at one age.",
    (
        _ANALYSIS,
        _TABLE,
        Column("base", "VARCHAR", "The base table."),
        Column("age", "INTEGER", "The attained age; on a select basis, the age at selection."),
        Column("qx", "DOUBLE", "The table's rate."),
        Column("base_qx", "DOUBLE", "The base table's rate; null where it has none."),
        Column("ratio", "DOUBLE", "qx / base_qx."),
        Column("improvement", "DOUBLE", "The yearly fall from the base table, if `years` says how much older it is."),
        Column("ex", "DOUBLE", "The table's complete expectation of life; null if it is open."),
        Column("base_ex", "DOUBLE", "The base table's complete expectation of life; null if it is open."),
        Column("age_shift", "DOUBLE", "The years to add to the age for the base table to give the same rate."),
    ),
    key=("analysis", "age"),
)

PREMIUMS = Dataset(
    "premiums",
    "One row is a product on one table and rate of interest, at an issue age and duration.",
    (
        Column("product", "VARCHAR", "The product's name in the study file."),
        _TABLE,
        Column("basis", "VARCHAR", "The rates used: `aggregate`, `select`, `ultimate` or `crude`."),
        INTEREST,
        Column("issue_age", "INTEGER", "The age at issue; that of the first life if there are two."),
        Column("duration", "INTEGER", "Whole years since issue, from 0."),
        Column("single_premium", "DOUBLE", "The value at this duration of the benefits still to come."),
        Column("annual_premium", "DOUBLE", "The level net premium fixed at issue, the same at every duration."),
        Column("reserve", "DOUBLE", "The net premium reserve, just before the premium due at this duration."),
        Column("loading", "DOUBLE", "The share added to the net premiums at this issue age."),
        Column("loaded_single_premium", "DOUBLE", "single_premium × (1 + loading), at duration 0."),
        Column("loaded_annual_premium", "DOUBLE", "annual_premium × (1 + loading)."),
        Column("base", "VARCHAR", "The base table of the three ratios, if the product names one."),
        Column("single_premium_ratio", "DOUBLE", "single_premium divided by that on the base table: 1 is 100%."),
        Column("annual_premium_ratio", "DOUBLE", "annual_premium divided by that on the base table."),
        Column("reserve_ratio", "DOUBLE", "reserve divided by that on the base table."),
        BIRTH_YEAR,
    ),
    key=("product", "table_name", "birth_year", "interest", "issue_age", "duration"),
)

DATASETS = (ACTUAL_EXPECTED, COMPARISONS, TRENDS, CAUSES, TABLE_COMPARISONS, PREMIUMS)
