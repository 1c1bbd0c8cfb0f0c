"""Rates in an odd order, and stretches that a curve misses."""

import numpy as np

from tafelwerk.rates import Rates
from tests.graduation.books import DURATION, book
from tests.graduation.support import adopt, coded, makeham, run, simulate, standard


def test_swapped_sexes_are_suspected_and_young_women_may_die_more():
    men, women = standard(0, 100).qx, 0.6 * standard(0, 100).qx

    def crossing(hers, his):
        return coded(adopt((({"sex": "F"}, Rates(0, hers)), ({"sex": "M"}, Rates(0, his)))), "sexes_cross")

    assert "swapped" in crossing(men, women)[0]
    assert not crossing(np.where(np.arange(101) < 45, 1.3 * men, women), men)


def test_select_rates_above_the_ultimate_need_deaths_behind_them():
    table = {"where": {"duration": "0+"}, "select": {"method": "factors", "factors": [1.5, 0.9]}}
    assert "by up to 50%, at duration 0." in coded(run(book(5000), table), "select_above_ultimate")[0]
    assert not coded(run(book(5000, np.where(DURATION == 0, 1.5, 1)), table), "select_above_ultimate")


def test_a_surface_without_selection_is_aggregate():
    assert run(book(5000), {"select": "surface"}).rates["duration"].count() == 0


def test_whittaker_warns_of_a_stretch_that_a_given_lambda_misses():
    counts = simulate(2e4, force=lambda x: makeham(x) * (1 + 0.6 * np.exp(-(((x - 55) / 3) ** 2))))
    assert "misfits ages" in coded(run(counts, {"graduation": {"lambda": 1e7}}), "misfitted_ages")[0]
    assert not any(coded(run(simulate(seed=seed)), "misfitted_ages") for seed in range(40))
