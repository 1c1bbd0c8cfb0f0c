"""Data that cannot answer the question get a finding, and no number."""

import re

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates
from tests.modelling.cases import STANDARD, force, grid, material, plain_fit, run, times, with_deaths

CELLS = with_deaths(grid(smoker="NY", region="abc", age=range(60, 75)), force * times("smoker", Y=2))
BOTH = {"factors": ["smoker", "region"], "base": {"smoker": "N", "region": "a"}}
smoker, region = pl.col("smoker"), pl.col("region")


def spared(where):
    return CELLS.with_columns(deaths=pl.when(where).then(0).otherwise("deaths"))


def assert_sane(found):
    rows = found.datasets["model_effects"]
    assert rows["coefficient"].abs().max() < 3 and (rows["std_error"].max() or 0) < 1


def test_a_level_without_deaths_has_a_bound_and_moves_no_other():
    found = run(spared(region == "c"), **BOTH)
    beta, _, _ = plain_fit(CELLS.filter(region != "c"), [smoker == "Y", region == "b"])
    assert found.effect("smoker", "Y")["coefficient"] == approx(beta[1])
    empty = found.effect("region", "c")
    at_base = CELLS.filter(region="c").select((1000 * force * ((smoker == "Y") * beta[1] + beta[0]).exp()).sum()).item()
    assert (empty["coefficient"], empty["ratio"], empty["ratio_low"]) == (None, None, 0)
    assert empty["ratio_high"] == approx(-np.log(0.025) / at_base)
    assert found.codes == {"level_without_deaths"} and "`region` has no deaths at 'c'" in found.said(
        "level_without_deaths"
    )
    assert found.term("region")["df"] == 2


def test_a_base_without_deaths_gives_way():
    found = run(spared(region == "a"), **BOTH)
    assert re.search("base 'a' of `region` has no deaths, so '[bc]'", found.said("level_without_deaths"))
    assert found.datasets["model_effects"].filter(factor="region")["ratio"].count() == 2
    assert_sane(found)


@pytest.mark.parametrize(("empty", "untold"), [("Yc", {"Y:c"}), ("Nc", {"N:c", "c", "Y:c"})])
def test_a_combination_without_deaths(empty, untold):
    found = run(spared((smoker == empty[0]) & (region == empty[1])), **BOTH, interactions=[["smoker", "region"]])
    assert set(found.datasets["model_effects"].filter(pl.col("ratio").is_null())["level"]) == untold
    assert found.codes == {"level_without_deaths"}
    assert_sane(found)


def test_an_effect_that_runs_off_though_every_level_has_deaths():
    cells = spared((smoker == "Y") & (region == "a")).filter(region != "c", (smoker == "Y") | (region == "a"))
    found = run(cells, **BOTH)
    assert [found.effect(*key)["ratio"] for key in (("smoker", "Y"), ("region", "b"))] == [None, None]
    assert found.effect("intercept")["ratio"] == approx(1, rel=0.2) and "level_without_deaths" in found.codes


def test_a_curve_with_all_its_deaths_at_one_end():
    found = run(spared(pl.col("age") < 74), factors="smoker", smooth="age", base={"smoker": "N"})
    assert found.effect("age", 60)["ratio"] is None and found.effect("smoker", "Y")["ratio"] > 1
    assert "cannot tell the effect of `age`" in found.said("level_without_deaths")


def test_of_two_factors_that_say_the_same_the_later_goes():
    found = run(CELLS.with_columns(tobacco=smoker), factors=["smoker", "region", "tobacco"], base=BOTH["base"])
    assert "`tobacco` follows from `smoker`, so" in found.said("factors_overlap")
    assert found.datasets["model_effects"].equals(run(CELLS, **BOTH).datasets["model_effects"])


def test_a_coarser_factor_goes_wherever_it_stands():
    found = run(
        CELLS.with_columns(north=(region == "a").cast(pl.String)), factors=["north", "region"], overdispersion="auto"
    )
    assert "`north` follows from `region`" in found.said("factors_overlap")
    assert found.datasets["model_terms"]["factor"].to_list() == ["region"]


