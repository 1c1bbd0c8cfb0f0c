import itertools

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from tafelwerk.rates import Rates
from tests.graduation.support import exact, fit, fit_test, makeham, parameters, rates, run, simulate, standard, warnings

AGE = np.arange(60, 76)
Q = 0.01 * 1.1 ** (AGE - 60)
DEATHS = np.random.default_rng(3).binomial(2000, Q * 1.05)
EXPECTED, VARIANCE = 2000 * Q, 2000 * Q * (1 - Q)
Z = (DEATHS - EXPECTED) / np.sqrt(VARIANCE)


@pytest.fixture(scope="module")
def tested():
    result = fit(exact(DEATHS / 2000, AGE, 2000.0), {"t": Rates(60, Q)}, method="reference", table="t")
    assert result.datasets["residuals"]["deviation"].to_numpy() == approx(Z)
    return {
        row["test"]: (row["statistic"], row["p_value"]) for row in result.datasets["fit_tests"].iter_rows(named=True)
    }


def test_chi_square_counts_deaths_and_survivors(tested):
    theirs = stats.chisquare([*DEATHS, *(2000 - DEATHS)], [*EXPECTED, *(2000 - EXPECTED)], ddof=len(AGE) - 1)
    assert tested["chi_square"] == approx(tuple(theirs))


def test_deviations_single_and_cumulative(tested):
    assert tested["standardized_deviations"] == approx((abs(Z).max(), 1 - stats.halfnorm.cdf(abs(Z).max()) ** 16))
    z = (DEATHS - EXPECTED).sum() / np.sqrt(VARIANCE.sum())
    assert tested["cumulative_deviation"] == approx((z, stats.chi2.sf(z**2, 1)))


def test_signs_and_their_changes(tested):
    plus, changes = int((Z > 0).sum()), int(np.count_nonzero(np.diff(np.sign(Z))))
    assert tested["signs"] == approx((plus, stats.binomtest(plus, 16).pvalue))
    assert tested["sign_changes"] == approx((changes, stats.binomtest(changes, 15, alternative="less").pvalue))


def test_runs_against_every_arrangement(tested):
    def runs(places):
        return 1 + sum(b > a + 1 for a, b in itertools.pairwise(places))

    found = runs(np.flatnonzero(Z > 0))
    every = [runs(places) for places in itertools.combinations(range(16), (Z > 0).sum())]
    assert tested["runs"] == approx((found, np.mean(np.array(every) <= found)))


def test_serial_correlation_and_trend(tested):
    products = np.correlate(Z - Z.mean(), Z - Z.mean(), "full")
    assert tested["serial_correlation"] == approx(
        (products[16] / products[15], stats.norm.sf(4 * products[16] / products[15]))
    )
    line, covariance = np.polyfit(AGE, (DEATHS - EXPECTED) / VARIANCE, 1, w=np.sqrt(VARIANCE), cov="unscaled")
    assert tested["trend"][0] == approx(line[0] / np.sqrt(covariance[0, 0]))


def test_kolmogorov_smirnov(tested):
    ages_at_death = stats.ecdf(np.repeat(AGE, DEATHS)).cdf.evaluate(AGE)
    statistic = np.abs(ages_at_death - EXPECTED.cumsum() / EXPECTED.sum()).max() * np.sqrt(DEATHS.sum())
    assert tested["kolmogorov_smirnov"] == approx((statistic, stats.kstwobign.sf(statistic)))


def test_binomial_deviance_and_smoothness(tested):
    ratio = stats.binom.logpmf(DEATHS, 2000, DEATHS / 2000) - stats.binom.logpmf(DEATHS, 2000, Q)
    assert tested["deviance"][0] == approx(2 * ratio.sum())
    assert tested["smoothness"][0] == approx(0.1**3 / 1.1)


def test_poisson_deviance_and_information_criteria():
    counts = simulate()
    result = fit(counts, method="makeham")
    deaths, expected = counts["deaths"].to_numpy(), counts["central_exposure"].to_numpy() * -np.log1p(-rates(result))
    deviance = 2 * (stats.poisson.logpmf(deaths, deaths) - stats.poisson.logpmf(deaths, expected)).sum()
    found = [fit_test(result, name)["statistic"] for name in ("deviance", "aic", "bic")]
    assert found == approx([deviance, deviance + 6, deviance + 3 * np.log(76)])


