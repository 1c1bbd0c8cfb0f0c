"""What is missing or skewed in a sound simulated portfolio, and keys that do nothing."""

from datetime import date, timedelta

import pytest

from tafelwerk.review.study import Setting, review_study
from tafelwerk.study import Study
from tests.ingest.lives import PERIOD, lives, text, truth
from tests.ingest.studies import result
from tests.support import made_up_counts, publish, write_study

LIVES = [row | {"plan": "Term Life" if number % 3 else "Whole"} for number, row in enumerate(lives(4000))]


def edited(change, test=lambda row: True):
    return text([row | change if test(row) else row for row in LIVES])


def without(test, spare=0):
    """But for one in every `spare`."""
    return text(
        [row for n, row in enumerate(LIVES) if not (row["exit_date"] and test(row)) or (spare and n % spare == 0)]
    )


def died(row):
    return row["status"] == "death"


def test_the_sound_portfolio_draws_no_doubt(tmp_path):
    assert not result(tmp_path, text(LIVES), by=["plan"]).doubts


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (lambda: without(lambda row: row["exit_date"].year == 2017, 25), "exits_missing", "2017 has next to no exit"),
        (lambda: without(lambda row: f"{row['exit_date']:%Y-%m}" == "2019-05"), "exits_missing", "2019-05 has no exit"),
        (
            lambda: without(lambda row: row["exit_date"].year == 2016 and died(row)),
            "exits_missing",
            "2016 has no death",
        ),
        (lambda: without(lambda row: row["exit_date"].year < 2014, 20), "survivors_only", "{start: 2014-01-01}"),
        (lambda: edited({"amount": 0}, died), "blank_on_deaths", "`amount` is blank or 0"),
        (lambda: edited({"plan": "CLAIM"}, died), "blank_on_deaths", "`plan` is CLAIM"),
        (
            lambda: edited({"plan": "NULL"}, lambda row: died(row) and row["sex"] == "M"),
            "blank_on_deaths",
            "`plan` is NULL",
        ),
        (
            lambda: edited({"amount": 99_999_999}, lambda row: row["policy_id"] < "00005"),
            "dominant_amount",
            "4 records hold",
        ),
        (
            lambda: edited({"plan": "term  life"}, lambda row: row["policy_id"] < "00200"),
            "similar_values",
            "'term  life' (199)",
        ),
    ],
)
def test_a_bias_is_named(tmp_path, content, code, words):
    assert words in result(tmp_path, content(), by=["plan"]).said(code)


def test_a_year_that_is_left_out_on_purpose_is_not_missed(tmp_path):
    assert not result(
        tmp_path, without(lambda row: row["exit_date"].year == 2017), exposure={"omit_years": 2017}
    ).doubts


def test_a_cause_on_survivors_but_not_their_word_for_none(tmp_path):
    def causes(on_lapses):
        return text(
            [row | {"cause": {"death": "I21", "lapsed": on_lapses, "active": "none"}[row["status"]]} for row in LIVES]
        )

    assert "have a `cause` that deaths have too (I21)" in result(tmp_path, causes("I21")).said("cause_without_death")
    assert not result(tmp_path, causes("unpaid")).doubts


@pytest.mark.parametrize("form", ["{}.0", "{:05}", "p{}"])
def test_ids_that_nearly_match(tmp_path, form):
    first = [row | {"policy_id": f"{'P' * ('p' in form)}{int(row['policy_id'])}"} for row in LIVES[:300]]
    second = [row | {"policy_id": form.format(int(row["policy_id"]))} for row in LIVES[:300] if died(row)]
    assert f"so {len(second)} of the" in result(tmp_path, {"a.csv": text(first), "b.csv": text(second)}).said(
        "ids_nearly_equal"
    )


def test_a_word_excludes_in_any_case_and_spacing(tmp_path):
    found = result(
        tmp_path,
        edited({"plan": "TERM-LIFE"}, lambda row: row["plan"] != "Whole" and died(row)),
        period=PERIOD,
        exposure={"exclude": {"plan": "term life"}},
    )
    assert found.total() == truth([row for row in LIVES if row["plan"] == "Whole"])[0]


