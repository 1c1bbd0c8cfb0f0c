"""Durations and years that a table pools, the table adjusted to a year, and rates in an odd order."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.calibration import force, portfolio
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates
from tafelwerk.review.tables.pooling import ON_POOLING, Pooling
from tests.graduation.support import adopt, coded, makeham, parameters, rates, run, simulate, standard, study, warnings

BOOK = portfolio().filter(sex="M").drop("sex", "segment")
AGE, DURATION, YEAR = (BOOK[name].to_numpy() for name in ("age", "duration", "year"))
SELECTION = np.array([0.5, 0.7, 0.85, 1])[np.minimum(DURATION, 3)]
FALL = 0.97 ** (YEAR - 2024)
TRUTH = standard(45, 80, lambda x: force(x - 0.5)).qx


def book(deaths, effect=1, seed=1):
    """Simulated; in a growing portfolio, so that duration and year go together."""
    expected = BOOK["central_exposure"].to_numpy() * force(AGE) * effect
    scale = deaths / expected.sum()
    died = np.random.default_rng(seed).poisson(expected * scale).astype(float)
    return BOOK.with_columns(pl.col("central_exposure") * scale, deaths=died)


def codes(result):
    return {notice.code for notice in result.notices if notice.level == "warning"}


@pytest.mark.parametrize(
    ("effect", "found"),
    [
        (SELECTION, {"pooled_durations"}),
        (FALL, {"pooled_years"}),
        (SELECTION * FALL, {"pooled_durations", "pooled_years"}),
        (np.where(DURATION == 0, 0.9, 1) * 0.997 ** (YEAR - 2020), set()),
    ],
    ids=["selection", "trend", "both", "significant but small"],
)
def test_neither_effect_passes_for_the_other(effect, found):
    assert codes(run(book(3e5, effect))) == found


def test_the_warnings_give_the_true_sizes():
    heavy = np.array([3, 1.8, 1.3, 1])[np.minimum(DURATION, 3)]
    counts = book(1e5, heavy * FALL)
    [durations], [years] = (coded(run(counts), f"pooled_{axis}") for axis in ("durations", "years"))
    weights = counts["central_exposure"].to_numpy() * force(AGE) * FALL
    assert "durations 0-2 are heavier" in durations
    assert float(re.search(r"lies ([\d.]+)% above", durations)[1]) == approx(
        100 * (weights @ heavy / weights.sum() - 1), abs=1
    )
    assert float(re.search(r"fell by ([\d.]+)%", years)[1]) == approx(3, abs=0.25)


def test_sound_studies_are_seldom_warned():
    table, study_, warned = run(book(1000)).tables[0].table, study(None), 0
    cells = table.lives
    expected = cells.central * force(cells.age)
    for deaths in np.random.default_rng(0).poisson(expected, (400, len(expected))):
        again = replace(table, lives=cells.with_(deaths=deaths.astype(float)))
        warned += any(ON_POOLING.run(Pooling.of(study_, "main", {"all": again}, ())))
    assert warned <= 0.03 * 400


def test_small_segments_prove_together_what_none_proves_alone():
    counts = pl.concat(book(40, SELECTION, seed).with_columns(fund=pl.lit(str(seed))) for seed in range(40))
    assert "all segments together" in coded(run(counts, by=["fund"]), "pooled_durations")[-1]


def test_one_year_of_issue_cannot_tell_duration_from_year():
    counts = book(1e5, FALL**2).filter(pl.col("year") - pl.col("duration") == 2015)
    [message] = warnings(run(counts))
    assert "cannot tell that from an effect of" in message


def test_one_heavy_year_is_named():
    [message] = coded(run(book(1e5, np.where(YEAR == 2020, 1.5, 1))), "pooled_years")
    assert re.search(r"2020 is 1(4[5-9]|5[0-5])%.*`omit_years: \[2020\]`", message)


def test_amounts_are_tested_by_lives():
    counts = book(2000).with_columns(
        amount_deaths=pl.col("deaths") * pl.when(duration=0).then(5e3).otherwise(1e3),
        amount_central_exposure=pl.col("central_exposure") * 1e3,
        amount_exposure=(pl.col("central_exposure") + pl.col("deaths") / 2) * 1e3,
    )
    assert not coded(run(counts, {"basis": "amounts"}), "pooled_durations")


def test_a_select_period_that_is_too_short_is_warned_of():
    result = run(book(1e5, SELECTION), {"select": {"method": "estimated", "years": 1}})
    assert "`years: 3`" in coded(result, "pooled_durations")[0]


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
