"""Dependent and independent rates. The printed ones are Finan's examples 67.2 and 67.4 and Valdez's table, as the R
package lifecontingencies gives them."""

import numpy as np
import polars as pl
import pytest

import tafelwerk
from tafelwerk.decrements.dependence import dependent, independent
from tafelwerk.errors import TafelwerkError
from tests.exposure.studies import write_rows, write_study

pytestmark = pytest.mark.filterwarnings("ignore::tafelwerk.TafelwerkWarning")
NAMES = ("death", "disability", "withdrawal")
EXITS = np.array([5168, 1157, 4293]) / 4_832_555


def joined(folder, years, **keys):
    """The three tables as files, from age 60."""
    references = {name: {"file": f"{name}.csv"} for name in NAMES[1:]}
    for name, rates in zip(NAMES, zip(*years, strict=True), strict=True):
        write_rows(folder / f"{name}.csv", [{"age": age, "qx": f"{q:.17f}"} for age, q in enumerate(rates, 60)])
    entry = {"name": "all", "tables": {"death": "main", "disability": "disability", "withdrawal": "withdrawal"}, **keys}
    given = {"input": {"files": ["death.csv"]}, "references": references, "multiple_decrements": [entry]}
    return tafelwerk.compute(write_study(folder, kind="table", **given))["multiple_decrements"]


def test_the_printed_dependent_rates_and_those_left_in_force(tmp_path):
    rows = joined(tmp_path, [(0.01, 0.03, 0.06), (0.01, 0.03, 0.10), (0.013, 0.05, 0.20)])
    found = rows["dependent_qx"].to_numpy()
    assert found[0].round(6) == 0.009556
    assert found[3:6].round(5).tolist() == [0.00936, 0.02836, 0.09801]
    assert [f"{q:.7g}" for q in found[6:]] == ["0.01141833", "0.04471833", "0.1937433"]
    left = 100_000 * np.cumprod([1, 0.99 * 0.97 * 0.94, 0.99 * 0.97 * 0.9, 0.987 * 0.95 * 0.8])
    assert rows["lx"].gather_every(3).to_numpy() == pytest.approx(left[:3])
    assert rows["dx"].sum() == pytest.approx(left[0] - left[3])


@pytest.mark.parametrize("assumption", ["constant_force", "uniform_multiple"])
def test_the_printed_independent_rates(tmp_path, assumption):
    rows = joined(tmp_path, [EXITS, EXITS], given="dependent", assumption=assumption)
    assert [f"{q:.7g}" for q in rows["independent_qx"][:3]] == ["0.001070017", "0.0002396526", "0.000888932"]


@pytest.mark.parametrize(
    ("assumption", "when", "expected"),
    [
        ("uniform_single", [0, 0, 0], [0.032, 0.527, 0.137]),
        ("constant_force", [0, 0, 0], [0.029982, 0.535587, 0.130431]),
        ("uniform_single", [0, 1, 0], [0.05 * 0.9, 0.95 * 0.8 * 0.6, 0.2 * 0.975]),
        ("constant_force", [0, -1, 1], [0.4 * 0.05, 0.6, 0.4 * 0.95 * 0.2]),
    ],
)
def test_each_assumption_and_its_inverse(assumption, when, expected):
    alone, late = np.array([[0.05, 0.6, 0.2], [0, 0, 0], [0.1, 1, 0]]), np.array(when)
    together = dependent(alone, assumption, late)
    assert together[0] == pytest.approx(expected, abs=5e-7)
    assert together.sum(axis=1) == pytest.approx([1 - 0.95 * 0.4 * 0.8, 0, 1])
    assert independent(together, assumption, late)[:2] == pytest.approx(alone[:2])


def test_mortality_by_age_with_lapses_by_duration(tmp_path):
    write_rows(tmp_path / "lapses.csv", "policy_year,rate\n1,0.1\n2,0.5\n3,0.2")
    lapses = {"file": "lapses.csv", "decrement": "withdrawal", "over": "duration", "first_duration": 1}
    deaths = [{"age": age, "qx": (age - 39) / 1000} for age in range(40, 60)]

    def table(**keys):
        entry = {"name": "all", "tables": {"death": "main", "withdrawal": "lapses"}, "at_year_end": "withdrawal"} | keys
        study = write_study(tmp_path, deaths, kind="table", references={"lapses": lapses}, multiple_decrements=[entry])
        return tafelwerk.compute(study)["multiple_decrements"]

    rows = table(issue_ages=[40, 50]).filter(pl.col("issue_age") == 50, decrement="withdrawal")
    assert rows["dependent_qx"].to_list() == pytest.approx([0.989 * 0.1, 0.988 * 0.5, 0.987 * 0.2])
    assert rows["lx"][2] == pytest.approx(100_000 * 0.989 * 0.9 * 0.988 * 0.5)
    first = table(issue_ages=50, at_year_end=[], at_year_start="withdrawal").filter(duration=0)
    assert first["dependent_qx"].to_list() == pytest.approx([0.9 * 0.011, 0.1])
    for keys, message in (
        ({"at_year_start": "withdrawal"}, "stands under both"),
        ({}, "needs `issue_ages`"),
        ({"issue_ages": 40, "years": 4}, "'lapses' has no rate at duration 3"),
        ({"issue_ages": 40, "tables": {"death": "lapses", "withdrawal": "main"}}, "needs rates of deaths"),
    ):
        with pytest.raises(TafelwerkError, match=message):
            table(**keys)
