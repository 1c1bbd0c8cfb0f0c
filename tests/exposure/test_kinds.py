"""Spells, counts, movements and a census, with answers worked out from the definitions."""

import math
import random

import pytest

from tafelwerk.errors import TafelwerkError
from tests.exposure.studies import HEADER, add_up, close, run

MEASURES = ("exposure", "central_exposure", "deaths")


def table(result, keys="age"):
    return [tuple(round(v, 9) if v else v for v in row) for row in result.cells.select(*keys.split(), *MEASURES).rows()]


def test_spells_at_exact_ages_and_of_no_length(tmp_path):
    spells = """id,entry_age,exit_age,status
        1,60.5,62,death
        2,63,63,death
        3,64.25,64.25,death
        4,65,65,withdrawal
        5,66.5,66.75,withdrawal
        5,66.75,67.5,death"""
    assert table(run(tmp_path, spells, kind="spells")) == [
        (60, 0.5, 0.5, 0),
        (61, 1, 1, 1),
        (63, 1, 0, 1),
        (64, 0.75, 0, 1),
        (66, 0.5, 0.5, 0),
        (67, 1, 0.5, 1),
    ]


@pytest.mark.parametrize(("unit", "per_year"), [("months", 12), ("days", 365.25)])
def test_spells_in_other_units_agree_with_a_plain_loop(tmp_path, unit, per_year):
    draw, spells, expected = random.Random(1), [], []
    for _ in range(300):
        entry = draw.randrange(int(60 * per_year), int(64 * per_year))
        end, died = entry + draw.randrange(1, int(3 * per_year)), draw.random() < 0.4
        spells.append({"entry_age": entry, "exit_age": end, "status": "death" if died else "withdrawal"})
        for age in range(60, 68):
            lived = max(0, min(end / per_year, age + 1) - max(entry / per_year, age))
            death = died and age == math.ceil(end / per_year) - 1
            rest = death * (age + 1 - end / per_year)
            expected.append({"age": age, "central_exposure": lived, "exposure": lived + rest, "deaths": death})
    result = run(tmp_path, spells, kind="spells", exposure={"age_unit": unit})
    assert result.by("age", *MEASURES) == close(add_up(expected, "age", *MEASURES))


def test_spells_of_one_id_must_follow_each_other(tmp_path):
    spells = """id,entry_age,exit_age,status
        1,60,62,withdrawal
        1,61,63,death
        2,60,61,death
        2,62,63,withdrawal
        3,60,61,death
        3,60,61,death
        4,61,60,death"""
    result = run(tmp_path, spells, kind="spells", input={"max_rejects": 1})
    assert result.checked.rejects.select("row", "reason").rows() == [
        *((row, "spells overlap or follow a death") for row in (2, 3, 4, 5)),
        (7, "repeated key, same record"),
        (8, "exit before entry"),
    ]
    assert table(result) == [(60, 1, 1, 1)]


def test_counts_by_age_group_and_year(tmp_path):
    counts = """year,age,central_exposure,deaths
        2018,20-24,999,9
        2019,20-24,1000,2
        2019,20-24,500,2
        2020,20-24,777,70
        2021,110+,3,2"""
    result = run(tmp_path, counts, kind="counts", period={"start": 2019}, exposure={"omit_years": 2020})
    assert table(result, "age age_to year") == [(20, 24, 2019, 1502, 1500, 4), (110, None, 2021, 4, 3, 2)]
    assert result.outcomes == {"counted": (3, 6), "outside the period": (1, 9), "year omitted": (1, 70)}
    assert result.cells["amount_exposure"].is_null().all()


def test_counts_less_a_cause_lose_half_those_deaths_of_their_exposure(tmp_path):
    counts = "issue_age,duration,exposure,deaths,accident_deaths,amount_exposure,amount_deaths\n30,2,1000,10,4,5000,70"
    result = run(tmp_path, counts, kind="counts")
    assert table(result, "age issue_age duration") == [(32, 30, 2, 1000, 995, 10)]
    assert result.cells["amount_central_exposure"].item() == 4965
    without, only = result.experience.without(["accident"]).cells, result.experience.only(["accident"]).cells
    assert without.select(*MEASURES, "amount_deaths").row(0) == (998, 995, 6, None)
    assert only.select(*MEASURES, "amount_deaths").row(0) == (997, 995, 4, None)


