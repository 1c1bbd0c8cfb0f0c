"""Vogel (1984), https://doi.org/10.5169/seals-554990"""

import polars as pl
import pytest
from pytest import approx

from tests.published.printed import ages, beside, gap, printed

STUDY = "rae_1971_80"
TABLES = [(sex, basis) for sex in "MF" for basis in ("with_accident", "without_accident")]
SLIPS = {("M", "with_accident"): 15, ("F", "without_accident"): 27}
"""Where the print seems to have one wrong last digit."""


@pytest.mark.parametrize(("sex", "basis"), TABLES)
def test_rates_from_the_counts(published, sex, basis):
    computed = published("life_tables", table_name=basis, sex=sex)
    rows = beside(printed(STUDY, "table").filter(sex=sex, basis=basis), computed, "age")
    assert rows.height == 86
    assert gap(rows.filter(pl.col("age") != SLIPS.get((sex, basis), -1)), "qx") <= 2e-7
    assert gap(rows, "qx") <= 1e-6


@pytest.mark.parametrize(("sex", "basis"), TABLES)
def test_actual_against_expected(published, sex, basis):
    spline = basis.replace("without_accident", "without_accident_spline")
    computed = published("actual_expected", analysis="by_age", table_name=spline, sex=sex)
    table = printed(STUDY, "actual_expected").filter(sex=sex, basis=basis)
    rows = beside(table.filter(row_type="group").rename({"age_from": "age"}), computed, "age")
    assert gap(rows, "exposure") == gap(rows, "actual_deaths", "actual") == 0
    assert gap(rows, "expected_deaths", "expected") <= 0.1
    for total in table.filter(row_type="total").iter_rows(named=True):
        within = computed.filter(ages(total["age_from"], total["age_to"]))
        assert within["actual"].sum() == total["actual_deaths"]
        assert within["expected"].sum() == approx(total["expected_deaths"], abs=0.25)


def test_deaths_by_accident(published):
    totals = published("causes", cause="accident").group_by("sex").agg(pl.sum("deaths"))
    assert dict(totals.rows()) == {"M": 2629, "F": 257}


def test_women_are_6_to_8_years_behind_men_from_age_50(published):
    """The paper says so of ages 40-75, but at 44 and 45 its own rates lie only 5.4 years apart."""
    shifts = published("table_comparisons", analysis="against_men", sex="F").filter(ages(50, 75))["age_shift"]
    assert len(shifts) == 26
    assert set(shifts.round()) == {-6, -7, -8}