def test_a_level_that_two_factors_share_is_left_empty_in_both():
    cells = CELLS.with_columns(smoker=pl.when(region == "c").then(pl.lit("X")).otherwise("smoker"))
    found = run(cells, **BOTH)
    assert found.datasets["model_effects"].filter(pl.col("ratio").is_null())["level"].to_list() == ["X", "c"]
    beta, _, _ = plain_fit(cells, [smoker == "Y", region == "b", region == "c"])
    assert found.effect("smoker", "Y")["coefficient"] == approx(beta[1])
    assert found.codes == {"factors_overlap"} and found.term("region")["df"] == 1


def test_factors_that_nearly_say_the_same():
    other = pl.when(region="a", age=60).then(pl.lit("N")).otherwise("smoker")
    assert "says nearly the same" in run(CELLS.with_columns(other=other), factors=["smoker", "other"]).said(
        "factors_overlap"
    )


def test_age_duration_and_issue_age():
    cells = grid(issue_age=range(60, 70), duration=range(6)).with_columns(age=pl.sum_horizontal(pl.all()))
    cells, axes = with_deaths(cells, force, 5000.0), ["age", "duration", "issue_age"]
    assert "the trend in `issue_age` follows from `age` and `duration`" in run(cells, smooth=axes).said(
        "factors_overlap"
    )
    as_factors = run(cells, factors=axes)
    assert as_factors.datasets["model_effects"].filter(pl.col("factor") != "intercept")["std_error"].count() == 0
    assert as_factors.codes == {"factors_overlap"}


def test_a_factor_with_one_value():
    found = run(CELLS, **BOTH, where={"region": "a"}, interactions=[["smoker", "region"]])
    assert "`region` has one value only" in found.said("factors_overlap")
    assert found.datasets["model_terms"]["factor"].to_list() == ["smoker"]


def test_many_thin_levels_and_too_many():
    cells = with_deaths(grid(scheme=[f"s{n}" for n in range(200)], age=[60, 70]), force, 50.0)
    found = run(cells, factors="scheme")
    assert found.codes == {"thin_levels", "level_without_deaths"} and len(found.notices) < 5
    assert found.datasets["model_effects"]["coefficient"].abs().max() < 3
    with pytest.raises(TafelwerkError, match="2,499 of them for `scheme`"):
        run(with_deaths(grid(scheme=[f"s{n}" for n in range(2500)], age=[70]), force), factors="scheme")


def test_blanks_are_a_level_and_suspect_where_the_dead_have_them():
    cells = CELLS.with_columns(region.replace("c", "unknown"))
    assert run(cells, **BOTH).codes == set() and "are the level 'unknown'" in run(cells, **BOTH).said(None)
    wiped = cells.with_columns(pl.col("central_exposure") * times("region", unknown=0.05))
    assert run(wiped, **BOTH).codes == {"blank_level"}


