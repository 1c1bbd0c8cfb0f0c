"""A projection's tables wherever a table can stand."""

import shutil

import duckdb
import numpy as np
import polars as pl
import pytest

from tafelwerk import LifeTable, TafelwerkError
from tafelwerk.errors import HeldBack
from tafelwerk.shipped import ROOT
from tests.projection import sample
from tests.projection.support import (
    AGES,
    COUNTS,
    LIBRARY,
    YEARS,
    annuity_due,
    computed,
    counts,
    figures,
    library,
    rates,
    warned,
    write_population,
)
from tests.support import call, made_up_counts, publish

pytestmark = pytest.mark.xdist_group("projections")
GIVEN = "input: {kind: table, files: [t2585.xml]}\nlimits: {annuity: 1%}\n"
FLAT = "projections: [{name: p, model: scale, base_year: 2012, scale: 2%, birth_years: [1950, 1960]}]\n"
BASE = library(2585)


def generation(born, age=65, fall=0.02):
    return [BASE[x] * (1 - fall) ** (born + x - 2012) for x in range(age, 120)]


def write(root, name, text):
    (folder := root / "data/raw" / name).mkdir(parents=True, exist_ok=True)
    shutil.copy(LIBRARY / "t2585.xml", folder)
    (folder / "study.yaml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("projected")
    write(root, "given", GIVEN + FLAT)
    write_population(write(root, "nation", f"{COUNTS}tables: []\nprojections: [{{name: lc, model: lee_carter}}]"))
    publish(root, "given"), publish(root, "nation")
    return root


def ask(root, query):
    with duckdb.connect(root / "data/warehouse/warehouse.duckdb", read_only=True) as con:
        return con.execute(query).fetchall()


def test_with_no_improvement_a_generation_has_the_period_table(tmp_path):
    rows = "".join(f"{age},2020,{10_000 * (0.01 if age == 0 else 5e-5 * 1.1**age):.0f},10000\n" for age in range(96))
    (tmp_path / "counts.csv").write_text(f"age,year,deaths,central_exposure\n{rows}")
    study = "tables: [{a0: 0.1}]\nprojections: [{name: p, model: scale, scale: 0, birth_years: [1930, 2030]}]\n"
    found = computed(tmp_path, f"{COUNTS}{study}products: [{{name: e, kind: endowment, term: 20, issue_ages: 40}}]")
    for dataset, columns in {
        "life_tables": ["qx", "lx", "ex"],
        "commutation": ["Dx", "Nx", "Mx"],
        "premiums": ["annual_premium", "reserve"],
    }.items():
        period, *generations = found[dataset].partition_by("birth_year")
        assert len(generations) == 2
        for rows in generations:
            np.testing.assert_allclose(rows.select(columns), period.select(columns), rtol=1e-12)
    at_birth = found["projected_rates"].filter(age=0, year=2030).select("period_ex", "cohort_ex").row(0)
    assert at_birth == pytest.approx([found["life_tables"].filter(age=0, birth_year=2030)["ex"].item()] * 2, rel=1e-12)
    period, simulated, _ = (rows.filter(age=65) for rows in found["value_intervals"].partition_by("birth_year"))
    assert simulated["annuity_due_low"].item() == pytest.approx(period["annuity_due_low"].item(), abs=0.004)


def test_macros_value_each_member_on_their_own_generation(root):
    members = "(VALUES (65, 1960), (70, 1955), (50, 1975)) AS m (age, birth_year)"
    found = ask(
        root,
        f"SELECT annuity_due('given', age, 0.03, table_name := 'p', birth_year := birth_year) FROM {members} "
        f"ORDER BY age",
    )
    assert [value for (value,) in found] == pytest.approx(
        [annuity_due(generation(2025 - age, age), 0.03) for age in (50, 65, 70)]
    )
    assert ask(
        root, "SELECT life_expectancy('given', 65, table_name := 'p'), life_expectancy('given', 65, birth_year := 1960)"
    ) == [(None, None)]


def test_macros_have_only_the_ultimate_rates_of_a_generation_that_is_not_published(root):
    write(root, "select", GIVEN + FLAT + "tables: [{select: {method: factors, factors: [0.5]}}]")
    publish(root, "select")
    value = "annuity_due('select', 65, 0.03, table_name := 'p', birth_year := {}, ultimate := {})".format
    first, *later = generation(1960)
    assert ask(root, f"SELECT {value(1960, False)}, {value(1961, False)}, {value(1961, True)}") == [
        (
            pytest.approx(annuity_due([first / 2, *later], 0.03)),
            None,
            pytest.approx(annuity_due(generation(1961), 0.03)),
        )
    ]
    with pytest.raises(duckdb.Error, match="must be a whole number"):
        ask(root, f"SELECT {value(1960.5, True)}")


def test_cohort_stands_beside_period_life_expectancy(root):
    [(period, cohort)] = ask(
        root, "SELECT period_ex, cohort_ex FROM projected_rates WHERE study = 'given' AND age = 65 AND year = 2025"
    )
    assert period == pytest.approx(annuity_due([BASE[age] * 0.98**13 for age in range(65, 120)], 0) - 0.5)
    assert cohort == pytest.approx(annuity_due(generation(1960), 0) - 0.5)


@pytest.mark.parametrize(("dataset", "born"), [("life_tables", 1960), ("projected_rates", 1957)])
def test_a_life_table_takes_a_generation_from_either_dataset(root, dataset, born):
    rows = pl.read_parquet(root / f"data/warehouse/given/v0001/{dataset}.parquet").filter(table_name="p")
    value = LifeTable.from_frame(rows, birth_year=born).single_premium("annuity_due", 65, 0.03)
    assert value == pytest.approx(annuity_due(generation(born), 0.03))
    for wrong, words in ((None, "give a `birth_year`"), (1700, "no rates for the birth year 1700")):
        with pytest.raises(TafelwerkError, match=words):
            LifeTable.from_frame(rows, birth_year=wrong)


def test_a_younger_second_life_is_of_a_later_generation(tmp_path):
    products = """products:
  - {name: joint, kind: annuity_due, birth_year: 1955, issue_ages: 70, second_life: {status: joint, age_difference: -5}}
  - {name: static, kind: annuity_due, tables: {table: p, year: 2012}, base: main, issue_ages: 70}
"""
    joint, static = (
        computed(tmp_path, GIVEN + FLAT + products, 2585)["premiums"].filter(duration=0).iter_rows(named=True)
    )
    either = [a + b - a * b for a, b in zip(generation(1955, 70), generation(1960), strict=False)]
    assert (joint["table_name"], joint["birth_year"]) == ("p", 1955)
    assert joint["single_premium"] == pytest.approx(annuity_due(either, 0.03))
    assert (static["table_name"], static["birth_year"], static["single_premium_ratio"]) == (
        "p (year=2012)",
        None,
        pytest.approx(1),
    )


def falling_exactly(folder):
    q = np.array([[BASE[age] * 0.98 ** (year - 2012) for year in YEARS[-15:]] for age in AGES])
    counts(1e5 * q, 1e5 * (1 - q / 2), years=YEARS[-15:]).write_csv(folder / "counts.csv")


@pytest.mark.parametrize(
    "expected",
    [
        "references: {iam: {file: t2585.xml}}\n" + FLAT.replace("scale: 2%", "scale: 2%, table: iam"),
        "references: {p: {study: given, table: p}}\n",
    ],
)
def test_each_cell_is_set_against_the_rate_of_its_own_year(root, expected):
    analyses = (
        "actual_expected: [{name: ae, expected: p, by: year, where: {year: 2012+}}]\ntrends: [{name: t, "
        "expected: p, where: {year: 2012+}}]\n"
    )
    falling_exactly(folder := write(root, "book", ""))
    found = computed(
        folder, f"{COUNTS}tables: []\n{expected}{analyses}models: [{{name: m, expected: p, where: {{year: 2012+}}}}]"
    )
    assert found["actual_expected"]["ratio"].to_list() == pytest.approx([1] * 9, rel=1e-12)
    assert found["trends"]["improvement"].item() == pytest.approx(0, abs=1e-9)
    assert found["model_effects"]["ratio"].item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("keys", "born"), [("birth_year: 1960", 1960), ("birth_year: 1957", 1957)])
