"""Tables from a model. Most cells here have exactly the deaths expected, so a table must be the truth."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates, TableSet
from tafelwerk.review.models import review_profiles
from tests.modelling.cases import FORCE, STANDARD, force, grid, run, times, with_deaths

RATE = force * times("sex", F=0.7) * times("smoker", Y=2)
LIVES = grid(sex="FM", smoker="NY", age=range(40, 90))
BY_SEX = {"by": ["sex"]}
STANDARD_BY_SEX = TableSet("standard", (({"sex": "M"}, STANDARD), ({"sex": "F"}, Rates(20, -np.expm1(-0.7 * FORCE)))))


def table(found, segment="all"):
    return Rates.from_frame(found.rates.filter(segment=segment))


def ratio(rates, ages, durations=None):
    return (-np.log1p(-rates.q(ages, durations)) / FORCE[np.asarray(ages) - 20]).tolist()


def profile(**levels):
    return [{"name": "t", "profile": levels}]


def test_each_segment_gets_its_own_table_with_a_band_and_a_closure():
    cells = with_deaths(LIVES, RATE, seed=None)
    found = run(
        cells, study=BY_SEX, factors=["sex", "smoker"], base={"sex": "M", "smoker": "Y"}, tables=profile(smoker="Y")
    )
    assert ratio(table(found, "sex=F"), [40, 89]) == approx([1.4, 1.4])
    men = found.rates.filter(segment="sex=M")
    assert -np.log1p(-men.filter(age=60)["qx_high"].item()) / FORCE[40] == approx(
        found.effect("intercept")["ratio_high"]
    )
    assert men.select("age", "qx", "method").row(-1) == (120, 1, "terminal") and men["qx"].is_sorted()
    assert found.codes == set()


def test_an_open_factor_has_the_mix_of_each_age():
    share = (90 - pl.col("age")) / 100
    cells = with_deaths(LIVES, RATE, 10_000 * pl.when(smoker="Y").then(share).otherwise(1 - share), seed=None)
    found = run(cells, study=BY_SEX, factors=["sex", "smoker"], tables=profile(sex="M"))
    assert found.rates["segment"].unique().to_list() == ["sex=M"]
    assert ratio(table(found, "sex=M"), [50, 65, 80]) == approx([1.4, 1.25, 1.1], rel=0.002)


def test_an_offset_by_sex_is_mixed_where_the_study_is_not_split():
    cells = with_deaths(LIVES, RATE, 1000 * times("sex", F=3), seed=None)
    found = run(cells, STANDARD_BY_SEX, factors="smoker", tables=profile(smoker="Y"))
    assert ratio(table(found), [45, 80]) == approx([2 * (0.25 + 0.75 * 0.7)] * 2)


def test_a_segment_that_the_model_does_not_tell_apart_is_a_finding():
    found = run(with_deaths(LIVES, RATE), study=BY_SEX, factors="smoker", tables=profile(smoker="N"))
    assert "of those of the table 't' for sex=F" in found.said("profile_misfit")


SELECT = grid(smoker="NY", issue_age=range(40, 80), duration=range(6)).with_columns(
    age=pl.col("issue_age") + pl.col("duration")
)
SELECT = with_deaths(SELECT, force * times("smoker", Y=2) * times("duration", **{"0": 0.5, "1": 0.8}), seed=None)
SELECT_STANDARD = Rates(20, STANDARD.qx, 20, -np.expm1(-np.column_stack([0.5 * FORCE[:-1], 0.8 * FORCE[1:]])))


@pytest.mark.parametrize(
    "model",
    [
        {"standard": SELECT_STANDARD, "factors": "smoker"},
        {"factors": ["smoker", "duration"], "bands": {"duration": [0, 1, 2]}},
    ],
)
def test_selection_comes_from_the_offset_or_the_model(model):
    select = table(run(SELECT, **model, tables=profile(smoker="Y")))
    assert select.select.shape[1] == 2
    assert ratio(select, [60, 60, 60], [0, 1, 2]) == approx([1, 1.6, 2])
    aggregate = table(run(SELECT, **model, tables=[{"name": "t", "profile": {"smoker": "Y"}, "select": 0}]))
    assert aggregate.select is None and ratio(aggregate, [60]) == approx([2 * 5.3 / 6], rel=1e-3)


def test_a_profile_may_fix_the_duration_and_a_shorter_period_mixes_the_rest():
    model = {"factors": ["smoker", "duration"], "bands": {"duration": [0, 1, 2]}}
    late = table(run(SELECT, **model, tables=profile(smoker="N", duration="2+")))
    assert late.select is None and ratio(late, [60]) == approx([1])
    short = table(run(SELECT, **model, tables=[{"name": "t", "profile": {"smoker": "N"}, "select": 1}]))
    assert ratio(short, [60, 60], [0, 1]) == approx([0.5, 4.8 / 5], rel=1e-3)


def test_the_table_is_of_the_year_that_its_profile_names():
    cells = with_deaths(
        grid(age=range(60, 80), year=range(2015, 2025)), force * 0.98 ** (pl.col("year") - 2015), seed=None
    )
    found = run(cells, smooth="year", tables=profile(year="2024"))
    assert ratio(table(found), [70]) == approx([0.98**9]) and found.rates["base_year"][0] == approx(2024)


def test_a_level_without_deaths_gets_no_table():
    cells = with_deaths(LIVES, RATE * times("sex", F=0))
    found = run(cells, study=BY_SEX, factors=["sex", "smoker"], tables=profile(smoker="N"))
    assert found.rates["segment"].unique().to_list() == ["sex=M"] and "for sex=F" in found.said("no_table")
    with pytest.raises(TafelwerkError, match="gives that profile no rates"):
        run(cells, factors=["sex", "smoker"], tables=profile(sex="F"))


@pytest.mark.parametrize(("scale", "doubts"), [(1, 0), (1 / 365, 1)])
def test_exposure_in_days_gives_a_table_that_is_not_human(scale, doubts):
    rates = run(with_deaths(LIVES, RATE * scale, 1000 / scale), tables=profile()).rates
    assert [notice.code for notice in review_profiles([rates])] == ["implausible_rates"] * doubts


@pytest.mark.parametrize("standard", [STANDARD, STANDARD_BY_SEX])
def test_a_profile_that_nobody_has_is_predicted(standard):
    cells = with_deaths(LIVES.filter((pl.col("sex") == "M") | (pl.col("smoker") == "N")), RATE, seed=None)
    found = run(cells, standard, factors=["sex", "smoker"], tables=profile(sex="F", smoker="Y"))
    assert ratio(table(found), [60]) == approx([1.4]) and "without experience" in found.said(None)


def test_a_profile_that_nobody_has_keeps_the_select_rates_of_its_duration():
    cells = SELECT.filter((pl.col("smoker") == "N") | (pl.col("duration") > 0))
    found = run(cells, SELECT_STANDARD, factors=["duration", "smoker"], tables=profile(duration="0", smoker="Y"))
    assert ratio(table(found), [60]) == approx([2 * 0.5])


def test_lapses_get_a_table_by_duration_that_keeps_its_shock():
    lapse = 0.05 * times("duration", **{"3": 6}) * times("smoker", Y=1.5)
    cells = with_deaths(SELECT, lapse, seed=None)  # all at renewal: initial and central exposure are the same
    found = run(
        cells,
        study={"decrement": "withdrawal"},
        expected=None,
        factors=["smoker", "duration"],
        tables=profile(smoker="Y"),
    )
    assert found.rates["duration"].to_list() == list(range(6))
    assert found.rates["qx"].to_list() == approx([0.075] * 3 + [0.45] + [0.075] * 2, rel=1e-4)
    spared = run(
        with_deaths(SELECT, lapse * times("smoker", Y=0)),
        study={"decrement": "withdrawal"},
        expected=None,
        factors=["smoker", "duration"],
    )
    assert "has no withdrawals" in spared.said("level_without_deaths")


def test_levels_without_deaths_stay_in_the_mix():
    """Their lives are in the table's exposure too: without them, it would be a third too high."""
    cells = with_deaths(grid(scheme="abcd", age=range(60, 80)), force * times("scheme", d=0), seed=None)
    found = run(cells, factors="scheme", tables=profile())
    assert ratio(table(found), [60, 70]) == approx([0.75, 0.75]) and found.codes == {"level_without_deaths"}
    spared = SELECT.with_columns(pl.col("deaths") * times("duration", **{"0": 0}))
    aggregate = run(spared, factors="duration", tables=[{"name": "t", "select": 0}])
    assert ratio(table(aggregate), [60]) == approx([1.5 * 4.8 / 6], rel=1e-3)


def test_without_expected_a_table_stays_within_the_ages_of_its_data():
    cells, wide = with_deaths(LIVES, force, seed=None), [{"name": "t", "ages": [20, 95]}]
    assert ratio(table(run(cells, smooth="age", tables=wide)), [20, 95]) == approx([1, 1])
    with pytest.raises(TafelwerkError, match="no rates at ages 20-39, 90-95") as error:
        run(cells, expected=None, smooth="age", tables=wide)
    assert "`ages: [40, 89]`" in error.value.remedy
    inside = run(cells, expected=None, smooth="age", tables=[{"name": "t", "ages": [40, 89]}])
    assert ratio(table(inside), [40, 89]) == approx([1, 1])