@pytest.mark.parametrize(
    ("input", "keys", "words"),
    [
        ({"date_format": "%d/%m/%Y"}, {}, "`input.date_format` has no effect on the kind counts"),
        ({"sheet": "Data"}, {}, "`input.sheet` has no effect"),
        ({"columns": {"area": "Gebiet"}}, {}, "`area` is not read"),
        ({}, {"bands": {"size": {"of": "age", "edges": [50]}}}, "The band `size`"),
        ({}, {"references": {"old": {"file": "old.csv"}}}, "The reference `old`"),
    ],
)
def test_a_key_that_does_nothing(tmp_path, input, keys, words):
    (tmp_path / "old.csv").write_text("age,qx\n60,0.01\n")
    content = made_up_counts(groups=["a"]).replace("region", "Gebiet")
    assert words in result(tmp_path, content, "counts", input, **keys).said("no_effect")


def test_a_key_for_files_does_nothing_to_the_table_of_a_study():
    references = {"old": {"study": "other", "per": 1000}}
    study = Study.model_validate({"input": {"kind": "counts", "files": ["x.csv"]}, "references": references})
    assert "`per` has no effect on the reference `old`" in str(review_study(Setting(study, [], None)))


def test_a_file_that_is_gone_since_the_last_version_but_not_one_that_is_replaced(tmp_path):
    def notices():
        return publish(tmp_path).read("notices").filter(code="file_gone")["message"].to_list()

    folder = write_study(tmp_path)
    (folder / "study.yaml").write_text("input: {kind: counts, files: ['*.csv']}\ntables: []\n")
    (folder / "q1.csv").write_text("age,exposure,deaths\n50,100,1\n")
    assert notices() == []
    (folder / "q1.csv").rename(folder / "q2.csv")
    (folder / "q2.csv").write_text("age,exposure,deaths\n50,100,2\n")
    assert notices() == []
    (folder / "q2.csv").unlink()
    assert notices() == ["Gone since version 2: q2.csv, with 4% of the bytes of its input."]


def test_a_period_that_has_not_come_yet(tmp_path):
    def later(value):
        return value.replace(year=value.year + 100) if isinstance(value, date) else value

    rows = [{name: later(value) for name, value in row.items()} for row in LIVES]
    assert "has not come yet" in result(tmp_path, text(rows)).said("period_past_data")


def test_pensions_that_start_half_a_year_after_a_birthday(tmp_path):
    def born(row):
        age = int((row["issue_date"] - row["birth_date"]).days / 365.25)
        return row["issue_date"] - timedelta(round(365.25 * age) + 160)

    content = text([row | {"birth_date": born(row)} for row in LIVES])
    assert "0.4 years older" in result(tmp_path, content, exposure={"age": "nearest"}).said("issues_near_birthdays")
    assert not result(tmp_path, content, exposure={"rate_year": "age"}).doubts
    assert not result(tmp_path, text(LIVES), exposure={"age": "nearest"}).doubts


def test_a_trend_that_missing_deaths_make_is_not_to_be_adjusted_for(tmp_path):
    content = without(lambda row: row["exit_date"].year < 2014)
    said = result(tmp_path, content, tables=[{"name": "main"}]).said("pooled_years")
    assert "settle `survivors_only` first" in said
    assert "`year:" not in said


def test_actual_against_expected_in_wide_groups(tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},{0.0001 * 1.09**age}\n" for age in range(100)))
    keys = {"references": {"q": {"file": "q.csv"}}, "actual_expected": [{"name": "a", "expected": "q"}]}
    for groups, said in ((("40-44", "45-49"), ""), (("40-44", "45-64"), "the ages 45-64")):
        found = result(tmp_path, "age,deaths,exposure\n" + "".join(f"{g},50,9000\n" for g in groups), "counts", **keys)
        assert said in found.said("wide_groups") if said else not found.said("wide_groups")
