"""Records that belong together: repeats, joint policies, reinstatements and the policies of one life."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tafelwerk.engine import key_hashes
from tafelwerk.records import shards
from tests.exposure.awkward import awkward_policies
from tests.exposure.studies import HEADER, close, run, run_file, write_study

PERIOD = {"start": 2021, "end": 2022}
ANY = {"max_rejects": 1}
OLD = f"""{HEADER}
    1,1960-01-01,2010-01-01,,active
    2,1960-01-01,2010-01-01,2021-12-31,death
    3,1960-01-01,2010-01-01,,active
    4,1960-01-01,2010-01-01,,active"""
NEW = f"""{HEADER}
    1,1960-01-01,2010-01-01,2022-03-01,death
    2,1960-01-01,2010-01-01,2021-12-31,death
    3,1960-01-01,2010-01-01,,death
    5,1960-01-01,2022-01-01,,active"""


def test_the_newest_file_wins_even_with_a_bad_record(tmp_path):
    result = run(tmp_path, OLD, NEW, period=PERIOD, input=ANY, exposure={"repeated": "newest"})
    assert result.outcomes == {"counted": (4, 2), "superseded by a newer file": (3, 1), "rejected": (1, 1)}
    assert result.total() == close(2 + 1 + 2 + 1)
    assert "active in an earlier file and missing from the last: 1." in result.warnings
    assert "taken to be newer" not in result.warnings


def test_files_in_the_wrong_order_are_doubted(tmp_path):
    result = run(tmp_path, NEW, OLD, period=PERIOD, input=ANY, exposure={"repeated": "newest"})
    assert "part_2.csv is taken to be newer than part_1.csv" in result.warnings


def test_a_repeat_is_found_where_one_file_has_numbers_and_the_other_text(tmp_path):
    path = write_study(tmp_path, OLD, NEW, period=PERIOD, input=ANY | {"files": ["old.parquet", "part_2.csv"]})
    pl.read_csv(tmp_path / "part_1.csv", try_parse_dates=True).write_parquet(tmp_path / "old.parquet")
    result = run_file(path)
    assert result.checked.rejects.rows() == [
        ("old.parquet", 1, "1", "repeated key, records differ"),
        ("old.parquet", 3, "3", "repeated key, records differ"),
        ("part_2.csv", 2, "1", "repeated key, records differ"),
        ("part_2.csv", 3, "2", "repeated key, same record"),
        ("part_2.csv", 4, "3", "death with no date"),
    ]


@pytest.mark.parametrize(
    ("more", "rules", "outcomes"),
    [
        ("life_id", {}, {"counted": (3, 1)}),
        ("sex", {"joint_lives": True}, {"counted": (3, 1)}),
        ("sex", {}, {"rejected": (3, 1)}),
    ],
)
def test_each_life_of_a_joint_policy_counts(tmp_path, more, rules, outcomes):
    third = "X" if more == "life_id" else "F"
    rows = f"""{HEADER},{more}
        1,1960-01-01,2010-01-01,2021-05-05,death,M
        1,1960-01-01,2010-01-01,,active,F
        1,1990-01-01,2010-01-01,,active,{third}"""
    assert run(tmp_path, rows, period=PERIOD, input=ANY, exposure=rules).outcomes == outcomes


@pytest.mark.parametrize(
    ("reinstated", "days", "outcomes"),
    [
        ("gap", 31 + 31, {"counted": (3, 1)}),
        ("unbroken", 120, {"counted": (1, 1), "continued by its reinstatement": (2, 0)}),
    ],
)
def test_a_policy_reinstated_on_a_further_record(tmp_path, reinstated, days, outcomes):
    rows = f"""{HEADER},reinstatement_date
        1,1960-01-01,2010-01-01,2021-04-30,death,2021-04-30
        1,1960-01-01,2010-01-01,2021-02-01,withdrawal,2021-03-01
        1,1960-01-01,2010-01-01,2021-03-31,withdrawal,2021-03-01"""
    result = run(tmp_path, rows, period=PERIOD, exposure={"reinstated": reinstated})
    assert result.outcomes == outcomes
    assert result.total("central_exposure") == close(days / 365)


def test_the_policies_of_a_life_are_one_exposure_and_one_death(tmp_path):
    rows = f"""{HEADER},life_id,amount
        1,1960-01-01,2010-01-01,2022-12-31,death,A,100
        2,1960-01-01,2022-01-01,2022-12-31,death,A,20
        3,1960-01-01,2015-07-01,,active,A,3
        4,1960-01-01,2023-02-01,,active,A,1
        5,1970-01-01,2010-01-01,,active,B,1
        6,1971-01-01,2010-01-01,,active,B,1
        7,1970-01-01,2010-01-01,,active,C,1
        8,1970-01-01,2010-01-01,,death,C,1
        9,1970-01-01,2010-01-01,,active,,1"""
    result = run(tmp_path, rows, period={"start": 2021, "end": 2024}, input=ANY, exposure={"count": "lives"})
    columns = ("duration", "exposure", "deaths", "amount_exposure", "amount_deaths")
    assert result.cells.select(columns).rows() == [(11, 1, 0, 103, 0), (12, 1, 1, 123, 123)]
    assert result.outcomes == {"counted": (3, 1), "same death on another policy": (0, 1), "rejected": (6, 1)}
    assert result.checked.rejects["reason"].to_list() == [
        "starts after the death of its life",
        *["birth dates of one life differ"] * 2,
        "death of this life rejected",
        "death with no date",
        "no life id",
    ]


@pytest.mark.parametrize(
    ("other", "excluded", "years", "deaths", "doubted"),
    [
        (",active", "1960-01-01,2010-01-01,2021-12-31", 1, 1, False),
        ("2022-07-01,lapse", "1960-01-01,2010-01-01,2021-12-31", 1, 1, False),
        ("2021-12-31,death", "1960-01-01,2010-01-01,2021-12-31", 1, 1, False),
        ("2022-01-01,lapse", "1960-01-01,2010-01-01,2022-01-01", 1, 0, False),
        ("2022-01-01,lapse", "1960-01-01,2010-01-01,", 1, 0, False),
        (",active", "1960-01-01,2010-01-01,", 2, 0, True),
        (",active", "1963-01-01,2010-01-01,2021-12-31", 2, 0, True),
        (",active", "1960-01-01,2005-01-01,2008-12-31", 2, 0, True),
    ],
)
def test_a_death_on_an_excluded_policy_is_that_of_its_life(tmp_path, other, excluded, years, deaths, doubted):
    rows = f"""{HEADER},life_id,amount,risk
        1,1960-01-01,2010-01-01,{other},A,100,normal
        2,{excluded},death,A,20,rated"""
    result = run(tmp_path, rows, period=PERIOD, exposure={"count": "lives", "exclude": {"risk": ["rated"]}})
    left_out = 1 + other.endswith("death") - deaths
    assert result.outcomes == {"counted": (1, deaths), "risk is rated": (1, left_out)}
    assert [result.total(name) for name in ("exposure", "deaths", "amount_deaths")] == [years, deaths, 100 * deaths]
    assert ("an excluded policy has them dead: 1." in result.warnings) == doubted


def test_a_death_on_an_excluded_policy_ends_the_time_in_which_its_life_could_lapse(tmp_path):
    rows = f"""{HEADER},life_id,risk
        1,1960-01-01,2010-01-01,2022-07-01,lapse,A,normal
        2,1960-01-01,2010-01-01,2021-12-31,death,A,rated"""
    rules = {"count": "lives", "exclude": {"risk": ["rated"]}}
    result = run(tmp_path, rows, period=PERIOD, decrement="withdrawal", exposure=rules)
    assert (result.total("exposure"), result.total("deaths")) == (1, 0)


def test_each_rule_names_what_it_left_out(tmp_path):
    rows = f"""{HEADER},cause,risk,substandard_from,report_date
        1,1960-01-01,2010-01-01,2021-06-01,death,War,,,
        2,1960-01-01,2010-01-01,2021-06-01,death,,rated,,
        3,1960-01-01,2010-01-01,2021-06-01,death,,,2020-01-01,
        4,1960-01-01,2022-02-01,2022-06-01,death,,,,
        5,1960-01-01,2010-01-01,2019-06-01,death,,,,2021-02-01
        6,1960-01-01,2010-01-01,2021-06-01,death,,,,2023-02-01"""
    rules = {"remove_causes": ["war", "acident"], "exclude": {"risk": ["rated", "ratd"]}, "substandard": "leave"}
    result = run(tmp_path, rows, period=PERIOD, exposure=rules | {"omit_years": 2022, "late_deaths": "first_year"})
    left_out = dict.fromkeys(["cause removed", "risk is rated", "substandard", "year omitted"], (1, 1))
    assert result.outcomes == {"counted": (2, 1), "outside the period": (0, 1), **left_out}
    assert result.cells.select("age", "year", "exposure", "deaths").rows() == [(59, 2021, 0, 1), (61, 2021, 1, 0)]
    assert "names 'ratd' for `risk`, but that excludes no record" in result.warnings
    assert "names 'acident', but no record has" in result.warnings
    assert "'war'" not in result.warnings


@pytest.mark.parametrize("most_suspects", [0, 10**6])
def test_large_inputs_are_searched_and_settled_in_parts(tmp_path, monkeypatch, most_suspects):
    policies = awkward_policies(1, 100)
    files, rules = (policies[::2], policies[1::2] + policies[:20:2]), {"count": "lives", "repeated": "newest"}
    at_once = run(tmp_path, policies, exposure={"count": "lives"})
    monkeypatch.setattr(key_hashes, "RUN_LENGTH", 40)
    monkeypatch.setattr(key_hashes, "MOST_SUSPECTS", most_suspects)
    monkeypatch.setattr(shards, "SETTLED_AT_ONCE", 100)
    in_parts = run(tmp_path, *files, exposure=rules)
    assert_frame_equal(in_parts.cells, at_once.cells, rel_tol=1e-12, abs_tol=0)
    superseded = (10, sum(policy["status"] == "death" for policy in policies[:20:2]))
    assert in_parts.outcomes == at_once.outcomes | {"superseded by a newer file": superseded}


@pytest.mark.parametrize("order", [1, -1])
def test_a_key_is_settled_between_files_with_different_columns(tmp_path, order):
    plain = f"{HEADER}\n1,1960-01-01,2010-01-01,2021-01-01,lapse"
    rich = f"{HEADER},amount,cause\n1,1960-01-01,2022-01-01,2022-12-31,death,500,accident"
    result = run(tmp_path, *[plain, rich][::order], period=PERIOD)
    assert result.outcomes == {"counted": (1, 1), "outside the period": (1, 0)}
    assert result.cells.select("exposure", "amount_deaths").rows() == [(1, 500)]
