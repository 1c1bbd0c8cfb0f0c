"""Scales and surfaces as people save them."""

import shutil

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from tafelwerk import LifeTable, TafelwerkError
from tests.projection.support import annuity_due, computed, library, rates, warned

BY_SEX = "input: {kind: table, files: [q.csv]}\nby: sex\n"


def projected(folder, keys, *numbers):
    (folder / "q.csv").write_text(
        "sex,age,qx\n" + "".join(f"{sex},{age},{1e-4 * 1.07**age}\n" for sex in "FM" for age in range(20, 111))
    )
    return computed(folder, f"{BY_SEX}projections: [{{name: p, model: scale, base_year: 2020, {keys}}}]", *numbers)


def falls(found, sex="M"):
    own = rates(found, "p", "improvement", sex=sex)
    return [own[cell] for cell in ((40, 2021), (60, 2021), (61, 2022), (90, 2040))]


WIDE = [0.01, 0.01, -0.004, 0.005]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Improvement\nage,2021,2022+\n≤ 60,0.01,0.02\n61,0.03,-0.004\n62+,0.03,0.005\n\nSource: made up\n", WIDE),
        (
            "Alter;Jahr;Improvement\n60;2021;1,0%\n61;2021;3%\n62;2021;3%\n60;2022;2%\n61;2022;(0,4%)\n62;2022;0,5%\n",
            WIDE,
        ),
        ("Mortality improvement, per cent\nyear\t60\t61\t62\n2021\t1\t3\t3\n2022\t2\t-0.4\t0.5\n", WIDE),
        (
            "Improvement\nsex,year,60,61,62\nF,2021,0,0,0\nF,2022,0,0,0\nM,2021,.01,.03,.03\nM,2022,.02,-.004,.005\n",
            WIDE,
        ),
        (
            "Improvement;in %\nJahr;;60;61;62+\n2021;Männer;1;2;3\n2021;Frauen;0;0;0\n2022;Männer;2;-0,4;0,5\n"
            "2022;Frauen;0;0;0\nQuelle: erfunden\n",
            WIDE,
        ),
        (
            "Improvement\nSex,Year,60,61,62\nMale,2020-2021,.01,0,0\n,2021-2022,0,-.004,0\n,Ultimate,0,0,.005\n"
            "Female,2020-2021,0,0,0\n,2021-2022,0,0,0\n",
            WIDE,
        ),
        ("Improvement\nyear,sex,60,61,62\n2021,F,0,0,0\n,M,.01,0,0\n2022,F,0,0,0\n,M,0,-.004,.005\n", WIDE),
        ("age,60,61,62\nImprovement (%),0.1,0.2,0.1\n", [0.001, 0.001, 0.002, 0.001]),
        ("Improvement\nin %,60,61,62\n2021,0.1,0.2,0.1\n", [0.001, 0.001, 0.002, 0.001]),
        ("Improvement\n2020,60,61,62\n2021,.01,0,0\n2022,0,-.004,.005\n", WIDE),
        ("Improvement\nsex,60,61,62\nF,0,0,0\nM,0.01,-0.004,0.005\n", WIDE),
        ("Improvement (%)\nsex,age,2021,2022\nM,0,1,2\nM,61,1,3\nF,0,0,0\nF,61,0,0\n", [0.01, 0.01, 0.03, 0.03]),
        (
            "age,qx,improvement male,improvement female\n0-60,0.1,0.01,0.5e-1\n62,0.2,0.02,0.05\n",
            [0.01, 0.01, 0.015, 0.02],
        ),
        ("Improvement, 1.5% in the long term\nage,2020-2021,2021-2022,Ultimate\n60,.01,0,0\n61,0,-.004,.005\n", WIDE),
        ("age_from,age_to,75% of Scale AA\n20,60,0.01\n61,69,-0.004\n70,120,0.005\n", WIDE),
        ("age,male scale,female scale,unisex scale\n60,0.01,0,0\n61,0.02,0,0\n", [0.01, 0.01, 0.02, 0.02]),
        ("sex,age,AA\nFemale,60,0.05\nMale,60,0.01\nFemale,61,0.05\nMale,61,0.02\n", [0.01, 0.01, 0.02, 0.02]),
    ],
)
def test_layouts_of_text(tmp_path, text, expected):
    (tmp_path / "s.csv").write_text(text)
    assert falls(projected(tmp_path, "scale: {file: s.csv}")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "columns", "expected"),
    [
        ("year,60,61,62\n2021,.01,.02,.03\n2022,.04,.05,.06", '{scale: "2021"}', [0.01, 0.01, 0.02, 0.03]),
        ("year,60,61,62\n2021,.01,0,0\n2022,0,-.004,.005\n2023,0,0,0", '{scale: ["2021", "2022"]}', WIDE),
        ("year,60,61,62\n2021,0,0,0\nUltimate,.01,-.004,.005", "{scale: Ultimate}", WIDE),
        ("age,60,61,62\nlow,0,0,0\nhigh,.01,-.004,.005", "{scale: high}", WIDE),
        ("Age,60,61,62\n2021,.01,0,0\n2022,0,-.004,.005", "{age: Age}", WIDE),
    ],
)
def test_columns_chooses_among_the_rows_where_ages_run_across(tmp_path, rows, columns, expected):
    (tmp_path / "s.csv").write_text(f"Improvement\n{rows}\n")
    assert falls(projected(tmp_path, f"scale: {{file: s.csv, columns: {columns}}}")) == pytest.approx(expected)


