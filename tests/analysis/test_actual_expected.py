import math

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates, TableSet
from tests.actuarial.tables import table
from tests.analysis.studies import FLAT, cell, messages, run

BY_SEX = TableSet("by_sex", (({"sex": "M"}, Rates(40, np.array([0.02]))), ({"sex": "F"}, Rates(40, np.array([0.01])))))
SEXES = [cell(40, 1000, 30, sex="M"), cell(40, 2000, 12, sex="F")]


def ratios(cells, study=None, **keys):
    analysed = run(cells, actual_expected=[{"name": "a", "expected": "flat", **keys}], **(study or {}))
    return analysed.datasets["actual_expected"], analysed


def test_ratio_interval_and_credibility():
    rows, analysed = ratios([cell(40, 600, 4), cell(41, 400, 11)])
    row = rows.row(0, named=True)
    assert (row["label"], row["exposure"], row["actual"], row["expected"], row["ratio"]) == ("all", 1000, 15, 10, 1.5)
    assert stats.poisson.sf(14, 10 * row["ratio_low"]) == approx(0.025)
    assert stats.poisson.cdf(15, 10 * row["ratio_high"]) == approx(0.025)
    assert row["credibility"] == approx(math.sqrt(15 / 1082))
    assert row["amount_expected"] is None and row["amount_ratio"] is None
    assert not analysed.notices


def test_no_deaths_still_have_an_upper_bound():
    row = ratios([cell(40, 100, 0)], confidence=0.9)[0].row(0, named=True)
    assert (row["ratio"], row["ratio_low"], row["ratio_high"]) == approx((0, 0, -math.log(0.05)))


def with_amount(age, exposure, deaths, amount):
    amounts = {"amount_exposure": exposure * amount, "amount_squared_exposure": exposure * amount**2}
    return cell(age, exposure, deaths, amount_deaths=deaths * amount, **amounts)


def test_equal_amounts_give_the_result_by_lives():
    row = ratios([with_amount(40, 600, 4, 500), with_amount(41, 400, 11, 500)])[0].row(0, named=True)
    for name in ("ratio", "ratio_low", "ratio_high", "credibility"):
        assert row[f"amount_{name}"] == approx(row[name])


def test_the_interval_by_amounts_covers_the_truth_in_simulation():
    random = np.random.default_rng(5)
    cells = [
        {**with_amount(40 + n, lives, random.poisson(lives * 0.01), amount), "trial": str(trial)}
        for trial in range(2000)
        for n, (lives, amount) in enumerate([(30_000, 1), (10_000, 5), (2_000, 40)])
    ]
    rows = ratios(cells, by="trial")[0]
    assert 0.94 < ((rows["amount_ratio_low"] < 1) & (rows["amount_ratio_high"] > 1)).mean() < 0.975
    assert (rows["amount_credibility"] < rows["credibility"]).all()


def test_exposure_that_the_table_lacks_is_reported():
    rows, analysed = ratios([cell(18, 50, 1), cell(19, 50, 0), cell(20, 900, 9), cell(79, 10, 2, age_to=None)])
    found = rows.select("exposure", "actual", "ratio", "unmatched_exposure", "unmatched_deaths").row(0)
    assert found == approx((900, 9, 1, 110, 3))
    (warning,) = messages(analysed, "warning")
    assert "110.0 years" in warning and "3 deaths" in warning and "ages 18-19, 79" in warning


def test_an_age_group_gets_the_rate_at_its_middle():
    study = {"references": {"flat": TableSet("flat", (({}, Rates(0, np.arange(100) / 1000)),))}}
    rows = ratios([cell(20, 1000, 1, age_to=24), cell(30, 1000, 1, age_to=39)], study, by="age")[0]
    assert rows["label"].to_list() == ["age=20-24", "age=30-39"]
    assert rows["expected"].to_list() == approx([22, 34.5])


