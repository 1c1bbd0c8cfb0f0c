from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.special import xlogy

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.stages import compute
from tests.graduation.support import SAMPLES, fit, fit_test, in_groups, makeham, parameters, rates, run, simulate


def plain_whittaker(deaths, central, penalty):
    """Newton's method on dense matrices: ln μ, and the inverse of the Hessian."""
    theta = np.full(len(deaths), np.log(deaths.sum() / central.sum()))
    for _ in range(100):
        expected = central * np.exp(theta)
        hessian = np.diag(expected) + penalty
        theta += np.linalg.solve(hessian, deaths - expected - penalty @ theta).clip(-1, 1)
    return theta, np.linalg.inv(hessian)


def roughness(size, order=2):
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def by_duration(ages, durations):
    return pl.concat(
        simulate(3000, ages, lambda x, t=t: makeham(x) * (1 - 0.5 ** (t + 1)), seed=t).with_columns(duration=t)
        for t in range(durations)
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_given_lambda_gives_the_dense_solution_and_its_band(order):
    counts = simulate()
    theta, covariance = plain_whittaker(
        *counts.select("deaths", "central_exposure").to_numpy().T, 300 * roughness(76, order)
    )
    result = fit(counts, order=order, **{"lambda": 300})
    assert rates(result) == approx(1 - np.exp(-np.exp(theta)), rel=1e-9)
    assert rates(result, "qx_high") == approx(1 - np.exp(-np.exp(theta + 1.959964 * np.sqrt(np.diag(covariance)))))


def test_reml_agrees_with_mgcv():
    """mgcv 1.8-41: gam(deaths ~ X - 1 + offset, poisson, paraPen = second differences, method = "REML")."""
    result = fit(pl.read_csv(SAMPLES / "rae_1940_50" / "observed.csv"))
    assert parameters(result) == approx({"lambda": 605.77283, "edf": 22.19578}, rel=2e-4)
    printed = [0.0065313425, 0.0016626813, 0.0062460717, 0.1272846092, 0.4376291551]
    assert rates(result)[[0, 20, 50, 80, 99]] == approx(printed, rel=1e-4)


def published(tmp_path: Path, file, more=""):
    (tmp_path / "study.yaml").write_text(f"input: {{kind: counts, files: ['{file}']}}\n{more}")
    return dict(compute(tmp_path / "study.yaml")["parameters"].select("name", "value").iter_rows())


def test_published_lambda_of_the_wh_package(outside, tmp_path):
    found = published(tmp_path, outside / "wh_portfolio_mort.csv")
    assert found["lambda"] == approx(9327, rel=0.01)
    assert found["edf"] == approx(6.8, abs=0.05)


def test_published_lambdas_of_the_wh_package_in_two_dimensions(outside, tmp_path):
    found = published(tmp_path, outside / "wh_portfolio_ltc.csv", "tables: [{graduation: {across: duration}}]")
    assert [found["lambda_age"], found["lambda_duration"]] == approx([1211.41, 1.09], rel=0.02)
    assert found["edf"] == approx(47, abs=0.5)


@pytest.mark.parametrize("width", [1, 5])
def test_total_deaths_are_kept(width):
    counts = in_groups(simulate(), width)
    assert fit(counts).datasets["residuals"]["expected"].sum() == approx(counts["deaths"].sum(), rel=1e-10)


def test_the_published_lambda_gives_the_published_rates():
    chosen = fit(simulate())
    assert rates(fit(simulate(), **{"lambda": parameters(chosen)["lambda"]})) == approx(rates(chosen), rel=1e-12)


def test_an_estimated_lambda_widens_the_band():
    chosen = fit(simulate())
    given = fit(simulate(), **{"lambda": parameters(chosen)["lambda"]})
    widening = np.log(rates(chosen, "qx_high") / rates(chosen)) / np.log(rates(given, "qx_high") / rates(given))
    assert 1.01 < widening.mean() < 1.4


def test_grouped_ages_maximise_the_likelihood_of_the_groups():
    counts = in_groups(simulate(ages=(50, 69), width=1e9), 5)
    deaths, central = counts.select("deaths", "central_exposure").to_numpy().T

    def loss(theta):
        expected = central * np.exp(theta).reshape(4, 5).mean(axis=1)
        return np.sum(expected - deaths * np.log(expected / deaths) - deaths) + 250 * np.sum(np.diff(theta, 2) ** 2)

    theta = minimize(loss, np.log(makeham(np.arange(50, 70))), tol=1e-9).x
    assert rates(fit(counts, **{"lambda": 500})) == approx(1 - np.exp(-np.exp(theta)), rel=1e-4)


def test_empty_ages_are_filled_from_their_neighbours():
    counts = simulate(1e6).filter(~pl.col("age").is_between(60, 66))
    result = fit(counts)
    assert rates(result, ages=(60, 66)) == approx(1 - np.exp(-makeham(np.arange(60.5, 67))), rel=0.03)
    assert np.isnan(rates(result, "crude_qx", (60, 66))).all()


def test_a_surface_gives_the_dense_solution_and_its_band():
    counts = by_duration((40, 89), 5).sort("age", "duration")
    penalty = 900 * np.kron(roughness(50), np.eye(5)) + 7 * np.kron(np.eye(50), roughness(5))
    deaths, central = counts.select("deaths", "central_exposure").to_numpy().T
    theta, covariance = plain_whittaker(deaths, central, penalty)
    result = fit(counts, across="duration", **{"lambda": [900, 7]})
    surface = result.datasets["surfaces"]
    assert surface["qx"].to_numpy() == approx(1 - np.exp(-np.exp(theta)), rel=1e-9)
    assert surface["qx_low"].to_numpy() == approx(1 - np.exp(-np.exp(theta - 1.959964 * np.sqrt(np.diag(covariance)))))
    assert parameters(result)["edf"] == approx(np.diag(covariance) @ (central * np.exp(theta)))
    assert surface["deaths"].to_numpy() == approx(deaths)
    expected = central * np.exp(theta)
    deviance = 2 * np.sum(xlogy(deaths, deaths / expected) - deaths + expected)
    assert fit_test(result, "deviance", "surface")["statistic"] == approx(deviance)


def test_a_surface_by_duration_is_a_select_table():
    result = run(by_duration((40, 89), 6), {"select": {"method": "surface", "years": 3}})
    surface = result.datasets["surfaces"]
    assert surface["duration"].unique().to_list() == [0, 1, 2, 3]
    assert rates(result, ages=(40, 89)) == approx(surface.filter(duration=3)["qx"].to_numpy())
    select = result.rates.filter(issue_age=60)
    assert select["qx"].to_list() == approx([surface.filter(age=60 + t, duration=t)["qx"].item() for t in range(3)])
    assert select["qx"][0] / makeham(60.5) == approx(0.5, rel=0.1)


def test_a_surface_by_year_gives_the_table_of_one_year():
    counts = pl.concat(
        simulate(2e4, force=lambda x, t=t: makeham(x) * 0.95**t, seed=t).with_columns(year=2010 + t) for t in range(8)
    )
    for keys, level in (({}, 0.95**7), ({"year": 2011}, 0.95)):
        result = fit(counts, across="year", **keys)
        assert rates(result, ages=(50, 70)) == approx(1 - np.exp(-level * makeham(np.arange(50.5, 71))), rel=0.04)
        assert (
            result.datasets["residuals"]["deaths"].sum() == counts.filter(year=keys.get("year", 2017))["deaths"].sum()
        )
    with pytest.raises(TafelwerkError, match="no year 2030"):
        fit(counts, across="year", year=2030)