def test_rows_that_are_missing_or_left_out_are_named(tmp_path):
    (tmp_path / "s.csv").write_text("Improvement\nyear,60,61,62\n2021,.01,.01,.01\n2O22,0,0,0\n")
    with pytest.raises(TafelwerkError, match=r"no row '2030'. It has: 2021. 2O22"):
        projected(tmp_path, 'scale: {file: s.csv, columns: {scale: "2030"}}')
    said = projected(tmp_path, "scale: {file: s.csv}")["notices"]["message"]
    assert said.str.contains("want of a calendar year: row 4").any()


def test_a_sheet_for_each_sex_with_cells_in_per_cent(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "mp.xlsx") as book:
        for name, rate in (("Male", 0.01), ("Female", 0.02)):
            sheet = book.add_worksheet(name)
            sheet.write_row(1, 1, [2021, 2022])
            for row, age in enumerate((60, 61), 2):
                sheet.write(row, 0, age)
                sheet.write_row(row, 1, [rate, rate], book.add_format({"num_format": "0.00%"}))
    found = projected(tmp_path, "scale: {file: mp.xlsx, sheet: [Male, Female]}")
    assert (falls(found), falls(found, "F")) == (pytest.approx([0.01] * 4), pytest.approx([0.02] * 4))


def test_parquet_and_rates_in_the_study(tmp_path):
    pl.DataFrame({"age": [60, 100], "improvement": [0.02, 0.0]}).write_parquet(tmp_path / "s.parquet")
    for scale in ("{file: s.parquet}", "{60: 2%, 100: 0}", "{F: 0, M: {60: 2%, 100: 0}}"):
        assert falls(projected(tmp_path, f"scale: {scale}")) == pytest.approx([0.02, 0.02, 0.0195, 0.005])


@pytest.mark.parametrize(
    ("compounding", "value", "fall"),
    [
        ("improvement", 0.02, 0.02),
        ("exponent", 0.02, 1 - np.exp(-0.02)),
        ("change", -0.02, 0.02),
        ("factor", 0.98, 0.02),
    ],
)
def test_a_scale_that_does_not_say_how_it_compounds_is_asked_about(tmp_path, compounding, value, fall):
    (tmp_path / "s.csv").write_text(f"age,value\n60,{value}\n61,{value}\n")
    with pytest.raises(TafelwerkError, match="does not say how it compounds") as caught:
        projected(tmp_path, "scale: {file: s.csv}")
    assert f"  compounding: {compounding} " in caught.value.remedy
    assert falls(projected(tmp_path, f"scale: {{file: s.csv}}, compounding: {compounding}")) == pytest.approx(
        [fall] * 4
    )


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (2963, "does not say how"),
        (1441, "mostly negative"),
        (2585, "not a scale"),
        (2953, "not by age and calendar year"),
    ],
)
def test_library_files_that_are_no_plain_scale(tmp_path, number, words):
    with pytest.raises(TafelwerkError, match=words):
        projected(tmp_path, f"scale: {{file: t{number}.xml}}", number)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "age,improvement\n60,1.5\n61,0.4\n",
            r"s.csv, row 2: the value 1.5 at age 60 is no yearly rate(.|\n)*per: 100",
        ),
        ("age,improvement\n60,0.01\n61,n/a\n62,0\n", "s.csv, row 3: 'n/a' is no number"),
        ("sex,year,60,61,62\nM,2021,0,0,0\nF,2021,0,n/a,0\n", "s.csv, row 3: 'n/a' is no number"),
        ("plan,year,60,61,62\nA,2021,0,0,0\nB,2021,0,0,0\n", "row 3: age 60 has a second value in 2021"),
        ("age,improvement\n60,0.01\n60,0.02\n", "row 3: age 60 has a second value"),
        ("Improvement\nage,2021,2022\n60,0.01,\n61,0.01,0.01\n", "no value for age 60 in 2022"),
        ("Improvement\nage,2025,2026\n60,0.01,0.01\n", "starts with the step into 2025"),
        ("Improvement\nage,2021,2022,mean\n60,0.01,0.01,0.01\n", "'mean' stands among the years"),
        ("Improvement by year of birth\nage,1950,1960\n60,0.01,0.01\n", "seem to be years of birth"),
        ("Improvement\nBirth year,60,61,62\n1950,0.01,0.01,0.01\n", "seem to be years of birth"),
        ("age,2021,2022,2023\n60,0.98,0.9604,0.9412\n", "seem to be cumulative"),
        ("age,improvement (%)\n60,0.015\n", "only 0.0150% a year"),
        ("age,low,high\n60,0.01,0.02\n", r'2 of its columns(.|\n)*columns: {scale: "high"}'),
    ],
)
def test_a_bad_scale_is_named(tmp_path, text, words):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(TafelwerkError, match=words):
        projected(tmp_path, "scale: {file: s.csv}")


