"""Given improvement against the figures that its publishers print."""

import numpy as np
import pytest

from tests.projection.support import annuity_due, computed, library, rates


def on(number, more=""):
    return f"input: {{kind: table, files: [t{number}.xml]}}\n{more}"


@pytest.mark.parametrize(
    ("employees", "retirees", "scale", "printed"),
    [
        (3398, 3400, 3482, [3.5270, 6.9103, 10.6096, 8.0934, 5.1212]),
        (3397, 3399, 3481, [3.7330, 7.3051, 11.2288, 8.8082, 5.7558]),
    ],
)
def test_the_annuities_of_the_pub_2010_report(tmp_path, employees, retirees, scale, printed):
    """Its Table D.3: monthly, at 7%, from age 62, for lives of these ages in 2018."""
    annuity = "kind: annuity_due, issue_year: 2018, frequency: 12, assumption: woolhouse"
    study = f"""
interest: 7%
references: {{retirees: {{file: t{retirees}.xml}}}}
tables:
  - graduation: [{{method: observed, ages: [18, 61]}}, {{method: reference, table: retirees, ages: [62, 120]}}]
projections: [{{name: mp, model: scale, base_year: 2010, scale: {{file: t{scale}.xml}}}}]
products:
  - {{name: deferred, from_age: 62, issue_ages: [45, 55], {annuity}}}
  - {{name: paid, issue_ages: [65, 75, 85], {annuity}}}
"""
    rows = computed(tmp_path, on(employees, study), employees, retirees, scale)["premiums"].filter(duration=0)
    assert rows["single_premium"].round(4).to_list() == printed
    assert (rows["birth_year"] + rows["issue_age"]).to_list() == [2018] * 5


@pytest.mark.parametrize(
    ("base", "scale", "year", "ages", "printed"),
    [
        (1594, 924, 2031, range(1, 71), 3153),
        (1595, 924, 2023, range(50, 121), 3154),
        (1597, 923, 2031, range(1, 71), 3156),
        (1598, 923, 2023, range(50, 121), 3157),
    ],
)
def test_every_cell_of_the_irs_static_tables_for_2016(tmp_path, base, scale, year, ages, printed):
    study = f"projections: [{{name: irs, model: scale, base_year: 2000, scale: {{file: t{scale}.xml}}, decimals: 6}}]"
    own, theirs = rates(computed(tmp_path, on(base, study), base, scale), "irs"), library(printed)
    assert [own[age, year] for age in ages] == [theirs[age] for age in ages]


def test_the_2012_iar_is_rounded_from_the_rate_of_2012(tmp_path):
    """Minnesota Rules 2752.0025, which name 0.727 as the wrong result."""
    study = (
        "interest: 4%\nprojections: [{name: iar, model: scale, base_year: 2012, scale: {file: t2583.xml}, "
        "decimals: 6, birth_years: 1960}]"
    )
    found = computed(tmp_path, on(2585, study), 2585, 2583)
    own = rates(found, "iar")
    assert [own[30, year] for year in (2012, 2013, 2014)] == [0.000741, 0.000734, 0.000726]
    assert (own[65, 2025], own[115, 2075]) == (0.00666, 0.4)
    assert found["commutation"].filter(birth_year=1960, age=65)["annuity_due"].item() == pytest.approx(
        15.623611, abs=5e-7
    )


def test_the_1994_gar(tmp_path):
    study = (
        "interest: 4%\nprojections: [{name: gar, model: scale, base_year: 1994, scale: {file: t924.xml}, "
        "birth_years: 1960}]"
    )
    rows = computed(tmp_path, on(835, study), 835, 924)["commutation"]
    assert rows.filter(birth_year=1960, age=65)["annuity_due"].item() == pytest.approx(14.185593, abs=5e-7)


def test_the_example_of_29_cfr_4044_53(tmp_path):
    steps = [52, 27, 9, -3, -10, -16, -16, -10, 0, 15, 33, 52]
    (tmp_path / "q.csv").write_text("age,qx\n66,0.012\n67,0.01288\n68,0.014\n")
    (tmp_path / "s.csv").write_text(
        "age,year,improvement\n" + "".join(f"67,{2013 + n},{s / 1e4}\n" for n, s in enumerate(steps))
    )
    study = (
        "input: {kind: table, files: [q.csv]}\nprojections: [{name: p, model: scale, base_year: 2012, "
        "scale: {file: s.csv}}]"
    )
    rate = rates(computed(tmp_path, study), "p")[67, 2024]
    assert (round(rate / 0.01288, 4), round(rate, 5)) == (0.9867, 0.01271)


