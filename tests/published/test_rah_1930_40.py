"""Wyss (1942), https://doi.org/10.5169/seals-966918"""

import polars as pl
import pytest
from pytest import approx

from tests.published.printed import ages, beside, gap, printed

STUDY = "rah_1930_40"


def groups(name):
    return printed(STUDY, name).filter(row_type="group").rename({"age_from": "age"})


def test_ages_17_to_58_come_from_the_counts_and_the_others_from_print(published):
    rows = beside(printed(STUDY, "table"), published("life_tables", table_name="main"), "age")
    assert gap(rows.filter(ages(17, 58)), "qx") <= 1e-5
    assert set(rows.filter(ages(17, 58))["method_computed"]) == {"king"}
    assert gap(rows.filter(~ages(17, 58)), "qx") <= 1e-15


def test_22_sign_changes(published):
    assert published("fit_tests", table_name="main", piece="all", test="sign_changes")["statistic"].item() == 22


@pytest.mark.parametrize(("policy_year", "duration"), [("1", 0), ("2", 1), ("3", 2), ("4+", None)])
def test_the_select_table_is_the_printed_rates_times_the_printed_factors(published, policy_year, duration):
    factor = printed(STUDY, "select_factors").filter(policy_year=policy_year)["factor"].item()
    computed = published("life_tables", table_name="select").filter(pl.col("duration").eq_missing(duration))
    expected = printed(STUDY, "table").filter(ages(2, 97)).with_columns(pl.col("qx") * factor)
    assert gap(beside(expected, computed, "age"), "qx") <= 1e-5 * factor


def test_life_expectancies(published):
    own = printed(STUDY, "life_expectancy").filter(table="RAH 1930/40")
    assert gap(beside(own, published("life_tables", table_name="main"), "age"), "ex") <= 0.06


def test_actual_against_expected(published):
    computed = published("actual_expected", analysis="by_age", table_name="printed")
    rows = beside(groups("actual_expected"), computed, "age")
    assert gap(rows, "exposure") == gap(rows, "actual_deaths", "actual") == 0
    assert gap(rows, "expected_deaths", "expected") <= 0.12
    # The printed total, 3539.4, is the sum of the rounded groups.
    assert computed["expected"].sum() == approx(3539.19, abs=0.005)


def test_the_own_table_expects_the_printed_deaths_within_the_rounding_of_its_rates(published):
    computed = published("actual_expected", analysis="by_age", table_name="main")
    for row in beside(groups("actual_expected"), computed, "age").iter_rows(named=True):
        assert row["expected_computed"] == approx(row["expected_deaths"], abs=0.12 + 1e-5 * row["exposure"])


def test_unexamined_lives_die_2_per_cent_more(published):
    """Single ages are not printed for them, so this holds to the paper's whole per cent only."""
    row = published("actual_expected", analysis="examination", portfolio="industrial").row(0, named=True)
    whole = printed(STUDY, "industrial_actual_expected").filter(age_from=20, age_to=59).row(0, named=True)
    assert (row["exposure"], row["actual"]) == (whole["exposure"], whole["actual_deaths"])
    assert row["relative"] == approx(1.02, abs=0.005)
