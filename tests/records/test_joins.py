"""Policies with a file of exits, and lists of those in force."""

from datetime import date

import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from tests.ingest.lives import PERIOD, lives, table, text, truth
from tests.ingest.studies import bare, result, stop

LIVES = lives(3000)
ENDED = [row for row in LIVES if row["exit_date"]]
DEAD = [row for row in ENDED if row["status"] == "death"]
POLICIES = "policy_id,birth_date,issue_date,lapse_date\n" + "".join(
    f"{name},1950-01-01,2015-01-01,{lapse}\n"
    for name, lapse in (("A1", ""), ("007", ""), ("C", "2017-01-01"), ("D", ""), ("E", ""))
)


def joined(folder, own, exits, kind="policies", input=None, exit_keys=None, **keys):
    (folder / "exits.csv").write_text(exits)
    return result(folder, own, kind, {"exits": {"files": "exits.csv", **(exit_keys or {})}, **(input or {})}, **keys)


def in_force(year, rows=LIVES):
    day = date(year, 12, 31)
    return [row for row in rows if row["issue_date"] <= day and not (row["exit_date"] and row["exit_date"] <= day)]


def lists(rows=LIVES, drop="exit_date status"):
    return {f"bestand_{year}.csv": text(in_force(year, rows), drop) for year in range(2011, 2022)}


def test_policies_and_their_exits_give_the_experience_of_one_file(tmp_path):
    whole = result(tmp_path, text(LIVES), by=["sex"])
    halves = {"a.csv": text(LIVES[:1000], "exit_date status"), "b.csv": text(LIVES[1000:], "exit_date status")}
    found = joined(tmp_path, halves, text(ENDED[::-1], "sex birth_date issue_date amount"), by=["sex"])
    assert_frame_equal(found.datasets["experience"], whole.datasets["experience"], rel_tol=1e-12)
    assert found.outcomes == {"counted": (3000, len(DEAD)), "exit joined to its policy": (len(ENDED), 0)}
    assert not found.doubts


def test_every_exit_is_accounted_for(tmp_path):
    exits = ["a1,2016-01-01", "7,2016-06-01", "7,2016-06-01", "C,2018-01-01", "D,2016-13-01", "Z,2016-01-01"]
    found = joined(tmp_path, POLICIES, "\n".join(["policy_id,death_date", *exits]), input={"max_rejects": 1})
    assert found.outcomes == {
        "counted": (4, 2),
        "exit joined to its policy": (2, 0),
        "exit after the policy had ended": (1, 1),
        "rejected": (4, 3),
    }
    assert [
        (file, row, reason.partition(":")[0])
        for file, row, reason in found.datasets["rejects"]["file", "row", "reason"].rows()
    ] == [
        ("data.csv", 5, "its exit cannot be read"),
        ("exits.csv", 4, "repeated exit"),
        ("exits.csv", 6, "unreadable value"),
        ("exits.csv", 7, "exit matches no policy"),
    ]
    assert found.datasets["rejects"]["policy_id"][-1] == "Z"
    assert "1 of the 6 deaths lie after" in found.said("deaths_after_exit")


def test_a_death_that_both_files_have_counts_once_and_takes_its_cause(tmp_path):
    claims = [{"policy_id": row["policy_id"], "death_date": row["exit_date"], "cause": "heart"} for row in DEAD]
    found = joined(tmp_path, text(LIVES), text(claims))
    assert found.total() == found.datasets["cause_deaths"].filter(cause="heart")["deaths"].sum() == len(DEAD)


def test_exits_of_unknown_kind_are_asked_about_in_a_line_that_holds_all_their_keys(tmp_path):
    (tmp_path / "exits.csv").write_text("policy_id,exit_date\nA1,2016-01-01\n")
    assert 'exits: {files: ["exits.csv"], columns: {status: "HEADER"}}' in stop(
        tmp_path, POLICIES, input={"exits": {"files": "exits.csv"}}
    )


def test_spells_take_the_kind_of_their_exit_and_the_time_if_it_has_one(tmp_path):
    own = "id,entry_age,exit_age,event\n1,60.5,61.5,0\n1,61.5,63.5,1\n2,70.5,75.5,1\n3,80.5,90.5,0\n"
    found = joined(tmp_path, own, "id,reason,time\n1,Death,\n2,TPD,\n3,Death,2.25\n", "spells")
    assert (found.total(), found.total(age=82), found.years) == (2, 1, approx(3 + 5 + 2.25))


def test_yearly_lists_give_the_deaths_and_nearly_the_exposure_of_one_file(tmp_path):
    deaths, years = truth(LIVES)
    found = joined(tmp_path, lists(), text(DEAD, "status", exit_date="death_date"), "snapshots", by=["sex"])
    assert (found.total(), found.years, found.doubts) == (deaths, approx(years, rel=0.005), set())
    vanished = [
        row for row in ENDED if row["status"] == "lapsed" and row["exit_date"].year > max(2011, row["issue_date"].year)
    ]
    assert f"withdrawals: {len(vanished)}." in found.said("lists_joined")
    assert sum(deaths for _, deaths in found.outcomes.values()) == len(DEAD)


def test_lists_with_all_exits_give_the_very_experience_of_one_file(tmp_path):
    stacked = [{"Stichtag": date(year, 12, 31), **row} for year in range(2011, 2022) for row in in_force(year)]
    found = joined(tmp_path, text(stacked, "exit_date status"), text(ENDED), "snapshots", by=["sex"])
    whole = result(tmp_path, text(LIVES), period=PERIOD, by=["sex"])
    assert_frame_equal(found.datasets["experience"], whole.datasets["experience"], rel_tol=1e-12)


