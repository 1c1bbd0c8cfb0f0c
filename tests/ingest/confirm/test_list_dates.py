"""Lists whose names may have the day or the month first."""

from datetime import date, timedelta

import pytest
from pytest import approx

from tests.ingest.lives import table
from tests.ingest.studies import result

JULY = [date(2020, 7, 1), date(2021, 7, 1)]
JANUARY = [date(2020, 1, 7), date(2021, 1, 7)]
CLOSED = [date(2000, 3, 25)]
WEEKLY = [date(2018, 1, 1) + timedelta(7 * week) for week in range(220)]


def run(folder, days, name, issues=CLOSED, written="%Y-%m-%d", **keys):
    """Nobody leaves, so each life is exposed from the first list, or its issue, to the last list."""
    files = {
        f"list {name.format(day)}.csv": table(
            "policy_id,birth_date,issue_date",
            [(n, f"{date(1950, 1, 1):{written}}", f"{one:{written}}") for n, one in enumerate(issues) if one <= day],
        )
        for day in days
    }
    return result(folder, files, "snapshots", keys)


def is_dated(found, days):
    return all(f"is {day}," in found.said("read_from_name") for day in days) and not found.said("list_date_ambiguous")


@pytest.mark.parametrize("name", ["{:%d-%m-%Y}", "{:%m%d%Y}"])
@pytest.mark.parametrize("last", [date(2021, 12, 15), date(2021, 10, 1)])
def test_the_names_of_the_other_lists_tell_the_order(tmp_path, name, last):
    found = run(tmp_path, [*JULY, last], name)
    assert is_dated(found, JULY)
    assert found.years == approx((last - JULY[0]).days / 365.25, abs=0.005)


@pytest.mark.parametrize(
    ("name", "issues", "written"),
    [
        ("{:%m-%d-%Y}", WEEKLY, "%d/%m/%Y"),
        ("{:%d-%m-%Y}", WEEKLY, "%Y-%m-%d"),
        ("{0.month}-{0.day}-{0.year}", CLOSED, "%m/%d/%Y"),
        ("{:%d.%m.%Y}", CLOSED, "%Y-%m-%d"),
    ],
)
def test_the_list_itself_tells_the_order(tmp_path, name, issues, written):
    found = run(tmp_path, JULY, name, issues, written)
    assert is_dated(found, JULY)
    years = sum((JULY[1] - max(one, JULY[0])).days for one in issues if one < JULY[1]) / 365.25
    assert found.years == approx(years, rel=0.003)


def test_an_open_order_is_a_warning_until_the_dates_are_given(tmp_path):
    said = run(tmp_path, JANUARY, "{:%m-%d-%Y}").said("list_date_ambiguous")
    assert "read as 2020-07-01, with the day first, and may be 2020-01-07. That would move the list by 176 days" in said
    assert is_dated(run(tmp_path, JANUARY, "{}"), JANUARY)
    given = {str(day): f"list {day:%m-%d-%Y}.csv" for day in JANUARY}
    assert not run(tmp_path, JANUARY, "{:%m-%d-%Y}", constants={"snapshot_date": given}).said("list_date_ambiguous")


def test_a_name_with_dots_over_dates_with_the_month_first_is_in_doubt(tmp_path):
    assert run(tmp_path, JULY, "{:%d.%m.%Y}", CLOSED, "%m/%d/%Y").said("list_date_ambiguous")


def test_entries_that_stop_at_the_earlier_day_cast_doubt_on_the_later(tmp_path):
    assert "None of its lives entered" in run(tmp_path, JANUARY, "{:%m.%d.%Y}", WEEKLY).said("list_date_ambiguous")


def test_a_date_that_reads_the_same_both_ways_is_no_doubt(tmp_path):
    days = [date(2020, 1, 1), date(2021, 1, 1)]
    assert is_dated(run(tmp_path, days, "{:%d-%m-%Y}"), days)