def test_bands_by_width_and_by_first_values():
    cells = [cell(age, 100, 1, duration=duration) for age in (24, 25, 29) for duration in (0, 1, 4, 5, 9)]
    rows = ratios(cells, by=["duration", "age"], bands={"age": 5, "duration": [1, 5]})[0]
    assert rows.select("duration", "duration_to", "age", "age_to", "actual").rows() == [
        (0, 0, 20, 24, 1),
        (0, 0, 25, 29, 2),
        (1, 4, 20, 24, 2),
        (1, 4, 25, 29, 4),
        (5, None, 20, 24, 2),
        (5, None, 25, 29, 4),
    ]
    assert rows["label"][-1] == "duration=5+, age=25-29"


def test_bands_never_split_an_age_group():
    cells = [cell(20, 100, 1), cell(23, 100, 1, age_to=27), cell(29, 100, 1), cell(30, 100, 1)]
    assert ratios(cells, by="age", bands={"age": 5})[0].select("label", "actual").rows() == [
        ("age=20-29", 3),
        ("age=30-34", 1),
    ]


def test_a_reference_is_picked_by_sex_and_segments_can_be_pooled():
    study = {"by": "sex", "references": {"by_sex": BY_SEX, "flat": FLAT}}
    rows = ratios(SEXES, study, expected=["by_sex", "flat"])[0]
    assert rows.select("table_name", "segment", "expected").rows() == [
        ("by_sex", "sex=F", 20),
        ("by_sex", "sex=M", 20),
        ("flat", "sex=F", 20),
        ("flat", "sex=M", 10),
    ]
    assert ratios(SEXES, study, expected="by_sex", pooled=True)[0].select("segment", "expected").rows() == [("all", 40)]


def test_a_sex_that_the_reference_lacks_is_reported():
    study = {"by": "sex", "references": {"by_sex": BY_SEX}}
    rows, analysed = ratios([*SEXES, cell(40, 7, 1, sex="U")], study, expected="by_sex")
    assert rows.filter(sex="U").select("ratio", "unmatched_deaths").row(0) == (None, 1)
    assert "sex=U" in messages(analysed, "warning")[0]


def test_select_rates_go_by_duration():
    study = {"own": table([0.02, 0.03], 40, {40: [0.005], 41: [0.007]})}
    cells = [cell(41, 1000, 5, duration=0), cell(41, 1000, 5, duration=1)]
    rows = ratios(cells, study, expected=["main", {"basis": "ultimate"}], by="duration")[0]
    assert rows["table_name"].to_list() == ["main"] * 2 + ["main (ultimate)"] * 2
    assert rows["expected"].to_list() == approx([7, 30, 30, 30])


def test_the_daily_method_expects_the_force_on_central_exposure():
    rows = ratios([cell(40, 1000, 20, central_exposure=980)], {"exposure": {"method": "daily"}})[0]
    assert rows.select("exposure", "expected").row(0) == approx((980, -980 * math.log(0.99)))


def test_one_group_relative_to_another():
    rows = ratios(SEXES, {"by": "sex"}, relative_to={"sex": "M"})[0]
    share = stats.binomtest(12, 42).proportion_ci()
    assert rows["relative"].to_list() == approx([0.2, 1])
    assert rows["relative_low"].to_list() == approx([share.low / (1 - share.low) / 2, None])
    assert rows["relative_high"].to_list() == approx([share.high / (1 - share.high) / 2, None])


def test_policy_years_relative_to_all_of_them_within_each_age():
    cells = [cell(age, 1000, d, duration=t) for age, t, d in [(30, 0, 5), (30, 7, 15), (50, 0, 27), (50, 7, 33)]]
    rows = ratios(cells, by=["age", "duration"], relative_to={"duration": "all"})[0]
    assert rows["relative"].to_list() == approx([0.5, 1.5, 0.9, 1.1])
    assert rows["relative_high"][0] == approx(2 * stats.binomtest(5, 20).proportion_ci().high)


def test_groups_on_different_tables_are_not_passed_off_as_a_comparison():
    study = {"by": "sex", "references": {"by_sex": BY_SEX}}
    analysed = ratios(SEXES, study, expected="by_sex", relative_to={"sex": "M"})[1]
    assert "does not compare" in messages(analysed, "warning")[0]
    rows, analysed = ratios(
        SEXES, study, expected={"table": "by_sex", "segment": {"sex": "M"}}, relative_to={"sex": "M"}
    )
    assert rows["relative"][0] == approx(0.2) and not analysed.notices