def test_every_death_is_fitted_or_counted_as_left_out():
    cells = CELLS.with_columns(central_exposure=pl.when(age=65, region="a").then(0).otherwise("central_exposure"))
    found = run(cells, Rates(62, np.append(STANDARD.q(range(62, 74)), 1)), **BOTH)
    age = pl.col("age")
    lost = cells.filter((age < 62) | (age == 74) | (pl.col("central_exposure") == 0))["deaths"].sum()
    assert (found.fit["deaths_left_out"], found.fit["deaths"]) == (lost, cells["deaths"].sum() - lost)
    assert "at ages 60-61" in found.said("exposure_without_rates")
    assert re.search("ages 74: .*rate of 0 or 1.*ages 65: their cells have no exposure", found.said("cells_left_out"))
    assert_sane(found)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"factors": "smoker", "base": {"smoker": "no"}}, "`smoker` is never 'no' in its experience. It is: N; Y"),
        ({"smooth": "duration"}, "the experience has no `duration`"),
        ({"basis": "amounts"}, "by amounts, and the experience has none"),
        ({"expected": None, "tables": [{"name": "t"}]}, "no rates by single ages"),
        ({"factors": "smoker", "tables": [{"name": "t", "profile": {"smoker": "y"}}]}, "table 't': `smoker` is never"),
        ({"tables": [{"name": "t", "ages": [10, 80]}]}, "no rates at ages 10-19"),
        ({"tables": [{"name": "t", "select": 2}]}, "select rates need"),
    ],
)
def test_what_the_data_cannot_give_is_an_error(model, words):
    with pytest.raises(TafelwerkError, match=f"`models` 'm': .*{words}"):
        run(CELLS, **model)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"factors": "age", "smooth": "age"}, "stands twice"),
        ({"smooth": "smoker"}, "put 'smoker' under `factors`"),
        ({"smooth": "age", "bands": {"age": 5}}, "belongs under `factors`"),
        ({"smooth": ["age", "year"], "interactions": ["age", "year"]}, "both smooth"),
        ({"interactions": ["sex:smoker"]}, "a pair of columns"),
        ({"base": {"sex": "M"}}, "`base` names `sex`"),
        ({"expected": "t", "tables": [{"name": "t"}]}, "must expect one of"),
        ({"tables": [{"name": "t", "profile": {"sex": "M"}}]}, "add it to `factors`"),
        ({"tables": [{"name": "t"}, {"name": "t"}]}, "table name 't' stands twice"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused_as_it_is_read(model, words):
    with pytest.raises(ValidationError, match=words):
        material(CELLS, **model)


def test_the_default_base_is_the_largest_level_and_not_the_unluckiest():
    cells = with_deaths(grid(scheme=[f"s{n}" for n in range(60)], age=[70]), force, 200 * times("scheme", s7=1.05))
    assert cells.sort("deaths")["scheme"][-1] != "s7"
    assert run(cells, factors="scheme").effect("scheme", "s7")["coefficient"] == 0


def test_a_base_may_be_a_number_in_another_form_or_within_a_band():
    cells = CELLS.with_columns(load=region.replace({"a": "0.5", "b": "1.0", "c": "02"}))
    for base, level in (({"load": "1", "age": "64"}, ("1.0", "60-64")), ({"load": "2", "age": "80"}, ("02", "65+"))):
        found = run(cells, factors=["load", "age"], bands={"age": [60, 65]}, base=base)
        assert [found.effect(*key)["coefficient"] for key in zip(base, level, strict=True)] == [0, 0]


def test_deaths_that_are_not_adjusted_for_age_are_a_finding_whatever_the_overdispersion():
    for how in (None, "auto"):
        assert run(CELLS, **BOTH, expected=None, overdispersion=how).codes == {"model_without_age"}
    assert run(CELLS, **BOTH, expected=None, smooth="age").codes == set()
    assert run(CELLS, **BOTH, expected=None, where={"age": "70"}).codes == set()


@pytest.mark.parametrize(
    ("trend", "words", "more"),
    [
        (0.9 ** (pl.col("year") - 2020), "`year` under `smooth`", {"smooth": "year"}),
        (1.05 ** (pl.col("age") - 70), "`age` under `smooth`", {"smooth": "age"}),
        (times("sex", F=0.6), "`sex` under `factors`", {"factors": "sex"}),
    ],
)
def test_overdispersion_names_the_term_that_is_missing(trend, words, more):
    cells = with_deaths(grid(sex="FM", year=range(2018, 2023), age=range(60, 75)), force * trend, 5000.0)
    assert words in run(cells, study={"by": ["sex"]}).said("model_overdispersed")
    assert "model_overdispersed" not in run(cells, study={"by": ["sex"]}, **more).codes


def test_thin_levels_are_not_checked_on_later_years():
    """Those with a rate are those that had bad luck before, so sound data would seem to fall short."""
    cells = grid(scheme=[f"s{n}" for n in range(150)], year=[2020, 2021], age=[70])
    found = run(with_deaths(cells, force, 20 * times("scheme", s0=30, s1=30)), factors="scheme")
    assert "model_misses_years" not in found.codes and "are not checked" in found.said(None)
    assert found.datasets["model_checks"].filter(factor="scheme")["level"].to_list() == ["s0", "s1"]
