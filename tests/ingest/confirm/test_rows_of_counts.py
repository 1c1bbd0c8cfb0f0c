"""What a row of counts is, and what its values mean."""

import math

import pytest
from pytest import approx

from tests.ingest.lives import table
from tests.ingest.studies import bare, followed, offered, result, stop, study_of
from tests.support import made_up_counts

AGES = range(40, 90)


def cell(age, size=1.0):
    years = round(size * (9000 - 83.7 * age), 1)
    return round(years * 0.00004 * 1.1**age + math.sin(age * size) + 1), years


def deaths(*sizes):
    return sum(cell(age, size)[0] for age in AGES for size in sizes)


def with_total(label, header="canal"):
    rows = []
    for age in AGES:
        parts = [cell(age, size) for size in (1, 2.5, 0.7)]
        rows += [(name, age, *part) for name, part in zip("123", parts, strict=True)]
        rows.append((label, age, *(round(sum(figures), 1) for figures in zip(*parts, strict=True))))
    return table(f"{header},age,deaths,exposure", rows)


@pytest.mark.parametrize("label", ["Ensemble du portefeuille", "99", "", "[ALL]"])
def test_a_level_that_is_the_sum_of_the_others_is_left_out(tmp_path, label):
    found = result(tmp_path, with_total(label), "counts")
    assert (found.total(), found.doubts) == (deaths(1, 2.5, 0.7), set())


def test_a_total_under_by_stays_a_segment_of_its_own(tmp_path):
    assert result(tmp_path, with_total("CH"), "counts", by=["canal"]).total(canal="CH") == deaths(1, 2.5, 0.7)


def test_a_level_that_is_merely_as_large_as_the_others_is_kept(tmp_path):
    rows = [(name, age, *cell(age, size)) for age in AGES for name, size in zip("abc", (1, 1.01, 2.01), strict=True)]
    assert result(tmp_path, table("fund,age,deaths,exposure", rows), "counts").total() == deaths(1, 1.01, 2.01)


def test_an_age_group_that_is_the_sum_of_the_others_is_left_out_and_other_overlaps_stop(tmp_path):
    rows = [(age, *cell(age)) for age in AGES]
    whole = ("40-89", deaths(1), round(sum(row[2] for row in rows), 1))
    assert result(tmp_path, table("age,deaths,exposure", [*rows, whole]), "counts").total() == deaths(1)
    assert "80+ and 81 overlap" in stop(tmp_path, table("age,deaths,exposure", [*rows, ("80+", 500, 9000)]), "counts")


def test_cells_that_come_twice(tmp_path):
    rows = [(age, *cell(age)) for age in AGES]
    first, revised = (
        table("age,deaths,exposure", rows),
        table("age,deaths,exposure", [(a, d, e + 3) for a, d, e in rows]),
    )
    assert "v1.csv and v2.csv" in result(tmp_path, {"v1.csv": first, "v2.csv": revised}, "counts").said("cells_twice")
    assert "repeat an earlier row" in result(tmp_path, table("age,deaths,exposure", rows * 2), "counts").said(
        "cells_twice"
    )
    women = table("age,deaths,exposure", [(age, *cell(age, 0.8)) for age in AGES])
    assert not result(tmp_path, {"m.csv": first, "f.csv": women}, "counts").doubts


