"""Simulated studies that give a plausible wrong number unless a trap is seen."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from tests.graduation.support import at, computed, findings

CASES = Path(__file__).parent / "cases"
Q65, ANNUITY = 0.00873, 15.724
AUTO = "tables: [{graduation: auto}]"


@pytest.fixture
def case(tmp_path):
    def run(name, more="", change=("", "")):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        return computed(tmp_path, (CASES / name / "study.yaml").read_text().replace(*change) + "\n" + more)

    return run


def advice(message):
    return re.findall(r"`([^`]+)`", message)[-1]


def covers(result, age, truth):
    return at(result, age, "qx_low") < truth < at(result, age, "qx_high")


def test_pooled_selection_is_warned_of_and_the_advice_gives_the_ultimate_rates(case):
    [(code, message)] = findings(case("selection-pooled-silently")).items()
    assert code == "pooled_durations"
    assert re.search(r"durations 0-[34] are lighter", message)
    result = case("selection-pooled-silently", f"tables: [{{{advice(message)}}}]")
    assert covers(result, 65, Q65)
    assert not findings(result)


def test_pooled_years_are_warned_of_and_the_advice_gives_the_last_years_rates(case):
    result = case("years-pooled-silently")
    [(code, message)] = findings(result).items()
    assert (code, at(result, 65, "base_year")) == ("pooled_years", approx(2008.5, abs=0.5))
    assert "fell by 2.0% a year" in message
    result = case("years-pooled-silently", f"tables: [{{{advice(message)}}}]")
    assert (at(result, 65), at(result, 65, "base_year")) == (approx(Q65, rel=0.02), 2024)
    assert at(result, 65, "annuity_due", "commutation") == approx(ANNUITY, abs=0.05)
    assert not findings(result)


def test_heavy_first_years_are_a_select_period(case):
    result = case("heavy-first-years-called-no-selection")
    listed = result["selection"].filter("is_select")
    assert listed["duration"].to_list() == [0, 1, 2]
    assert listed["factor"].to_list() == approx([3, 1.8, 1.3], rel=0.1)
    assert at(result, 65) == approx(Q65, rel=0.1)
    assert not findings(result)


def test_a_table_by_age_nearest_is_named_and_the_advice_converts_it(case):
    name = "age-last-against-nearest-table"
    message = findings(case(name))["age_basis_differs"]
    assert "“Invented annuitants, ANB”" in message
    assert "5% too low" in message
    [line] = re.findall(r"`(age_basis: \w+)`", message)
    converted, counted_so = case(name, change=(".xml", f".xml, {line}")), case(name, "exposure: {age: nearest}")
    assert counted_so["actual_expected"]["expected"].item() == approx(111.73, abs=0.005)
    assert converted["actual_expected"]["ratio"].item() == approx(1.128, abs=0.006)
    assert not findings(converted) | findings(counted_so)


def test_unreported_deaths_are_estimated(case):
    """Of 173 deaths, 164 are in the file."""
    low, high = re.search(r"(\d+) to (\d+)\)", findings(case("late-reports-unnoticed"))["unreported_deaths"]).groups()
    assert 0 < int(low) <= 173 - 164 <= int(high) < 30


def test_auto_holds_childhood_in_its_band_and_whittaker_warns(case):
    plain, result = case("childhood-band"), case("childhood-band", AUTO)
    truth = pl.read_csv(CASES / "childhood-band" / "truth.csv")["qx"]
    assert sum(covers(result, age, truth[age]) for age in range(1, 23)) >= 19
    assert max(at(result, 1, "mu"), at(plain, 1, "mu")) < 0.001
    assert (list(findings(plain)), findings(result)) == (["misfitted_ages"], {})


def test_auto_follows_the_fall_after_age_one_and_whittaker_warns(case):
    result = case("age-one", AUTO)
    assert covers(result, 1, 0.000263)
    assert covers(result, 10, 0.000098)
    assert re.search(r"misfits ages 1-\d+.* at age 1\b", findings(case("age-one"))["misfitted_ages"])


def test_a_thin_group_does_not_differ_and_the_papers_statistic_remains(case):
    assert case("chi-square-thin-group")["comparisons"]["p_value"].item() > 0.05
    unpooled = case("chi-square-thin-group", change=("[50]", "[50], pool_ages: false"))
    assert unpooled["comparisons"]["p_value"].item() == approx(4e-7, abs=0.5e-7)
    assert "p-values are rough" in unpooled["notices"]["message"][-1]


def test_a_trend_over_four_years_has_students_interval(case):
    found = case("trend-few-years")["trends"].select("improvement_low", "improvement_high").row(0)
    assert found == approx((-0.004, 0.045), abs=0.0005)


def test_a_table_by_amounts_that_misses_its_claims_says_so_and_the_advice_meets_them(case):
    name = "amounts-table-misses-its-claims"
    result = case(name)
    test = result["fit_tests"].filter(test="cumulative_deviation").row(0, named=True)
    assert test["statistic"] < 0
    assert "70.1% of those expected" in test["reading"]
    message = findings(result)["claims_not_met"]
    assert "63,000, which is 70% of the 89,841" in message
    met = case(name, change=("basis: amounts", f"basis: amounts, {advice(message)}"))
    assert met["actual_expected"]["amount_ratio"].item() == approx(1, abs=0.02)


def test_a_surface_finds_its_select_period(case):
    """The true one is 5 years."""
    result = case("select-above-ultimate")
    assert result["life_tables"]["duration"].max() + 1 in (4, 5, 6)
    assert not findings(result)
    too_long = case("select-above-ultimate", change=("surface", "{method: surface, years: 21}"))
    assert "of its 1,260 select rates lie above" in findings(too_long)["select_above_ultimate"]


def test_sexes_that_cross_are_warned_of(case):
    assert "above men's at ages 84-119" in findings(case("sexes-cross"))["sexes_cross"]


def test_one_more_death_moves_the_table_by_one_percent(case):
    result = case("one-death-moves-table")
    assert at(result, 70, fund="b") / at(result, 70, fund="a") == approx(1.01, abs=0.003)
    assert not findings(result)


@pytest.mark.parametrize("more", ["", AUTO])
def test_the_open_group_sets_the_old_ages(case, more):
    result = case("open-group-ignored", more)
    assert (at(result, 80, "ex"), at(result, 65, "ex")) == approx((9.97, 21.49), abs=0.03)
    assert at(result, 65, "annuity_due", "commutation") == approx(15.840, abs=0.02)
    assert not findings(result)
