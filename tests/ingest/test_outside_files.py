"""Other people's files from end to end, against the answers that their publishers print."""

import re

import polars as pl
import pytest

from tafelwerk.ingest import draft_study
from tafelwerk.run.stages import compute

CANLIFINS = """input:
  kind: spells
  files: [{file}]
  lives:
    - columns: {{entry_age: EntryAgeM, time: AnnuityExpiredM, death_time: DeathTimeM}}
      constants: {{sex: M}}
    - columns: {{entry_age: EntryAgeF, time: AnnuityExpiredM, death_time: DeathTimeF}}
      constants: {{sex: F}}
by: [sex]
"""


def run(folder, text):
    assert len(text.splitlines()) <= 15
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return compute(folder / "study.yaml", folder / "warehouse")


def drafted(folder, file, more=""):
    """With the study that `tafelwerk run FILE` writes."""
    text = draft_study(file, str(file)).text
    return run(folder, re.sub(r"(?m)^tables:.*\n", "", text) + more if more else text)


def total(result, column, **where):
    cells = result["experience"]
    return (cells.filter(**where) if where else cells)[column].sum()


def assert_all_counted(result):
    assert result["rejects"].is_empty()
    assert result["reconciliation"]["deaths"].sum() == pytest.approx(total(result, "deaths"))


@pytest.mark.parametrize(
    ("name", "deaths"), [("census_dat.csv", 1816), ("oldmort.csv", 1971), ("EWMaleData_Dxt.csv", 14_028_946)]
)
@pytest.mark.long
def test_published_deaths(tmp_path, outside, name, deaths):
    result = drafted(tmp_path, outside / name)
    assert_all_counted(result)
    assert total(result, "deaths") == deaths
    assert not result["life_tables"].is_empty()
    if name == "oldmort.csv":
        assert round(total(result, "central_exposure")) == 37_824


def test_two_lives_in_a_row(tmp_path, outside):
    result = run(tmp_path, CANLIFINS.format(file=outside / "canlifins.csv"))
    for sex, deaths, years in (("M", 1554, 62_710.94), ("F", 572, 65_024.86)):
        assert total(result, "deaths", sex=sex) == deaths
        assert total(result, "central_exposure", sex=sex) == pytest.approx(years, abs=0.005)


def test_headers_of_its_own(tmp_path, outside):
    result = drafted(tmp_path, file := outside / "frefictivetable.csv")
    assert result["reconciliation"]["records"].sum() == 87_090
    assert result["reconciliation"]["deaths"].sum() == file.read_text().count("deceased")
    assert not result["life_tables"].is_empty()


def test_human_mortality_database(tmp_path, outside):
    result = drafted(tmp_path, outside / "Deaths_1x1.txt")
    assert_all_counted(result)
    assert result["life_tables"].filter(age=0)["ax"].max() < 0.35  # infants die early in their year
    for name, column in (("Deaths_1x1.txt", "deaths"), ("Exposures_1x1.txt", "central_exposure")):
        women = sum(float(line.split()[2]) for line in (outside / name).read_text().splitlines()[3:])
        assert total(result, column, sex="F") == pytest.approx(women, rel=1e-12)


@pytest.mark.parametrize("name", ["wh_portfolio_mort.csv", "wh_portfolio_ltc.csv"])
def test_plain_counts(tmp_path, outside, name):
    assert total(drafted(tmp_path, outside / name), "deaths") == pl.read_csv(outside / name)["deaths"].sum()


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("Sterbetafel2022-2024.csv", {"M": 78.47, "F": 83.19}),
        ("nationallifetables3yruk.xlsx", {"M": 79.04, "F": 82.86}),
    ],
)
def test_printed_life_expectancies(tmp_path, outside, name, printed):
    tables = drafted(tmp_path, outside / name, "tables: [{close: {method: kannisto, age: 120}}]\n")["life_tables"]
    assert dict(tables.filter(age=0).select("sex", "ex").iter_rows()) == pytest.approx(printed, abs=0.05)


def test_society_of_actuaries_exports(tmp_path, outside):
    assert drafted(tmp_path, outside / "t17.csv")["life_tables"].filter(age=0)["qx"].item() == 0.00245
    select = drafted(tmp_path, outside / "t1152.csv")["life_tables"]
    assert select.filter(issue_age=95, duration=1)["qx"].item() == 0.14391


def test_ilec_as_far_as_experience(tmp_path, outside):
    result = drafted(tmp_path, outside / "ilec_sample_100.xlsx", "tables: []\n")
    assert_all_counted(result)
    assert total(result, "deaths") == 3
    assert total(result, "amount_deaths") > 0
    assert result["experience"].select((pl.col("age") == pl.col("issue_age") + pl.col("duration")).all()).item()
