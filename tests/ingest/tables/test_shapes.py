"""Finished tables as they are printed: abridged, open, select, scaled, in blocks. The truth is Makeham's law."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.ingest.lives import table
from tests.ingest.studies import bare, followed, offered, pasted, result, run, stop, study_of

STEPS = [0, 1, *range(5, 95, 5)]


def alive(age):
    return 100_000 * math.exp(-0.0006 * age - 0.00003 * (1.098**age - 1) / math.log(1.098))


def q(age, years=1):
    return 1 - alive(age + years) / alive(age)


def e(age):
    return 0.5 + sum(map(alive, range(age + 1, 135))) / alive(age)


def abridged(*columns):
    rows = [
        {"qx": q(age, later - age), "lx": alive(age), "ex": e(age)}
        for age, later in zip(STEPS, [*STEPS[1:], 150], strict=True)
    ]
    return [(age, *(round(row[name], 6) for name in columns)) for age, row in zip(STEPS, rows, strict=True)]


@pytest.mark.parametrize("columns", [("qx",), ("qx", "lx"), ("qx", "ex"), ("lx",), ("lx", "ex")])
def test_an_abridged_table_is_expanded_so_that_it_keeps_its_survivors(tmp_path, columns):
    found = result(tmp_path, table(f"age,{','.join(columns)}", abridged(*columns)), "table")
    for age in STEPS:
        assert found.at(age, "lx") / found.at(0, "lx") == approx(alive(age) / 100_000, rel=2e-5)
    assert [found.at(age) for age in range(20, 88)] == approx([q(age) for age in range(20, 88)], rel=0.01)
    if "ex" in columns:
        assert (found.at(0, "ex"), found.doubts) == (approx(e(0), abs=0.02), set())


def test_one_year_rates_at_every_fifth_age_stay_what_they_are_and_high_ones_are_doubted(tmp_path):
    spline, ages = [{"interpolate": "spline"}], range(20, 101, 5)
    found = result(tmp_path, table("age,qx,lx", ((age, q(age), alive(age)) for age in ages)), "table", tables=spline)
    assert (found.at(67), found.doubts) == (approx(q(67), rel=0.001), set())
    whole_steps = table("age,qx", ((age, q(age, 5)) for age in ages))
    assert "ages_in_steps" in result(tmp_path, whole_steps, "table", tables=spline).doubts
    assert result(tmp_path, whole_steps, "table", {"abridged": True}).at(67) == approx(q(67), rel=0.01)


def test_an_open_last_age(tmp_path):
    rows = [(age, q(age), e(age)) for age in range(50, 80)]
    assert result(tmp_path, table("age,qx,ex", [*rows, (80, 1, e(80))]), "table").at(65, "ex") == approx(
        e(65), abs=0.001
    )
    found = result(tmp_path, table("age,qx", [*(row[:2] for row in rows), ("80 and over", 1)]), "table")
    assert (found.at(65, "ex"), found.doubts) == (approx(e(65), abs=0.3), {"open_last_age"})
    assert "leaps" in result(tmp_path, table("age,qx", [*(row[:2] for row in rows), (80, 1)]), "table").said(
        "open_last_age"
    )
    assert not result(tmp_path, table("age,qx", [*((age, q(age)) for age in range(50, 100)), (100, 1)]), "table").doubts


@pytest.mark.parametrize("column", ["lx", "ex"])
def test_a_table_that_contradicts_its_own_columns(tmp_path, column):
    def rows(factor):
        return table(
            f"age,qx,{column}", ((age, factor * q(age), (alive if column == "lx" else e)(age)) for age in range(101))
        )

    assert f"its column `{column}`" in result(tmp_path, rows(0.8), "table").said("contradicts_file")
    assert not result(tmp_path, rows(1), "table").doubts


def test_the_scale_comes_from_the_values_where_the_header_misleads_or_is_silent(tmp_path):
    def rates(header, per):
        return table(f"age,{header}", ((age, per * q(age)) for age in range(20, 100)))

    for header, per in (("qx (%)", 1), ("qx (%)", 100), ("qx 80% of base", 1), ("qx (21000 lives)", 1)):
        assert result(tmp_path, rates(header, per), "table", {"columns": {"qx": header}}).at(65) == approx(q(65))
    for per in (100, 1000, 100_000):
        assert followed(tmp_path, study_of(tmp_path, rates("qx", per), "table")).at(65) == approx(q(65))


@pytest.mark.parametrize(("header", "per"), [("Probabilità di morte (per mille)", 1000), ("qx", 100)])
def test_three_decimals_after_a_comma_are_no_thousands(tmp_path, header, per):
    rows = "".join(f"{age};{per * q(age):.3f}\n" for age in range(100)).replace(".", ",")
    assert bare(tmp_path, f"Età;{header}\n{rows}").at(65) == approx(q(65), abs=0.0005 / per)


def test_central_rates(tmp_path):
    content = table("Age,m(x)", ((age, math.log(alive(age) / alive(age + 1))) for age in range(60, 100)))
    assert bare(tmp_path, content).at(65) == approx(q(65))


def select(issue_age, duration):
    return round((0.5, 0.8, 1)[duration] * q(issue_age + duration), 8)


@pytest.mark.parametrize(
    ("header", "by_issue"),
    [
        ("Issue age,1,2,Ultimate", True),
        ("x,q[x],q[x]+1,qx+2", True),
        ("x,q[x],q[x-1]+1,qx", False),
        ("Attained age,Dur 0,Dur 1,Ult", False),
        ("Age,Year 1,Year 2,Year 3+", None),
    ],
)
def test_a_select_table_with_its_durations_across(tmp_path, header, by_issue):
    rows = [
        (age, *(select(age - duration * (by_issue is False), duration) for duration in range(3)))
        for age in range(30, 90)
    ]
    study = study_of(tmp_path, table(header, rows), "table")
    if by_issue is None:
        lines = offered(stop(tmp_path, table(header, rows), "table"))
        assert lines == ['columns: {issue_age: "Age"}', 'columns: {age: "Age"}']
        study = pasted(study, lines[0])
    found = run(tmp_path, study)
    assert [found.at(60, duration=0), found.at(61, duration=1), found.at(62)] == [
        select(60, duration) for duration in range(3)
    ]


def test_blocks_under_stacked_headers(tmp_path):
    head = "Base,,,,,Loaded,,,\n,Men,,Women,,,Men,,Women\nAge,lx,qx,qx,,Age,lx,qx,qx"
    rows = [
        (age, alive(age), q(age), q(age - 4), "", age + 1, 0, 1.2 * q(age + 1), 1.2 * q(age - 3))
        for age in range(30, 90)
    ]
    content = table(head, rows)
    assert offered(stop(tmp_path, content, "table")) == ['columns: {qx: "Base qx"}', 'columns: {qx: "Loaded qx"}']
    found = result(tmp_path, content, "table", {"columns": {"qx": "Loaded"}})
    assert (found.at(65, sex="M"), found.at(65, sex="F")) == approx((1.2 * q(65), 1.2 * q(61)))


def test_a_table_that_is_folded_into_halves(tmp_path):
    rows = [(age, q(age), "", *((age + 51, q(age + 51)) if age < 49 else ("", ""))) for age in range(51)]
    rates = result(tmp_path, table("x,qx,,x,qx", rows), "table").datasets["life_tables"]["qx"]
    np.testing.assert_allclose(rates, [q(age) for age in range(100)])


def test_another_column_of_rates_is_named_whatever_its_header(tmp_path):
    rows = [(age, q(age), 1 - q(age), -math.log1p(-q(age)), 0.9 * q(age)) for age in range(20, 100)]
    assert "'Basis B' has" in result(tmp_path, table("age,qx,px,mx,Basis B", rows), "table").said("rival_column")
    assert not result(tmp_path, table("age,qx,px,mx", (row[:4] for row in rows)), "table").doubts


def test_a_constant_for_each_file(tmp_path):
    files = {
        name: table("age,qx", ((age, q(age - shift)) for age in range(60, 70)))
        for name, shift in (("a1.csv", 0), ("b7.csv", 3))
    }
    keys = {"constants": {"smoker": {"yes": "a*", "no": "b7.csv"}}}
    assert result(tmp_path, files, "table", keys, by=["smoker"]).at(65, smoker="no") == approx(q(62))
    assert "gives it no value" in stop(
        tmp_path, files, "table", {"constants": {"smoker": {"yes": "a*"}}}, by=["smoker"]
    )


def central(first, end):
    lived = sum(alive(first + (step + 0.5) / 20) for step in range(20 * (end - first))) / 20
    return (alive(first) - alive(end)) / lived


def test_yearly_rates_of_age_groups_are_not_taken_for_five_years(tmp_path):
    rows = [*((f"{age}-{age + 4}", central(age, age + 5)) for age in range(20, 85, 5)), ("85+", central(85, 130))]
    assert result(tmp_path, table("ages,mortality rate", rows), "table").at(65, "ex") == approx(e(65), abs=0.1)


@pytest.mark.parametrize(("abridged", "years"), [("true", 5), ("false", 1)])
def test_rates_of_groups_that_may_be_either_are_asked_about(tmp_path, abridged, years):
    rows = [(f"{age}-{age + 4}", q(age + 2 * (years == 1), years)) for age in range(20, 60, 5)]
    study = study_of(tmp_path, table("ages,q", rows), "table")
    assert f"abridged: {abridged}" in offered(stop(tmp_path, table("ages,q", rows), "table"))
    assert run(tmp_path, pasted(study, f"abridged: {abridged}")).at(47) == approx(q(47), rel=0.02)


def test_one_rate_with_a_slipped_decimal(tmp_path):
    rows = [(age, q(age) * (10 if age == 58 else 1)) for age in range(20, 100)]
    assert "at age 58" in result(tmp_path, table("age,qx", rows), "table").said("outlying_rate")


def test_select_survivors_are_not_read_down_the_page(tmp_path):
    rows = [(age, alive(age) * 0.999, alive(age + 1)) for age in range(20, 100)]
    assert "select survivors" in stop(tmp_path, table("x,l[x],lx+1", rows), "table")


def test_the_rates_among_indicators_in_rows(tmp_path):
    measures = {"lx - number left alive": alive, "nqx - probability of dying": q, "ex - expectation": e}
    rows = [(name, age, measure(age)) for name, measure in measures.items() for age in range(20, 100)]
    study = study_of(tmp_path, table("indicator,age,value", rows), "table", {"columns": {"qx": "value"}})
    assert followed(tmp_path, study).at(65) == approx(q(65))


def test_yearly_rates_at_the_ages_of_an_abridged_table_are_interpolated(tmp_path):
    content = table("age,qx", [(age, q(age)) for age in STEPS])
    found = result(tmp_path, content, "table", tables=[{"interpolate": "spline"}])
    assert (found.at(67), found.doubts) == (approx(q(67), rel=0.002), set())


@pytest.mark.parametrize(("header", "years", "level"), [("Annual qx", 1, 5), ("5qx", 5, 0.1)])
def test_a_header_says_for_how_long_a_rate_holds(tmp_path, header, years, level):
    rows = [(f"{age}-{age + 4}", 1 - (1 - q(age + 2 * (years == 1), years)) ** level) for age in range(40, 90, 5)]
    found = result(tmp_path, table(f"ages,{header}", rows), "table", {"columns": {"qx": header}})
    assert found.at(67) == approx(1 - (1 - q(67)) ** level, rel=0.02)
