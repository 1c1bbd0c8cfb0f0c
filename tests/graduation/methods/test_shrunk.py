"""Thin segments, shrunk toward their common table."""

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from pytest import approx

from benchmarks.graduation_counts import graduate_all
from benchmarks.graduation_schemes import Schemes, experiences, judged, measure
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.fitting.credibility import levels
from tafelwerk.rates import Rates
from tests.graduation.support import (
    adopt,
    coded,
    computed,
    findings,
    in_groups,
    makeham,
    parameters,
    rates,
    run,
    simulate,
    standard,
    study,
    warnings,
)

SHRUNK = {"graduation": "shrunk"}
TRUTH = standard(60, 85).qx


def schemes(factors, deaths=200, force=makeham, seed=0, **columns):
    """Each has the exposure in which a factor of 1 would give so many deaths."""
    parts = []
    for k, (factor, size) in enumerate(zip(*np.broadcast_arrays(factors, deaths), strict=True)):
        part = simulate(size * factor, (40, 94), lambda x, factor=factor: factor * force(x), seed + k, centre=65)
        parts.append(part.with_columns(scheme=pl.lit(f"{k:03}"), **{n: pl.lit(v) for n, v in columns.items()}))
    return pl.concat(parts)


def each(result, name, column="value"):
    return result.datasets["parameters"].filter(name=name)[column].to_numpy()


def shrunk(case, seed=0):
    deaths, central, force = case.draw(seed)
    made = graduate_all(experiences(deaths, central)[0], SHRUNK)
    return made, judged(made, force)


def test_shrunk_tables_of_200_small_schemes_beat_separate_tables_and_one_pooled_table():
    found = measure(Schemes(), 0)
    own, apart, pooled = found.values()
    assert (own.height, pooled.height) == (200, 200)
    assert apart.height < 200
    for error in ("q", "e65"):
        assert own[error].mean() < 0.8 * pooled[error].mean()
        assert own.join(apart, on="scheme")[error].mean() < 0.5 * apart[error].mean()
    assert 0.92 <= own["band"].mean() <= 0.98
    assert 0.92 <= own["interval"].mean() <= 0.98


def test_with_many_segments_the_factors_are_buhlmann_and_straubs():
    """At the true variance of 0.09, Z = expected/(expected + 1/0.09)."""
    random = np.random.default_rng(1)
    expected = random.uniform(2, 40, 3000)
    deaths = random.poisson(expected * random.gamma(1 / 0.09, 0.09, 3000)).astype(float)
    found, weight = levels(deaths, expected), expected / (expected + 1 / 0.09)
    assert found.spread.value == approx(0.3, abs=2 * found.spread.error)
    assert np.abs(found.credibility - weight).mean() < 0.02
    assert np.abs(found.factor - (weight * deaths / expected + 1 - weight)).mean() < 0.01


def test_without_a_true_spread_all_get_nearly_the_common_table():
    result = run(schemes(np.ones(40), 100), SHRUNK, by=["scheme"])
    assert each(result, "factor").std() < each(result, "ratio").std() / 4
    assert each(result, "spread")[0] < 0.05
    assert not warnings(result)


def test_dwarfs_lean_on_each_other_and_a_giant_keeps_its_own_table():
    counts = schemes([0.6, *[1] * 30], [1e5, *[20] * 30])
    result, alone = run(counts, SHRUNK, by=["scheme"]), run(counts.filter(scheme="000"), {"graduation": "auto"})
    for column in ("qx", "qx_low"):
        assert rates(result, column, (50, 90), segment="scheme=000") == approx(rates(alone, column, (50, 90)), rel=0.01)
    assert rates(result, ages=(75, 75))[1:].mean() == approx(standard().q(75), rel=0.1)


def test_an_outlier_is_neither_shrunk_away_nor_taken_for_spread():
    result = run(schemes([3, *[1] * 40], 30), SHRUNK, by=["scheme"])
    assert each(result, "factor")[0] == approx(each(result, "ratio")[0], rel=0.05)
    assert each(result, "outlier").round().tolist() == [1] + [0] * 40
    assert each(result, "spread")[0] < 0.1


def test_two_segments_have_bands_that_allow_for_an_unknown_spread():
    random, covered = np.random.default_rng(1), []
    for truth in np.exp(0.3 * random.normal(size=(200, 2))):
        deaths = random.poisson(50 * truth).astype(float)
        found = levels(deaths, np.full(2, deaths.mean()))
        covered.append(np.abs(np.log(found.factor * truth.mean() / truth)) < 1.96 * found.error)
    assert 0.92 <= np.mean(covered) <= 0.98
    assert pl.concat(shrunk(Schemes(2, 50, 0.3), seed)[1] for seed in range(10))["band"].mean() >= 0.9


