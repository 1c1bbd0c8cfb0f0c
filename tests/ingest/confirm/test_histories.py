"""Several rows for one id, columns that are not read but matter, and the files beside a bare one."""

from datetime import date, timedelta

import pytest
from pytest import approx

from tests.ingest.lives import LAST, PERIOD, lives, spells, table, text, truth
from tests.ingest.studies import bare, drafted, followed, offered, result, stop, study_of

LIVES = lives(900)
DEATHS, YEARS = truth(LIVES)
DEAD = [row for row in LIVES if row["status"] == "death"]
LAPSED = [row for row in LIVES if row["status"] == "lapsed"]
COUNTING = {"period": PERIOD, "tables": []}


def is_whole(found):
    return (found.total(), found.years) == (DEATHS, approx(YEARS, rel=0.002))


def yearly(overlap):
    """A row for each calendar year. It ends on its last day, or on the first of the next."""
    for row in LIVES:
        end = row["exit_date"] or LAST
        for year in range(row["issue_date"].year, end.year + 1):
            start, close = max(row["issue_date"], date(year, 1, 1)), date(year, 12, 31) + timedelta(overlap)
            yield row | {"entry_date": start} | ({"exit_date": close, "status": "active"} if year < end.year else {})


@pytest.mark.parametrize(("header", "overlap"), [("policy_id", 0), ("Dossier", 1)])
def test_periods_of_one_policy_add_up(tmp_path, header, overlap):
    found = bare(tmp_path, text(list(yearly(overlap)), policy_id=header), **COUNTING)
    whole = result(tmp_path, text(LIVES), period=PERIOD)
    assert (found.total(), found.years, found.doubts) == (DEATHS, approx(whole.years, rel=1e-9), set())


def test_newest_says_when_it_drops_other_periods_or_other_lives(tmp_path):
    periods = text([row | {"snapshot_date": row["entry_date"]} for row in yearly(0)])
    couples = text([*LIVES, *(row | {"birth_date": date(1930, 5, 5), "status": "active"} for row in LAPSED)])
    for content in (periods, couples):
        assert "newest_drops_rows" in result(tmp_path, content, exposure={"repeated": "newest"}).doubts


def test_a_rider_that_has_lapsed_does_not_end_its_policy(tmp_path):
    riders = [row | {"exit_date": row["issue_date"] + timedelta(1), "status": "lapsed"} for row in LIVES]
    (tmp_path / "covers.csv").write_text(text([*LIVES, *riders], policy_id="Dossier"))
    assert is_whole(followed(tmp_path, drafted(tmp_path, "covers.csv") | COUNTING))


def test_all_files_of_exits_beside_the_policies_are_taken(tmp_path):
    own = "sex birth_date issue_date amount status"
    files = {
        "policies.csv": text(LIVES, "exit_date status"),
        "claims_1.csv": text(DEAD[::2], own, exit_date="Date of death"),
        "claims_2.csv": text(DEAD[1::2], own, exit_date="Date of death"),
        "surrenders.csv": text(LAPSED, own, exit_date="Surrender date"),
    }
    assert is_whole(bare(tmp_path, files, **COUNTING))


def test_ended_policies_in_a_file_with_the_same_headers_are_taken(tmp_path):
    active = [row for row in LIVES if not row["exit_date"]]
    assert is_whole(bare(tmp_path, {"in_force.csv": text(active), "exits.csv": text(DEAD + LAPSED)}, **COUNTING))


def listed(short=None):
    for year in range(2011, 2022):
        day = date(year, 12, 31)
        rows = [row for row in LIVES if row["issue_date"] <= day < (row["exit_date"] or date.max)]
        yield from ({"Jahr": year, **row} for row in rows[:: 3 if year == short else 1])


@pytest.mark.parametrize("short", [None, 2021])
def test_lists_that_are_stacked_by_their_year_alone(tmp_path, short):
    files = {
        "members.csv": text(list(listed(short)), "exit_date status", policy_id="Member no"),
        "deaths.csv": text(DEAD, "status", policy_id="Member no", exit_date="Date of death"),
    }
    found = bare(tmp_path, files, tables=[])
    assert ("list_incomplete" in found.doubts) if short else (found.total(), found.doubts) == (DEATHS, set())
    assert short or found.years == approx(YEARS, rel=0.005)


