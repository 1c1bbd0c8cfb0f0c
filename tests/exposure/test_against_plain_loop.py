from collections import Counter
from datetime import date

import pytest
from polars.testing import assert_frame_equal

from tafelwerk.exposure.cells import MEASURES
from tests.exposure import plain
from tests.exposure.awkward import awkward_policies
from tests.exposure.studies import add_up, run

KEYS = "sex age duration year"
YEARS = (date(2019, 1, 1), date(2021, 12, 31))
RAGGED = (date(2019, 3, 1), date(2021, 2, 28))
ALL_RULES = {"remove_causes": ["war"], "omit_years": [2020], "substandard": "leave", "late_deaths": "report_year"}


def counted(folder, files, start, end, anniversaries=False, **rules):
    period = {"start": start, "end": end, "anniversaries": anniversaries}
    result = run(folder, *files, period=period, exposure=rules, by=["sex"])
    assert "rejected" not in result.outcomes
    return result


def same(expected):
    return pytest.approx(expected, rel=1e-11)


def agrees(folder, policies, start, end, **rules):
    expected = add_up(plain.experience(policies, plain.Rules(start, end, **rules)), KEYS, *MEASURES)
    result = counted(folder, [policies], start, end, **rules)
    assert result.total("deaths") > 0
    assert result.by(KEYS, *MEASURES) == same(expected)
    assert result.cells.filter(exposure=0, deaths=0).is_empty()


CONVENTIONS = [
    *({"rate_year": y, "method": m} for y in ("policy", "age", "calendar") for m in ("annual", "distributed")),
    {"method": "daily", "age": "nearest"},
    {"method": "midpoint"},
    {"method": "census", "rate_year": "calendar"},
    {"method": "census", "rate_year": "age"},
]
RULES = [
    {"anniversaries": True, "age": "nearest"},
    {"anniversaries": True, "rate_year": "age", "method": "distributed", **ALL_RULES},
    {"late_deaths": "first_year", "reinstated": "unbroken"},
    {"late_deaths": "first_year", "method": "midpoint", "substandard": "leave"},
    ALL_RULES,
    {"method": "distributed", **ALL_RULES},
    {"method": "midpoint", **ALL_RULES},
    {"method": "census", "rate_year": "calendar", **ALL_RULES},
    {"count": "lives"},
    {"count": "lives", "rate_year": "age", "method": "distributed", **ALL_RULES},
    {"count": "lives", "rate_year": "calendar", "method": "census"},
]


def name(rules):
    return ",".join(f"{key}={value}" for key, value in rules.items())


@pytest.mark.parametrize("rules", CONVENTIONS + RULES, ids=name)
def test_cells_agree_with_the_plain_loop(tmp_path, rules):
    seed = (CONVENTIONS + RULES).index(rules)
    period = YEARS if rules.get("method") == "census" or seed % 3 == 2 else RAGGED
    agrees(tmp_path, awkward_policies(seed, 120), *period, **rules)


@pytest.mark.parametrize("year", [1900, 2000])
def test_the_turn_of_a_century(tmp_path, year):
    agrees(tmp_path, awkward_policies(year, 80, year), date(year - 1, 2, 28), date(year + 1, 3, 1))


@pytest.mark.parametrize(
    "rules",
    [
        {"count": "lives", **ALL_RULES},
        {"method": "distributed", "rate_year": "age"},
        {"method": "midpoint"},
        {"method": "census"},
    ],
    ids=name,
)
def test_adjoining_periods_add_up(tmp_path, rules):
    files = [awkward_policies(50, 200)]
    cut = (
        (date(2019, 12, 31), date(2020, 1, 1))
        if rules.get("method") == "census"
        else (date(2020, 2, 28), date(2020, 2, 29))
    )
    first, second, union = (
        counted(tmp_path, files, *period, **rules) for period in ((YEARS[0], cut[0]), (cut[1], YEARS[1]), YEARS)
    )
    # A death reported across the cut changes its year, and nothing else.
    keys = "sex age duration" if "late_deaths" in rules else KEYS
    assert Counter(first.by(keys, *MEASURES)) + Counter(second.by(keys, *MEASURES)) == same(union.by(keys, *MEASURES))


@pytest.mark.parametrize("rules", [{}, {"count": "lives", **ALL_RULES}], ids=name)
def test_row_order_and_splitting_into_files_change_nothing(tmp_path, rules):
    policies = awkward_policies(60, 200)
    whole = run(tmp_path, policies, exposure=rules, by=["sex"])
    split = run(tmp_path, policies[::-3], policies[-2::-3], policies[-3::-3], exposure=rules, by=["sex"])
    assert_frame_equal(split.cells, whole.cells, rel_tol=1e-12, abs_tol=0)
    assert_frame_equal(split.experience.causes, whole.experience.causes, rel_tol=1e-12, abs_tol=0)
    assert (split.outcomes, split.checked.period) == (whole.outcomes, whole.checked.period)


def test_excluding_a_cause_is_counting_its_deaths_as_withdrawals_of_the_next_day(tmp_path):
    policies = awkward_policies(70, 150)
    withdrawn = [
        policy | {"status": "withdrawal", "exit_date": policy["exit_date"] + plain.DAY}
        if policy["cause"] == "accident"
        else policy
        for policy in policies
    ]
    expected = add_up(plain.experience(withdrawn, plain.Rules(*YEARS)), KEYS, *MEASURES)
    cells = counted(tmp_path, [policies], *YEARS).experience.without(["Accident"]).cells
    assert add_up(cells.iter_rows(named=True), KEYS, *MEASURES) == pytest.approx(expected, rel=1e-6)


def test_midpoint_from_policies_equals_movements_built_from_them(tmp_path):
    policies, rows = awkward_policies(80, 150), {}
    for life in plain.lives(policies, plain.Rules(*YEARS, method="midpoint")):
        for duration, year, moves in plain.movements(life):
            rows.setdefault((life.origin_age, duration, year), Counter()).update(moves)
    table = [{"issue_age": age, "duration": n, "year": year, **moves} for (age, n, year), moves in rows.items()]
    measures = ("issue_age duration age year", "exposure", "central_exposure", "deaths")
    from_policies = counted(tmp_path, [policies], *YEARS, method="midpoint").by(*measures)
    assert run(tmp_path, table, kind="movements").by(*measures) == from_policies


@pytest.mark.parametrize("rate_year", ["calendar", "age"])
def test_census_from_policies_equals_a_census_built_from_them(tmp_path, rate_year):
    policies, in_force, deaths = awkward_policies(90, 150), Counter(), Counter()
    for life in plain.lives(policies, plain.Rules(*YEARS, method="census", rate_year=rate_year)):
        for year in range(2018, 2022):
            in_force[year, year - life.origin.year] += bool(plain.year_end_amount(life, year))
        if life.died and life.died.year in range(2018, 2022):
            deaths[life.died.year, life.year_of(life.died)] += 1
    table = [{"year": y, "age": x, "in_force": in_force[y, x], "deaths": deaths[y, x]} for y, x in in_force + deaths]
    measures = ("age year", "exposure", "central_exposure", "deaths")
    from_policies = counted(tmp_path, [policies], *YEARS, method="census", rate_year=rate_year).by(*measures)
    assert run(tmp_path, table, kind="census", exposure={"rate_year": rate_year}).by(*measures) == from_policies
