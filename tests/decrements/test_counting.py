"""Which events count, where they belong, and the exposure that goes with them."""

from datetime import date

import pytest

import tafelwerk
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import MEASURES
from tests.decrements import plain
from tests.exposure.awkward import awkward_policies
from tests.exposure.plain import Rules
from tests.exposure.studies import HEADER, add_up, close, run, run_file, write_rows, write_study

KEYS = "sex age duration year"
OF_MONTHS = ("sex month", "exposure", "central_exposure", "deaths", "amount_exposure", "amount_deaths")
YEARS = {"start": date(2019, 1, 1), "end": date(2021, 12, 31)}
RAGGED = {"start": date(2019, 3, 1), "end": date(2021, 2, 28)}
CASES = [
    ("withdrawal", RAGGED | {"anniversaries": True}, {"policy_months": True, "reinstated": "unbroken"}),
    ("withdrawal", RAGGED, {"policy_months": True, "count": "lives", "age": "nearest"}),
    ("withdrawal", YEARS, {"method": "distributed", "rate_year": "calendar", "omit_years": [2020]}),
    ("maturity", RAGGED, {"rate_year": "age", "method": "daily"}),
]


@pytest.mark.parametrize(("decrement", "period", "rules"), CASES)
def test_years_and_months_agree_with_the_plain_loop(tmp_path, decrement, period, rules):
    policies = awkward_policies(len(str(rules)), 40 if decrement == "withdrawal" else 120)
    result = run(tmp_path, policies, decrement=decrement, period=period, exposure=rules, by=["sex"])
    given = policies, Rules(**period, **{key: rules[key] for key in rules.keys() - {"policy_months"}}), decrement
    assert result.total("deaths") >= 3
    assert result.checked.input_deaths == sum(policy["status"] == decrement for policy in policies)
    assert result.by(KEYS, *MEASURES) == pytest.approx(add_up(plain.by_year(*given), KEYS, *MEASURES), rel=1e-10)
    if "policy_months" in rules:
        months = [row | {"sex": row["segment"][-1]} for row in result.experience.months.to_dicts()]
        assert add_up(months, *OF_MONTHS) == pytest.approx(add_up(plain.by_month(*given), *OF_MONTHS), rel=1e-7)


EDGES = f"""
    {HEADER},entry_date
    anniversary,1970-06-01,2019-07-01,2020-07-01,lapse,
    issue day,1970-06-01,2020-07-01,2020-07-01,lapse,
    first day,1970-06-01,2019-01-01,2020-01-01,lapse,
    day after the last,1970-06-01,2020-01-01,2021-01-01,lapse,
    entry day,1970-06-01,2015-07-01,2020-07-01,lapse,2020-07-01
    death,1970-06-01,2020-01-01,2020-07-01,death,
    maturity,1970-06-01,2020-01-01,2020-07-02,matured,
"""


def test_an_exit_belongs_to_its_last_day_in_force(tmp_path):
    result = run(tmp_path, EDGES, decrement="withdrawal", period={"start": 2020, "end": 2020})
    exposure = 182 / 366 + 1 + 1 + 183 / 366 + 183 / 366
    assert result.by("duration", "deaths", "exposure") == close({(0, "deaths"): 3, (0, "exposure"): exposure})
    assert result.outcomes == {"counted": (6, 3), "outside the period": (1, 1), "left on the day of entry": (0, 1)}


@pytest.mark.parametrize(("decrement", "events", "exposure"), [("withdrawal", 1, 2), ("maturity", 1, 2)])
def test_by_the_midpoint_method_the_event_stays_all_year(tmp_path, decrement, events, exposure):
    """A death leaves at mid-year, and so does a lapse in a study of maturities. A maturity always stays."""
    keys = {"decrement": decrement, "period": {"start": 2020, "end": 2020}}
    result = run(tmp_path, EDGES, exposure={"method": "midpoint"}, **keys)
    exposure += 0.5 * (decrement == "withdrawal")
    assert (result.total("deaths"), result.total()) == (events, exposure)
    table = "issue_age,duration,year,in_force,withdrawals,maturities,deaths\n49,0,2020,3,1,1,1"
    result = run(tmp_path, table, kind="movements", **keys)
    assert (result.total("deaths"), result.total()) == (events, exposure)


def test_the_work_of_one_decrement_is_not_taken_for_that_of_another(tmp_path):
    (work := tmp_path / "work").mkdir()
    found = [
        run_file(write_study(tmp_path, EDGES, decrement=decrement), work).checked.input_deaths
        for decrement in ("death", "withdrawal")
    ]
    assert found == [1, 5]


@pytest.mark.filterwarnings("ignore::tafelwerk.TafelwerkWarning")
def test_one_study_file_gives_each_decrement_in_a_notebook(tmp_path):
    path = write_study(tmp_path, EDGES)
    assert tafelwerk.experience(path, decrement="maturity")["deaths"].sum() == 1
    with pytest.raises(TafelwerkError, match=r"lapses and surrenders are `withdrawal`.*\{lapse: \[CODE"):
        tafelwerk.experience(path, decrement="lapse")


