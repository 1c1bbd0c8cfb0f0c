"""Wegmüller, Schuler and Wiesler (1952), https://doi.org/10.5169/seals-550870"""

import polars as pl
import pytest

from tafelwerk.analysis.comparisons import significance
from tests.published.printed import ages, beside, gap, printed

STUDY = "swiss_regions_1939_44"
PLACE = ["region", "sex", "age"]


def regional(name):
    """The national table is not printed, so its figures cannot be recomputed."""
    return printed(STUDY, name).filter(pl.col("region") != "switzerland")


@pytest.fixture(scope="module")
def columns(published):
    rows = beside(printed(STUDY, "commutation"), published("commutation", interest=0.03), PLACE)
    assert rows.height == 606
    return rows


@pytest.mark.parametrize(("column", "units"), [("Dx", 1), ("Cx", 1), ("Nx", 4), ("Mx", 4)])
@pytest.mark.parametrize(("first", "last", "last_digit"), [(0, 49, 1), (50, 84, 0.1), (85, 100, 0.01)])
def test_commutation_columns(columns, column, units, first, last, last_digit):
    assert gap(columns.filter(ages(first, last)), column) <= units * last_digit


@pytest.mark.parametrize(
    ("column", "below_90", "from_90"),
    [("annuity_due", 0.001, 0.015), ("whole_life", 4e-5, 4e-4), ("net_premium", 6e-5, 0.006)],
)
def test_annuities_and_premiums_at_every_age(columns, column, below_90, from_90):
    assert gap(columns.filter(ages(0, 89)), column) <= below_90
    assert gap(columns.filter(ages(90, 100)), column) <= from_90


def test_life_expectancies(published):
    rows = beside(regional("life_expectancy"), published("life_tables"), PLACE)
    assert rows.height == 18
    assert gap(rows, "life_expectancy", "ex") <= 0.005


@pytest.mark.parametrize(
    ("file", "column", "kind", "product", "value"),
    [
        ("annuities", "value_per_1000", "temporary_to_65", "annuity_to_65", "single_premium"),
        ("annuities", "value_per_1000", "deferred_to_65", "annuity_from_65", "single_premium"),
        ("annuities", "value_per_1000", "whole_life", "life_annuity", "single_premium"),
        ("whole_life", "value_per_10000", "premium_to_65", "whole_life", "annual_premium"),
        ("endowment", "premium_per_10000", "pure_endowment", "pure_endowment_25", "annual_premium"),
        ("endowment", "premium_per_10000", "term", "term_25", "annual_premium"),
        ("endowment", "premium_per_10000", "endowment", "endowment_25", "annual_premium"),
    ],
)
def test_products_within_a_franc(published, file, column, kind, product, value):
    computed = published("premiums", product=product, duration=0).rename({"issue_age": "age"})
    assert gap(beside(regional(file).filter(kind=kind), computed, PLACE), column, value) <= 1


def test_reserves_within_a_franc(published):
    computed = published("premiums", product="whole_life", issue_age=20).with_columns(age=20 + pl.col("duration"))
    rows = beside(regional("whole_life").filter(kind="reserve_entry_20"), computed, PLACE)
    assert gap(rows, "value_per_10000", "reserve") <= 1


def test_the_significance_classes_follow_from_the_printed_statistics():
    rows = printed(STUDY, "chi_square")
    assert rows.height == 120
    found = significance(rows["chi_square"], rows["degrees_of_freedom"])
    assert found["significance"].to_list() == rows["p_class"].to_list()
