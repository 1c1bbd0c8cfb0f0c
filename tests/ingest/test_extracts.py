"""Extracts as administration systems write them."""

import datetime as dt

import pytest

from tests.ingest.columns.test_draft import drafted
from tests.ingest.helpers import HEADER, POLICIES, assert_policies, policy_text, read, refusal


@pytest.mark.parametrize(
    "header",
    [
        "Vers.-Nr.;Geschl.;Geb.-Datum;Vers.-Beginn;Abgangsdatum;Abgangsgrund;Vers.-Summe in EUR",
        "N° de contrat;Sexe assuré;Date de naissance de l'assuré;Date d'effet;Date de sortie;Motif;Capital garanti (€)",
        "POL_NO;SEX_CD;BIRTH_DT;ISS_DT;TERM_DT;STAT_CD;FACE_AMT",
        "Policy;Insured Gender;Insured DOB;Date Policy Issued;Policy End Date;Reason for Exit;Current Face Amount",
    ],
)
def test_headers_with_fillers_and_short_words(tmp_path, header):
    text = policy_text(";", header=[*header.split(";"), "region"])
    assert_policies(tmp_path, text)
    assert drafted(tmp_path, text).by == ["sex"]


@pytest.mark.parametrize("other", ["Spouse DOB", "Year of birth", "Beneficiary birth date"])
def test_a_telling_word_is_no_filler(tmp_path, other):
    text = policy_text(header=[other if name == "birth_date" else name for name in HEADER])
    assert "`birth_date`" in refusal(read, tmp_path, text)


def test_a_draft_that_lacks_a_column_still_splits_by_sex(tmp_path):
    assert drafted(tmp_path, policy_text().replace("birth_date", "XQ7")).by == ["sex"]


@pytest.mark.parametrize("filler", ["1900-01-01", "1899-12-30", "1753-01-01", "2099-12-31"])
def test_a_filler_date_is_no_exit(tmp_path, filler):
    assert_policies(tmp_path, policy_text().replace(",,active", f",{filler},active"))
    found = read(tmp_path, f"dob,issue_date,death_date\n1950-03-14,2010-01-02,{filler}\n")
    assert found[["status", "exit_date", "problem"]] == [["active", None, None]]


def test_a_death_in_1900_is_a_death(tmp_path):
    found = read(tmp_path, "dob,issue_date,death_date\n1850-03-14,1880-01-02,1900-01-01\n")
    assert found[["status", "exit_date"]] == [["death", dt.date(1900, 1, 1)]]


def test_a_lapse_date_beside_a_death_date_ends_the_exposure(tmp_path):
    text = "dob,issue_date,death_date,lapse_date,maturity_date\n1950-03-14,2010-01-02,,2012-05-06,2030-01-02\n"
    found = read(tmp_path, text)
    assert found[["status", "exit_date"]] == [["exit", dt.date(2012, 5, 6)]]
    assert "'maturity_date' is not read" in found.said


def test_a_bare_age_is_doubted_until_it_is_confirmed(tmp_path):
    text = "age,issue_date,exit_date,status\n40,2010-01-02,,active\n"
    assert "every rate is wrong" in read(tmp_path, text).said
    assert "wrong" not in read(tmp_path, text, columns={"issue_age": "age"}).said


def test_a_second_status_column_is_not_passed_over_in_silence(tmp_path):
    text = policy_text(header=[*HEADER, "died"], rows=[[*row, "1"] for row in POLICIES])
    assert "'died' is not read" in read(tmp_path, text).said
    assert "is not read" not in read(tmp_path, text, columns={"status": "status"}).said


def test_a_word_is_not_guessed_to_be_a_death_from_its_first_letter(tmp_path):
    text = policy_text().replace("withdrawal", "Discontinued")
    assert 'status: {OUTCOME: ["Discontinued"]}' in refusal(read, tmp_path, text)


def test_a_second_birth_date_is_not_passed_over_in_silence(tmp_path):
    text = policy_text(header=[*HEADER, "Insured DOB"], rows=[[*row, "1940-01-01"] for row in POLICIES])
    assert "'Insured DOB' is not read" in read(tmp_path, text).said


def test_money_is_not_taken_for_lives(tmp_path):
    assert "`exposure`" in refusal(read, tmp_path, "Age,Exposure ($),Deaths\n50,1000000,2\n", "counts")


def test_a_rate_is_not_offered_as_the_deaths(tmp_path):
    assert 'deaths: "Death ratio"' not in refusal(read, tmp_path, "Age,Exposure,Death ratio\n50,100,0.02\n", "counts")
