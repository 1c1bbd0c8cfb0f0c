import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from tafelwerk.actuarial import commutation, life_tables
from tests.actuarial.tables import plain_value, rates, standard_ultimate, survival, table

ULTIMATE = [0.1, 0.2, 0.3, 0.4, 0.5, 1.0]
SELECT = {58: [0.01, 0.02], 60: [0.05, 0.15], 61: [0.1, 0.2], 64: [0.25, 1.0], 65: [1.0]}
TAILS = ["Nx", "Sx", "Mx", "Rx", "annuity_due", "annuity_immediate", "whole_life", "net_premium"]


def test_a_small_table_worked_by_hand():
    rows = table([0.1, 0.5, 1.0], 60)
    assert rows["lx"].to_list() == approx([100_000, 90_000, 45_000])
    assert rows["dx"].to_list() == approx([10_000, 45_000, 45_000])
    assert rows["person_years"].to_list() == approx([95_000, 67_500, 22_500])
    assert rows["ex"].to_list() == approx([1.85, 1.0, 0.5])
    assert rows["mu"].to_list() == approx([-math.log(0.9), -math.log(0.45) / 2, None])

    first = commutation(rows, [0.25]).row(0, named=True)
    scale = 0.8**60
    expected = {"Dx": 100_000, "Nx": 200_800, "Sx": 330_400, "Cx": 8_000, "Mx": 59_840, "Rx": 134_720}
    assert {name: first[name] / scale for name in expected} == approx(expected)


def test_the_standard_ultimate_life_table():
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks."""
    rows = table(standard_ultimate(), 20)
    assert rows.filter(age=100)["lx"].item() == approx(6248.17, abs=0.005)
    assert rows.filter(age=60)["mu"].item() == approx(0.00022 + 2.7e-6 * 1.124**60, rel=0.003)
    annuities = commutation(rows, [0.05]).filter(pl.col("age").is_in([20, 80]))["annuity_due"]
    assert annuities.to_list() == approx([19.966, 8.548], abs=0.0005)


def test_the_force_of_a_law_is_kept():
    rows = life_tables(rates([0.1, 0.2]).with_columns(mu=pl.Series([0.07, None])))
    assert rows["mu"].to_list() == approx([0.07, -math.log(0.72) / 2])


@pytest.mark.parametrize("interest", [-0.01, 0.0, 0.04])
def test_identities_hold_on_ultimate_and_select_rows(interest):
    rows = commutation(table(ULTIMATE, 60, SELECT), [interest])
    assert rows["Mx"].to_list() == approx((rows["Dx"] - interest / (1 + interest) * rows["Nx"]).to_list())
    assert rows["Rx"].to_list() == approx((rows["Nx"] - interest / (1 + interest) * rows["Sx"]).to_list())
    if interest == 0:
        assert rows["whole_life"].to_list() == approx([1] * rows.height)


def test_select_survivors_run_into_the_ultimate_ones():
    rows = table(ULTIMATE, 60, SELECT)
    assert rows.filter(issue_age=60)["lx"].to_list() == approx([72_000 / 0.85 / 0.95, 72_000 / 0.85])
    assert rows.filter(issue_age=58)["lx"].to_list() == approx([100_000 / 0.98 / 0.99, 100_000 / 0.98])
    # These die out before they could join, so they start from the ultimate l.
    assert rows.filter(issue_age=64)["lx"].to_list() == approx([30_240, 22_680])


def test_select_values_follow_the_select_rates_and_then_the_ultimate_ones():
    rows = table(ULTIMATE, 60, SELECT)
    columns = commutation(rows, [0.03])
    for x, run in SELECT.items():
        for t in range(len(run)):
            alive = survival([*run[t:], *ULTIMATE[x + 2 - 60 :]])
            found = columns.filter(issue_age=x, duration=t).row(0, named=True)
            assert found["annuity_due"] == approx(plain_value("annuity_due", alive, 0.03))
            assert found["whole_life"] == approx(plain_value("whole_life", alive, 0.03))
            assert found["Sx"] / found["Dx"] == approx(plain_value("annuity_due", alive, 0.03, increasing=True))
            assert rows.filter(issue_age=x, duration=t)["ex"].item() == approx(sum(alive) - 0.5)


def test_an_open_table_has_no_tail_values():
    rows = table(ULTIMATE[:-1], 60, {60: [0.05, 0.15], 63: [0.2, 0.3]})
    columns = commutation(rows, [0.03])
    assert rows["ex"].is_null().all()
    assert all(columns[name].is_null().all() for name in TAILS)
    assert not columns["Dx"].has_nulls() and not columns["Cx"].has_nulls()


def test_select_rates_that_reach_no_living_ultimate_row_are_open():
    rows = table([0.5, 1.0, 1.0], 60, {50: [0.1, 0.1], 60: [0.1, 0.9]})
    assert rows.filter(pl.col("duration").is_not_null())["ex"].is_null().all()


def test_nobody_is_left_after_a_rate_of_one():
    rows = table([0.5, 1.0, 0.7, 1.0])
    assert rows["lx"].to_list() == [100_000, 50_000, 0, 0]
    assert rows["ex"].to_list() == [1.0, 0.5, None, None]
    assert commutation(rows, [0.0])["annuity_due"].to_list() == [1.5, 1.0, None, None]


def test_tables_do_not_touch_each_other_whatever_the_order_of_rows():
    parts = [
        rates(ULTIMATE, 60, SELECT, segment="a"),
        rates([0.3, 0.4], 66, segment="b"),
        rates([0.2, 1.0], 0, segment="b", table_name="other"),
    ]
    order = np.random.default_rng(1).permutation(sum(map(len, parts)))
    together = life_tables(pl.concat(parts)[order])
    assert_frame_equal(together, pl.concat(map(life_tables, parts))[order])
    assert_frame_equal(
        commutation(together, [0.02]), pl.concat(commutation(life_tables(part), [0.02]) for part in parts)[order]
    )


def test_no_tables_give_no_rows():
    assert commutation(life_tables(rates([0.1]).clear()), [0.03]).is_empty()
