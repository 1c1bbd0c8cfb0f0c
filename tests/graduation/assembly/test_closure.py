"""Closures, finished tables, and what the default gives on ordinary data."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates
from tests.graduation.support import adopt, in_groups, makeham, parameters, rates, run, simulate, standard, warnings


def kannisto(x):
    return 1 / (1 + np.exp(-0.12 * (x - 101)))


def population(x):
    return 0.005 * (x < 1) + 2e-4 + 8e-4 * np.exp(-(((x - 22) / 6) ** 2)) + kannisto(x)


def test_a_finished_table_is_published_as_it_is():
    select = np.array([[0.001, 0.002], [0.0011, np.nan]])
    result = adopt(Rates(20, standard(20, 90).qx, 20, select))
    assert rates(result).tolist() == standard(20, 90).qx.tolist()
    early = result.rates.drop_nulls("duration").select("issue_age", "duration", "age", "qx")
    assert early.rows() == [(20, 0, 20, 0.001), (20, 1, 21, 0.002), (21, 0, 21, 0.0011)]
    assert [notice.code for notice in result.notices] == ["open_table"]


def test_kannisto_continues_its_own_law_and_follows_from_its_parameters():
    result = adopt(standard(60, 90, kannisto), {"close": "kannisto"})
    assert rates(result) == approx([*standard(60, 119, kannisto).qx, 1])
    found = parameters(result)
    odds = found["closure_B"] * found["closure_c"] ** (np.arange(91, 120) - found["closure_origin"])
    assert rates(result, "mu", (91, 119)) == approx(odds / (1 + odds))


def test_coale_kisker_reaches_its_force_at_110_with_steadily_slower_growth():
    result = adopt(standard(40, 85, lambda x: 4e-5 * 1.1**x), {"close": {"method": "coale_kisker", "mu": 0.8}})
    force = -np.log1p(-rates(result, ages=(84, 110)))
    assert force[-1] == approx(0.8)
    assert np.diff(np.log(force), 2) == approx(parameters(result)["closure_s"])


def test_constant_closure_by_segment_and_terminal_closure():
    variants = tuple(({"sex": sex}, standard(0, 100)) for sex in "MF")
    closures = [
        {"method": "constant", "qx": q, "age": 130, "where": {"sex": sex}} for sex, q in (("M", 0.6), ("F", 0.5))
    ]
    result = adopt(variants, {"close": closures})
    assert rates(result, ages=(101, 999), segment="sex=F").tolist() == [0.5] * 29 + [1]
    assert rates(result, ages=(101, 101), segment="sex=M").tolist() == [0.6]
    assert rates(adopt(standard(0, 100), {"close": "terminal"}), ages=(101, 999)).tolist() == [1]
    with pytest.raises(TafelwerkError, match="sex=F: nothing under `close` applies"):
        adopt(variants, {"close": closures[0]})


def test_a_closed_table_stays_as_it_is():
    closed = Rates(98, np.array([0.4, 0.5, 1]))
    assert rates(adopt(closed, {"close": "kannisto"})).tolist() == [0.4, 0.5, 1]


def test_a_closure_cannot_end_inside_a_piece():
    with pytest.raises(TafelwerkError, match="cannot close at 90"):
        run(simulate(), {"graduation": {"ages": [20, 95]}, "close": {"age": 90}})


@pytest.mark.parametrize(("interpolate", "tolerance"), [("makeham", 1e-6), ("spline", 2e-3)])
def test_a_table_at_every_fifth_age_is_filled_only_on_request(interpolate, tolerance):
    printed = Rates(25, np.where(np.arange(76) % 5 == 0, standard(25, 100).qx, np.nan))
    result = adopt(printed, {"interpolate": interpolate, "graduation": {"method": "observed", "ages": [25, 103]}})
    assert rates(result) == approx(standard(25, 103).qx, rel=tolerance)
    with pytest.raises(TafelwerkError, match=r"(?s)no rate at ages 26-29, .*`interpolate"):
        adopt(printed)
    with pytest.raises(TafelwerkError, match="no rate at ages 105-110"):
        adopt(printed, {"interpolate": interpolate, "graduation": {"method": "observed", "ages": [25, 110]}})


def test_a_finished_table_cannot_be_graduated():
    with pytest.raises(TafelwerkError, match="needs deaths and exposure"):
        adopt(standard(), {"graduation": "whittaker"})


@pytest.mark.parametrize(
    ("counts", "extrapolated"),
    [
        (simulate(200, (20, 100), centre=45, width=15), False),
        (simulate(3e6, (0, 109), population, centre=30, width=32), False),
        (in_groups(simulate(3e5, (5, 104), population, centre=30, width=32), 5), False),
        (simulate(3000, (60, 108), centre=70, width=12), False),
        (simulate(400, (18, 40), centre=28, width=8), True),
        (simulate(400, (18, 32), population, centre=25), True),
    ],
    ids=["small", "population", "groups", "annuitants", "young", "falling"],
)
def test_the_default_gives_a_sensible_closed_table(counts, extrapolated):
    result = run(counts)
    age, q = rates(result, "age"), rates(result)
    assert age.tolist() == list(range(counts["age"].min(), 121))
    assert q[-1] == 1
    growth = np.diff(np.log(q[(age >= 40) & (age < 120)]))
    assert 0 < growth.min() < growth.max() < 0.16
    assert 0.5 <= -np.log1p(-q[age == 110][0]) < 1
    assert ["extrapolated" in warning for warning in warnings(result)] == [True] * extrapolated


def test_infant_mortality_is_not_smoothed_away():
    counts = simulate(30_000, (0, 100), population, centre=30, width=40)
    result = run(counts)
    assert rates(result)[0] == approx(rates(result, "crude_qx")[0], rel=1e-4)
    assert rates(result)[3] == approx(population(3.5), rel=0.5)
    open_table = run(counts, {"close": "none"})
    assert open_table.datasets["residuals"]["expected"].sum() == approx(counts["deaths"].sum())


def test_a_thin_tail_that_turns_down_is_left_to_the_closure():
    counts = simulate(1e6, (60, 105), lambda x: makeham(np.minimum(x, 200 - x)), centre=60)
    result = run(counts)
    assert np.diff(rates(result)).min() > 0
    assert any("closure takes over" in notice.message for notice in result.notices)
    assert result.datasets["residuals"]["deaths"].sum() == counts["deaths"].sum()


def test_an_open_group_is_named_where_the_closure_does_not_fit_it():
    counts = simulate(ages=(20, 90)).with_columns(age_to=pl.when(pl.col("age") < 90).then("age"))
    table = {"close": {"fit": [80, 89]}}
    result = run(counts, table)
    assert rates(result) == approx(rates(run(counts.head(-1), table)))
    assert f"90+ is not fitted: the ages of its {counts['deaths'][-1]:.0f} deaths" in result.notices[-1].message
