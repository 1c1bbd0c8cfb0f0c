"""The date of a list, from its name or title."""

import pytest
from pytest import approx

from tafelwerk.ingest import draft_study
from tafelwerk.ingest.columns.named_days import day_among, day_in
from tests.ingest.helpers import put
from tests.ingest.studies import result

LIST = "policy_id,birth_date,issue_date\n1,1950-01-01,2000-03-25\n"
NAMES = {
    "2020-06-15": "15 June 2020|15JUN2020|inforce15Jun2020|June 15th, 2020|15th of June 2020|2020-Jun-15|15. Juni 2020|"
    "15 de junio de 2020|15_giu_2020|2020/06/15|2020-6-15|15 06 2020|15_6_2020|20200615|06152020|"
    "Scheme of 1995 at 15 June 2020|1 January 2020 to 15 June 2020|15 June 2020, printed 2020-07-20|"
    "run_2020-06-15_plan2015|2020-06-15 - 2020-07-20",
    "2020-06-30": "Jun2020|InforceJune2020|2020 juin|06-2020|6/2020|06.2020|062020|202006|2020M06|2020Q2|2020_q2|"
    "Q2 2020|2Q2020|2. Quartal 2020|2nd quarter of 2020|H1 2020|Q2 June 2020|v2_Jun2020|part 2 June 2020|Jan-Jun 2020",
    "2020-02-29": "février 2020|fe\u0301vrier 2020|02_2020",
    "2020-03-01": "1er mars 2020|1. März 2020|1 Maerz 2020",
    "2020-09-30": "30 set 2020",
    "2020-12-31": "2020|dataset2020|Denmark 2020|2020 marketing|part_01_2020|2020_1|2_2020|2020_12_1|2020_v3|"
    "Versicherungen 2020|2020 (extracted 15 March 2021)|01.01.2020 - 31.12.2020|quarterly 2020",
}


@pytest.mark.parametrize("day", NAMES)
def test_forms_of_a_date(day):
    found = {name: day_in(f"list_{name}.csv") for name in NAMES[day].split("|")}
    assert {name: (str(one.usual), one.is_doubtful) for name, one in found.items()} == dict.fromkeys(
        found, (day, False)
    )


@pytest.mark.parametrize("name", ["set 2020", "6_2020", "2020-6", "June list 2020", "listjun2020", "2020_15Mar2021"])
def test_a_year_beside_what_may_be_a_month_is_in_doubt(name):
    found = day_in(name)
    assert (str(found.usual), found.is_doubtful) == ("2020-12-31", True)


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("In force at 30 June 2020", "2020-06-30"),
        ("As of 15 March 2021", "2020-12-31"),
        ("Members since 1 April 2020", "2020-12-31"),
    ],
)
def test_a_title_may_narrow_the_year_of_the_name(title, day):
    assert str(day_among(["list 2020.csv", title]).usual) == day


def test_the_day_of_printing_gives_way_to_a_later_title():
    assert str(day_among(["Printed on 15 July 2020", "In force at 30 June 2020"]).usual) == "2020-06-30"


def test_lists_named_by_months_are_exposed_between_their_ends(tmp_path):
    found = result(tmp_path, {"list Jun2020.csv": LIST, "list 15 March 2021.csv": LIST}, "snapshots", {})
    assert found.years == approx(257 / 365.25, abs=0.003)
    assert "2020-06-30, from 'list Jun2020.csv'; it names no day, so the last of that month" in found.said(
        "read_from_name"
    )
    assert not found.said("list_date_ambiguous")


def test_a_doubtful_name_is_a_warning(tmp_path):
    found = result(tmp_path, {"list 6_2020.csv": LIST, "list 6_2021.csv": LIST}, "snapshots", {})
    assert "is read as 2020-12-31, from its year alone" in found.said("list_date_ambiguous")


def test_a_draft_finds_the_lists_of_other_months(tmp_path):
    names = put(
        tmp_path, dict.fromkeys(["list 30 June 2020.csv", "list 1 March 2021.csv", "other June 2020.csv"], LIST)
    )
    text = draft_study(tmp_path / names[0], names[0]).text
    assert [name in text for name in names] == [True, True, False]
