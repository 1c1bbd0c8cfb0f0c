"""Smoothing about a human shape, and the automatic choice that rests on it."""

from itertools import cycle

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import approx_fprime

from benchmarks.graduation_accuracy import BANDS, annuity, measure, summary
from benchmarks.graduation_truths import DEATHS, FRESH, HELD_OUT, truths
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.fitting.example_tables import TABLES
from tafelwerk.graduation.fitting.examples import examples
from tafelwerk.graduation.fitting.shapes import HUMAN
from tafelwerk.rates import Rates
from tests.graduation.support import (
    coded,
    exact,
    fit,
    in_groups,
    makeham,
    parameters,
    rates,
    run,
    simulate,
    standard,
    warnings,
)

AGE = np.arange(40, 81)
STANDARD = {"t": standard()}
Q = standard().q(AGE)


def test_the_shapes_derivatives_are_its_differences():
    at = np.random.default_rng(1).normal(size=HUMAN.size)
    assert HUMAN.at(at)[1] == approx(approx_fprime(at, lambda at: HUMAN.at(at)[0], 1e-7), abs=1e-5)


def test_on_published_tables_that_it_was_not_tuned_on_auto_beats_whittaker():
    """A small part of the benchmark."""
    measuring = {number for part in (HELD_OUT, FRESH) for listed in part.values() for number in listed}
    assert len(measuring) == 2 * 48
    assert measuring.isdisjoint(int(line.split()[0]) for line in TABLES.splitlines())
    sizes = cycle(DEATHS)
    settings = pl.DataFrame([measure(truth, next(sizes), 3) for truth in truths(HELD_OUT)], infer_schema_length=None)
    found = summary(settings)
    assert settings["auto refused"].sum() == 0
    assert found["q"] <= 0.8
    assert min(found[name] for name in BANDS) >= 0.9


def many(runs, *args, method="human"):
    counts = pl.concat(simulate(*args, seed=k).with_columns(run=pl.lit(str(k))) for k in range(runs))
    return run(counts, {"graduation": method}, by=["run"])


@pytest.mark.parametrize("last", [70, 80])
def test_a_law_that_holds_in_the_data_is_allowed_for_beyond_them(last):
    """Makeham's law is lighter in old age than published tables are. This one is lighter than most of its kind."""

    def law(x):
        return 3e-4 + 1e-5 * 1.1**x

    result, q = many(40, 3000, (20, last), law), standard(65, 119, law).qx
    rows, truth = result.rates.filter(age=65), np.cumprod(1 - q).sum() + 0.5
    assert ((rows["ex_low"] < truth) & (rows["ex_high"] > truth)).mean() >= 0.9
    own, whittakers = (
        np.linalg.norm(one.datasets["value_intervals"].filter(age=65)["annuity_due"] - annuity(q, 0.03))
        for one in (result, many(40, 3000, (20, last), law, method="whittaker"))
    )
    assert own < 1.2 * whittakers


@pytest.mark.parametrize("factor", [0.3, 5])
def test_lives_unlike_any_published_keep_their_level(factor):
    """To within half the standard error of 300 deaths."""
    cells = many(20, 300, (40, 95), lambda x: factor * makeham(x)).datasets["residuals"]
    assert cells["expected"].sum() == approx(cells["deaths"].sum(), rel=0.5 / 300**0.5)


def test_it_goes_on_by_itself_with_a_band_to_the_end():
    result = run(simulate(2000, (30, 80)), {"graduation": "auto"})
    q, low, high = (rates(result, name, (30, 119)) for name in ("qx", "qx_low", "qx_high"))
    assert rates(result, "method").tolist() == ["human"] * 90 + ["terminal"]
    assert ((low < q) & (q < high)).all()
    assert 0 < np.diff(np.log(q[20:])).min() < np.diff(np.log(q[20:])).max() < 0.13
    assert rates(fit(simulate(2000, (30, 80)), method="human")).tolist() == q[:51].tolist()


def test_a_closure_that_is_asked_for_is_used_and_has_a_band():
    result = run(simulate(2000, (30, 80)), {"graduation": "auto", "close": "coale_kisker"})
    assert set(rates(result, "method", (81, 119))) == {"coale_kisker"}
    assert (rates(result, "qx_low", (81, 119)) < rates(result, ages=(81, 119))).all()


def test_rates_within_the_fit_go_on_as_they_were_fitted():
    whole, part = (
        run(simulate(), {"graduation": {"method": "auto", "fit": [20, 95], "ages": [20, n]}}) for n in (95, 60)
    )
    assert rates(part) == approx(rates(whole))


def test_a_nation_is_followed_whatever_its_shape_also_in_groups():
    def wavy(x):
        return makeham(x) * (1 + 0.3 * np.sin(x / 6))

    counts, truth = simulate(3e7, (20, 94), wavy), standard(25, 90, wavy).qx
    assert rates(fit(counts, method="human"), ages=(25, 90)) == approx(truth, rel=0.025)
    assert rates(fit(in_groups(counts, 5), method="human"), ages=(25, 90)) == approx(truth, rel=0.04)


