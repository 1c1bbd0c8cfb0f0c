import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from tafelwerk.modelling.cells import cells_of
from tafelwerk.modelling.effects import effects
from tafelwerk.modelling.estimate import estimate
from tafelwerk.modelling.terms import design_of
from tafelwerk.simulate import RISKS, Portfolio
from tests.modelling.cases import force, grid, material, plain_fit, run, times, with_deaths

CELLS = grid(sex="FM", smoker="NY", region="abc", age=range(50, 80))
RATE = force * times("sex", F=0.7) * times("smoker", Y=1.8)
BASE = {"sex": "M", "smoker": "N"}


def test_an_interaction_and_bands_as_in_a_plain_fit():
    cells = with_deaths(CELLS, RATE)
    found = run(
        cells, factors=["age"], bands={"age": [50, 65]}, interactions=[["sex", "smoker"]], base=BASE | {"age": "50-64"}
    )
    woman, smoker, old = pl.col("sex") == "F", pl.col("smoker") == "Y", pl.col("age") >= 65
    beta, errors, whole = plain_fit(cells, [woman, smoker, old, woman & smoker])
    rows = [
        found.effect(*key)
        for key in (["intercept"], ("sex", "F"), ("smoker", "Y"), ("age", "65+"), ("sex:smoker", "F:Y"))
    ]
    assert [row["coefficient"] for row in rows] == approx(beta, abs=1e-8)
    assert [row["std_error"] for row in rows] == approx(errors, rel=1e-5)
    assert rows[2]["ratio_high"] == approx(np.exp(beta[2] + 1.959964 * errors[2]))
    both, without_sex = plain_fit(cells, [woman, smoker, old])[2], plain_fit(cells, [smoker, old])[2]
    assert found.term("sex")["statistic"] == approx(2 * (both - without_sex))
    assert found.term("sex:smoker")["p_value"] == approx(stats.chi2.sf(2 * (whole - both), 1), rel=1e-5)
    assert found.codes == set()


def test_hundreds_of_levels_as_in_a_plain_fit():
    cells = with_deaths(
        grid(scheme=[f"s{n:03}" for n in range(320)], smoker="NY", age=[70]), force * times("smoker", Y=2)
    )
    found = run(cells, factors=["scheme", "smoker"], base={"scheme": "s000", "smoker": "N"})
    beta, errors, _ = plain_fit(
        cells, [*(pl.col("scheme") == f"s{n:03}" for n in range(1, 320)), pl.col("smoker") == "Y"]
    )
    rows = found.datasets["model_effects"].drop_nulls("std_error")
    assert rows["coefficient"].to_list() == approx(beta, abs=1e-8)
    assert rows["std_error"].to_list() == approx(errors, rel=1e-5)
    assert found.codes == set()


def test_a_curve_for_each_level_follows_an_effect_that_wears_off():
    extra = pl.when(smoker="Y").then(1 + 1.5 * (-(((pl.col("age") - 60) / 15) ** 2)).exp()).otherwise(1)
    cells = with_deaths(grid(smoker="NY", age=range(40, 95)), force * extra, 50_000.0)
    found = run(cells, expected=None, smooth="age", interactions=["smoker", "age"], base={"smoker": "N"})
    for age in (50, 60, 75, 90):
        ratio = found.effect("smoker", "Y")["ratio"] * found.effect("smoker:age", f"Y:{age}")["ratio"]
        assert ratio == approx(1 + 1.5 * np.exp(-(((age - 60) / 15) ** 2)), rel=0.05)
        assert found.effect("intercept")["ratio"] * found.effect("age", age)["ratio"] == approx(
            5e-5 * 1.095**age, rel=0.05
        )