def spread(row, number):
    """Lapses in two columns, of which one has a header that says nothing."""
    ended = row["exit_date"] if row["status"] == "lapsed" else ""
    died = row["exit_date"] if row["status"] == "death" else ""
    return row | {"exit_date": ended if number % 4 == 0 else "", "Off": ended if number % 4 else "", "DOD": died}


@pytest.mark.parametrize(
    ("change", "drop", "code"),
    [
        (spread, "status", "rival_column"),
        (lambda row, _: row | {"Deceased per registry": row["exit_date"]}, "", "rival_column"),
        (lambda row, _: row | {"Retired on": row["issue_date"]}, "", "rival_column"),
        (
            lambda row, n: (
                row | {"DOD": (row["status"] == "death" and (row["exit_date"] if n % 3 else "1899-12-30")) or ""}
            ),
            "status",
            "marks_for_dates",
        ),
    ],
)
def test_a_column_that_shows_a_fault_is_named(tmp_path, change, drop, code):
    assert code in result(tmp_path, text([change(row, n) for n, row in enumerate(LIVES)], drop)).doubts


def test_claims_on_spouses_are_doubted(tmp_path):
    claims = table("policy_id,death_date,on", [("00001", "2020-01-01", "Member"), ("00002", "2020-01-01", "Spouse")])
    assert "other_lives" in bare(tmp_path, {"policies.csv": text(LIVES), "claims.csv": claims}, tables=[]).doubts


def test_a_flag_that_does_not_say_what_it_flags_is_not_guessed(tmp_path):
    rows = [(age, age + time, 1 - died) for age, time, died in spells(LIVES)]
    assert "OUTCOME" in stop(tmp_path, table("entry_age,exit_age,vitalstatus2020", rows), "spells")


def test_the_unit_of_time_is_not_guessed_from_the_deaths_of_the_sick(tmp_path):
    rows = [(age - 25, round(time * 6, 1), died) for age, time, died in spells(LIVES)]
    assert "exposure: {time_unit: months}" in offered(
        said := stop(tmp_path, table("entry_age,time,event", rows), "spells")
    )
    assert "one of these" in said


def test_follow_up_in_weeks(tmp_path):
    rows = [(age, time * 365.25 / 7, died) for age, time, died in spells(LIVES)]
    found = followed(tmp_path, study_of(tmp_path, table("entry_age,fu_weeks,event", rows), "spells"))
    assert found.years == approx(sum(time for _, time, _ in spells(LIVES)))


@pytest.mark.parametrize(("form", "asks"), [("%m.01.%Y", True), ("01.%m.%Y", False), ("%Y%m", False)])
def test_dates_that_are_only_months(tmp_path, form, asks):
    dates = ("birth_date", "issue_date", "exit_date")
    content = text([row | {name: row[name] and row[name].strftime(form) for name in dates} for row in LIVES])
    if asks:
        assert "day or the month first" in stop(tmp_path, content)
    else:
        found = result(tmp_path, content, period=PERIOD)
        assert (found.total(), found.years, found.doubts) == (DEATHS, approx(YEARS, rel=0.01), set())


def test_lapses_at_the_end_of_each_year_are_no_gaps_in_the_others(tmp_path):
    for seed in range(3):
        rows = lives(3000, seed)
        rows = [r | {"exit_date": date(r["exit_date"].year, 12, 31)} if r["status"] == "lapsed" else r for r in rows]
        assert not result(tmp_path, text(rows)).doubts


def test_a_whole_extract_is_not_overruled_by_the_files_beside_it(tmp_path):
    own = "sex birth_date issue_date amount status"
    files = {
        "policies.csv": text(LIVES, status="Now"),
        "deaths.csv": text(DEAD[::2], own, exit_date="Date of death"),
        "surrenders.csv": text(
            [row | {"exit_date": row["issue_date"]} for row in DEAD], own, exit_date="Surrender date"
        ),
    }
    assert is_whole(bare(tmp_path, files, **COUNTING))


def test_a_file_of_exits_alone(tmp_path):
    assert result(tmp_path, text(DEAD + LAPSED)).doubts & {"only_exits", "survivors_only"} == {"only_exits"}


def test_times_since_entry_beside_an_age_are_not_ages(tmp_path):
    rows = [(round(age), 0, time, died) for age, time, died in spells(LIVES)]
    assert "a time, not an age" in stop(tmp_path, table("age,start,stop,event", rows), "spells")