def test_a_reference_takes_a_generation_of_another_study(root, keys, born):
    study = (
        f"{GIVEN}references: {{g: {{study: given, table: p, {keys}}}}}\ntables: "
        f"[{{graduation: {{method: reference, table: g, ages: [65, 120]}}}}]"
    )
    folder = write(root, "user", "")
    assert computed(folder, study)["life_tables"]["qx"].to_list() == pytest.approx([*generation(born), 1])
    with pytest.raises(TafelwerkError, match="Give the reference a `year` for a period table, or a `birth_year`"):
        computed(folder, study.replace(f", {keys}", ""))


def test_a_portfolio_takes_its_level_along_the_trend_of_a_national_study(root):
    (folder := write(root, "scheme", "")).joinpath("counts.csv").write_text(made_up_counts())
    study = (
        f"{COUNTS}projections: "
        f"[{{name: p, model: scale, base_year: 2018, scale: {{study: nation}}, birth_years: 1960}}]"
    )
    found = computed(folder, study)
    nation = {
        (age, year): row
        for age, year, *row in ask(root, "SELECT age, year, qx, qx_high FROM projected_rates WHERE study = 'nation'")
    }
    level, own, high = (
        dict(found["life_tables"].filter(table_name="main").select("age", "qx").rows()),
        rates(found, "p"),
        rates(found, "p", "qx_high"),
    )
    for age, like in ((45, 55), (70, 70), (100, 100)):
        assert own[age, 2050] == pytest.approx(level[age] * nation[like, 2050][0] / nation[like, 2018][0])
    widths = [np.log(np.log1p(-end) / np.log1p(-q)) for q, end in ((own[70, 2050], high[70, 2050]), nation[70, 2050])]
    assert widths[1] < widths[0] < 1.05 * widths[1]  # the nation's, and a little for the portfolio's own level
    assert found["life_tables"].filter(birth_year=1960).select("age", "qx").row(-1) == (120, 1)
    ended = rates(
        computed(
            folder,
            study.replace("birth_years", "long_term_rate: 0, convergence: {method: cubic, years: 10}, birth_years"),
        ),
        "p",
    )
    assert (ended[70, 2020], ended[70, 2050]) == (own[70, 2020], ended[70, 2030])