@pytest.mark.parametrize("number", [3610, 3609])
def test_mp_2020_is_rebuilt_from_its_columns_for_2016_and_2036(tmp_path, number):
    theirs = library(number)
    for year in (2016, 2036):
        (tmp_path / f"{year}.csv").write_text(
            "age,improvement\n" + "".join(f"{age},{theirs[age, year]}\n" for age in range(20, 121))
        )
    study = """
projections:
  - name: mp
    model: scale
    base_year: 2016
    scale: {file: 2016.csv}
    long_term_rate: {file: 2036.csv}
    convergence: {method: cubic, years: 10, cohort_years: 20}
"""
    own = rates(computed(tmp_path, on(2585, study), 2585), "mp", "improvement")
    gaps = [abs(own[age, year] - theirs[age, min(year, 2036)]) for age in range(20, 96) for year in range(2017, 2045)]
    assert max(gaps) < 0.0001


def test_avoe_2005_r(tmp_path):
    """The example sheet of the R package MortalityTables; its rates have more digits than the XTbML files."""
    study = """
interest: 4%
projections:
  - name: avoe
    model: scale
    base_year: 2001
    scale: {file: t2963.xml}
    compounding: exponent
    convergence: {method: arctan, years: 100}
    birth_years: [1935, 1965]
"""
    found, base, trend = computed(tmp_path, on(2959, study), 2959, 2963), library(2959), library(2963)
    generation = found["life_tables"].filter(birth_year=1965)
    plain = [base[age] * np.exp(-trend[age] * 100 * np.arctan((1965 + age - 2001) / 100)) for age in range(36, 121)]
    assert generation["qx"][36:].to_list() == pytest.approx([*plain, 1], rel=1e-12)
    assert found["commutation"].filter(birth_year=1935, age=65)["annuity_due"].item() == pytest.approx(
        14.455157, abs=2e-5
    )


DAV = """\
age,first,select,F,second,F1,F2
60,0.005299,0.007226,0.02479571,0.006281,0.02223622,0.01434552
65,0.008886,0.010714,0.02591357,0.010533,0.02335122,0.01517508
70,0.015,0.018,0.025,0.018,0.023,0.015
80,0.046239,0.048081,0.02423250,0.054808,0.02167445,0.01392748
"""


@pytest.mark.parametrize(
    ("column", "table", "keys", "printed"),
    [
        ("first", "", "scale: {file: dav.csv, columns: {scale: F}}", [0.004566, 0.006682, 0.024625]),
        (
            "select",
            ", select: {method: factors, factors: [0.670538, 0.876209, 0.876209, 0.876209, 0.876209]}",
            "scale: {file: dav.csv, columns: {scale: F}}",
            [0.004176, 0.008057, 0.025606],
        ),
        (
            "second",
            "",
            "scale: {file: dav.csv, columns: {scale: F1}}, long_term_rate: {file: dav.csv, columns: {scale: F2}}, "
            "convergence: {method: linear, years: [5, 10]}",
            [0.005497, 0.008349, 0.035864],
        ),
    ],
)
def test_dav_2004_r_for_a_man_of_60_in_2005(tmp_path, column, table, keys, printed):
    """From the DAV's calculation workbook. Age 70 is made up, to draw a spline through."""
    (tmp_path / "dav.csv").write_text(DAV)
    study = f"""
input: {{kind: table, files: [dav.csv], columns: {{qx: {column}}}, abridged: false}}
tables: [{{interpolate: spline{table}}}]
projections: [{{name: dav, model: scale, base_year: 1999, compounding: exponent, birth_years: 1945, {keys}}}]
"""
    rows = computed(tmp_path, study)["life_tables"].filter(birth_year=1945)
    own = dict(rows.filter(rows["duration"].is_null()).select("age", "qx").rows())
    own |= rows.filter(issue_age=60).select("age", "qx").rows()
    assert [round(own[age], 6) for age in (60, 65, 80)] == printed


def test_an_age_shift_moves_the_table_of_one_generation(tmp_path):
    study = """
interest: 2.75%
projections:
  - {name: exact, model: scale, base_year: 2001, scale: {file: t2963.xml}, compounding: exponent, birth_years: 1965}
  - name: shifted
    model: age_shift
    table: {table: exact, birth_year: 1965}
    shifts: {1940-1942: 4, 1965: 0, 1984-1988: -5}
    birth_years: [1941, 1985]
"""
    found = computed(tmp_path, on(2959, study), 2959, 2963)
    base = found["life_tables"].filter(table_name="exact")["qx"].to_list()
    values = found["commutation"].filter(table_name="shifted", age=65)["annuity_due"].to_list()
    assert values == pytest.approx([annuity_due(base[69:], 0.0275), annuity_due(base[60:], 0.0275)], rel=1e-12)
