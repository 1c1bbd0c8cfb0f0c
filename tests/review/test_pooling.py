"""Durations and years that a table pools."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.calibration import force
from tafelwerk.review.tables.pooling import ON_POOLING, Pooling
from tests.graduation.books import AGE, DURATION, FALL, SELECTION, YEAR, book
from tests.graduation.support import coded, run, study, warnings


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


def test_segments_that_a_table_leaves_out_do_not_make_its_test_stricter():
    def warned(counts, by):
        return len(coded(run(counts, {"where": {"kind": "x"}}, by=by), "pooled_years"))

    beside = pl.concat(book(100).head(1).with_columns(kind=pl.lit("y"), scheme=pl.lit(str(k))) for k in range(150))
    books = [book(1500, FALL, seed).with_columns(kind=pl.lit("x"), scheme=pl.lit("own")) for seed in range(8)]
    alone = [warned(one, []) for one in books]
    assert 0 < sum(alone) < len(books)
    assert [warned(pl.concat([one, beside]), ["scheme"]) for one in books] == alone


def test_the_advice_for_shrunk_segments_is_one_that_they_can_follow():
    counts = pl.concat(book(2e4, SELECTION, seed).with_columns(scheme=pl.lit(str(seed))) for seed in range(2))
    later = re.search(
        r"`duration: (\d+\+)`", coded(run(counts, {"graduation": "shrunk"}, by=["scheme"]), "pooled_durations")[0]
    )
    followed = run(counts, {"graduation": "shrunk", "where": {"duration": later[1]}}, by=["scheme"])
    assert not coded(followed, "pooled_durations")
