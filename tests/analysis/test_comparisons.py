import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tafelwerk.errors import TafelwerkError
from tests.analysis.studies import cell, run

RANDOM = np.random.default_rng(1952)
COUNTS = {
    (region, sex, age): (int(lives), int(RANDOM.binomial(lives, 0.002 * 1.1 ** (age - 40) * (1 + (sex == "M")))) + 1)
    for region in ("east", "north", "west")
    for sex in "FM"
    for age, lives in zip(range(40, 50), RANDOM.integers(500, 9000, 10), strict=True)
}
CELLS = [cell(age, *counts, region=region, sex=sex) for (region, sex, age), counts in COUNTS.items()]


def compare(cells, by, **keys):
    return run(cells, by=by, comparisons=[{"name": "c", **keys}]).datasets["comparisons"]


def scipy_test(a, b, age):
    counts = [COUNTS[(*(part.split("=")[1] for part in label.split(", ")), age)] for label in (a, b)]
    return stats.chi2_contingency([[deaths, lives - deaths] for lives, deaths in counts], correction=False)


def test_each_age_equals_scipys_contingency_test():
    rows = compare(CELLS, ["region", "sex"], age_band=1, pool_ages=False)
    assert rows.height == 15 * 10
    for row in rows.iter_rows(named=True):
        expected = scipy_test(row["segment_a"], row["segment_b"], row["age_from"])
        assert (row["chi_square"], row["df"], row["p_value"]) == approx((expected.statistic, 1, expected.pvalue), 1e-9)
        assert row["thin_ages"] == (expected.expected_freq.min() < 5)


def test_bands_sum_the_ages_of_groups_that_differ_in_one_column():
    rows = compare(CELLS, ["region", "sex"], between="region", pool_ages=False)
    assert rows.height == 2 * 3 * 2
    for row in rows.iter_rows(named=True):
        a, b = row["segment_a"], row["segment_b"]
        total = sum(scipy_test(a, b, age).statistic for age in range(row["age_from"], row["age_to"] + 1))
        assert a[-1] == b[-1]
        assert (row["chi_square"], row["df"], row["p_value"]) == approx((total, 5, stats.chi2.sf(total, 5)))


def test_thin_ages_are_pooled_as_mantel_and_haenszel_do():
    """The small group expects 3 deaths at each age, so two ages make a pool, and the fifth joins the second pool."""
    small = [1, 6, 2, 5, 4]
    cells = [cell(40 + k, 1000, deaths, sex="F") for k, deaths in enumerate(small)]
    cells += [cell(40 + k, 9000, 30 - deaths, sex="M") for k, deaths in enumerate(small)]
    variance = 30 * 0.1 * 0.9 * (1 - 30 / 10_000)
    total = (7 - 6) ** 2 / (2 * variance) + (11 - 9) ** 2 / (3 * variance)
    found = compare(cells, "sex").select("chi_square", "df", "p_value", "thin_ages").row(0)
    assert found == approx((total, 2, stats.chi2.sf(total, 2), 5))


def test_a_band_that_is_thin_as_a_whole_has_a_binomial_mid_p():
    row = compare([cell(40, 100, 4, sex="F"), cell(40, 9900, 96, sex="M")], "sex").row(0, named=True)
    assert row["p_value"] == approx(stats.binom.sf(4, 100, 0.01) + stats.binom.pmf(4, 100, 0.01) / 2)


@pytest.mark.parametrize("band", [5, 100])
def test_equal_groups_differ_one_time_in_twenty_though_one_is_thin(band):
    random, q = np.random.default_rng(band), 0.003 * 1.1 ** np.arange(20)
    cells = [
        cell(50 + k, lives, int(deaths), sex=sex, run=str(run))
        for run in range(1000)
        for sex, lives in (("F", 60), ("M", 5000))
        for k, deaths in enumerate(random.binomial(lives, q))
    ]
    assert 0.03 <= (compare(cells, "run", between="sex", age_band=band)["p_value"] < 0.05).mean() <= 0.07


def test_the_ratio_is_not_misled_by_the_mix_of_ages():
    cells = [cell(30, 9000, 18, sex="F"), cell(70, 100, 4, sex="F"), cell(30, 1000, 1, sex="M")]
    rows = compare([*cells, cell(70, 5000, 100, sex="M")], [], between="sex", age_band=100)
    assert rows.select("segment_a", "segment_b", "ratio").row(0) == ("sex=F", "sex=M", approx(2))


def test_the_interval_of_one_age_is_that_of_a_risk_ratio():
    row = compare([cell(40, 1000, 30, sex="F"), cell(40, 2000, 40, sex="M")], "sex").row(0, named=True)
    spread = math.exp(1.959964 * math.sqrt(1 / 30 - 1 / 1000 + 1 / 40 - 1 / 2000))
    assert (row["ratio_low"], row["ratio_high"]) == approx((1.5 / spread, 1.5 * spread))


def test_ages_without_deaths_or_a_counterpart_cost_no_degree_of_freedom():
    cells = [cell(age, 100, deaths, sex=sex) for sex in "FM" for age, deaths in [(40, 3), (41, 0), (45, 0)]]
    rows = compare([*cells, cell(42, 100, 9, sex="F")], "sex")
    assert rows.select("df", "chi_square", "significance", "deaths_a").rows() == [
        (1, 0, ">0.05", 3),
        (0, None, None, 0),
    ]


def test_single_ages_are_summed_to_meet_age_groups():
    cells = [cell(40, 900, 30, age_to=44, sex="F"), *(cell(age, 200, 2, sex="M") for age in range(40, 45))]
    expected = stats.chi2_contingency([[30, 870], [10, 990]], correction=False).statistic
    assert compare(cells, "sex", age_band=1).select("age_from", "age_to", "df", "chi_square").rows() == [
        (40, 44, 1, approx(expected))
    ]


@pytest.mark.parametrize(("groups", "words"), [(1, "no two groups"), (201, "20,100 pairs")])
def test_too_few_or_too_many_groups_are_refused(groups, words):
    with pytest.raises(TafelwerkError, match=words):
        compare([cell(40, 10, 1, office=str(n)) for n in range(groups)], "office")
