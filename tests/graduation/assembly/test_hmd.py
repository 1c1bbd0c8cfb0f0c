"""Infancy, old age and open age groups, against the Human Mortality Database's life tables for France."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit

from tafelwerk import actuarial
from tafelwerk.errors import TafelwerkError
from tests.graduation.support import adopt, at, computed, findings, parameters, rates, run, simulate, standard
from tests.support import COUNTS

HMD = {"graduation": "observed", "a0": "hmd", "close": "hmd"}


def read(path):
    header, *rows = (line.split() for line in path.read_text().splitlines()[2:])
    frame = pl.DataFrame(rows, [name if name == "Lx" else name.lower() for name in header], orient="row")
    return frame.with_columns(pl.col("year").cast(int), pl.exclude("year", "age").cast(float, strict=False))


@pytest.fixture(scope="module")
def france(outside):
    """The deaths and exposures, and the printed life tables of men."""
    force, lived = (
        read(outside / "france" / f"FRA_{name}_1x1.txt").unpivot(["male", "female"], index=["year", "age"])
        for name in ("Mx", "Exposures")
    )
    counts = lived.select(
        "year", "age", sex="variable", central_exposure="value", deaths=lived["value"] * force["value"]
    )
    printed = read(outside / "france" / "FRA_mltper_1x1.txt").with_columns(pl.col("age").str.strip_chars("+").cast(int))
    return counts.filter(pl.col("year") >= 1950).fill_null(0), printed


def test_the_tables_of_72_years_are_met(france, tmp_path):
    counts, printed = france
    study = COUNTS + "by: [year, sex]\ntables: [{graduation: observed, a0: hmd, close: hmd}]"
    result = computed(tmp_path, study, counts=counts)
    own = result["life_tables"].filter(sex="M").with_columns(pl.col("year").cast(int))
    both = printed.join(own, on=["year", "age"], suffix="_own")
    assert both.height == 72 * 111
    assert round((both["qx"] - both["qx_own"]).abs().max(), 6) <= 0.000021
    assert (both["ex"] - both["ex_own"]).abs().max() <= 0.0052
    assert (both["ax"] - both["ax_own"]).abs().max() <= 0.0052
    assert "sexes_cross" not in findings(result)


@pytest.mark.parametrize("method", ["whittaker", "auto"])
def test_an_abridged_table_with_an_open_group_recovers_the_single_ages(france, tmp_path, method):
    """Single ages give e0 79.754 and e85 6.352. The usual abridged formulas give 79.937 and 6.809: twice as far off."""
    age = pl.col("age").str.strip_chars("+").cast(int)
    first = pl.when(age < 5).then(age.clip(0, 1)).otherwise(age.clip(0, 85) // 5 * 5)
    counts = (
        france[0].filter(year=2019, sex="male").group_by(first).agg(pl.sum("deaths", "central_exposure"), to=age.max())
    )
    counts = counts.with_columns(
        age=pl.when(pl.col("age") < 85).then(pl.format("{}-{}", "age", "to")).otherwise(pl.lit("85+"))
    )
    result = computed(tmp_path, COUNTS + f"tables: [{{graduation: {method}, a0: hmd}}]", counts=counts.drop("to"))
    assert at(result, 0, "ex") == approx(79.754, abs=(79.937 - 79.754) / 2)
    assert at(result, 85, "ex") == approx(6.352, abs=(6.809 - 6.352) / 2)
    assert at(result, 85, "ex_low") < 6.352 < at(result, 85, "ex_high")


@pytest.mark.parametrize(
    ("sex", "m", "a0"),
    [
        ("M", 0.004, 0.14929 - 1.99545 * 0.004),
        ("M", 0.05, 0.02832 + 3.26021 * 0.05),
        ("M", 0.1, 0.29915),
        ("F", 0.004, 0.14903 - 2.05527 * 0.004),
        ("F", 0.05, 0.04667 + 3.88089 * 0.05),
        ("F", 0.1, 0.31411),
        ("U", 0.1, (0.29915 + 0.31411) / 2),
    ],
)
def test_a0_by_sex_keeps_the_infants_death_rate(sex, m, a0):
    counts = pl.DataFrame({"sex": sex, "age": [0, 1], "central_exposure": 1e5, "deaths": [1e5 * m, 50]})
    result = run(counts, {"graduation": "observed", "a0": "hmd", "close": "terminal"}, by=["sex"])
    row = actuarial.life_tables(result.rates).row(0, named=True)
    assert (row["ax"], row["qx"], row["dx"] / row["person_years"]) == approx((a0, m / (1 + (1 - a0) * m), m))
    assert row["ex_low"] < row["ex"] < row["ex_high"]


def test_a0_leaves_a_probability_that_was_observed_or_given(tmp_path):
    counts = pl.DataFrame({"age": [0, 1], "exposure": 1e5, "deaths": [1e4, 500]})
    result = computed(tmp_path, COUNTS + "tables: [{graduation: observed, a0: 0.3, close: terminal}]", counts=counts)
    assert (at(result, 0), at(result, 0, "person_years")) == approx((0.1, 93_000))
    assert rates(adopt(standard(), {"a0": "hmd"})).tolist() == standard().qx.tolist()


def test_the_old_age_rule_starts_where_either_sex_is_thin_and_equals_a_plain_fit():
    men, women = (
        simulate(n, (60, 105), centre=65, width=15).with_columns(sex=pl.lit(s)) for s, n in (("M", 6e3), ("F", 6e5))
    )
    result = run(pl.concat([men, women]), HMD, by=["sex"])
    first = men.filter(pl.col("age") >= 80, pl.col("deaths") <= 100)["age"].min()
    assert 80 < first < 95
    assert result.rates.filter(method="hmd").group_by("segment").agg(pl.min("age"))["age"].to_list() == [first] * 2
    age, deaths, central, _ = men.filter(pl.col("age") >= 80)

    def force(at, age):
        return expit(at[0] + at[1] * (np.asarray(age) + 0.5 - 80))

    def loss(at):
        return central.to_numpy() @ force(at, age) - deaths.to_numpy() @ np.log(force(at, age))

    best = minimize(loss, [-3, 0.1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9}).x
    found = parameters(result, segment="sex=M")
    assert [found["closure_alpha"], found["closure_beta"]] == approx(best, rel=1e-5)
    last = actuarial.life_tables(result.rates).filter(segment="sex=M").row(-1, named=True)
    assert (last["age"], last["qx"], last["ex"]) == approx((110, 1, 1 / force(best, 110)), rel=1e-5)


def test_the_old_age_rule_needs_old_ages():
    with pytest.raises(TafelwerkError, match="three ages or closed age groups from 80"):
        run(simulate(ages=(20, 80)), HMD)


@pytest.mark.parametrize("method", ["whittaker", "auto"])
@pytest.mark.parametrize("growth", [-0.01, 0.04])
def test_an_open_group_of_a_population_that_is_not_stationary(method, growth):
    """The expectation of life is found to a quarter of the gap between it and the group's exposure per death."""
    age = np.arange(50, 120)
    force = expit(0.125 * (age + 0.5 - 104))
    central = 1e5 * np.exp(force / 2 - force.cumsum() - growth * (age - 50))
    counts = pl.DataFrame({"age": np.minimum(age, 80), "central_exposure": central, "deaths": central * force})
    counts = (
        counts.group_by("age", maintain_order=True).sum().with_columns(age_to=pl.when(pl.col("age") < 80).then("age"))
    )
    found = actuarial.life_tables(run(counts, {"graduation": method}).rates).filter(age=80)["ex"].item()
    truth = np.exp(-force[30:].cumsum()).sum() + 0.5
    assert found == approx(truth, abs=abs(central[30:].sum() / (central @ (force * (age >= 80))) - truth) / 4)
