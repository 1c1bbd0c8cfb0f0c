"""Where graduation meets exposure: the meaning of an age, implied causes, and open age groups."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.run.stages import compute
from tafelwerk.study.tables import TableSpec
from tests.graduation.support import exact, makeham, rates, run, warnings

AGES = np.arange(40, 85)


@pytest.mark.parametrize(
    ("exposure", "shift", "words"),
    [
        ("{}", 0.5, "x + ½"),
        ("{age: nearest}", 0, None),
        ("{rate_year: age}", 0, None),
        ("{rate_year: calendar}", -0.5, "x − ½"),
        ("{method: census}", -0.5, "x − ½"),
    ],
)
def test_a_note_names_the_half_year_by_which_the_ages_are_off(tmp_path, exposure, shift, words):
    """One life is born on each day of 1950, and all are observed through the 2010s."""
    born = [date(1950, 1, 1) + timedelta(day) for day in range(365)]
    lives = pl.DataFrame({"birth_date": born, "issue_date": date(2000, 4, 1), "exit_date": None, "status": "active"})
    lives.write_csv(tmp_path / "lives.csv")
    pl.DataFrame({"age": range(100), "qx": 0.01}).write_csv(tmp_path / "flat.csv")
    (tmp_path / "study.yaml").write_text(
        "input: {kind: policies, files: [lives.csv]}\nperiod: {start: 2010, end: 2019}\ntables: []\n"
        "references: {flat: {file: flat.csv}}\nactual_expected: [{name: a, expected: flat}]\n"
        f"exposure: {exposure}\n"
    )
    result = compute(tmp_path / "study.yaml", tmp_path / "warehouse")
    cells, true_mean_age = result["experience"], 2015 - 1950.5
    assert np.average(cells["age"] + 0.5 + shift, weights=cells["exposure"]) == approx(true_mean_age, abs=0.01)
    notes = [message for message in result["notices"]["message"] if message.startswith("Ages are")]
    assert [words in note for note in notes] == ([True] if words else [])


def test_a_difference_is_set_against_the_deaths_it_stands_for():
    counts = exact(makeham(AGES), AGES, 1e4).with_columns(accident_deaths=pl.col("deaths") / 5)
    difference = {"name": "by", "graduation": {"method": "difference", "of": ["main", "without"]}}
    result = run(counts, [{}, {"name": "without", "exclude_causes": "accident"}, difference])
    accidents = counts["accident_deaths"].to_numpy()
    assert rates(result, "crude_qx", (40, 84), table_name="by") == approx(accidents / (1e4 - 4 * accidents / 2))
    assert result.datasets["residuals"].filter(table_name="by")["deaths"].sum() == approx(accidents.sum())


@pytest.mark.parametrize(
    ("whole", "part", "causes", "excluded"),
    [
        ({}, {"exclude_causes": ["a"]}, ["a"], []),
        ({}, {"causes": ["a"]}, [], ["a"]),
        ({"exclude_causes": ["A"]}, {"exclude_causes": ["a", "b"]}, ["b"], []),
        ({"causes": ["a", "b"]}, {"causes": ["a"]}, ["b"], []),
        ({"exclude_causes": ["a"]}, {"causes": ["b"]}, [], ["a", "b"]),
    ],
)
def test_the_causes_of_a_difference(whole, part, causes, excluded):
    difference = TableSpec.model_validate({"graduation": {"method": "difference", "of": ["whole", "part"]}})
    found = difference.with_implied_causes([TableSpec(name="whole", **whole), TableSpec(name="part", **part)])
    assert (found.causes, found.exclude_causes) == (causes, excluded)


@pytest.mark.parametrize(("years", "deaths", "warned"), [(9.5, 1000, False), (5, 1000, True), (5, 4, False)])
def test_a_closure_that_contradicts_the_open_group_is_warned_of(years, deaths, warned):
    """At q = 0.1 throughout, the expectation of life is 1/q − ½ = 9.5 years."""
    single = exact(np.full(len(AGES), 0.1), AGES).with_columns(age_to="age")
    group = pl.DataFrame({"age": 85, "exposure": deaths * (years + 0.5), "deaths": float(deaths), "age_to": None})
    result = run(pl.concat([single, group]), {"graduation": "observed", "close": "constant"})
    assert any("open age group" in message for message in warnings(result)) == warned


def test_rounding_is_no_downturn():
    ages = np.arange(20)
    result = run(exact(np.full(20, 0.1), ages, 1000.0))
    assert set(rates(result, "method", (0, 19))) == {"whittaker"}