def test_the_long_term_rate_is_a_fall_however_the_scale_compounds(tmp_path):
    (tmp_path / "s.csv").write_text("age,value\n60,-0.02\n")
    keys = "scale: {file: s.csv}, compounding: change, convergence: {method: cubic, years: 2}, long_term_rate: "
    assert falls(projected(tmp_path, keys + "0.01")) == pytest.approx([0.015, 0.015, 0.01, 0.01])
    with pytest.raises(TafelwerkError, match="write it as a yearly fall"):
        projected(tmp_path, keys + "-0.01")


def test_each_sex_takes_its_own_scale_or_is_warned(tmp_path):
    assert warned(projected(tmp_path, "scale: {file: t3610.xml}", 3610, 3609)) == {"scale_of_other_sex"}
    for scale in ("{file: t36*.xml}", "{by: sex, choose: {M: {file: t3610.xml}, F: {file: t3609.xml}}}"):
        found = projected(tmp_path, f"scale: {scale}")
        assert warned(found) == set()
        assert [falls(found, sex)[1] for sex in "MF"] == pytest.approx([library(n)[60, 2021] for n in (3610, 3609)])


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("USA_RP2014_MP2014_PensionPlan.xlsx", ", sheet: [Improvement Male, Improvement Femal]", 3386),
        ("USA_Annuities_2012IAM.csv", "", 2583),
    ],
)
def test_published_workbooks_have_the_scales_of_the_library(outside, tmp_path, name, keys, expected):
    shutil.copy(outside / "tables" / name, tmp_path)
    found = projected(tmp_path, f"scale: {{file: {name}{keys}}}")
    assert falls(found) == pytest.approx(falls(projected(tmp_path, f"scale: {{file: t{expected}.xml}}", expected)))


def surface(folder, years, keys=""):
    rows = "".join(
        f"{age}," + ",".join(str(1e-4 * 1.08**age * 0.99 ** (year - 2000)) for year in years) + "\n"
        for age in range(50, 111)
    )
    (folder / "q.csv").write_text(f"age,{','.join(map(str, years))}\n{rows}")
    study = (
        f"input: {{kind: table, files: [q.csv]}}\nby: year\nprojections: "
        f"[{{name: p, model: surface, birth_years: 1960{keys}}}]\n"
    )
    return computed(folder, study + "products: [{name: a, kind: annuity_due, issue_ages: 65, term: 20, tables: p}]")


def test_a_surface_by_calendar_year_with_gaps(tmp_path):
    found = surface(tmp_path, range(2000, 2101, 10))
    value = annuity_due([1e-4 * 1.08**age * 0.99 ** (age - 40) for age in range(65, 84)], 0.03)
    assert found["premiums"].filter(duration=0)["single_premium"].to_list() == pytest.approx([value])
    generation = LifeTable.from_frame(found["life_tables"], birth_year=1960)  # its rows have a column `year` too
    assert generation.single_premium("annuity_due", 65, 0.03, term=20) == pytest.approx(value)
    assert (warned(found), warned(surface(tmp_path, range(2000, 2031, 10)))) == (set(), {"surface_ends"})


def test_years_that_may_be_generations_are_asked_about(tmp_path):
    with pytest.raises(TafelwerkError, match="may be calendar years or years of birth"):
        surface(tmp_path, range(1940, 1981, 20))
    found = surface(tmp_path, range(1940, 1981, 20), ", columns_are: birth_years")
    assert rates(found, "p")[70, 2025] == pytest.approx(1e-4 * 1.08**70 * 0.99**-45)


@pytest.mark.parametrize("number", [1578, 1577])
def test_the_french_generation_tables_of_the_library(tmp_path, number):
    study = f"input: {{kind: table, files: [t2585.xml]}}\nreferences: {{tg: {{file: t{number}.xml, by: [year]}}}}\n"
    found = computed(
        tmp_path, study + "projections: [{name: p, model: surface, table: tg, birth_years: 1950}]", 2585, number
    )
    alive = library(number)
    assert found["life_tables"].filter(birth_year=1950, age=65)["ex"].item() == pytest.approx(
        sum(alive.get((age, 1950), 0) for age in range(66, 122)) / alive[65, 1950] + 0.5
    )
