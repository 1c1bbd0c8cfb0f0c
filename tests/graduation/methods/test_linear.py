"""The methods that work on q itself: observed, polynomial, bridge, spline and the summation formulas."""

from functools import reduce

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.interpolate import BSpline, make_lsq_spline
from scipy.stats import binomtest

from tafelwerk.errors import TafelwerkError
from tests.graduation.support import SAMPLES, exact, fit, fit_test, in_groups, parameters, rates, run, simulate

# Vogel (1984). The knots without accident are printed; the others are recovered from his rates.
VOGEL = {
    ("M", ()): [3.5, 7.1, 10.7, 13.6, 16.5, 19.8, 24.4, 28.1, 33.2, 39.6, 47.7, 57.1, 68.5],
    ("M", ("accident",)): [2.5, 15.5, 23.2, 30.9, 39.6, 47.7, 57.1, 68.5],
    ("F", ()): [4.5, 9, 13.5, 18, 23, 28, 34, 40, 47, 54, 64, 75],
    ("F", ("accident",)): [4.5, 20.5, 28, 34, 40, 47, 54, 64, 75],
}


@pytest.fixture(scope="module")
def men():
    return pl.read_csv(SAMPLES / "rae_1971_80" / "observed.csv").filter(sex="M")


def columns(counts):
    age, exposure, deaths = counts.select("age", "exposure", "deaths").to_numpy().T
    return age, exposure, deaths / exposure


def test_observed_rates_have_the_exact_binomial_interval():
    result = fit(exact(np.array([0, 0.03, 0.2]), [60, 61, 62], 100.0), method="observed")
    assert rates(result) == approx([0, 0.03, 0.2])
    intervals = np.array([binomtest(deaths, 100).proportion_ci() for deaths in (0, 3, 20)])
    assert np.column_stack([rates(result, "qx_low"), rates(result, "qx_high")]) == approx(intervals)


def test_daily_exposure_gives_the_crude_rate_of_a_constant_force():
    counts = pl.DataFrame({"age": [90, 91], "deaths": [30, 0], "central_exposure": [60, 5], "exposure": [80, 5]})
    result = run(counts, {"graduation": "observed", "close": "none"}, exposure={"method": "daily"})
    assert rates(result) == approx([1 - np.exp(-0.5), 0])
    assert rates(result, "crude_qx") == approx(rates(result))


@pytest.mark.parametrize("weights", ["none", "exposure"])
def test_a_polynomial_is_numpys_and_follows_from_its_parameters(men, weights):
    age, exposure, crude = columns(men.filter(pl.col("age").is_between(30, 60)))
    result = fit(men, method="polynomial", degree=4, weights=weights, ages=[30, 60])
    theirs = np.polynomial.Polynomial.fit(age, crude, 4, w=np.sqrt(exposure) if weights == "exposure" else None)
    assert rates(result) == approx(theirs(age), rel=1e-9)
    found = parameters(result)
    assert rates(result) == approx(sum(found[f"a{k}"] * (age - found["origin"]) ** k for k in range(5)), rel=1e-12)


def test_a_constant_has_the_binomial_standard_error():
    result = fit(exact(np.array([0.01, 0.03]), [40, 41], 1000.0), method="polynomial", degree=0)
    assert (parameters(result)["a0"], parameters(result, "std_error")["a0"]) == approx(
        (0.02, (0.02 * 0.98 / 2000) ** 0.5)
    )


def test_a_polynomial_is_recovered_from_age_groups():
    age = np.arange(30, 70)
    q = 0.001 + 1e-5 * (age - 30) ** 2
    assert rates(fit(in_groups(exact(q, age), 5), method="polynomial", degree=2)) == approx(q, rel=1e-3)


def test_a_bridge_is_the_cubic_through_its_neighbours(men):
    outer = [{"ages": [20, 39], "method": "whittaker"}, {"ages": [46, 80], "method": "makeham"}]
    q = rates(run(men, {"graduation": [{"ages": [40, 45], "method": "bridge"}, *outer]}))
    through = np.array([38, 39, 46, 47])
    assert q[20:26] == approx(np.polynomial.Polynomial.fit(through, q[through - 20], 3)(np.arange(40, 46)))


