import datetime as dt

import pytest

from tests.ingest.helpers import assert_policies, policy_text, read, refusal

FRENCH = "janv. févr. mars avril mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905


def decimal_year(day):
    return f"{day.year + (day - dt.date(day.year, 1, 1)).days / dt.date(day.year, 12, 31).timetuple().tm_yday:.4f}"


FORMS = [
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y%m%d",
    "%d%m%Y",
    "%d-%b-%Y",
    "%A, %B %d, %Y",
    "%d%b%Y:00:00:00",
    "%Y-%m-%dT23:30:00-05:00",
    "%m/%d/%Y 12:00 AM",
    lambda day: f"{day.day}.{day.month}.{day.year}",
    lambda day: f"{day.day} {FRENCH[day.month - 1]} {day.year}",
    lambda day: str((day - dt.date(1899, 12, 30)).days),
    decimal_year,
]


def dated(*births, issue="2010-01-02", exit=""):
    status = "death" if exit else "active"
    return "birth_date;issue_date;exit_date;status\n" + "".join(f"{b};{issue};{exit};{status}\n" for b in births)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_dates(tmp_path, form):
    assert_policies(tmp_path, policy_text(";", form))


@pytest.mark.parametrize("none", ["9999-12-31", "31.12.9999", "99991231", "00000000", "2958465", "NULL"])
def test_ways_of_writing_no_exit(tmp_path, none):
    assert_policies(tmp_path, policy_text().replace(",,active", f",{none},active"))


def test_day_and_month_that_cannot_be_told_apart(tmp_path):
    text = dated("01/02/1950", issue="03/04/2010")
    message = refusal(read, tmp_path, text)
    assert "row 2: '03/04/2010'" in message
    assert 'date_format: "%m/%d/%Y"' in message
    assert read(tmp_path, text, date_format="%m/%d/%Y")["birth_date"] == [dt.date(1950, 1, 2)]
    assert read(tmp_path, text, date_format="dd/mm/yyyy")["birth_date"] == [dt.date(1950, 2, 1)]


def test_the_last_of_many_rows_decides_the_order(tmp_path):
    found = read(tmp_path, dated(*["01/02/1950"] * 6000, "01/13/1950", issue="03/04/2010"))
    assert found[["birth_date", "issue_date"]][0] == [dt.date(1950, 1, 2), dt.date(2010, 3, 4)]
    assert "month first" in found.said


def test_both_orders_in_one_column_are_refused_without_quoting_a_birth_date(tmp_path):
    message = refusal(read, tmp_path, dated("13/02/1950", "02/13/1950", "01/02/1950"))
    assert "both orders" in message
    assert "1950" not in message


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    births = [f"1950-{n:02}-{n + 1:02}" for n in range(1, 7)] + [f"{n}/03/1950" for n in range(13, 20)]
    assert "swapped day and month" in refusal(read, tmp_path, dated(*births))


@pytest.mark.parametrize(("form", "keys"), [("%d.%m.%y", {}), ("%d-%b-%y", {}), ("%y%m%d", {"date_format": "%y%m%d"})])
def test_two_digit_years_need_their_century(tmp_path, form, keys):
    text = policy_text(date=form)
    assert "latest_year" in refusal(read, tmp_path, text, **keys)
    assert_policies(tmp_path, text, latest_year=2024, **keys)


def test_a_two_digit_birth_year_is_before_the_issue(tmp_path):
    found = read(tmp_path, dated("15.06.20", issue="15.06.85"), latest_year=2024)
    assert found[["birth_date", "issue_date"]] == [[dt.date(1920, 6, 15), dt.date(1985, 6, 15)]]


@pytest.mark.parametrize(("born", "keys"), [("15.01.50", {}), ("500115", {"date_format": "%y%m%d"})])
def test_a_two_digit_birth_year_in_a_list_with_no_issue_date(tmp_path, born, keys):
    found = read(tmp_path, f"as_of,member_id,dob\n2020-01-01,1,{born}\n", "snapshots", latest_year=2021, **keys)
    assert found["birth_date"] == [dt.date(1950, 1, 15)]


def test_a_year_alone_needs_consent(tmp_path):
    assert 'date_format: "%Y"' in refusal(read, tmp_path, dated("1950", "1961"))
    found = read(tmp_path, dated("1950"), date_format="%Y")
    assert found[["birth_date", "issue_date"]] == [[dt.date(1950, 7, 1), dt.date(2010, 1, 2)]]


def test_impossible_dates_are_problems(tmp_path):
    slips = ["2021-13-45", "2021-02-29", "20211345", "3021-01-01", "45000", "soon", "01-02-03"]
    text = dated(*["1950-01-01"] * 20, exit="2020-01-01")
    found = read(tmp_path, text + "".join(f"1950-01-01;2010-01-02;{slip};death\n" for slip in slips))
    assert found["problem"][20:] == [f"exit_date: '{slip}' is not a date" for slip in slips]
    assert found[["exit_date", "status"]][20:] == [[None, "death"]] * len(slips)
