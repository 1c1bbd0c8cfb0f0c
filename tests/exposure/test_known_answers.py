"""Exposure against answers that were worked out elsewhere."""

import csv
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tafelwerk
from tafelwerk.simulate import Portfolio, accident_force, true_force, true_qx
from tests.exposure.studies import HEADER, add_up, run, run_file, write_study

DATA = Path(__file__).parent / "data"
SAMPLE = Path(__file__).parents[2] / "data" / "raw" / "sample_portfolio"
MEASURES = ("exposure", "central_exposure", "deaths")


@pytest.mark.parametrize(
    "setting",
    [
        "policy last annual",
        "policy nearest annual",
        "policy last distributed",
        "age last annual",
        "calendar last annual",
    ],
)
def test_boundary_dates(tmp_path, setting):
    """Made-up policies, with the cells that a separate per-policy loop gave for them."""
    rate_year, age, method = setting.split()
    with (DATA / "boundary_policies.csv").open() as file:
        policies = [row | {"case": row["policy_id"]} for row in csv.DictReader(file)]
    expected = pl.read_csv(DATA / "boundary_expected.csv").filter(rate_year=rate_year, age_basis=age, method=method)
    rows = expected.with_columns(case=pl.col("policy_id").cast(pl.String)).iter_rows(named=True)
    rules = {"rate_year": rate_year, "age": age, "method": method}
    result = run(tmp_path, policies, period={"start": 2020, "end": 2022}, exposure=rules, by=["case"])
    assert result.by("case age year", *MEASURES) == pytest.approx(add_up(rows, "case age year", *MEASURES), abs=1e-9)
    assert result.cells.height == expected.height
    assert result.outcomes == {"counted": (17, 8), "outside the period": (2, 2)}


def test_six_lives_of_atkinson_and_mcgarry(tmp_path):
    """Experience Study Calculations, Society of Actuaries, 4.3.1 and 4.4.1."""
    lives = """birth_date,issue_date,exit_date,status,amount
        1945-05-10,2010-05-10,,active,1000
        1945-09-27,2010-09-27,2012-02-16,death,1500
        1945-07-03,2010-07-03,2012-10-21,withdrawal,800
        1944-02-12,2009-02-12,,active,1200
        1944-10-30,2009-10-30,2013-12-27,death,2000
        1944-07-05,2009-07-05,2010-03-17,death,1700"""
    path = write_study(tmp_path, lives, period={"start": 2010, "end": 2013}, exposure={"rate_year": "age"})
    by_age = (
        tafelwerk.experience(path).group_by("age").agg(pl.col("amount_exposure", "amount_deaths").sum()).sort("age")
    )
    assert by_age["age"].to_list() == [65, 66, 67, 68, 69]
    assert by_age["amount_exposure"].to_list() == pytest.approx([5955, 6500, 4441, 3847, 3062], abs=1)
    assert by_age["amount_exposure"].sum() == pytest.approx(23_804, abs=1)
    assert by_age["amount_deaths"].to_list() == [1700, 1500, 0, 0, 2000]


def test_a_million_policies_give_back_the_table_that_made_them(tmp_path):
    Portfolio(1_000_000, seed=7).write(tmp_path / "policies.parquet")
    result = run_file(
        write_study(tmp_path, input={"files": ["policies.parquet"]}, by=["sex"], exposure={"method": "distributed"})
    )
    assert not result.warnings
    cells = result.cells
    place = ((cells["sex"] == "M").to_numpy(), cells["age"].to_numpy(), cells["duration"].to_numpy())
    cells = cells.with_columns(
        by_force=pl.col("central_exposure") * true_force(*place),
        by_rate=pl.col("exposure") * true_qx(*place),
        accidents=pl.col("central_exposure") * true_force(*place) * accident_force(place[0]) / true_force(*place[:2]),
    )
    for expected in ("by_force", "by_rate"):
        for keys in (["sex", "age"], ["duration"], ["year"], ["sex"]):
            groups = cells.group_by(keys).agg(pl.col("deaths", expected).sum()).filter(pl.col(expected) > 10)
            z = ((groups["deaths"] - groups[expected]) / groups[expected].sqrt()).to_numpy()
            assert abs(z).max() < 4
            assert (z**2).sum() < len(z) + 3 * np.sqrt(2 * len(z))
    accidents = cells["accidents"].sum()
    assert abs(result.experience.only(["accident"]).cells["deaths"].sum() - accidents) < 3 * np.sqrt(accidents)