def test_slopes_and_waves_are_followed_where_the_deaths_show_them():
    made, found = shrunk(Schemes(30, 1000, slope=0.1))
    assert each(made, "spread_slope")[0] == approx(0.1, rel=0.35)
    assert found["band"].mean() >= 0.9
    assert each(shrunk(Schemes(30, 1000))[0], "spread_slope")[0] < 0.02
    found = shrunk(Schemes(6, 30_000, waves=0.1))[1]
    assert found["q"].mean() ** 0.5 < 0.03
    assert found["band"].mean() >= 0.9


def test_heavy_schemes_that_are_also_old_do_not_steepen_the_table():
    young, old = (
        simulate(2e4, (40, 94), lambda x, factor=factor: factor * makeham(x), centre=centre, width=15)
        for factor, centre in ((1, 50), (2, 75))
    )
    counts = pl.concat([young.with_columns(scheme=pl.lit("a")), old.with_columns(scheme=pl.lit("b"))])
    assert rates(run(counts, SHRUNK, by=["scheme"]), ages=(60, 85), segment="scheme=a") == approx(TRUTH, rel=0.06)


def test_a_study_gives_every_segment_a_closed_table_with_intervals_and_no_warning(tmp_path):
    random = np.random.default_rng(2)
    factors, sizes = np.exp(0.2 * random.normal(size=40)), np.geomspace(0.05, 100, 40)
    counts = pl.concat([schemes(factors, sizes, sex="M"), schemes(0.65 * factors, sizes, seed=99, sex="F")])
    text = "input: {kind: counts, files: counts.csv}\nby: [sex, scheme]\ntables: [{graduation: shrunk}]"
    made = computed(tmp_path, text, counts=counts)
    assert not findings(made)
    assert counts.filter(scheme="000")["deaths"].sum() == 0
    tables, values = made["life_tables"], made["value_intervals"].filter(age=65)
    assert tables.filter(age=120)["qx"].to_list() == [1] * 80
    assert tables.filter(pl.col("age") < 119).select((pl.col("ex_low") < pl.col("ex")).all(ignore_nulls=False)).item()
    assert (values["annuity_due_low"] < values["annuity_due"]).sum() == 80
    women, men = tables.filter(age=75, scheme="000").sort("sex")["qx"]
    assert (women, men) == approx(standard().q(75) * np.array([0.65, 1]), rel=0.2)
    assert made["residuals"]["expected"].sum() == approx(counts["deaths"].sum(), rel=0.01)


def test_a_segment_without_a_table_is_pointed_to_it():
    assert "`graduation: shrunk`" in coded(run(schemes([1, 1], [500, 0.01]), by=["scheme"]), "no_table")[0]


def test_within_keeps_kinds_apart():
    counts = pl.concat([schemes([1] * 4, [1, 500, 500, 500], kind="a"), schemes([3] * 4, [0.1, 99, 99, 99], kind="b")])
    result = run(counts, {"graduation": {"method": "shrunk", "within": "kind"}}, by=["kind", "scheme"])
    assert each(result, "factor") == approx(1, abs=0.1)
    assert rates(result, ages=(75, 75))[[0, 4]] == approx(standard().q(75) * np.array([1, 3]), rel=0.12)


def test_by_amounts_the_table_is_that_of_the_claims_and_large_sums_earn_less_credibility():
    """Half the lives have nine times the sum, and 60% of the mortality."""
    small, large = schemes([1] * 30, 50), schemes([0.6] * 30, 50, seed=50)
    sums = {f"amount_{name}": small[name] + 9 * large[name] for name in ("deaths", "central_exposure")} | {
        "amount_squared_exposure": small["central_exposure"] + 81 * large["central_exposure"]
    }
    counts = small.with_columns(pl.col("deaths") + large["deaths"], pl.col("central_exposure") * 2, **sums)
    counts = counts.with_columns(amount_exposure="amount_central_exposure")
    amounts, lives = (run(counts, SHRUNK | {"basis": basis}, by=["scheme"]) for basis in ("amounts", "lives"))
    assert rates(amounts, ages=(75, 75)).mean() == approx(0.64 * standard().q(75), rel=0.08)
    assert rates(lives, ages=(75, 75)).mean() == approx(0.8 * standard().q(75), rel=0.08)
    assert each(amounts, "ratio", "std_error").mean() == approx((82 / 100 / 50 / 0.64) ** 0.5, rel=0.05)
    assert not warnings(amounts)