def test_age_groups_lie_on_the_curve_and_the_open_one_is_accounted_for():
    single = with_deaths(grid(smoker="NY", age=range(40, 95)), force * times("smoker", Y=2), 20_000.0, seed=None)
    groups = single.group_by("smoker", (pl.col("age") // 5 * 5).clip(0, 85), maintain_order=True).sum()
    groups = groups.with_columns(age_to=pl.when(pl.col("age") < 85).then(pl.col("age") + 4))
    found = run(
        groups,
        expected=None,
        factors="smoker",
        smooth="age",
        base={"smoker": "N"},
        tables=[{"name": "t", "profile": {"smoker": "N"}}],
    )
    assert found.effect("smoker", "Y")["ratio"] == approx(2)
    assert -np.log1p(-found.rates.filter(age=61)["qx"].item()) == approx(5e-5 * 1.095**61, rel=0.01)
    assert found.fit["deaths_left_out"] == approx(single.filter(pl.col("age") >= 85)["deaths"].sum())
    assert found.codes == {"cells_left_out"}


@pytest.fixture(scope="module")
def lives():
    """One cell for each policy, so that a claim has its own amount."""
    policies = next(Portfolio(6000, risks=True).chunks()).select("amount", *RISKS)
    multiple = pl.lit(1.0)
    for name, levels in RISKS.items():
        multiple *= times(name, **levels)
    size = pl.when(pl.col("amount") < 50_000).then(pl.lit("small")).otherwise(pl.lit("large"))
    return policies.with_columns(size=size, age=70, multiple=multiple)


@pytest.mark.parametrize("basis", ["lives", "amounts"])
def test_intervals_cover_the_truth_where_one_way_ratios_miss_it(lives, basis):
    truth = {f"{name} {level}": ratio for name, levels in RISKS.items() for level, ratio in levels.items()}
    truth |= {"size small": 1.0, "size large": 1.0, "intercept all": 1.0}
    base = {name: next(iter(levels)) for name, levels in RISKS.items()} | {"size": "large"}
    amount, found = pl.col("amount").cast(pl.Float64), []
    for seed in range(70):
        cells = with_deaths(lives, force * pl.col("multiple"), 4.0, seed).with_columns(
            amount_exposure=4 * amount,
            amount_central_exposure=4 * amount,
            amount_squared_exposure=4 * amount**2,
            amount_deaths=pl.col("deaths") * amount,
        )
        given = material(cells, factors=list(base), base=base, basis=basis)
        cells = cells_of(given.study.models[0], given)
        fitted = estimate(design_of(given.study.models[0], cells, given)[0], cells, None)
        found.append(effects(fitted).drop_nulls("std_error"))
    rows = pl.concat(found).with_columns(true=pl.format("{} {}", "factor", "level").replace_strict(truth))
    assert 0.92 <= rows.select(pl.col("true").is_between("ratio_low", "ratio_high").mean()).item() <= 0.98
    bias = rows.group_by("factor", "level").agg((pl.col("ratio", "one_way_ratio") / pl.col("true")).log().mean().abs())
    assert bias["ratio"].max() < 0.05
    assert bias.filter(factor="size")["one_way_ratio"].item() > 0.3


def test_several_policies_on_one_life_are_overdispersion():
    cells = with_deaths(CELLS, RATE / 3).with_columns(pl.col("deaths") * 3)
    plain, allowed, given = (
        run(cells, factors=["sex", "smoker", "region"], base=BASE, overdispersion=how) for how in (None, "auto", 3)
    )
    assert (plain.codes, allowed.codes, given.codes) == ({"model_overdispersed"}, set(), set())
    assert allowed.fit["overdispersion"] == approx(3, rel=0.15)
    assert given.effect("sex", "F")["std_error"] == approx(3**0.5 * plain.effect("sex", "F")["std_error"], rel=1e-5)
    assert given.term("sex")["statistic"] == approx(plain.term("sex")["statistic"] / 3)
    assert given.fit["deviance"] == approx(plain.fit["deviance"])


def test_a_test_by_amounts_is_that_by_lives_where_all_amounts_are_equal():
    years, deaths = pl.col("central_exposure"), pl.col("deaths")
    cells = with_deaths(CELLS, RATE).with_columns(
        amount_exposure=700 * years,
        amount_central_exposure=700 * years,
        amount_squared_exposure=700**2 * years,
        amount_deaths=700 * deaths,
    )
    lives, amounts = (
        run(cells, factors=["smoker", "region"], smooth="age", basis=basis) for basis in ("lives", "amounts")
    )
    assert amounts.datasets["model_terms"]["p_value"].to_list() == approx(
        lives.datasets["model_terms"]["p_value"].to_list(), rel=1e-4
    )


YEARS = grid(smoker="NY", age=range(60, 80), year=range(2012, 2024))


def test_the_last_years_are_predicted_from_those_before():
    cells = with_deaths(YEARS, force * times("smoker", Y=2))
    found = run(cells, factors="smoker")
    early, late = cells.filter(pl.col("year") < 2021), cells.filter(pl.col("year") >= 2021)
    checks = found.datasets["model_checks"]
    assert (found.fit["checked_from"], checks["deaths"][0]) == (2021, late["deaths"].sum())
    assert checks.filter(level="Y")["predicted"].item() == approx(early.filter(smoker="Y")["deaths"].sum() / 3)
    assert found.fit["checked_gain"] > 100 and found.codes == set()


def test_a_trend_is_found_out_unless_the_model_has_it():
    cells = with_deaths(YEARS, force * 0.97 ** (pl.col("year") - 2012))
    assert "from 2021 on are 8" in run(cells).said("model_misses_years")
    assert run(cells, smooth="year").codes == set()
    by_year = run(cells, factors="year").datasets["model_checks"].filter(factor="year")
    assert by_year["predicted"].to_list() == approx([cells.filter(year=2020)["deaths"].sum()] * 3)


def test_a_level_that_changes_in_the_last_years_is_named():
    rate = force * pl.when(pl.col("year") > 2020).then(times("smoker", Y=1.2, N=0.8)).otherwise(1)
    assert "with `smoker` 'N'" in run(with_deaths(YEARS, rate), factors="smoker").said("model_misses_years")
