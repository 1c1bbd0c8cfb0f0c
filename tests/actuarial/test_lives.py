"""Arrays of lives, fractional ages, selection, yield curves and guarantees, against payment-by-payment sums."""

import shutil

import numpy as np
import polars as pl
import pytest
from pytest import approx

import tafelwerk
from tafelwerk import LifeTable
from tafelwerk.shipped import ROOT
from tafelwerk.warehouse import catalog
from tafelwerk.workspace import Workspace
from tests.actuarial.tables import plain_value, standard_ultimate, survival, table
from tests.support import publish, write_study

Q = standard_ultimate()
STANDARD = LifeTable(Q, 20)
CURVE = {10: 0.03, 1: 0.01, 30: 0.025}


def alive(age, years):
    """Deaths spread evenly: straight lines between the survivors at whole ages."""
    survivors = survival(Q)
    return np.interp(age + np.asarray(years), 20 + np.arange(len(survivors)), survivors) / np.interp(
        age, 20 + np.arange(len(survivors)), survivors
    )


def discount(time):
    """CURVE at whole years, and a constant force between them."""

    def at_whole(year):
        spot = 0.01 + 0.02 * (year - 1) / 9 if year <= 10 else 0.03 - 0.005 * (min(year, 30) - 10) / 20
        return (1 + spot) ** -year

    year, part = divmod(time, 1)
    return at_whole(year) ** (1 - part) * at_whole(year + 1) ** part


@pytest.mark.parametrize("kind", ["annuity_due", "annuity_immediate", "term", "pure_endowment", "endowment"])
def test_fractional_ages_on_one_and_two_lives(kind):
    ages, terms, years = np.array([20, 40.25, 64.9, 99.5, 129.5, 130.5]), [30, 5, 1, 40, 2, 1], np.arange(130)
    spouse = alive(61.7, years)
    for keys, status in [
        ({}, lambda own: own),
        ({"joint": (STANDARD, 61.7)}, lambda own: own * spouse),
        ({"last_survivor": (STANDARD, 61.7)}, lambda own: own + spouse - own * spouse),
    ]:
        expected = [plain_value(kind, status(alive(x, years)), 0.04, 0, n) for x, n in zip(ages, terms, strict=True)]
        assert STANDARD.single_premium(kind, ages, 0.04, term=terms, **keys) == approx(expected, rel=1e-10, abs=1e-13)


def test_survival_between_any_two_ages():
    ages, years = np.array([[40], [65.3], [130.2]]), np.array([0, 0.5, 0.9, 1, 25.75, 200])
    assert STANDARD.survival(ages, years) == approx(np.array([alive(age, years) for age in ages[:, 0]]), abs=1e-14)
    assert STANDARD.life_expectancy(65.3) == approx(alive(65.3, np.arange(1, 99)).sum() + 0.5)
    assert (type(STANDARD.survival(40)), STANDARD.survival([]).shape) == (float, (0,))


def test_the_reserve_at_a_fractional_age_is_the_fund_that_is_left():
    premium, fund = STANDARD.annual_premium("endowment", 45.4, 0.03, term=20), 0.0
    reserves = STANDARD.reserve("endowment", 45.4, 0.03, np.arange(21), term=20)
    for t in range(20):
        assert reserves[t] == approx(fund, abs=1e-12)
        p = alive(45.4 + t, 1)
        fund = ((fund + premium) * 1.03 - (1 - p)) / p
    assert reserves[20] == approx(1)


def test_a_span_that_ends_at_an_age_is_close_to_its_exact_value():
    ages = np.array([40.5, 64.5])
    exact = [alive(age, 65 - age) * 1.03 ** (age - 65) for age in ages]
    assert STANDARD.single_premium("pure_endowment", ages, 0.03, to_age=65) == approx(exact, rel=2e-4)


@pytest.mark.parametrize("kind", ["annuity_due", "annuity_immediate"])
@pytest.mark.parametrize(("age", "deferred", "guaranteed", "m"), [(65, 0, 10, 1), (55, 10, 5, 12), (125, 0, 20, 4)])
def test_a_guaranteed_escalating_annuity_on_a_yield_curve(kind, age, deferred, guaranteed, m):
    expected = 0
    for number in range(90 * m):
        time, year = deferred + (number + (kind == "annuity_immediate")) / m, number // m
        expected += 1.02**year / m * discount(time) * alive(age, deferred if year < guaranteed else time)
    keys = {"deferred": deferred, "guaranteed": guaranteed, "escalation": 0.02, "frequency": m}
    assert STANDARD.single_premium(kind, age, CURVE, **keys) == approx(expected, rel=1e-11)


def test_a_reserve_on_a_yield_curve_uses_its_forward_rates():
    expected = sum(discount(t) / discount(7) * alive(72, t - 7) for t in range(7, 80))
    assert STANDARD.reserve("annuity_due", 65, CURVE, 7) == approx(expected)


def test_a_product_of_a_study_takes_a_guarantee_and_escalation(tmp_path):
    keys = "{name: p, kind: annuity_due, guaranteed: 10, escalation: 2%, issue_ages: [65, 118]}"
    found = tafelwerk.compute(write_study(tmp_path, more=f"products: [{keys}]\n"))
    for age, value in found["premiums"].filter(duration=0)["issue_age", "single_premium"].rows():
        chances = [*survival(found["life_tables"].filter(pl.col("age") >= age)["qx"]), *[0] * 10]
        assert value == approx(sum((1.02 / 1.03) ** t * (1 if t < 10 else p) for t, p in enumerate(chances)))


def test_years_since_selection():
    select = LifeTable.from_frame(table([0.2, 0.3, 0.4, 0.5, 1.0], 60, {60: [0.1, 0.15], 61: [0.12, 0.25]}))
    found = select.survival([61, 61, 62, 62, 62], 2, since_selection=[0, 1, 1, 2, 0])
    assert found == approx([0.88 * 0.75, 0.85 * 0.6, 0.75 * 0.5, 0.6 * 0.5, 0.6 * 0.5])
    assert select.single_premium("annuity_due", 61, 0, since_selection=1) == approx(1 + 0.85 + 0.51 + 0.255)
    with pytest.raises(tafelwerk.TafelwerkError, match="no select rate"):
        select.survival(60, since_selection=1)


def test_a_million_lives_in_one_call_agree_with_the_macros(tmp_path):
    """On a table that is select at issue ages 60 to 80, with ages by the month."""
    shutil.copytree(ROOT / "tests/notebook/cases/sql-sum-drops-lives", tmp_path / "data/raw/small")
    rates, random = LifeTable.from_frame(publish(tmp_path).read("life_tables")), np.random.default_rng(1)
    lives = pl.DataFrame(
        {
            "age": random.integers(12 * 60, 12 * 111, 1_000_000) / 12,
            "term": random.choice([5, 20], 1_000_000),
            "interest": random.choice([0.01, 0.03], 1_000_000),
        }
    )
    with catalog.reading(Workspace(tmp_path).warehouse) as con:
        con.register("lives", lives.with_row_index().to_arrow())
        calls = "annuity_due('small', age, interest), endowment('small', age, interest, term)"
        in_sql = con.sql(f"SELECT {calls} FROM lives ORDER BY index").pl().to_numpy()
    annuities = rates.single_premium("annuity_due", lives["age"], lives["interest"])
    endowments = rates.single_premium("endowment", lives["age"], lives["interest"], term=lives["term"])
    np.testing.assert_allclose(np.column_stack([annuities, endowments]), in_sql, rtol=1e-12, equal_nan=False)