def test_each_list_gives_the_values_for_its_own_year(tmp_path):
    stacked = table(
        "as_of,member_id,dob,amount", ((f"{2020 + n}-01-01", 1, "1950-01-01", 100 * 3**n) for n in range(3))
    )
    found = result(tmp_path, stacked, "snapshots")
    assert (found.total("amount_exposure", year=2020, age=70), found.total("amount_exposure", year=2021, age=71)) == (
        100,
        300,
    )
    assert found.years == 2


def test_a_late_report_a_gap_and_a_stranger(tmp_path):
    rows = [
        ("late", 2019),
        ("late", 2020),
        ("gap", 2019),
        ("gap", 2021),
        ("gap", 2022),
        ("stays", 2022),
        ("stays", 2022),
    ]
    stacked = table("valuation_date,policy_id,dob", ((f"{year}-12-31", name, "1950-01-01") for name, year in rows))
    found = joined(
        tmp_path, stacked, "policy_id,death_date\nlate,2020-06-30\nwho,2021-05-05\n", "snapshots", {"max_rejects": 1}
    )
    assert (found.total(), found.years) == (1, approx(182 / 366 + 183 / 366 + 1))
    assert [reason.partition(":")[0] for reason in found.datasets["rejects"]["reason"]] == [
        "twice in one list",
        "exit matches no policy",
    ]


def test_a_bare_list_finds_the_others_and_the_deaths(tmp_path):
    few = LIVES[:300]
    files = lists(few) | {
        "todesfaelle.csv": text([row for row in few if row["status"] == "death"], "status", exit_date="death_date")
    }
    assert bare(tmp_path, files, tables=[]).total() == truth(few)[0]


@pytest.mark.parametrize("dated", [True, False])
def test_the_newest_row_within_one_file_wins_in_any_order(tmp_path, dated):
    rows = [{"as_of": "2021-12-31", **row} for row in LIVES[:200]]
    older = [row | {"as_of": "2020-12-31", "exit_date": "", "status": "active"} for row in rows]
    found = result(
        tmp_path, text(rows + older, "" if dated else "as_of"), period=PERIOD, exposure={"repeated": "newest"}
    )
    assert (found.total(), found.years) == approx(truth(rows), rel=0.002)
    assert found.outcomes["superseded by a newer row"] == (200, 0)


@pytest.mark.parametrize(
    ("columns", "cells", "exits"),
    [
        (",lapse_date,death_date", ",2016-01-01,2019-12-31", None),
        (",lapse_date", ",2016-01-01", "1,2019-12-31,death"),
        ("", "", "1,2016-01-01,lapse\n01,2019-12-31,death"),
        (",death_date", ",2019-12-31", "1,2016-01-01,lapse"),
    ],
)
def test_a_death_after_a_reinstatement_counts(tmp_path, columns, cells, exits):
    own = f"policy_id,birth_date,issue_date,reinstatement_date{columns}\n1,1950-01-01,2015-01-01,2017-01-01{cells}\n"
    for rule, years in (("gap", 4), ("unbroken", 5)):
        keys = {"period": {"start": 2015, "end": 2021}, "exposure": {"reinstated": rule}}
        if exits:
            found = joined(tmp_path, own, f"policy_id,exit_date,status\n{exits}\n", **keys)
        else:
            found = result(tmp_path, own, **keys)
        assert (found.total(), found.years) == (1, years)


def test_a_reinstated_policy_stays_in_force_until_its_next_exit(tmp_path):
    own = "policy_id,birth_date,issue_date,reinstatement_date\n" + "".join(
        f"{name},1950-01-01,2015-01-01,{back}\n" for name, back in (("A", "2017-01-01"), ("B", "2017-01-01"), ("C", ""))
    )
    exits = "policy_id,lapse_date\nA,2016-01-01\nB,2016-01-01\nB,2018-01-01\nC,2016-01-01\n"
    assert joined(tmp_path, own, exits, period={"start": 2015, "end": 2021}).years == 6 + 2 + 1


@pytest.mark.parametrize("told_by", ["life_id", "joint_lives"])
def test_one_claim_on_a_joint_policy_is_one_death(tmp_path, told_by):
    own = f"policy_id,{told_by},birth_date,issue_date,death_date\n" + "".join(
        f"{name},{name}{born},{born}-01-01,2015-01-01,{'2016-12-31' * (name == 'B' and born == 1950)}\n"
        for name in "ABCD"
        for born in (1950, 1953)
    )
    exits = (
        "policy_id,birth_date,exit_date,status\n"
        "A,1953-01-01,2015-12-31,death\nB,,2016-12-31,death\nC,,2016-12-31,death\nD,,2016-01-01,lapse\n"
    )
    keys = {"period": {"start": 2015, "end": 2019}, "exposure": {"joint_lives": told_by == "joint_lives"}}
    found = joined(tmp_path, own, exits, input={"max_rejects": 1}, **keys)
    assert found.outcomes == {"counted": (6, 2), "exit joined to its policy": (3, 0), "rejected": (3, 1)}
    assert (found.total(age=62), found.total(age=66), found.years) == (1, 1, (5 + 1) + (2 + 5) + (1 + 1))
    assert found.datasets["rejects"]["reason"][-1].startswith("a death, but not of which life")