def test_durations_on_a_select_table_are_not_passed_off_as_selection():
    study = {"own": table([0.02, 0.02], 40, {40: [0.01], 41: [0.01]})}
    cells, keys = [cell(41, 1000, 10, duration=0), cell(41, 1000, 20, duration=1)], {"relative_to": {"duration": "1"}}
    [warning] = messages(ratios(cells, study, expected="main", by="duration", **keys)[1], "warning")
    assert "{table: main, basis: ultimate}" in warning
    rows, analysed = ratios(cells, study, expected={"table": "main", "basis": "ultimate"}, by="duration", **keys)
    assert rows["relative"][0] == approx(0.5) and not analysed.notices


@pytest.mark.parametrize(
    ("own", "keys", "exposure", "actual"),
    [
        ({"where": {"medical": "Y"}}, {}, [1000], [10]),
        ({"where": {"medical": "Y"}}, {"where": {"medical": "N"}}, [500], [8]),
        ({"where": {"medical": "Y"}}, {"by": "medical"}, [500, 1000], [8, 10]),
        ({"exclude_causes": "accident"}, {}, [1498], [14]),
        ({"exclude_causes": "accident"}, {"exclude_causes": []}, [1500], [18]),
        ({"causes": "accident"}, {}, [1493], [4]),
        ({"causes": "accident", "graduation": {"method": "joint", "table": "all"}}, {}, [1500], [4]),
        ({"exclude_causes": "accident", "graduation": {"method": "joint", "table": "all"}}, {}, [1500], [14]),
        ({"graduation": {"method": "difference", "of": ["all", "natural"]}}, {}, [1493], [4]),
    ],
)
def test_an_own_table_meets_the_deaths_it_was_made_from_unless_told_otherwise(own, keys, exposure, actual):
    tables = [own, {"name": "all"}, {"name": "natural", "exclude_causes": "accident"}]
    study = {"own": table([0.01], 40), "tables": tables, "by_cause": [cell(40, 2, 4, medical="Y", cause="accident")]}
    cells = [cell(40, 1000, 10, medical="Y"), cell(40, 500, 8, medical="N")]
    rows = ratios(cells, study, expected=[], **keys)[0]
    assert (rows["exposure"].to_list(), rows["actual"].to_list()) == (exposure, actual)


def test_a_grouping_column_keeps_clear_of_the_declared_ones():
    rows = ratios([cell(40, 100, 1, Ratio="high", label="x")], by=["Ratio", "label"])[0]
    assert rows.select("by_Ratio", "by_label", "ratio", "label").row(0) == ("high", "x", 1, "Ratio=high, label=x")
    assert rows.schema["by_Ratio"] == pl.String


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"by": "duration"}, "`actual_expected` 'a': the experience has no `duration`"),
        ({"by": "age", "relative_to": {"age": "20-24"}}, "no group has age 20-24"),
        ({"expected": "by_sex"}, "not split by it"),
        ({"expected": {"table": "by_sex", "segment": {"sex": "X"}}}, "It has: sex=M; sex=F"),
        ({"expected": {"table": "flat", "segment": {"sex": "M"}}}, "not split by `sex`"),
        ({"expected": {"table": "flat", "basis": "select"}}, "no select rates"),
    ],
)
def test_what_cannot_be_done_is_named(keys, words):
    with pytest.raises(TafelwerkError, match=words):
        ratios([cell(40, 100, 1)], {"references": {"flat": FLAT, "by_sex": BY_SEX}}, **keys)


def test_a_study_segmented_by_year():
    cells = [cell(40, 100, year - 2018, year=year) for year in (2020, 2021)]
    assert ratios(cells, {"by": "year"})[0].select("segment", "year", "actual").rows() == [
        ("year=2020", 2020, 2),
        ("year=2021", 2021, 3),
    ]
    rows = ratios(cells, {"by": "year"}, by="year", bands={"year": 5}, pooled=True)[0]
    assert rows.select("segment", "label", "actual").rows() == [("all", "year=2020-2024", 5)]
