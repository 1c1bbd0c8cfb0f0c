import numpy as np
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.actuarial.tables import table
from tests.analysis.studies import cell, run

YEARS = range(2010, 2020)


def trend(cells, study=None, **keys):
    return run(cells, trends=[{"name": "t", **keys}], **(study or {})).datasets["trends"]


def observed(age, year, exposure, deaths, **others):
    return cell(age, exposure, deaths, central_exposure=exposure, year=year, **others)


def test_an_ageing_portfolio_still_shows_the_improvement_of_each_band():
    cells = [
        observed(age, year, lives, lives * 0.001 * 1.1 ** (age - 40) * (1 - fall) ** (year - 2010))
        for age, fall in [(40, 0.03), (55, 0.03), (60, -0.01), (75, -0.01)]
        for year in YEARS
        for lives in [1000 + (year - 2010) * age * 10]
    ]
    rows = trend(cells, by="age", bands={"age": 20})
    assert rows.select("label", "year", "year_to").rows() == [("age=40-59", 2010, 2019), ("age=60-79", 2010, 2019)]
    assert rows["improvement"].to_list() == approx([0.03, -0.01])


@pytest.mark.parametrize("shock", [0, 0.3])
def test_estimate_and_interval_equal_a_poisson_regression(shock):
    random = np.random.default_rng(3)
    age, year = (grid.ravel() for grid in np.meshgrid([50, 60, 70], YEARS))
    exposure = random.uniform(2000, 9000, len(age))
    deaths = random.poisson(exposure * 1e-4 * 1.08**age * 0.98 ** (year - 2010) * (1 + shock * (year == 2015)))
    design = np.column_stack([age == 50, age == 60, age == 70, year - 2015])
    beta = np.array([-5.0, -4.5, -4, 0])
    for _ in range(30):
        fitted = exposure * np.exp(design @ beta)
        covariance = np.linalg.inv(design.T @ (fitted[:, None] * design))
        beta += covariance @ design.T @ (deaths - fitted)
    scatter = sum((deaths - fitted)[year == y].sum() ** 2 / fitted[year == y].sum() for y in YEARS) / 8
    margin = np.sqrt(covariance[3, 3]) * max(1.959964, 2.306004 * np.sqrt(scatter))  # Student's t on 8 degrees

    rows = trend([observed(*row) for row in zip(*(v.tolist() for v in (age, year, exposure, deaths)), strict=True)])
    expected = 1 - np.exp([beta[3], beta[3] + margin, beta[3] - margin])
    assert rows.select("improvement", "improvement_low", "improvement_high").row(0) == approx(tuple(expected))


def test_a_select_table_keeps_the_wearing_off_of_selection_out_of_the_trend():
    cells = [observed(41, 2010, 1000, 10, duration=0), observed(41, 2011, 1000, 20, duration=1)]
    study = {"own": table([0.02], 41, {41: [0.01]})}
    assert trend(cells, study)["improvement"][0] == approx(-1)
    assert trend(cells, study, expected="main")["improvement"][0] == approx(0, abs=1e-12)


@pytest.mark.parametrize("deaths", [(0, 0), (0, 3), (3, 0)])
def test_a_trend_without_a_finite_estimate_is_null(deaths):
    rows = trend([observed(40, 2010, 100, deaths[0]), observed(40, 2011, 100, deaths[1])])
    assert rows.select("improvement", "improvement_low").row(0) == (None, None)


def test_a_trend_needs_years():
    with pytest.raises(TafelwerkError, match="by calendar year"):
        trend([cell(40, 100, 1)])
