"""Other people's extracts and tables of awkward shapes: drafted as bare files, with at most a few lines more."""

from functools import cache

import polars as pl
import pytest
import yaml

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest import draft_study
from tests.ingest.studies import loaded, offered, pasted, run


@pytest.fixture
def first(outside, tmp_path):
    """The bare run, with any lines that the user adds. Counts are not graduated, which would only take time."""

    def result(name, *lines):
        study = draft(name)
        study = pasted(study | ({} if study["input"]["kind"] == "table" else {"tables": []}), *lines)
        assert len(yaml.safe_dump(study, default_flow_style=None, width=999).splitlines()) <= 15
        return run(tmp_path, study)

    @cache
    def draft(name):
        (file,) = outside.glob(f"*/{name}")
        return loaded(draft_study(file, str(file)).text)

    return result


@pytest.fixture
def second(first):
    """The run after it, with the one line that the first has printed about `choice`."""

    def result(name, choice, outcome=""):
        try:
            said = " ".join(first(name).datasets["notices"]["message"])
        except TafelwerkError as error:
            said = str(error)
        (line,) = {line for line in offered(said) if choice in line}
        return first(name, line.replace("OUTCOME", outcome))

    return result


@pytest.mark.parametrize(
    ("name", "deaths", "years"),
    [("melanoma.csv.gz", 3047, 51_377.9), ("superlife_2023.csv.gz", 185, 31_900)],
)
def test_records_at_once(first, name, deaths, years):
    result = first(name)
    assert (result.total(), result.years) == (deaths, pytest.approx(years, rel=0.002))


def test_years_beside_decimal_years(first):
    result = first("year_only_policies.csv")
    assert result.total() == 33
    assert result.datasets["rejects"].is_empty()


def test_ages_in_months(first):
    result = first("channing.csv", 'status: {death: ["1"], alive: ["0"]}')
    assert (result.total(), result.years) == (175, pytest.approx(3088.3, rel=0.002))


def test_causes_in_a_second_file(second):
    result = second("survival_policies.csv", "CI", "exit")
    assert (result.total(), result.years) == (510, pytest.approx(9361.0, rel=0.002))


@pytest.mark.long
def test_a_row_for_each_policy_and_month(tmp_path, outside):
    columns = {"age": "ATTAINED_AGE", "deaths": "MORT_ACTUAL_CNT", "exposure": "MORT_EXPOSURE_CNT"}
    files = [str(outside / "records/mortexp.csv.gz")]
    result = run(tmp_path, {"input": {"kind": "counts", "files": files, "columns": columns}, "tables": []})
    assert (result.total(), result.total("exposure")) == (315, pytest.approx(14_295.4, rel=0.002))


def test_decimal_years(first):
    result = first("FuneralData.csv", "period: {start: 2013, end: 2017}", "exposure: {rate_year: age}")
    assert (result.total(age=70), result.total("central_exposure", age=70)) == (3, pytest.approx(70.5, rel=0.002))


@pytest.mark.parametrize(
    ("name", "age", "where", "printed"),
    [
        ("Vietnam_LifeTable_Summary_2021.xlsx", 0, {"sex": "M"}, 69.95),
        ("Vietnam_LifeTable_Summary_2021.xlsx", 0, {"sex": "F"}, 78.19),
        ("fltper_5x1.txt", 0, {"year": "2013"}, 81.39),
        ("fltper_5x1.txt", 65, {"year": "2013"}, 20.71),
        ("Table02.xlsx", 0, {}, 76.311),
        ("Table02.xlsx", 100, {}, 2.03),
    ],
)
def test_printed_life_expectancies(first, name, age, where, printed):
    assert first(name).at(age, "ex", **where) == pytest.approx(printed, rel=0.002, abs=0.01)


@pytest.mark.parametrize(
    ("name", "choice", "q65"),
    [
        ("Germany_Endowments_DAV2008T.csv", "Nichtraucher (Zuschlag 45%)", 0.016469),
        ("USA_RP2014_MP2014_PensionPlan.xlsx", "Total Healthy Annuitant", 0.011013),
    ],
)
def test_one_of_several_tables(second, name, choice, q65):
    assert second(name, choice).at(65, sex="M") == pytest.approx(q65, abs=5e-7)


def test_a_side_calculation_headed_qx(second):
    result = second("USA_Annuities_2012IAM.csv", "IAM Mortality qx")
    assert result.at(65, sex="M") == 0.008106


def test_subtotals_with_deaths_that_their_parts_lack(second):
    result = second("VU_Gesamtbestand_Austria_Detail_2012-16.csv", "(all)")
    assert round(result.total(sex="M")) == 85_548


def test_blocks_side_by_side(second):
    assert second("TH-TF-00-02.xls", "TH 00-02 décès").at(65) == pytest.approx(1 - 78_552 / 79_926)


def test_the_first_sheet_for_adults(second):
    assert second("pub-2010-amount-mort-rates.xlsx", "Healthy Retiree").at(65, sex="M") == 0.00592


def test_the_illustrative_life_table(first):
    result = first("soaLt.csv", "tables: [{close: {method: terminal}}]", "interest: [0.06]")
    columns = {row["age"]: row for row in result.datasets["commutation"].iter_rows(named=True)}
    assert 1000 * columns[30]["Mx"] / columns[30]["Dx"] == pytest.approx(102.4835, abs=5e-4)
    assert columns[65]["Nx"] / columns[65]["Dx"] == pytest.approx(9.89693, abs=5e-5)


def test_select_tables(first):
    assert first("AM92.xls").at(65) == 0.014243
    cmi = first("amc00.csv")
    assert (cmi.at(65, duration=0), cmi.at(65, duration=1), cmi.at(65)) == (0.007520, 0.009970, 0.010875)


def test_generations_with_leading_zeros(first):
    tables = first("TGF05-TGH05.xls").datasets["life_tables"]
    assert dict(tables.group_by("year").agg(pl.min("age")).rows()).items() >= {("1900", 96), ("1950", 46), ("2005", 0)}


def test_a_table_folded_into_halves(first):
    assert first("cohorts_male.xlsx").datasets["life_tables"]["age"].to_list() == list(range(101))


@pytest.mark.parametrize(
    ("name", "separator", "deaths", "age"),
    [
        ("abridged_hmd_spain.csv.gz", ",", "Deaths", "Age"),
        ("mse14.csv", ",", "dths", "age"),
        ("mortality.txt", "\t", "Deaths", "Age Group"),
        ("gender_mortality2016.txt", "\t", "Deaths", "Single-Year Ages"),
    ],
)
def test_every_death_of_a_download_is_accounted_for(first, outside, name, separator, deaths, age):
    rows = pl.read_csv(outside / "tables" / name, separator=separator, infer_schema=False).drop_nulls([deaths, age])
    rows = rows.filter(pl.col("Sex") != "Total") if "Sex" in rows else rows
    found = first(name)
    assert found.datasets["reconciliation"]["deaths"].sum() == pytest.approx(rows[deaths].cast(float).sum())