def test_a_spline_is_the_limit_of_vogels_iteration_and_follows_from_its_parameters(men):
    age, exposure, crude = columns(men)
    inner, weights = VOGEL["M", ()], exposure
    for _ in range(30):
        q = make_lsq_spline(age, crude, np.r_[[0] * 4, inner, [85] * 4], w=np.sqrt(weights))(age)
        weights = exposure / (q * (1 - q))
    result = fit(men, method="spline", knots=inner)
    assert rates(result) == approx(q, rel=1e-8)
    found = parameters(result)
    knots = [found["knot0"]] * 3 + [found[f"knot{k}"] for k in range(15)] + [found["knot14"]] * 3
    assert rates(result) == approx(BSpline(knots, [found[f"b{k}"] for k in range(17)], 3)(age), rel=1e-12)


@pytest.mark.parametrize(("sex", "excluded"), VOGEL)
def test_automatic_knots_reach_vogels_aic(sex, excluded):
    counts = pl.read_csv(SAMPLES / "rae_1971_80" / "observed.csv").filter(sex=sex)

    def spline(knots):
        return run(counts, {"exclude_causes": excluded, "graduation": {"method": "spline", "knots": knots}})

    searched = spline("auto")
    aic = fit_test(searched, "aic")["statistic"]
    assert aic <= fit_test(spline(VOGEL[sex, excluded]), "aic")["statistic"]
    found = [value for name, value in parameters(searched).items() if name.startswith("knot")][1:-1]
    assert aic == approx(fit_test(spline(found), "aic")["statistic"])
    assert fit_test(searched, "chi_square")["df"] == fit_test(spline(found), "chi_square")["df"] - len(found)


def test_a_spline_stays_positive_where_there_are_no_deaths_and_says_how():
    counts = simulate(400).with_columns(deaths=pl.col("deaths") * (pl.col("age") > 35))
    result = fit(counts, method="spline", knots=[35, 50, 70])
    assert rates(result).min() > 0
    assert any("of a death more" in notice.message for notice in result.notices)


def test_king_follows_wysss_steps(men):
    c = columns(men)[2]

    def pivot(p):
        before, total, after = (c[middle - 2 : middle + 3].sum() for middle in (p - 5, p, p + 5))
        return 0.2 * total - 0.008 * (before - 2 * total + after)

    def between(x, offset):
        p = x - (x - offset) % 5
        t, u = (x - p) / 5, [pivot(p + step) for step in (-5, 0, 5, 10)]
        # Karup and King's cubic, in Catmull and Rom's form.
        return (
            2 * u[1] + (u[2] - u[0]) * t + (2 * u[0] - 5 * u[1] + 4 * u[2] - u[3]) * t**2 + np.diff(u, 3)[0] * t**3
        ) / 2

    result = fit(men, method="king", pivots=[0, 3], ages=[20, 60])
    assert rates(result) == approx([(between(x, 0) + between(x, 3)) / 2 for x in range(20, 61)])


def sums(*lengths):
    return reduce(np.convolve, [np.ones(length) / length for length in lengths])


@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ({"method": "woolhouse"}, np.convolve(sums(5, 5, 5), [-3, 7, -3])),
        ({"method": "karup"}, np.convolve(sums(5, 5, 5), np.array([-2, 0, 3, 3, 3, 0, -2]) / 5)),
        ({"method": "spencer", "terms": 15}, np.convolve(sums(4, 4, 5), np.array([-3, 3, 4, 3, -3]) / 4)),
        ({"method": "spencer"}, np.convolve(sums(5, 5, 7), np.array([-1, 0, 1, 2, 1, 0, -1]) / 2)),
    ],
)
def test_summation_formulas_equal_their_repeated_sums_and_keep_a_cubic(men, keys, weights):
    result = fit(men, **keys)
    assert rates(result) == approx(np.convolve(columns(men)[2], weights, "valid"))
    assert rates(result, "age")[0] == len(weights) // 2
    age = np.arange(20, 70)
    cubic = fit(exact(1e-3 + 1e-7 * age**3, age), **keys)
    assert rates(cubic) == approx(1e-3 + 1e-7 * rates(cubic, "age") ** 3)


def test_a_summation_formula_does_not_invent_ages(men):
    with pytest.raises(TafelwerkError, match=r"piece `spencer 40-85`: at ages 8\d-85 .* no exposure"):
        fit(men, method="spencer", ages=[40, 85])