def test_an_odd_year_in_the_middle_of_a_pooled_table_does_not_set_its_level(tmp_path):
    q = np.exp(-4 + 0.1 * (AGES[:, None] - 65) - 0.02 * (YEARS - 2000)) * np.where(YEARS == 2016, 1.3, 1)
    frames = [
        counts(1e5 * q, 1e5 + 0 * q, lives="nation"),
        counts(8e3 * q[:, -9:], 1e4 + 0 * q[:, -9:], years=YEARS[-9:], lives="scheme"),
    ]
    pl.concat(frames).write_csv(tmp_path / "counts.csv")
    study = "by: lives\nprojections: [{name: p, model: lee_carter, where: {lives: nation}, table: main}]"
    found = computed(tmp_path, COUNTS + study)
    assert figures(found, "p", lives="scheme")["base_year"] == pytest.approx(2016, abs=0.2)
    assert rates(found, "p", lives="scheme")[65, 2020] == pytest.approx(1 - np.exp(-0.8 * q[10, -1]), rel=0.005)


def test_limits_diff_and_exports_tell_the_generations_apart(tmp_path):
    write(tmp_path, "given", GIVEN + FLAT)
    publish(tmp_path, "given")
    call(tmp_path, "export", "given", "--format", "xtbml", "--out", tmp_path / "x")
    assert [path.name[12:] for path in sorted((tmp_path / "x").iterdir())] == [
        "main.xml",
        "p_born_1950.xml",
        "p_born_1960.xml",
    ]
    assert "Generation born in 1960." in (tmp_path / "x/given_v0001_p_born_1960.xml").read_text()
    call(tmp_path, "export", "given", "--format", "xlsx", "--out", tmp_path / "x.xlsx")
    assert pl.read_excel(tmp_path / "x.xlsx", sheet_name="p born 1960", read_options={"header_row": 2})["qx"][
        65
    ] == pytest.approx(generation(1960)[0])
    write(tmp_path, "given", GIVEN + FLAT.replace("2%", "2.5%"))
    with pytest.raises(HeldBack, match=r"annuity-due moves \+[\d.]+% \(p, born 1960"):
        publish(tmp_path, "given")
    assert "setting projections[1].scale: 0.02 → 0.025" in call(tmp_path, "diff", "given")


