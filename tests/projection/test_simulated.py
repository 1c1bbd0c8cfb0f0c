"""Populations simulated from each model."""

import numpy as np
import polars as pl
import pytest

from benchmarks.projection_coverage import MODELS, trial
from tafelwerk import TafelwerkError
from tests.projection.support import (
    AGES,
    COUNTS,
    YEARS,
    computed,
    counts,
    drawn,
    figures,
    rates,
    truth,
    warned,
    write_population,
)


@pytest.mark.parametrize("model", MODELS)
def test_the_fit_recovers_its_model_and_the_intervals_cover(model):
    error, rates_covered, annuity_covered = np.mean([trial(model, seed) for seed in range(100)], axis=0)
    assert error < 0.012
    assert 0.90 <= rates_covered <= 0.98
    assert 0.90 <= annuity_covered <= 0.98


def study(keys, more=""):
    return f"{COUNTS}tables: []\n{more}projections: [{{name: p, simulations: 200, {keys}}}]"


def epidemic(q):
    return q * np.select([YEARS == 1971, YEARS == 2018, YEARS > 2018], [1.3, 1.2, 1.12], 1)


def test_an_epidemic_is_found_and_the_advice_leaves_it_out(tmp_path):
    write_population(tmp_path, change=epidemic)
    [advice] = computed(tmp_path, study("model: lee_carter"))["notices"].filter(code="shock_year")["message"]
    found = computed(tmp_path, study(f"model: lee_carter, {advice.split('`')[-2]}"))
    assert warned(found) == set()
    assert rates(found, "p") == rates(computed(tmp_path, study("model: lee_carter, years: [1972, 2017]")), "p")


def test_a_year_with_no_weight_lies_on_the_line_and_one_with_some_lies_between(tmp_path):
    write_population(tmp_path, change=lambda q: q * np.where(YEARS == 2000, 1.5, 1))
    found = [computed(tmp_path, study(f"model: cbd, weights: {{2000: {weight}}}")) for weight in (0, 0.25, 1)]
    none, some, full = (np.log(rates(one, "p")[72, 2000]) for one in found)
    own = figures(found[0], "p")
    assert own["k1(2000)"] == pytest.approx((own["k1(1999)"] + own["k1(2001)"]) / 2)
    assert (own["parameters"], own["sd"]) == (98, pytest.approx(0.02, rel=0.25))
    assert (some - none) / (full - none) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("model", ["lee_carter", "cbd", "apc", "m7", "apci", "trend"])
def test_age_groups_with_empty_cells_give_the_rates_of_single_ages(tmp_path, model):
    random = np.random.default_rng(3)
    q = truth(law := "cbd" if model in ("cbd", "m7") else "trend", random)
    rows = counts(*drawn(law, q, random, 2_000_000)).with_columns(pl.col("age") // 5 * 5)
    rows = rows.group_by("age", "year").sum().with_columns(age=pl.format("{}-{}", "age", pl.col("age") + 4))
    rows.filter(pl.col("year") != 1990, (pl.col("age") != "85-89") | (pl.col("year") > 1980)).write_csv(
        tmp_path / "counts.csv"
    )
    own = rates(computed(tmp_path, study(f"model: {model}")), "p")
    cells = [(age, year) for age in AGES for year in YEARS if 1900 <= year - age <= 1958 and year != 1990]
    assert [own[cell] for cell in cells] == pytest.approx([q[age - 55, year - 1971] for age, year in cells], rel=0.025)


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (
            lambda rows: rows.with_columns(pl.col("deaths") * (pl.col("age") != 60)),
            "model: lee_carter, ages: [55, 89]",
            "no deaths in the age 60",
        ),
        (
            lambda rows: rows.with_columns(pl.col("deaths") * (pl.col("year") != 1999)),
            "model: cbd",
            r"weights: \{1999: 0\}",
        ),
        (
            lambda rows: rows.with_columns(pl.col("deaths") * ((pl.col("age") != 60) | (pl.col("year") == 1971))),
            "model: trend",
            "not converge",
        ),
        (lambda rows: rows, "model: m7, ages: [60, 61]", "determine the model's|no cell left"),
        (lambda rows: rows, "model: apc, years: [2018, 2020]", "needs 5 calendar years"),
        (lambda rows: rows, "model: apc, ages: [20, 30]", "no exposure at the ages 20-30"),
        (lambda rows: rows, "model: cbd, birth_years: 1800", "no whole table for the birth year 1800"),
        (lambda rows: rows.filter(year=2000).drop("year"), "model: cbd", "needs experience by `year`"),
    ],
)
def test_what_cannot_be_fitted_is_an_error(tmp_path, change, keys, words):
    write_population(tmp_path)
    change(pl.read_csv(tmp_path / "counts.csv")).write_csv(tmp_path / "counts.csv")
    with pytest.raises(TafelwerkError, match=words):
        computed(tmp_path, study(keys))


def test_a_seed_fixes_the_intervals(tmp_path):
    write_population(tmp_path)
    first, again, other = (
        computed(tmp_path, study(f"model: lee_carter, {keys}"))["value_intervals"].filter(birth_year=1960)
        for keys in ("birth_years: 1960", "birth_years: [1950, 1960]", "birth_years: 1960, seed: 2")
    )
    assert first.equals(again)
    assert first["annuity_due"].equals(other["annuity_due"])
    assert not first["annuity_due_low"].equals(other["annuity_due_low"])


def men_catch_up(folder):
    random = np.random.default_rng(5)
    women = 0.6 * truth("lee_carter", random)
    men = women * np.exp(0.6 - 0.01 * np.arange(len(YEARS)))
    frames = [counts(*drawn("", q, random), sex=sex) for sex, q in (("F", women), ("M", men))]
    pl.concat(frames).write_csv(folder / "counts.csv")


def test_sexes_that_cross_by_themselves_are_tied_by_li_lee_with_a_warning(tmp_path):
    men_catch_up(tmp_path)
    assert warned(computed(tmp_path, study("model: lee_carter", "by: sex\n"))) == {"projected_sexes_cross"}
    found = computed(tmp_path, study("model: li_lee", "by: sex\n"))
    men, women = (rates(found, "p", sex=sex) for sex in "MF")
    assert men[70, 2070] / women[70, 2070] == pytest.approx(men[70, 2020] / women[70, 2020], rel=0.01)
    assert warned(found) == {"segments_drift_apart"}


def test_sexes_that_move_together_raise_no_doubt(tmp_path):
    write_population(tmp_path, "li_lee", sexes="MF")
    assert warned(computed(tmp_path, study("model: li_lee", "by: sex\n"))) == set()


@pytest.mark.parametrize(
    ("code", "keys", "population"),
    [
        ("thin_trend", "model: lee_carter", {"lives": 300}),
        ("thin_trend", "model: cbd, years: [2011, 2020]", {}),
        ("implausible_trend", "model: cbd", {"change": lambda q: q * np.exp(0.035 * (YEARS - 2020))}),
        ("back_test_failed", "model: cbd", {"change": lambda q: q * np.exp(0.03 * (YEARS - 2010).clip(0))}),
        ("jump_off_misfit", "model: cbd", {"change": lambda q: q * np.where(AGES < 60, 1.5, 1)[:, None]}),
        ("no_back_test", "model: trend", {"change": lambda q: q * ((AGES[:, None] > 55) | (YEARS > 2010))}),
    ],
)
def test_each_doubt_has_its_warning(tmp_path, code, keys, population):
    write_population(tmp_path, **population)
    assert code in warned(computed(tmp_path, study(keys)))
