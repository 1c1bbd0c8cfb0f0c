import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tafelwerk.actuarial import LifeTable
from tafelwerk.errors import TafelwerkError
from tests.actuarial.tables import plain_value, standard_ultimate, survival, table

Q = standard_ultimate()
STANDARD = LifeTable(Q, 20)
OPEN = LifeTable([0.1, 0.2, 0.3], 60)
closed_rates = st.lists(st.floats(0, 0.9), min_size=1, max_size=12).map(lambda q: [*q, 1.0])
kinds = st.sampled_from(["annuity_due", "annuity_immediate", "whole_life", "term", "pure_endowment", "endowment"])


@pytest.mark.parametrize(("age", "yearly", "quarterly"), [(20, 19.966, 19.588), (80, 8.548, 8.167)])
def test_standard_ultimate_annuities(age, yearly, quarterly):
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, at 5%."""
    assert STANDARD.single_premium("annuity_due", age, 0.05) == approx(yearly, abs=0.0005)
    found = STANDARD.single_premium("annuity_due", age, 0.05, frequency=4, assumption="woolhouse_3")
    assert found == approx(quarterly, abs=0.0005)


@pytest.mark.parametrize("kind", ["annuity_due", "annuity_immediate"])
@pytest.mark.parametrize(
    ("assumption", "within_year"), [("udd", lambda q, s: 1 - s * q), ("constant_force", lambda q, s: (1 - q) ** s)]
)
def test_monthly_annuities_add_up_payment_by_payment(kind, assumption, within_year):
    q, alive = Q[40:], survival(Q[40:])
    months = np.arange(12) + (kind == "annuity_immediate")
    expected = sum(
        alive[t] * within_year(q[t], j / 12) * 1.04 ** -(t + j / 12) / 12 for t in range(5, len(q)) for j in months
    )
    found = STANDARD.single_premium(kind, 60, 0.04, deferred=5, frequency=12, assumption=assumption)
    assert found == approx(expected, rel=1e-12)


def test_woolhouse_takes_off_a_fixed_part():
    alive = survival(Q[40:])
    expected = plain_value("annuity_due", alive, 0.04, end=10) - 11 / 24 * (1 - alive[10] / 1.04**10)
    assert STANDARD.single_premium("annuity_due", 60, 0.04, term=10, frequency=12, assumption="woolhouse") == approx(
        expected
    )


@given(closed_rates, closed_rates, kinds, st.integers(0, 3), st.integers(1, 15), st.booleans(), st.floats(-0.02, 0.1))
def test_values_on_one_and_two_lives_equal_plain_sums(q, other, kind, deferred, term, increasing, interest):
    terms = {"deferred": deferred, "increasing": increasing, "term": None if kind == "whole_life" else term}
    end = None if kind == "whole_life" else deferred + term
    first, second = ([*survival(rates), *[0] * 14][:15] for rates in (q, other))
    spouse = (LifeTable(other, 7), 7)
    cases = [
        ({}, first),
        ({"joint": spouse}, [a * b for a, b in zip(first, second, strict=True)]),
        ({"last_survivor": spouse}, [1 - (1 - a) * (1 - b) for a, b in zip(first, second, strict=True)]),
    ]
    for lives, alive in cases:
        expected = plain_value(kind, alive, interest, deferred, end, increasing)
        assert LifeTable(q, 30).single_premium(kind, 30, interest, **terms, **lives) == approx(expected, abs=1e-10)


def test_reserves_equal_the_fund_that_premiums_and_claims_leave():
    terms = {"term": 20, "premium_term": 12, "sum": 1000}
    premium, fund = STANDARD.annual_premium("endowment", 45, 0.03, **terms), 0.0
    for t, q in enumerate(Q[25:45]):
        assert STANDARD.reserve("endowment", 45, 0.03, t, **terms) == approx(fund, abs=1e-9)
        fund = ((fund + premium * (t < 12)) * 1.03 - 1000 * q) / (1 - q)
    assert fund == approx(1000)
    assert STANDARD.reserve("endowment", 45, 0.03, 20, **terms) == 1000


def test_a_deferred_annuity_is_paid_for_while_it_is_deferred():
    alive = survival(Q[20:])
    expected = plain_value("annuity_due", alive, 0.03, start=25) / plain_value("annuity_due", alive, 0.03, end=25)
    assert STANDARD.annual_premium("annuity_due", 40, 0.03, from_age=65) == approx(expected)


def test_temporary_values_reach_the_end_of_an_open_table():
    assert OPEN.survival(60, 3) == approx(0.504)
    assert OPEN.single_premium("term", 60, 0, term=3) == approx(0.496)
    assert OPEN.single_premium("annuity_due", 60, 0, term=4) == approx(1 + 0.9 + 0.72 + 0.504)


def test_a_select_table_values_a_life_just_selected():
    select = LifeTable.from_frame(table([0.2, 0.4, 1.0], 60, {60: [0.1]}))
    assert select.life_expectancy(60) == approx(0.5 + 0.9 + 0.54)
    assert select.ultimate().life_expectancy(60) == approx(0.5 + 0.8 + 0.48)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: OPEN.life_expectancy(60), "open table"),
        (lambda: OPEN.survival(60, 4), "open table"),
        (lambda: OPEN.single_premium("annuity_due", 60, 0.03), "open table"),
        (lambda: OPEN.single_premium("annuity_due", 60, 0.03, term=5), "open table"),
        (lambda: OPEN.single_premium("term", 60, 0.03, term=4), "open table"),
        (lambda: STANDARD.survival(19), "no rate at age 19"),
        (lambda: STANDARD.reserve("whole_life", 40, 0.03, 2.5), "whole number"),
        (lambda: STANDARD.single_premium("whole_life", 40, 3), "Write 3% as 0.03"),
        (lambda: STANDARD.single_premium("term", 40, 0.03), "needs `term`"),
        (lambda: STANDARD.single_premium("term", 40, 0.03, years=5), "years"),
        (lambda: STANDARD.single_premium("term", 70, 0.03, to_age=65), "does not fit"),
        (lambda: STANDARD.reserve("term", 40, 0.03, 6, term=5), "in force"),
        (lambda: LifeTable([0.5, 1.2]), "from 0 to 1"),
        (lambda: LifeTable.from_frame(pl.DataFrame({"age": [1, 1], "qx": [0.1, 0.2]})), "one table"),
    ],
)
def test_a_value_that_cannot_be_had_is_an_error(call, words):
    with pytest.raises(TafelwerkError, match=words):
        call()