def test_impossible_counts_are_rejected(tmp_path):
    counts = "age,exposure,deaths\n40,100,1\n41,-1,0\n42,100,\n43,3,100\n130,5,1"
    result = run(tmp_path, counts, kind="counts", input={"max_rejects": 1})
    assert result.checked.rejects["reason"].to_list() == [
        "negative count: age 41, deaths 0.0, exposure -1.0",
        "count missing: age 42, exposure 100.0",
        "more deaths than exposure: age 43, deaths 100.0, exposure 3.0",
        "age above 125: age 130, deaths 1.0, exposure 5.0",
    ]
    assert result.outcomes == {"counted": (1, 1), "rejected": (4, 101)}


def test_movements(tmp_path):
    movements = """issue_age,duration,in_force,withdrawals,maturities,deaths
        40,0,1000,100,0,2
        40,1,898,-10,50,4
        40,2,854,900,0,4"""
    result = run(tmp_path, movements, kind="movements", input={"max_rejects": 0.5})
    assert table(result) == [(40, 950, 949, 2), (41, 903, 901, 4)]
    assert result.checked.rejects["reason"].item().startswith("more exits than in force")


def test_a_census_in_yearly_files(tmp_path):
    opening = "year,age,in_force,deaths\n1970,39,100,\n1970,40,200,"
    closing = "year,age,in_force,deaths\n1971,40,110,2\n1971,41,190,4"
    result = run(tmp_path, opening, closing, kind="census")
    assert table(result) == [(40, 106, 105, 2), (41, 197, 195, 4)]
    assert result.outcomes == {"counted": (2, 6), "outside the period": (2, 0)}


POLICY = f"{HEADER}\n1,1960-01-01,2010-01-01,,active"
COUNT = "age,exposure,deaths\n40,10,1"
CENSUS = "year,age,in_force,deaths\n1970,39,100,0\n1971,40,90,1\n"


@pytest.mark.parametrize(
    ("kind", "rows", "keys", "message"),
    [
        ("spells", "", {"period": {"start": 2020}}, "`period` cannot apply"),
        ("spells", "", {"exposure": {"method": "distributed"}}, "does not apply to input of kind `spells`"),
        ("counts", "", {"exposure": {"count": "lives"}}, "`exposure.count` does not apply"),
        ("counts", "", {"period": {"start": "2020-03-01"}}, "whole calendar years"),
        ("movements", "", {"exposure": {"method": "annual"}}, "Use midpoint"),
        ("policies", "", {"exposure": {"method": "midpoint", "rate_year": "age"}}, "Use policy"),
        ("policies", "", {"exposure": {"rate_year": "age", "age": "nearest"}}, "rounds the issue age"),
        ("policies", "", {"exposure": {"method": "census"}, "period": {"anniversaries": True}}, "anniversaries"),
        ("policies", "", {"period": {"start": 2021, "end": 2020}}, "before it starts"),
        ("policies", "", {"bands": {"b": {"of": "amount", "edges": [2, 1]}}}, "must rise"),
        ("policies", "", {"exposure": {"exclude": {"status": ["death"]}}}, "depends on whether a life died"),
        ("policies", POLICY, {"exposure": {"late_deaths": "first_year"}}, "no column `report_date`"),
        ("policies", POLICY, {"exposure": {"rate_year": "age"}, "by": ["duration"]}, "Count by policy years"),
        ("counts", COUNT, {"period": {"start": 2020}}, "no column `year`"),
        ("census", CENSUS, {"period": {"start": 1970}}, "counts for the ends of 1969 to 1971"),
        ("census", CENSUS + "1973,42,70,1", {}, "no count for the end of 1972"),
        ("census", CENSUS + "1972,41,80,", {}, "no number of deaths"),
        ("census", CENSUS + "1971,41,-1,0", {"input": {"max_rejects": 1}}, "a census can bear none"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_counted_is_refused(tmp_path, kind, rows, keys, message):
    with pytest.raises(TafelwerkError, match=message):
        run(tmp_path, rows, kind=kind, **keys)
