"""Kihm (1907), https://doi.org/10.5169/seals-967486"""

import polars as pl
import pytest
from pytest import approx

from tests.published.printed import ages, beside, gap, printed

STUDY = "annuitants_1907"
FILES = {"french": "french_select", "english": "british_offices_select"}
ULTIMATE = pl.col("duration").is_null()


def graduated(experience, sex):
    """The rates of British women begin at 30."""
    first = 30 if (experience, sex) == ("english", "F") else 25
    return printed(STUDY, FILES[experience]).filter(ages(first, 100), sex=sex)


@pytest.mark.parametrize(
    ("experience", "sex", "tolerance"),
    [("french", "M", 0.001), ("english", "M", 0.003), ("french", "F", 0.01), ("english", "F", 0.003)],
)
def test_ultimate_annuities(published, experience, sex, tolerance):
    computed = published("commutation", table_name="main", experience=experience, sex=sex).filter(ULTIMATE)
    rows = beside(graduated(experience, sex).drop_nulls("annuity_ultimate"), computed, "age")
    assert gap(rows, "annuity_ultimate", "annuity_immediate") <= tolerance


@pytest.mark.parametrize("sex", "MF")
@pytest.mark.parametrize(("experience", "tolerance"), [("french", 0.03), ("english", 0.04)])
def test_select_annuities(published, experience, sex, tolerance):
    at_entry = graduated(experience, sex).filter(ages(25, 95))
    computed = published("commutation", table_name="main", experience=experience, sex=sex, duration=0)
    assert gap(beside(at_entry, computed, "age"), "annuity_entry", "annuity_immediate") <= tolerance
    product = published("premiums", product="select_annuity", experience=experience, sex=sex, duration=0)
    rows = beside(at_entry.filter(ages(30, 95)), product.rename({"issue_age": "age"}), "age")
    assert gap(rows, "annuity_entry", "single_premium") <= tolerance


def test_rf_rates_and_annuities(published):
    rates = printed(STUDY, "closing_qx").filter(ages(25, 100), table="rf_1895")
    assert gap(beside(rates, published("life_tables", table_name="rf"), "age"), "qx") <= 6e-5
    rows = printed(STUDY, "closing_annuities").filter(ages(25, 100), table="rf_1895")
    assert gap(beside(rows, published("commutation", table_name="rf"), "age"), "annuity_immediate") <= 0.005


def test_rf_loading(published):
    computed = published("premiums", product="rf_annuity", duration=0)
    computed = computed.select(age="issue_age", loading_pct=100 * pl.col("loading"))
    rows = beside(printed(STUDY, "rf_selection_loading"), computed, "age")
    assert gap(rows.filter(method="formula"), "loading_pct") <= 0.01
    assert rows.filter(method="graphical")["loading_pct_computed"].item() is None


def test_makeham_from_the_french_mens_counts(published):
    table = graduated("french", "M").filter(ages(30, 90))
    rates = beside(table, published("life_tables", table_name="makeham"), "age")
    assert gap(rates, "qx_ultimate", "qx", relative=True) <= 0.03
    annuities = beside(table, published("commutation", table_name="makeham"), "age")
    assert gap(annuities, "annuity_ultimate", "annuity_immediate") <= 0.06


@pytest.mark.parametrize(
    ("experience", "name", "sex", "measure"),
    [
        ("swiss", "swiss_1858_1899", "M", "lives"),
        ("swiss", "swiss_1858_1899", "F", "lives"),
        ("french_1889", "french_1819_1889", "U", "lives"),
        ("german_3_offices", "german_3_offices_1902_1904", "U", "lives"),
        ("german_23_offices", "german_23_offices_1902_1904", "U", "lives"),
        ("german_23_offices", "german_23_offices_1902_1904", "U", "amounts"),
    ],
)
def test_actual_against_rf_from_age_groups(published, experience, name, sex, measure):
    table = printed(STUDY, "actual_expected").filter(experience=name, sex=sex.replace("U", "both"), measure=measure)
    table = table.with_columns(age=pl.col("age_from").ceil().cast(pl.Int32)).filter(ages(25, 100))
    rows = beside(table, published("actual_expected", analysis="rf_by_age", experience=experience, sex=sex), "age")
    prefix = "amount_" * (measure == "amounts")
    assert gap(rows, "exposure", f"{prefix}exposure") == gap(rows, "actual", f"{prefix}actual") == 0
    assert gap(rows.filter(ages(40, 84)), "expected", f"{prefix}expected", relative=True) <= 0.04
    total = published("actual_expected", analysis="rf_total", experience=experience, sex=sex)
    assert total[f"{prefix}expected"].item() == approx(table["expected"].sum(), rel=0.015)
