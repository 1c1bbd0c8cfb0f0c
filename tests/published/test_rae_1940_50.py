"""Frauenfelder (1954), https://doi.org/10.5169/seals-554986"""

import pytest
from pytest import approx

from tests.published.printed import ages, beside, gap, printed

STUDY = "rae_1940_50"


@pytest.mark.parametrize(
    ("first", "last", "tolerance", "relative"), [(0, 1, 5e-6, False), (2, 84, 1e-5, False), (85, 99, 2e-4, True)]
)
def test_rates_from_the_counts(published, first, last, tolerance, relative):
    rows = beside(printed(STUDY, "table").filter(ages(first, last)), published("life_tables"), "age")
    assert "reference" not in rows["method_computed"]
    assert gap(rows, "qx", relative=relative) <= tolerance


@pytest.mark.parametrize(("name", "value"), [("A", 0.000219252), ("B", 0.020196498), ("D", 0.023926554)])
def test_perks_constants(published, name, value):
    assert published("parameters", piece="perks 41-99", name=name)["value"].item() == approx(value, rel=5e-4)


def test_actual_against_expected(published):
    computed = published("actual_expected", analysis="by_age", table_name="printed")
    groups = printed(STUDY, "actual_expected").filter(row_type="group").rename({"age_from": "age"})
    rows = beside(groups, computed, "age")
    assert gap(rows, "exposure") == gap(rows, "actual_deaths", "actual") == 0
    assert gap(rows, "expected_deaths", "expected") <= 0.05 + 1e-9
    assert computed["expected"].sum() == approx(11_754.9, abs=0.05)


def test_the_decade_before_is_taken_from_the_other_study(published):
    older = printed("rah_1930_40", "table").rename({"qx": "base_qx"})
    assert gap(beside(older, published("table_comparisons", analysis="since_1930_40"), "age"), "base_qx") <= 1e-5
