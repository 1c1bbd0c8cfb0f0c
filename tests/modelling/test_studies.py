"""A model in a whole study: from policies to a published report, with its tables used as any other."""

import base64
import re

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.run.stages import compute
from tafelwerk.simulate import RISKS, Portfolio, true_force
from tests.modelling.cases import force, grid, with_deaths
from tests.support import HOSTILE, publish, write_study

STUDY = """
input: {kind: policies, files: [policies.parquet]}
by: [sex]
tables: []
bands: {size: {of: amount, edges: [50000], labels: [small, large]}}
models:
  - name: factors
    factors: [sex, size, duration, smoker, occupation, underwriting]
    bands: {duration: [0, 1, 2, 3]}
    smooth: [age]
    base: {size: small, smoker: no, occupation: office, underwriting: medical}
    tables: [{name: smokers, profile: {smoker: yes, occupation: office, underwriting: medical}}, {name: everyone}]
actual_expected: [{name: own}]
products: [{name: endowment, kind: endowment, term: 20, issue_ages: [40]}]
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    Portfolio(15_000, risks=True).write(folder / "policies.parquet")
    (folder / "study.yaml").write_text(STUDY)
    return compute(folder / "study.yaml", checked=True)


def test_the_model_finds_the_true_effects_and_one_way_ratios_do_not(found):
    truth = {("size", "large"): 1, ("smoker", "yes"): RISKS["smoker"]["yes"]}
    truth |= {("occupation", "manual"): RISKS["occupation"]["manual"], ("duration", "0"): 0.5}
    for (factor, level), ratio in truth.items():
        row = found["model_effects"].filter(factor=factor, level=level).row(0, named=True)
        assert abs(row["coefficient"] - np.log(ratio)) < 2.5 * row["std_error"]
        if factor in ("size", "duration"):
            assert abs(np.log(row["one_way_ratio"] / ratio)) > 4 * row["std_error"]
    assert found["model_fits"]["deaths"].item() == found["experience"]["deaths"].sum()
    assert found["notices"].filter(level="warning").is_empty()


def test_its_tables_are_true_and_serve_the_analyses(found):
    men = found["life_tables"].filter(pl.col("duration").is_null(), table_name="smokers", sex="M", age=70)
    assert men["qx_low"].item() < -np.expm1(-2 * true_force(True, 70)) < men["qx_high"].item()
    own = found["actual_expected"]
    assert own.filter(table_name="everyone")["ratio"].to_list() == approx([1, 1], abs=0.01)
    lives = found["experience"].filter(smoker="yes", occupation="office", underwriting="medical")
    assert own.filter(table_name="smokers")["actual"].sum() == lives["deaths"].sum()
    assert found["premiums"].filter(duration=0).height == 4
    values = found["value_intervals"].join(
        found["commutation"].filter(pl.col("duration").is_null()), on=["segment", "table_name", "age"]
    )
    assert values.height > 300 and values["annuity_due"].to_list() == approx(values["annuity_due_right"].to_list())


def test_the_report_draws_any_level_as_text_and_another_study_refers_to_the_table(tmp_path):
    model = "models: [{name: m, factors: region, smooth: age, interactions: [region, age], tables: [{name: t}]}]\n"
    write_study(tmp_path, more="tables: []\n" + model, groups=HOSTILE)
    version = publish(tmp_path)
    page = version.report.read_text()
    section = page[page.index("m: ratios to the base") : page.index("m: does each term matter?")]
    forest, *curves = (base64.b64decode(data).decode() for data in re.findall(r'base64,(.*?)"', section))
    assert len(curves) == 2 and "$a^b$ {{x}}" in forest and "<script>" not in page + forest

    more = "tables: []\nreferences: {t: {study: small, table: t}}\nactual_expected: [{name: a, expected: t}]\n"
    other = write_study(tmp_path, "other", more, groups=HOSTILE)
    assert compute(other / "study.yaml")["actual_expected"]["ratio"].to_list() == approx([1] * 5, abs=0.02)


def test_against_a_projection_the_table_is_of_its_profiles_year(tmp_path):
    cells = with_deaths(
        grid(age=range(60, 90), year=range(2010, 2020)), force * 0.98 ** (pl.col("year") - 2010), 1e5, None
    )
    cells.write_csv(tmp_path / "counts.csv")
    (tmp_path / "study.yaml").write_text(
        "input: {kind: counts, files: [counts.csv]}\ntables: []\nprojections: [{name: lc, model: lee_carter}]\n"
        "models: [{name: m, expected: lc, factors: year, tables: [{name: t, profile: {year: 2012}}]}]\n"
    )
    found = compute(tmp_path / "study.yaml")
    assert found["model_effects"]["ratio"].to_list() == approx([1] * 11, abs=1e-3)
    q = found["life_tables"].filter(table_name="t", age=70)["qx"].item()
    assert -np.log1p(-q) == approx(5e-5 * 1.095**70 * 0.98**2, rel=1e-3)
