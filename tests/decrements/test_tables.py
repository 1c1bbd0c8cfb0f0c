"""The tables of lapses and retirements, against the truth of simulated books and the surrenders of actxps."""

import re

import numpy as np
import polars as pl
import pytest

import tafelwerk
from tafelwerk.errors import TafelwerkError
from tafelwerk.workspace import Workspace
from tests.decrements.books import LAPSE, RETIRE, scheme, term_book
from tests.exposure.studies import HEADER, run_file, write_rows, write_study
from tests.support import call, made_up_counts, publish

pytestmark = pytest.mark.filterwarnings("ignore::tafelwerk.TafelwerkWarning")
WHOLE_YEARS = {"start": 2016, "end": 2023, "anniversaries": True}


def study_of(folder, book, input=None, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    book.write_parquet(folder / "book.parquet")
    return write_study(folder, input={"files": ["book.parquet"], **(input or {})}, **keys)


def warned(notices):
    return set(notices.filter(level="warning")["code"])


def covers(rows, truth):
    return ((rows["qx_low"].to_numpy() <= truth) & (truth <= rows["qx_high"].to_numpy())).mean()


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A workspace in which the lapses of a term book are published."""
    root = tmp_path_factory.mktemp("lapses")
    keys = {
        "period": WHOLE_YEARS,
        "exposure": {"policy_months": True},
        "tables": [{"name": "main"}, {"name": "young", "basis": "amounts", "where": {"age": "25-44"}}],
        "actual_expected": [{"name": "sexes", "expected": "main", "by": ["sex"]}],
        "models": [{"name": "m", "factors": "duration", "where": {"duration": "0-12"}}],
    }
    study_of(root / "data/raw/lapses", term_book(20_000), decrement="withdrawal", **keys)
    publish(root, "lapses")
    return root


def read(root, dataset):
    return Workspace(root).warehouse.versions("lapses")[-1].read(dataset)


def test_lapses_go_by_duration_and_keep_their_shock(root):
    rows = read(root, "life_tables").filter(table_name="main")
    assert rows["duration"].to_list() == list(range(19))
    assert rows.filter(method="observed")["duration"].to_list() == [9, 10]
    assert rows["qx"][:11].to_numpy() == pytest.approx(LAPSE[:11], rel=0.15)
    assert covers(rows, LAPSE[:19]) > 0.85
    assert read(root, "fit_tests").filter(test="chi_square")["passed"].all()
    assert read(root, "actual_expected")["expected"].sum() == pytest.approx(read(root, "experience")["deaths"].sum())
    assert not warned(read(root, "notices"))


def test_a_table_by_duration_chooses_by_the_true_ages(root):
    young = read(root, "experience").filter(pl.col("age").is_between(25, 44))["amount_deaths"].sum()
    assert read(root, "residuals").filter(table_name="young")["deaths"].sum() == pytest.approx(young)


def test_months_show_the_heap_at_each_anniversary(root):
    months = read(root, "policy_months")
    assert months["deaths"].sum() == read(root, "experience")["deaths"].sum()
    assert 1 - (1 - months.filter(duration=9)["qx"]).product() == pytest.approx(LAPSE[9], rel=0.05)
    assert months.filter(month=11)["qx"].item() > 20 * months.filter(month=10)["qx"].item()


def test_nothing_is_published_as_if_lapses_were_deaths(root):
    rows = read(root, "life_tables")
    assert rows.select(pl.col("age", "ex", "mu", "person_years").count()).row(0) == (0, 0, 0, 0)
    assert read(root, "commutation").is_empty()
    with pytest.raises(TafelwerkError, match="rates of withdrawal"):
        tafelwerk.LifeTable.from_frame(rows.filter(table_name="main"))
    report = Workspace(root).warehouse.versions("lapses")[-1].report.read_text()
    assert "Rates of withdrawal" in report
    assert not re.search(r"\b[Dd]eaths\b|Life expectancy", report)
    call(root, "export", "lapses", "--format", "xtbml", "--table", "main", "--out", root / "lapses.xml")
    assert "Termination Voluntary" in (root / "lapses.xml").read_text()


@pytest.mark.parametrize(
    "use",
    [
        {"actual_expected": [{"name": "a", "expected": "lapses"}]},
        {"tables": [{"graduation": {"method": "reference", "table": "lapses"}}]},
        {"products": [{"name": "p", "kind": "whole_life", "issue_ages": [40], "tables": "lapses"}]},
    ],
)
def test_a_lapse_table_is_refused_where_mortality_is_meant(root, use):
    references = {"lapses": {"study": "lapses"}}
    path = write_study(root / "data/raw/deaths", made_up_counts(), kind="counts", references=references, **use)
    with pytest.raises(TafelwerkError, match="needs rates of deaths, and 'lapses' has those of withdrawals"):
        tafelwerk.compute(path)


def test_another_study_expects_the_published_lapses(root):
    counts = "duration,exposure,lapses\n0,1000,100\n9,100,60"
    keys = {"references": {"old": {"study": "lapses"}}, "actual_expected": [{"name": "a", "expected": "old"}]}
    found = tafelwerk.compute(write_study(root / "data/raw/new", counts, kind="counts", decrement="withdrawal", **keys))
    q = read(root, "life_tables").filter(table_name="main")["qx"]
    assert found["actual_expected"]["expected"].item() == pytest.approx(1000 * q[0] + 100 * q[9])


def test_a_file_says_itself_that_it_has_lapses_by_duration(root, tmp_path):
    (exported := read(root, "life_tables").filter(table_name="main")).write_csv(tmp_path / "exported.csv")
    write_rows(tmp_path / "pricing.csv", "Duration,Lapse rate\n0,10%\n1,5%")
    references = {"old": {"file": "exported.csv"}, "pricing": {"file": "pricing.csv", "decrement": "lapse"}}
    keys = {"references": references, "actual_expected": [{"name": n, "expected": n} for n in references], "tables": []}
    counts = "duration,exposure,lapses\n0,1000,100\n1,1000,100\n2,10,1"
    found = tafelwerk.compute(write_study(tmp_path, counts, kind="counts", decrement="withdrawal", **keys))
    assert found["actual_expected"]["expected"].to_list() == pytest.approx(
        [exported["qx"][:3].dot([1000, 1000, 10]), 150]
    )
    assert "at durations 2." in found["notices"].filter(level="warning")["message"].item()
    with pytest.raises(TafelwerkError, match="needs rates of deaths, and 'old' has those of withdrawals"):
        tafelwerk.compute(write_study(tmp_path, made_up_counts(), kind="counts", **keys))


@pytest.mark.parametrize(
    ("heaped", "keys", "codes"),
    [
        (0.9, {"period": {"start": 2022, "end": 2022}}, {"partial_years"}),
        (0.9, {"period": WHOLE_YEARS, "exposure": {"method": "daily"}}, {"heaped_events"}),
        (
            0.9,
            {"period": WHOLE_YEARS, "models": [{"name": "m", "expected": "main", "factors": "sex"}]},
            {"heaped_events"},
        ),
        (0.9, {"period": WHOLE_YEARS, "by": ["year"]}, {"heaped_events"}),
        (0, {"period": {"start": 2022, "end": 2022}, "exposure": {"method": "daily"}}, set()),
    ],
)
def test_a_heap_at_the_end_of_the_year_is_warned_of_where_it_biases(tmp_path, heaped, keys, codes):
    """No policy is issued after 2021, so the period has only the end of the first policy year."""
    book = term_book(8000, heaped).filter(pl.col("issue_date").dt.year() < 2022)
    result = run_file(study_of(tmp_path, book, decrement="withdrawal", **keys))
    assert {notice.code for notice in result.experience.notices if notice.level == "warning"} == codes


@pytest.mark.parametrize(
    ("others", "event", "said"),
    [
        ("2019-01-01,2019-07-02,lapse", "2020-01-01", "last month .* otherwise leave .* 20% too low"),
        ("2018-07-02,,active", "2019-01-15", "first month .* cuts rate years"),
    ],
)
def test_a_heap_is_not_met_by_those_who_are_there_for_a_part_of_the_year(tmp_path, others, event, said):
    """All 200 who reach the day mature, but 100 more are exposed for half a year, so the rate is 80%."""
    rows = [f"{n},1970-01-01,{f'2019-01-01,{event},matured' if n < 200 else others}" for n in range(300)]
    keys = {"decrement": "maturity", "period": {"start": 2019, "end": 2019}}
    result = run_file(write_study(tmp_path, "\n".join([HEADER, *rows]), **keys))
    assert re.search(said, " ".join(notice.message for notice in result.experience.notices))


def test_an_extract_that_lacks_the_last_renewal_day_is_warned_of(tmp_path):
    book = term_book(5000, 1).with_columns(pl.col("issue_date", "exit_date").dt.truncate("1y"))
    book = book.filter(pl.col("status") != "death")
    for end, codes in ((2024, ["partial_years"]), (2023, [])):
        result = run_file(study_of(tmp_path, book, decrement="withdrawal", period={"start": 2020, "end": end}))
        assert [notice.code for notice in result.experience.notices if notice.level == "warning"] == codes


def test_purged_lapses_are_warned_of_and_the_shock_of_a_closed_block_is_not(tmp_path):
    book = term_book(20_000, 0)
    closed = book.filter(pl.col("issue_date").dt.year().is_between(2009, 2010))
    purged = book.head(3000).filter((pl.col("status") != "lapsed") | (pl.col("exit_date").dt.year() >= 2018))
    assert not run_file(study_of(tmp_path, closed, decrement="withdrawal")).warnings
    assert "before 2018-01" in run_file(study_of(tmp_path, purged, decrement="withdrawal")).warnings


def test_retirements_go_by_age_and_keep_their_spikes(tmp_path):
    keys = {"decrement": "retirement", "exposure": {"rate_year": "age"}, "period": {"start": 2010, "end": 2024}}
    found = tafelwerk.compute(study_of(tmp_path, scheme(4000), {"status": {"retirement": "R"}}, **keys))
    rows = found["life_tables"]
    assert rows["age"].max() == 65
    assert rows["qx"].to_numpy() == pytest.approx(RETIRE[rows["age"]], abs=0.025)
    assert rows.filter(pl.col("age") < 55)["qx"].sum() == 0
    assert rows.filter(method="observed")["age"].to_list() == [60, 65]
    assert not warned(found["notices"])


def test_a_spike_by_policy_years_or_on_another_age_basis_is_warned_of(tmp_path):
    write_rows(tmp_path / "plan.csv", [{"age": age, "qx": q} for age, q in enumerate(RETIRE) if age > 20])
    keys = {"references": {"plan": {"file": "plan.csv", "decrement": "retirement", "age_basis": "exact"}}}
    keys |= {"decrement": "retirement", "actual_expected": [{"name": "a", "expected": "plan"}]}
    notices = tafelwerk.compute(study_of(tmp_path, scheme(500), {"status": {"retirement": "R"}}, **keys))["notices"]
    assert notices.filter(code="spike_by_policy_year")["topic"].sort().to_list() == ["analysis", "fit"]
    assert "open_last_age" not in warned(notices)


def test_a_small_book_keeps_the_year_after_its_shock_and_the_new_level():
    lives = np.round(300 * np.cumprod([1, *(1 - LAPSE[:19])]))
    rows = tafelwerk.graduate({"age": range(20), "exposure": lives, "deaths": (lives * LAPSE[:20]).round()}, "shocks")
    assert rows.filter(method="observed")["age"].to_list() == [9, 10]
    assert covers(rows, LAPSE[:20]) == 1


def test_a_smooth_curve_gets_no_shock_and_beats_its_crude_rates():
    random, truth, lives = np.random.default_rng(3), 0.03 + 0.1 * np.exp(-np.arange(25) / 3), np.full(25, 1500)
    rows = tafelwerk.graduate({"age": range(25), "exposure": lives, "deaths": random.binomial(lives, truth)}, "shocks")
    assert set(rows["method"]) == {"shocks"}
    assert np.abs(rows["qx"].to_numpy() - truth).sum() < 0.75 * np.abs(rows["crude_qx"].to_numpy() - truth).sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": [{"close": "kannisto"}]}, "`close`, which is for human mortality"),
        ({"products": [{"name": "p", "kind": "whole_life", "issue_ages": [40]}]}, "needs rates of deaths"),
        ({"decrement": "death", "tables": [{"over": "duration"}]}, "mortality goes by age"),
    ],
)
def test_what_is_for_mortality_alone_is_refused(tmp_path, keys, message):
    with pytest.raises(TafelwerkError, match=message):
        tafelwerk.compute(write_study(tmp_path, made_up_counts(), kind="counts", **{"decrement": "withdrawal", **keys}))


def test_the_surrenders_of_actxps(outside, tmp_path):
    """actxps prints 2,869 on 132,634 years; docs/decrements.md explains the difference."""
    (tmp_path / "study.yaml").write_text(
        f"decrement: withdrawal\ninput: {{kind: policies, files: ['{outside / 'census_dat.csv'}'], "
        "columns: {issue_age: age}}\nperiod: {end: 2019-12-31}\nby: [inc_guar]\n"
    )
    found = tafelwerk.compute(tmp_path / "study.yaml")

    def sums(**where):
        deaths, exposure = found["experience"].filter(True, **where).select(pl.sum("deaths", "exposure")).row(0)
        return deaths, round(exposure, 3)

    assert sums() == (2869, 132_627.914)
    assert (sums(inc_guar="False"), sums(inc_guar="True")) == ((1601, 52_117.221), (1268, 80_510.693))
    assert [sums(inc_guar="False", duration=year - 1) for year in (1, 5)] == [(56, 7719.811), (99, 5105.875)]
    assert found["reconciliation"].filter(outcome="outside the period")["deaths"].item() == 103
    shock = found["life_tables"].filter(duration=10)
    assert shock["qx"].to_list() == pytest.approx(shock["crude_qx"].to_list())
    assert (shock["qx"] > 4 * found["life_tables"].filter(duration=9)["qx"]).all()
    assert not warned(found["notices"])


@pytest.mark.parametrize(("keys", "rate"), [({"where": {"product": "A"}}, 0.6), ({"basis": "amounts"}, 0.55)])
def test_a_fitted_force_gives_the_rate_of_the_tables_own_lives_or_amounts(tmp_path, keys, rate):
    """Of all lives, 10% retire."""
    groups = ("A,6000,10000,600000,1000000", "B,5000,100000,5000,100000")
    rows = [f"{age},{group}" for age in range(50, 66) for group in groups]
    counts = "\n".join(["age,product,deaths,exposure,amount_deaths,amount_exposure", *rows])
    tables = [{"graduation": "whittaker", "overdispersion": 2, **keys}]
    found = tafelwerk.compute(write_study(tmp_path, counts, kind="counts", decrement="retirement", tables=tables))
    assert found["life_tables"]["qx"].to_numpy() == pytest.approx(rate, rel=1e-3)