def test_thin_ages_are_pooled_and_parameters_cost_degrees_of_freedom():
    counts = exact(np.array([1, 0, 6, 9, 2, 4, 1]) / 1000, np.arange(40, 47), 1000.0)
    given = fit(counts, {"t": Rates(40, np.array([2, 2, 2, 8, 3, 3, 1]) / 1000)}, method="reference", table="t")
    assert fit_test(given, "chi_square")["df"] == 3
    assert fit_test(given, "chi_square")["statistic"] == approx(1 / 6 + 1 / 8, rel=0.01)
    assert fit_test(fit(simulate(1e6), method="makeham"), "chi_square")["df"] == 76 - 3


def test_what_a_method_forces_is_not_called_a_pass():
    for name in ("cumulative_deviation", "trend"):
        found = fit_test(fit(simulate()), name)
        assert (found["statistic"], found["p_value"], found["passed"]) == (0, None, None)


def many(count, **keys):
    return pl.concat(simulate(seed=seed, **keys).with_columns(run=pl.lit(f"{seed:03}")) for seed in range(count))


def test_good_tables_are_seldom_warned_of():
    result = run(many(150, deaths=3000), by=["run"])
    assert len(warnings(result)) <= 3
    assert 0.01 < 1 - result.datasets["fit_tests"].filter(test="chi_square")["passed"].mean() < 0.1


def test_a_wrong_law_gets_one_warning():
    (warning,) = warnings(run(simulate(50_000), {"graduation": "gompertz"}))
    assert "Table 'main': the fit is in doubt" in warning
    assert "chi_square" in warning


def test_many_segments_do_not_flood_the_notices():
    result = run(many(30, deaths=50_000), {"graduation": "gompertz"}, by=["run"])
    assert len(warnings(result)) == 7
    assert "24 more segments" in warnings(result)[-1]


@pytest.mark.parametrize(("factor", "passed"), [(1, True), (1.3, False)])
def test_a_jump_between_pieces_is_a_kink(factor, passed):
    pieces = [
        {"ages": [20, 59], "method": "makeham"},
        {"ages": [60, 95], "method": "reference", "table": "t", "factor": factor},
    ]
    result = run(simulate(50_000), {"graduation": pieces}, {"t": standard()})
    assert fit_test(result, "kink", "reference 60-95")["passed"] is passed
    assert any("at age 60" in warning for warning in warnings(result)) is not passed
    assert fit_test(result, "aic", "makeham 20-59")["df"] == 3


def test_duplicate_policies_are_allowed_for():
    lives = simulate(20_000)
    policies = lives.with_columns(pl.col("deaths", "central_exposure") * 3)
    assert not fit_test(fit(policies, method="makeham"), "chi_square")["passed"]
    given, single = run(policies, {"overdispersion": 3}), run(lives)
    for column in ("qx", "qx_low"):
        assert rates(given, column, (20, 95)) == approx(rates(single, column, (20, 95)))
    assert given.datasets["residuals"]["deaths"].sum() == approx(policies["deaths"].sum())
    assert parameters(run(policies, {"overdispersion": "auto"}))["overdispersion"] == approx(3, rel=0.35)


def test_a_wrong_law_cannot_hide_behind_overdispersion():
    result = run(simulate(50_000), {"graduation": "gompertz", "overdispersion": "auto"})
    assert not fit_test(result, "chi_square")["passed"]


@pytest.mark.parametrize("squares_known", [True, False])
def test_amounts_have_the_variance_of_their_squares(squares_known):
    """Simulated: nine lives in ten have a sum of 1, and one in ten a sum of 20 and half the mortality."""
    random, age = np.random.default_rng(2), np.arange(30, 90)
    small, large = (random.poisson(n * makeham(age + 0.5)) for n in (18_000, 1000))
    counts = pl.DataFrame({"age": age, "deaths": small + large, "amount_deaths": small + 20 * large}).with_columns(
        central_exposure=20_000,
        amount_central_exposure=58_000,
        amount_exposure=58_000,
        amount_squared_exposure=818_000 if squares_known else None,
    )
    result = run(counts, {"basis": "amounts", "graduation": "makeham"})
    assert rates(result, ages=(70, 70))[0] == approx(makeham(70.5) * 38 / 58, rel=0.06)
    assert result.datasets["residuals"]["deaths"].sum() == approx(counts["amount_deaths"].sum())
    assert 0.7 < result.datasets["residuals"]["deviation"].std() < 1.2