def test_an_exposure_that_is_repeated_under_any_header_is_doubted(tmp_path):
    rows = [(code, age, cell(age)[0] // 2 + n, cell(age)[1]) for age in AGES for n, code in enumerate(("C00", "I20"))]
    assert "'ICD' (C00; I20)" in result(tmp_path, table("ICD,age,deaths,exposure", rows), "counts").said(
        "rows_by_cause"
    )


def test_groups_that_are_labelled_by_their_first_age(tmp_path):
    content = table("age,deaths,population", ((age, 10, 1000) for age in (0, 1, *range(5, 90, 5))))
    cells = result(tmp_path, content, "counts").datasets["experience"]
    assert cells.select("age", "age_to").rows()[:3] + cells["age_to"].tail(2).to_list() == [
        (0, 0),
        (1, 4),
        (5, 9),
        84,
        None,
    ]
    adults = table("age,deaths,exposure", ((age, *cell(age)) for age in range(20, 70, 10)))
    assert bare(tmp_path, adults, tables=[]).datasets["experience"]["age_to"].to_list() == [29, 39, 49, 59, 69]
    assert not result(tmp_path, adults, "counts", {"abridged": False}).doubts


def test_a_rate_and_an_exposure_give_the_deaths(tmp_path):
    rows = [(age, 1000 * cell(age)[0] / cell(age)[1], cell(age)[1]) for age in AGES]
    assert bare(tmp_path, table("Age,Crude rate per 1000,Person-years", rows), tables=[]).total() == approx(deaths(1))
    assert result(tmp_path, table("age,mx,exposure", rows), "counts", {"per": 1000}).years == approx(
        sum(row[2] for row in rows)
    )


def test_other_measures_in_the_same_columns_are_not_added(tmp_path):
    rows = [
        (kind, age, cell(age)[0] * times, cell(age)[1]) for age in AGES for kind, times in (("death", 1), ("lapse", 3))
    ]
    study = study_of(tmp_path, table("decrement,age,claims,exposure", rows), "counts")
    assert followed(tmp_path, study).total() == deaths(1)


def test_marks_for_missing_values_matter_only_within_the_period(tmp_path):
    rows = [(year, age, *(cell(age) if year == 2020 else ("x", -999))) for year in (2019, 2020) for age in AGES]
    assert "cannot be used" in stop(tmp_path, table("year,age,deaths,exposure", rows), "counts")
    found = result(tmp_path, table("year,age,deaths,exposure", rows), "counts", period={"start": 2020, "end": 2020})
    assert (found.outcomes, found.doubts) == ({"counted": (50, deaths(1)), "outside the period": (50, 0)}, set())


def test_the_kind_of_exposure_is_named_with_what_it_costs(tmp_path):
    assert "by 5.0% at age 80" in result(tmp_path, "x,Dx,ETR\n79,9,100\n80,10,100\n", "counts").said("exposure_assumed")


def test_cells_that_are_split_by_status_are_added(tmp_path):
    split = (("Death", 1, 0.4), ("In force", 0, 0.4), ("Lapsed", 0, 0.2))
    rows = [(status, age, cell(age)[0] * dies, cell(age)[1] * share) for age in AGES for status, dies, share in split]
    found = result(tmp_path, table("now,age,deaths,exposure", rows), "counts")
    assert (found.total(), found.doubts) == (deaths(1), set())
    assert found.total("exposure") == pytest.approx(sum(row[3] for row in rows))


def test_totals_within_totals(tmp_path):
    def added(age, *parts):
        return [sum(figures) for figures in zip(*(cell(age, part) for part in parts), strict=True)]

    regions = {"Realm": (1, 2, 4, 8), "Mainland": (1, 2), "a": (1,), "b": (2,), "c": (4,), "Isles": (8,)}
    rows = [(name, age, *added(age, *parts)) for age in AGES for name, parts in regions.items()]
    found = result(tmp_path, table("area,age,deaths,exposure", rows), "counts")
    assert (found.total(), found.doubts) == (deaths(1, 2, 4, 8), set())


def test_a_group_beside_its_own_single_ages(tmp_path):
    within = [sum(figures) for figures in zip(*map(cell, range(50, 60)), strict=True)]
    rows = [("50-59", *within), *((age, *cell(age)) for age in AGES)]
    assert result(tmp_path, table("age,deaths,exposure", rows), "counts").total() == deaths(1)


def test_a_few_rows_that_come_again_with_revised_deaths(tmp_path):
    rows = [*((age, *cell(age)) for age in AGES), *((age, cell(age)[0] + 2, cell(age)[1]) for age in (80, 81))]
    assert result(tmp_path, table("age,deaths,exposure", rows), "counts").doubts == {"cells_twice"}


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Population ('000)", 0.001),
        ("Exposure in months", 12),
        ("Exposition (mois)", 12),
        ("Personentage", 365.25),
        ("Exposure over 12 months", 1),
        ("Exposition du mois", 1),
    ],
)
def test_the_unit_in_a_header(tmp_path, header, times):
    rows = [(age, cell(age)[0], cell(age)[1] * times) for age in AGES]
    found = result(tmp_path, table(f"age,deaths,{header}", rows), "counts", {"columns": {"central_exposure": header}})
    assert found.years == pytest.approx(sum(cell(age)[1] for age in AGES))


def test_a_year_whose_deaths_are_not_in_yet(tmp_path):
    rows = [(year, age, "-" if year == 2024 else cell(age)[0], cell(age)[1]) for year in (2023, 2024) for age in AGES]
    content = table("year,age,deaths,population", rows)
    assert "2024 has no deaths" in result(tmp_path, content, "counts").said("year_without_deaths")
    assert not result(tmp_path, content, "counts", exposure={"omit_years": [2024]}).doubts


def test_deaths_of_more_years_than_the_population(tmp_path):
    content = table("age,deaths 2019-2021,population 2020", [(age, *cell(age)) for age in AGES])
    assert "covers 3 years" in bare(tmp_path, content, tables=[]).said("years_differ")


def test_a_sex_that_is_printed_once_for_its_block(tmp_path):
    blocks = (("Men", 2), ("Women", 1))
    rows = [(sex * (age == AGES[0]), age, *cell(age, size)) for sex, size in blocks for age in AGES]
    found = result(tmp_path, table("sex,age,deaths,exposure", rows), "counts", by=["sex"])
    assert (found.total(sex="M"), found.total(sex="F")) == (deaths(2), deaths(1))
    rows = [row for sex, size in blocks for row in [(sex, "", ""), *((age, *cell(age, size)) for age in AGES)]]
    assert "'Women'" in result(tmp_path, table("age,deaths,exposure", rows), "counts").said("sections_added")


def test_a_last_age_that_holds_all_above_it(tmp_path):
    above = [sum(figures) for figures in zip(*map(cell, range(80, 90)), strict=True)]
    rows = [*((age, *cell(age)) for age in range(60, 80)), (80, *above)]
    found = result(tmp_path, table("age,deaths,population", rows), "counts")
    assert found.datasets["experience"].filter(age=80)["age_to"].to_list() == [None]


def test_a_rare_flag_is_not_carried_down(tmp_path):
    rows = [
        (year, age, *cell(age, year - 2019), "x" * (age == 40 == year - 1980)) for year in (2020, 2021) for age in AGES
    ]
    found = result(
        tmp_path, table("year,age,deaths,exposure,flag", rows), "counts", exposure={"exclude": {"flag": ["x"]}}
    )
    assert found.total() == deaths(1, 2) - cell(40)[0]


@pytest.mark.parametrize("header", ["Doodsoorzaak", "Causa de muerte", "ICD chapter"])
def test_rows_by_cause_are_told_by_their_header_alone(tmp_path, header):
    rows = [(cause, age, cell(age, size)[0], 9000) for age in AGES for cause, size in (("a", 1), ("b", 2))]
    assert "rows_by_cause" in result(tmp_path, table(f"{header},age,deaths,exposure", rows), "counts").doubts


def test_one_sex_never_gets_the_exposure_of_the_other(tmp_path):
    rows = [(age, 9 + age, 20_000, 5 + age, 30_000) for age in range(50)]
    content = table("age,deaths_male,exposure_male,deaths_female,exposure_female", rows)

    def years(found):
        return [found.total("central_exposure", sex=sex) for sex in "MF"]

    def named(*headers):
        return result(tmp_path, content, "counts", {"columns": {"central_exposure": list(headers)}}, by=["sex"])

    assert years(bare(tmp_path, content, tables=[])) == [1_000_000, 1_500_000]
    assert years(named("exposure_male", "exposure_female")) == [1_000_000, 1_500_000]
    assert years(named("exposure_male")) == [1_000_000, 0]


CELLS = [(age, *cell(age)) for age in AGES]
YEARS = sum(years for _, _, years in CELLS)


@pytest.mark.parametrize(
    ("header", "base"),
    [
        ("Edad cumplida,Fallecidos,Exposición central", "central_exposure"),
        ("Idade completa,Óbitos observados,Exposição central", "central_exposure"),
        ("Age attained,Deaths observed,Exposed to risk (central)", "central_exposure"),
        ("Erreichtes Alter,Beobachtete Todesfälle,Zentrale Exposition", "central_exposure"),
        ("Leeftijd,Aantal overledenen,Centrale blootstelling", "central_exposure"),
        ("Edad,Muertes observadas,Expuestos iniciales", "exposure"),
        ("Età compiuta,Decessi osservati,Esposizione iniziale", "exposure"),
    ],
)
def test_known_words_with_a_qualifier(tmp_path, header, base):
    found = bare(tmp_path, table(header, CELLS), tables=[])
    assert (found.total(), found.total(base), found.doubts) == (deaths(1), approx(YEARS), set())


@pytest.mark.parametrize("header", ["Exposure years", "Risikojahre", "Population at risk", "Población inicial"])
def test_an_exposure_that_may_be_initial_or_central_is_asked_about(tmp_path, header):
    lines = offered(stop(tmp_path, table(f"age,deaths,{header}", CELLS), "counts"))
    assert lines == [f'columns: {{{name}: "{header}"}}' for name in ("exposure", "central_exposure")]


def test_a_draft_takes_such_an_exposure_for_initial_even_if_it_is_the_same_at_all_ages(tmp_path):
    found = bare(tmp_path, made_up_counts().replace("exposure", "Exposure years"), tables=[])
    assert found.total("exposure") == 50 * 10_000


def test_an_exposure_that_is_named_against_its_header(tmp_path):
    def named(name, header):
        return result(tmp_path, table(f"age,deaths,{header}", CELLS), "counts", {"columns": {name: header}})

    assert named("exposure", "Exposição central").doubts == {"exposure_misnamed"}
    assert not named("central_exposure", "Exposição central").doubts
    plain = named("exposure", "Lives at risk")
    assert not plain.doubts and "read as initial exposure" in " ".join(plain.datasets["notices"]["message"])


@pytest.mark.parametrize(
    "header", ["Expected deaths", "Décès attendus", "Rechnungsmäßige Todesfälle", "Muertes esperadas"]
)
def test_expected_deaths_are_neither_the_deaths_nor_a_cause(tmp_path, header):
    rows = [(*row, 1.1 * row[1]) for row in CELLS]
    assert result(tmp_path, table(f"age,deaths,exposure,{header}", rows), "counts").total() == deaths(1)
    assert offered(stop(tmp_path, table(f"age,K,exposure,{header}", rows), "counts")) == ['columns: {deaths: "HEADER"}']