def test_the_sample_is_what_its_study_says_it_is(tmp_path):
    Portfolio(25_000, improvement=0.015).write(tmp_path / "policies.csv")
    assert (tmp_path / "policies.csv").read_bytes() == (SAMPLE / "policies.csv").read_bytes()


def outside_study(tmp_path, file, kind, keys, **more):
    return run_file(write_study(tmp_path, kind=kind, input={"files": [str(file)], **keys}, **more))


def test_oldmort(tmp_path, outside):
    result = outside_study(tmp_path, outside / "oldmort.csv", "spells", {}, by=["sex"])
    assert result.outcomes == {"counted": (6495, 1971)}
    assert result.total("central_exposure") == pytest.approx(37_824, abs=0.5)


def test_canlifins(tmp_path, outside):
    lives = [
        {
            "columns": {"entry_age": f"EntryAge{sex}", "death_time": f"DeathTime{sex}", "time": "AnnuityExpiredM"},
            "constants": {"sex": sex},
        }
        for sex in "MF"
    ]
    result = outside_study(tmp_path, outside / "canlifins.csv", "spells", {"lives": lives}, by=["sex"])
    assert result.by("sex", "deaths") == {("M", "deaths"): 1554, ("F", "deaths"): 572}
    years = {("M", "central_exposure"): 62_710.94, ("F", "central_exposure"): 65_024.86}
    assert result.by("sex", "central_exposure") == pytest.approx(years, abs=0.005)


def test_frefictivetable(tmp_path, outside):
    file = outside / "frefictivetable.csv"
    keys = {"columns": {"issue_date": "DateIn"}, "status": {"exit": ["other"]}}
    result = outside_study(tmp_path, file, "policies", keys, by=["sex"], exposure={"rate_year": "age"})
    lives = pl.read_csv(file, try_parse_dates=True).with_columns(died=pl.col("Status") == "deceased")
    days = ((lives["DateOut"] - lives["DateIn"]).dt.total_days() + lives["died"]).sum()
    assert result.outcomes == {"counted": (87_090, lives["died"].sum())}
    assert result.total("central_exposure") == pytest.approx(days / 365.25, rel=2e-4)


def test_census_dat(tmp_path, outside):
    result = outside_study(tmp_path, outside / "census_dat.csv", "policies", {"columns": {"issue_age": "age"}})
    assert result.outcomes == {"counted": (20_000, 1816)}


@pytest.mark.parametrize(("method", "column"), [("annual", 3), ("distributed", 4)])
def test_the_worked_example_of_the_manual(tmp_path, method, column):
    page = (Path(__file__).parents[2] / "docs" / "exposure.md").read_text()
    printed = [[Fraction(cell) for cell in line.strip("|").split("|")] for line in re.findall(r"\| 6\d \| 20.*", page)]
    rows = [
        {"age": r[0], "year": r[1], "central_exposure": r[2], "exposure": r[column], "deaths": r[5]} for r in printed
    ]
    policy = f"{HEADER}\n1,1955-11-03,2019-07-01,2021-10-01,death"
    result = run(tmp_path, policy, period={"start": 2020, "end": 2022}, exposure={"method": method})
    assert result.by("age year", *MEASURES) == pytest.approx(add_up(rows, "age year", *MEASURES), rel=1e-12)