@pytest.mark.parametrize("column", ["birth_year", "decrement"])
def test_a_study_keeps_a_column_of_by_that_has_the_name_of_a_later_one(tmp_path, column):
    write(tmp_path, "given", GIVEN + FLAT)
    folder = write(tmp_path, "old", f"{COUNTS}by: {column}")
    (folder / "counts.csv").write_text(made_up_counts(groups=["1950-59", "1960"]).replace("region", column))
    publish(tmp_path, "given")
    rows = publish(tmp_path, "old").read("life_tables").filter(pl.col(column) == "1950-59")
    value = annuity_due(rows["qx"][25:-1], 0.03)
    assert LifeTable.from_frame(rows).single_premium("annuity_due", 65, 0.03) == pytest.approx(value)
    query = (
        f"SELECT annuity_due('old', 65, 0.03, segment := segment) FROM life_tables WHERE {column} = "
        f"'1950-59' AND age = 65"
    )
    assert ask(tmp_path, query) == [(pytest.approx(value),)]
    assert ask(tmp_path, "SELECT whole_life('given', 65, 0, table_name := 'p', birth_year := 1960)") == [
        (pytest.approx(1),)
    ]
    user = f"{COUNTS}by: {column}\nreferences: {{old: {{study: old}}}}\nactual_expected: [{{name: a, expected: old}}]"
    shutil.copy(folder / "counts.csv", other := write(tmp_path, "user", ""))
    assert computed(other, user)["actual_expected"]["ratio"].to_list() == pytest.approx([1, 1], abs=0.01)
    call(tmp_path, "export", "old", "--format", "xlsx", "--out", tmp_path / "x.xlsx")


def test_the_sample_is_as_simulated_and_finds_its_truth(tmp_path):
    assert pl.read_csv(sample.FILE).equals(sample.simulated())
    shutil.copy(sample.FILE, tmp_path)
    found = computed(tmp_path, (ROOT / "data/raw/sample_projection/study.yaml").read_text())
    assert found["notices"].filter(level="warning").is_empty()
    ratios = dict(found["actual_expected"].select("year", "ratio").rows())
    assert min(ratios[2020], ratios[2021]) > 1.05 > max(ratios[year] for year in (2015, 2019, 2024)) > 0.95
    assert (found["premiums"].filter(duration=0)["single_premium_ratio"] > 1.03).all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("projections: [{name: p, model: scale, scale: 0.02}]", "does not say which calendar year"),
        ("projections: [{name: p, model: scale, scale: 1.5}]", "write 1.5% as 0.015"),
        ("projections: [{name: p, model: scale, scale: 0, ages: [1, 2]}]", "`ages` is no key of the model `scale`"),
        ("projections: [{name: main, model: scale, scale: 0}]", "has the name of a table"),
        ("projections: [{name: p, model: lee_carter}]", "needs deaths and exposure"),
        (FLAT + "table_comparisons: [{name: c, table: p, base: main}]", "Name a generation or a calendar year"),
        (FLAT[:-2] + ", {name: q, model: scale, scale: 0, table: {table: p, birth_year: 1960}}]", "in it already"),
        ("products: [{name: a, kind: whole_life, birth_year: 1960}]", "none of its tables is one"),
        ("products: [{name: a, kind: whole_life, tables: {table: main, year: 2030}}]", "this is a period table"),
    ],
)
def test_a_slip_is_named(tmp_path, more, words):
    with pytest.raises(TafelwerkError, match=words):
        computed(tmp_path, GIVEN + more, 2585)


def test_a_base_year_that_is_not_the_tables_own_is_doubted(tmp_path):
    falling_exactly(tmp_path)
    study = COUNTS + "projections: [{name: p, model: scale, scale: 0.02, base_year: 2020}]"
    assert warned(computed(tmp_path, study)) == {"base_year_differs"}
    assert computed(tmp_path, study.replace(", base_year: 2020", ""))["notices"].filter(level="warning").is_empty()


