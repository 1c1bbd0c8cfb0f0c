"""Status, sex, and rows that hold two lives."""

import datetime as dt

from tests.ingest.helpers import policy_text, read, refusal


def statuses(*rows, header="status"):
    return f"issue_age,issue_date,exit_date,{header}\n" + "".join(f"40,2010-01-02,{row}\n" for row in rows)


def test_an_unknown_status_stops_the_run_and_is_named(tmp_path):
    text = statuses(",active", "2011-01-01,D", "2011-01-01,d", "2011-01-01,Lapsed")
    message = refusal(read, tmp_path, text)
    assert "row 3" in message
    assert 'status: {OUTCOME: ["D", "d"]}' in message
    assert read(tmp_path, text, status={"death": "D"})["status"] == ["active", "death", "death", "withdrawal"]
    assert read(tmp_path, text, status={"death": "D", "exit": "d"})["status"][1:3] == ["death", "exit"]


def test_an_empty_status_is_active_only_without_an_exit(tmp_path):
    found = read(tmp_path, statuses(",", "2011-01-01,"))
    assert found["status"][0] == "active"
    assert [bool(problem) for problem in found["problem"]] == [False, True]
    assert read(tmp_path, statuses("2011-01-01,"), status={"withdrawal": ""})["status"] == ["withdrawal"]


def test_flags_are_deaths_only_under_a_header_that_says_so(tmp_path):
    rows = ",0", "2011-01-01,0", "2011-01-01,1"
    assert read(tmp_path, statuses(*rows, header="died"))["status"] == ["active", "exit", "death"]
    assert "not known" in refusal(read, tmp_path, statuses(*rows))
    spells = "enter,exit,censored\n60,61,1\n"
    assert "not known" in refusal(read, tmp_path, spells, "spells", columns={"status": "censored"})


def test_sex_codes(tmp_path):
    def coded(male, female):
        return policy_text().replace(",M,", f",{male},").replace(",F,", f",{female},")

    assert read(tmp_path, coded("Homme", "f"), by=["sex"])["sex"] == ["M", "F", "F"]
    assert "1 is read as male" in read(tmp_path, coded(1, 2), by=["sex"]).said
    assert "sex: {" in refusal(read, tmp_path, coded(0, 1), by=["sex"])
    assert "sex: {" in refusal(read, tmp_path, coded("H", "M"), by=["sex"])
    assert read(tmp_path, coded(0, 1), by=["sex"], sex={"M": "0", "F": "1"})["sex"] == ["M", "F", "F"]


def test_a_date_of_death_in_a_column_of_its_own(tmp_path):
    found = read(tmp_path, statuses(",", ",2012-01-01", "2011-01-01,", "2011-01-01,2012-01-01", header="death_date"))
    assert found["status"] == ["active", "death", "exit", "exit"]
    assert found["exit_date"] == [None, dt.date(2012, 1, 1), dt.date(2011, 1, 1), dt.date(2011, 1, 1)]


JOINT = """policy_id,issue_date,exit_date,status,age1,dod1,age2,dod2
A,2010-01-02,2015-05-05,death,60,,58,2015-05-05
B,2010-01-02,,active,61,,,
C,2010-01-02,,active,62,2013-03-03,59,
"""


def test_each_life_of_a_joint_policy_counts(tmp_path):
    lives = [{"columns": {"issue_age": f"age{n}", "death_date": f"dod{n}"}} for n in (1, 2)]
    found = read(tmp_path, JOINT, lives=lives)
    assert sorted(found[["life_id", "source_row", "issue_age", "status", "exit_date"]]) == [
        ["A/1", 2, 60, "exit", dt.date(2015, 5, 5)],
        ["A/2", 2, 58, "death", dt.date(2015, 5, 5)],
        ["B/1", 3, 61, "active", None],
        ["C/1", 4, 62, "death", dt.date(2013, 3, 3)],
        ["C/2", 4, 59, "active", None],
    ]


def test_a_joint_death_of_nobody_is_one_problem_with_one_death(tmp_path):
    lives = [{"columns": {"issue_age": f"age{n}", "death_date": f"dod{n}"}} for n in (1, 2)]
    found = read(tmp_path, JOINT.replace("58,2015-05-05", "58,"), lives=lives)
    assert all("which life" in problem for problem in found["problem"][:2])
    assert found["status"][:2].count("death") == 1


def test_one_status_for_two_lives_is_refused(tmp_path):
    lives = [{"columns": {"issue_age": f"age{n}"}} for n in (1, 2)]
    assert "which life died" in refusal(read, tmp_path, JOINT, lives=lives)


def test_spells_given_by_their_length(tmp_path):
    found = read(tmp_path, "entry_age,time,death_time\n60.1,0.9,0\n70,5,1.5\n", "spells")
    assert found[["exit_age", "status"]] == [[61, "exit"], [71.5, "death"]]