BORN = "1960-03-01,2018-01-01"
CODES = {"status": {"retirement": ["R"], "withdrawal": ["W"], "death": ["D"], "active": ["A"]}}
SHAPES = {
    "codes": (f"{HEADER}\n1,{BORN},2020-07-02,R\n2,{BORN},2020-01-01,W\n3,{BORN},2019-12-31,D\n4,{BORN},,A", CODES),
    "dates": (
        "policy_id,birth_date,issue_date,retired_on,lapse_date,death_date\n"
        f"1,{BORN},2020-07-02,,2020-11-01\n2,{BORN},2020-09-01,2020-01-01,\n3,{BORN},,,2019-12-31\n4,{BORN},,,",
        {"columns": {"exit_date": ["retired_on", "lapse_date"]}, "status": {"retirement": ["retired_on"]}},
    ),
    "exits": (
        "policy_id,birth_date,issue_date\n" + "\n".join(f"{number},{BORN}" for number in range(1, 5)),
        CODES | {"exits": {"files": ["exits.csv"]}},
    ),
    "lists": (
        "policy_id,birth_date,issue_date,snapshot_date\n"
        + "\n".join(f"{number},{BORN},2018-12-31" for number in range(1, 5))
        + f"\n4,{BORN},2020-12-31",
        CODES | {"exits": {"files": ["exits.csv"]}, "kind": "snapshots"},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_of_records_gives_the_same_retirements(tmp_path, shape):
    write_rows(tmp_path / "exits.csv", "policy_id,exit_date,status\n1,2020-07-02,R\n2,2020-01-01,W\n3,2019-12-31,D")
    rows, keys = SHAPES[shape]
    result = run(tmp_path, rows, input=keys, decrement="retirement", period={"start": 2019, "end": 2020})
    expected = {(1, "exposure"): 4, (1, "central_exposure"): 4, (2, "exposure"): 2, (2, "central_exposure"): 1.5}
    assert result.by("duration", "exposure", "central_exposure", "deaths") == close(expected | {(2, "deaths"): 1})


def test_lives_that_vanish_from_lists_are_withdrawals_with_a_warning(tmp_path):
    result = run(tmp_path, SHAPES["lists"][0], kind="snapshots", decrement="withdrawal")
    assert result.total("deaths") == 3
    assert "withdrawals_inferred" in [notice.code for notice in result.loading.notices]


@pytest.mark.parametrize(("dated", "events", "exposure"), [(False, 1, 1), (True, 2, 3)])
def test_a_new_policy_is_observed_from_issue_only_if_lapses_before_a_list_are_known(tmp_path, dated, events, exposure):
    """Policy 4 is on no list. Without it, the half years before the list of 2019 have survivors alone."""
    issued = "1960-03-01,2019-07-02"
    lists = f"1,1960-03-01,2010-01-01,2018-12-31\n1,1960-03-01,2010-01-01,2019-12-31\n2,{issued},2019-12-31\n"
    lists += f"3,{issued},2019-12-31\n1,1960-03-01,2010-01-01,2020-12-31\n3,{issued},2020-12-31"
    header, more = (",birth_date,issue_date", f",{issued}") if dated else ("", "")
    exits = f"policy_id,exit_date,status{header}\n2,2020-03-01,lapse{more}\n4,2019-09-01,lapse{more}"
    write_rows(tmp_path / "exits.csv", exits)
    keys = {"kind": "snapshots", "decrement": "withdrawal", "input": {"exits": {"files": ["exits.csv"]}}}
    result = run(tmp_path, f"policy_id,birth_date,issue_date,snapshot_date\n{lists}", **keys)
    first_year = result.by("duration", "deaths", "exposure")
    assert (first_year[0, "deaths"], first_year[0, "exposure"]) == pytest.approx((events, exposure))
    assert not result.outcomes.get("rejected", (0, 0))[0]


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (
            f"{HEADER}\n1,1955-03-01,2019-03-01,2020-03-01,R",
            {"exposure": {"rate_year": "age"}, "period": {"end": 2020}},
        ),
        ("entry_age,exit_age,status\n64,65,R", {"kind": "spells"}),
    ],
)
def test_a_retirement_on_a_birthday_belongs_to_the_age_attained(tmp_path, rows, keys):
    result = run(tmp_path, rows, decrement="retirement", input=CODES, **keys)
    expected = {(64, "exposure"): 1, (64, "central_exposure"): 1, (65, "exposure"): 1, (65, "deaths"): 1}
    assert result.by("age", "deaths", "exposure", "central_exposure") == close(expected)


def test_a_life_may_have_spells_after_its_event_but_not_after_its_death(tmp_path):
    rows = "life_id,entry_age,exit_age,status\n1,40,41,lapse\n1,42,42.5,lapse\n2,40,40.5,death"
    result = run(tmp_path, rows, kind="spells", decrement="withdrawal")
    assert result.by("age", "deaths", "exposure") == close(
        {(40, "deaths"): 1, (40, "exposure"): 1.5, (42, "deaths"): 1, (42, "exposure"): 1}
    )


def test_of_counts_the_column_of_the_decrement_is_read_and_no_age_is_needed(tmp_path):
    rows = "duration,exposure,deaths,accident_deaths,lapses,lapse_rate\n0,100,2,1,20,0.2\n1,80,1,1,8,0.1"
    result = run(tmp_path, rows, kind="counts", decrement="withdrawal")
    assert result.by("duration", "deaths") == {(0, "deaths"): 20, (1, "deaths"): 8}
    assert result.experience.causes.is_empty()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decrement": "retirement"}, "needs its codes under `input.status`"),
        ({"decrement": "withdrawl"}, "the nearest is `withdrawal`"),
        ({"decrement": "exit"}, r"No record has the outcome `exit`.* withdrawal \(5\)"),
        ({"input": {"status": {"deceased": ["D"]}}}, "List its codes under `death`"),
        ({"decrement": "withdrawal", "input": {"status": {"surrender": ["S"]}}}, "List its codes under `withdrawal`"),
        ({"decrement": "withdrawal", "exposure": {"method": "census"}}, "Hardy"),
        ({"exposure": {"policy_months": True, "rate_year": "age"}}, "goes with policy years"),
    ],
)
def test_what_cannot_be_counted_is_refused(tmp_path, keys, message):
    with pytest.raises(TafelwerkError, match=message):
        run(tmp_path, EDGES, **keys)