@pytest.mark.parametrize(
    ("use", "warnings"),
    [
        ("actual_expected: [{name: a, expected: p}]", 1),
        ("multiple_decrements: [{name: m, tables: {death: iam, other: main}}]", 1),
        ("products: [{name: a, kind: whole_life, issue_ages: 65}]", 0),
    ],
)
def test_the_age_basis_of_a_projected_reference_is_doubted_where_it_meets_the_experience(tmp_path, use, warnings):
    falling_exactly(tmp_path)
    study = COUNTS.replace("]", "], age_basis: last") + "references: {iam: {file: t2585.xml}}\n"
    found = computed(tmp_path, study + FLAT.replace("scale: 2%", "scale: 2%, table: iam") + use, 2585)
    assert found["notices"].filter(code="age_basis_differs").height == warnings


def test_a_projection_meets_the_lives_it_was_made_from_in_all_years(tmp_path):
    q = np.array([[BASE[age]] * 6 for age in AGES])
    groups = [counts(1e5 * k * q, 1e5 * (1 - k * q / 2), years=YEARS[-6:], smoker=s) for s, k in (("N", 1), ("Y", 2))]
    pl.concat(groups).write_csv(tmp_path / "counts.csv")
    study = """tables: [{name: level, where: {smoker: N, year: 2015}}]
projections: [{name: p, model: scale, scale: 0}, {name: fit, model: trend, where: {smoker: N}}]
models: [{name: m, expected: p, tables: [{name: main}]}]
actual_expected: [{name: own, expected: [p, fit, main]}, {name: each, expected: p, by: smoker}]
"""
    rows = computed(tmp_path, COUNTS + study)["actual_expected"]
    assert rows.filter(analysis="own")["actual"].to_list() == pytest.approx([1e5 * q.sum()] * 3)
    assert rows.filter(analysis="each")["ratio"].to_list() == pytest.approx([1, 2], abs=0.01)


def test_a_generation_is_one_of_several_decrements(tmp_path):
    (tmp_path / "lapses.csv").write_text("age,qx\n" + "".join(f"{age},0.1\n" for age in range(60, 90)))
    study = (
        f"{GIVEN}{FLAT}references: {{lapses: {{file: lapses.csv, decrement: withdrawal}}}}\n"
        "multiple_decrements: [{name: m, issue_ages: 65, years: 20, tables: {withdrawal: lapses, "
    )
    found = computed(tmp_path, study + "death: {table: p, birth_year: 1990}}}]", 2585)
    dying = found["multiple_decrements"].filter(decrement="death")["dependent_qx"]
    np.testing.assert_allclose(dying, 0.95 * np.array(generation(1990)[:20]))
    with pytest.raises(TafelwerkError, match="Name a generation"):
        computed(tmp_path, study + "death: p}}]")
    with pytest.raises(TafelwerkError, match="needs rates of maturities"):
        computed(tmp_path, study + "maturity: {table: p, year: 2030}}}]")


@pytest.mark.parametrize(("ages", "said"), [("[65, 120]", 1), ("[65]", 0)])
def test_a_named_issue_age_that_nobody_outlives_is_said_to_have_no_value(tmp_path, ages, said):
    product = f"products: [{{name: a, kind: annuity_due, issue_year: 2025, issue_ages: {ages}}}]"
    found = computed(tmp_path, GIVEN + FLAT + product, 2585)
    assert set(found["premiums"]["issue_age"]) == {65}
    assert found["notices"]["message"].str.contains("no value at issue ages 120").sum() == said


@pytest.mark.parametrize(
    ("weights", "said"),
    [("2019: 0", []), ("2020-2022: 0", [("note", "2021-2022")]), ("2019: 0, 2091: 0", [("warning", "2091")])],
)
def test_weights_outside_the_data_are_named(tmp_path, weights, said):
    write_population(tmp_path)
    study = f"{COUNTS}tables: []\nprojections: [{{name: lc, model: lee_carter, weights: {{{weights}}}}}]"
    notices = computed(tmp_path, study)["notices"]
    years = pl.col("message").str.extract(r"`weights` has no effect for ([\d-]+)")
    assert notices.select("level", years).drop_nulls().rows() == said