@pytest.mark.parametrize(
    ("counts", "winner"), [(simulate(3000), "human"), (simulate(3e4, force=lambda x: 0.2 * 0.97**x), "whittaker")]
)
def test_auto_leaves_the_human_shape_only_where_the_deaths_do(counts, winner):
    result = fit(counts, method="auto")
    ranking = result.datasets["candidates"]
    assert ranking.select("candidate", "rank", "chosen").row(0) == (winner, 1, True)
    assert (ranking.height, ranking["score"].is_sorted()) == (2, True)
    alone = fit(counts, method=winner)
    assert rates(result) == approx(rates(alone))
    assert parameters(result) == approx(parameters(alone))


def test_a_table_of_one_cause_is_not_bent_to_the_human_shape():
    counts = simulate(3000).with_columns(accident_deaths=pl.col("central_exposure") * 3e-4)
    counts = counts.with_columns(pl.col("deaths") + pl.col("accident_deaths"))
    assert rates(run(counts, {"graduation": "auto", "causes": "accident"})) == approx(3e-4, rel=0.01)


def test_few_deaths_give_a_table_with_a_warning_and_one_gives_none():
    assert "only 2" in coded(run(simulate(25, seed=3), {"graduation": "auto"}), "beyond_data")[0]
    with pytest.raises(TafelwerkError, match="deaths at 1 age are too few"):
        fit(exact(1e-3 * (AGE == 60), AGE, 1000), method="auto")


def test_credibility_runs_smoothly_from_the_standard_to_the_data():
    """At 1.5 times the standard. Bühlmann's weight for a level that is known to 30% is deaths/(deaths + 11)."""
    deaths = np.geomspace(0.1, 1e4, 60)
    counts = pl.concat(
        exact(1.5 * Q, AGE, n / (1.5 * Q.sum())).with_columns(fund=pl.lit(f"{k:02}")) for k, n in enumerate(deaths)
    )
    result = run(counts, {"graduation": {"method": "auto", "table": "t"}}, STANDARD, by=["fund"])
    factor = rates(result, ages=(65, 65)) / standard().q(65)
    assert 0 < np.diff(factor[:50]).min() < np.diff(factor).max() < 0.03
    assert factor == approx(1.5 ** (deaths / (deaths + 11)), abs=0.025)
    weights = result.datasets["parameters"].filter(name="credibility")["value"].to_numpy()
    assert weights == approx(deaths / (deaths + 11), abs=0.05)
    assert rates(result, "age", segment="fund=00").tolist() == list(range(121))


def test_many_deaths_overrule_the_shape_and_the_ages_of_the_standard():
    short = Rates(50, np.append(standard(50, 79, lambda x: 1e-5 * 1.12**x).qx, 1))
    result = run(simulate(3e5), {"graduation": {"method": "auto", "table": "t"}}, {"t": short})
    assert rates(result, ages=(25, 90)) == approx(standard(25, 90).qx, rel=0.06)
    assert not warnings(result)


def test_without_deaths_a_segment_keeps_close_to_the_standard():
    result = run(exact(0 * Q, AGE, 1), {"graduation": {"method": "auto", "table": "t"}}, STANDARD)
    assert rates(result, ages=(0, 110)) == approx(standard().qx, rel=0.08)


def test_the_flat_mortality_of_very_ill_lives_is_not_given_a_peak():
    def law(x):
        return 0.18 * np.exp(0.04 * (x - 65))

    q = many(20, 300, (30, 90), law).rates.filter(pl.col("age").is_between(60, 110))["qx"].to_numpy().reshape(20, -1)
    assert (q / np.maximum.accumulate(q, axis=1)).min() > 0.95
    assert np.median(q[:, 40]) == approx(standard(100, 100, law).qx[0], rel=0.15)


def test_with_few_deaths_the_sex_tells_of_the_young_ages_and_with_many_it_does_not():
    """Young men have a higher accident hump than young women, in nearly every published table."""

    def men_to_women(deaths, ages):
        counts = pl.concat(simulate(deaths, (18, 95)).with_columns(sex=pl.lit(sex)) for sex in "FM")
        result = run(counts, {"graduation": "auto"}, by=["sex"])
        return rates(result, ages=ages, segment="sex=M") / rates(result, ages=ages, segment="sex=F")

    assert (men_to_women(100, (19, 23)) > 1).all()
    assert men_to_women(300_000, (50, 85)) == approx(1, abs=0.005)


def test_no_example_has_the_run_up_of_a_table_that_is_closed_early():
    """The 1980 CSO tables reach q = 1 at 99. Nations have a force of about 0.5 at age 100, and it does not fall."""
    logs = examples(np.ones(120), None)[0][: len(TABLES.splitlines())]
    assert np.exp(logs[:, 100]).max() < 1.5
    assert (np.maximum.accumulate(logs[:, 65:120], axis=1) - logs[:, 65:120]).max() < 0.1