def test_the_overdispersion_and_the_trend_are_those_of_all_segments():
    counts = pl.concat(schemes([0.95**k] * 6, [0.01, *[200] * 5], seed=9 * k, year=2020 + k) for k in range(5))
    counts = counts.with_columns(pl.col("deaths", "central_exposure") * 3)
    result = run(counts, SHRUNK | {"overdispersion": "auto", "year": 2024}, by=["scheme"])
    empty = parameters(result, segment="scheme=000")
    assert (empty["overdispersion"], empty["improvement"]) == approx((3, 0.05), rel=0.35)
    low, high = (rates(result, end, (75, 75)) / standard().q(75) for end in ("qx_low", "qx_high"))
    assert low.max() < 0.95**4 < high.min() < 0.95**2


@pytest.mark.parametrize(
    ("table", "methods"),
    [
        ({"graduation": {"method": "shrunk", "table": "t"}}, ["credibility"]),
        ({"graduation": {"method": "shrunk", "ages": [50, 85], "fit": [40, 94]}}, ["shrunk", "terminal"]),
        (SHRUNK | {"close": "coale_kisker"}, ["shrunk", "coale_kisker", "terminal"]),
    ],
)
def test_it_takes_age_groups_a_standard_and_any_closure(table, methods):
    parts = schemes([1, 0.8, 1.25, 1], [0.01, 3000, 3000, 3000]).partition_by("scheme", include_key=False)
    counts = pl.concat(in_groups(part, 5).with_columns(scheme=pl.lit(str(k))) for k, part in enumerate(parts))
    result = run(counts, table, {"t": Rates(0, np.append(standard(0, 114).qx, 1))}, by=["scheme"])
    assert list(dict.fromkeys(rates(result, "method", segment="scheme=0"))) == methods
    assert rates(result, segment="scheme=0")[-1] == 1
    assert rates(result, ages=(60, 85), segment="scheme=1") == approx(0.8 * TRUTH, rel=0.1)
    assert rates(result, ages=(60, 85), segment="scheme=0") == approx(TRUTH, rel=0.1)


def test_one_odd_death_in_a_tiny_segment_is_no_misfit_and_a_step_in_a_large_one_is():
    counts, scheme, age = schemes([1] * 5, [0.05, *[5000] * 4]), pl.col("scheme"), pl.col("age")
    odd, step = (scheme == "000") & (age == 40), (scheme == "001") & age.is_between(70, 71)
    [doubt] = coded(run(counts.with_columns(pl.col("deaths") * (1 + step) + odd), SHRUNK, by=["scheme"]), "poor_fit")
    assert "scheme=001" in doubt


def test_a_thin_common_table_and_swapped_sexes_are_still_warned_of():
    [doubt] = coded(run(schemes([1] * 20, 2), SHRUNK, by=["scheme"]), "beyond_data")
    assert "the common table" in doubt
    counts = pl.concat([schemes([1] * 3, sex="F"), schemes([0.6] * 3, seed=9, sex="M")])
    assert "swapped" in coded(run(counts, SHRUNK, by=["sex", "scheme"]), "sexes_cross")[0]


def test_what_cannot_be_shrunk_is_refused_with_the_reason():
    counts = schemes([1, 1], sex="F")
    with pytest.raises(TafelwerkError, match="no segments to shrink"):
        run(counts, SHRUNK, by=["sex"])
    with pytest.raises(TafelwerkError, match="`region`, which is not one of the study's `by`"):
        run(counts, {"graduation": {"method": "shrunk", "within": "region"}}, by=["scheme"])
    with pytest.raises(TafelwerkError, match="in all 2 segments together, deaths at 1 age"):
        run(counts.with_columns(deaths=(pl.col("age") == 70) * 1.0), SHRUNK, by=["scheme"])
    with pytest.raises(TafelwerkError, match="'own' differs between segments"):
        run(counts, [{"name": "own"}, {"graduation": {"method": "shrunk", "table": "own"}}], by=["scheme"])
    with pytest.raises(TafelwerkError, match="finished table"):
        adopt(standard(), SHRUNK)
    for keys, words in (({"select": "estimated"}, "its own selection"), ({"close": "hmd"}, "own deaths")):
        with pytest.raises(ValidationError, match=words):
            study(SHRUNK | keys)
