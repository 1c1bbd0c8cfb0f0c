"""The table adjusted to a year."""

import re

import numpy as np
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.graduation.books import AGE, FALL, SELECTION, TRUTH, YEAR, book
from tests.graduation.support import coded, parameters, rates, run, simulate, warnings


def test_a_table_adjusted_to_a_year_follows_each_ages_trend_and_allows_for_selection():
    fall = (0.95 + 0.0008 * (AGE - 40)) ** (YEAR - 2024)
    result = run(book(1e6, SELECTION * fall), {"graduation": "auto", "year": 2024, "select": "estimated"})
    assert rates(result, ages=(45, 80)) == approx(TRUTH, rel=0.03)
    assert parameters(result)["factor0"] == approx(0.5, abs=0.01)
    assert not warnings(result)


def test_the_band_of_an_adjusted_table_has_the_error_of_the_trend():
    counts = book(5000, FALL)
    estimated, given = (run(counts, {"year": 2030, **keys}) for keys in ({}, {"improvement": 0.03}))
    assert rates(given, ages=(65, 65)) == approx(TRUTH[20] * 0.97**6, rel=0.04)
    widths = [np.log(rates(one, "qx_high", (65, 65)) / rates(one, ages=(65, 65))) for one in (estimated, given)]
    of_trend = 1.96 * parameters(estimated, "std_error")["improvement"] * (2030 - rates(run(counts), "base_year")[0])
    assert widths[0] == approx(np.hypot(widths[1], of_trend), rel=0.1)


@pytest.mark.parametrize(
    ("effect", "keys", "words"),
    [(FALL, {"improvement": 0.0}, "not that of the data"), (0.9 ** np.abs(YEAR - 2020), {}, "differs|not steady")],
)
def test_an_adjustment_that_the_data_refute_is_warned_of(effect, keys, words):
    assert re.search(words, coded(run(book(1e5, effect), {"year": 2024, **keys}), "pooled_years")[0])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (simulate(), "needs experience by `year`"),
        (book(1e4).filter(year=2020), "no trend"),
        (book(20), "only to within"),
    ],
)
def test_a_year_needs_a_trend(counts, message):
    with pytest.raises(TafelwerkError, match=message):
        run(counts, {"year": 2024})
