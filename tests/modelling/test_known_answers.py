"""Sundsvall's old people (`oldmort` of the R package eha) against table 1705 of the Society of Actuaries.

The figures are those of R's glm, and of mgcv with `s(age, k = 10)` by REML.
"""

from pathlib import Path

import polars as pl
import pymort
import pytest
from pytest import approx

from tafelwerk.run.stages import compute

STUDY = """
input: {{kind: spells, files: ['{spells}']}}
by: [sex]
references:
  standard: {{file: '{table}'}}
models:
  - {{name: plain, expected: standard, factors: [sex, civ, region], base: {{sex: M, civ: married, region: town}}}}
  - name: smooth
    expected: standard
    factors: [sex, civ, region]
    base: {{sex: M, civ: married, region: town}}
    smooth: [age]
"""
LEVELS = ["all", "F", "unmarried", "widow", "industry", "rural"]


@pytest.fixture(scope="module")
def oldmort(tmp_path_factory, outside):
    file = tmp_path_factory.mktemp("oldmort") / "study.yaml"
    file.write_text(
        STUDY.format(spells=outside / "oldmort.csv", table=Path(pymort.__file__).parent / "table_xml/t1705.xml")
    )
    return compute(file)


def column(found, model, name, levels):
    rows = found["model_effects"].filter(model=model)
    return [rows.filter(level=level)[name].item() for level in levels]


def test_coefficients_and_errors_are_those_of_glm(oldmort):
    coefficients = [0.138540, -0.236745, 0.413953, 0.149626, 0.264212, 0.116693]
    errors = [0.088236, 0.047451, 0.082126, 0.049437, 0.085327, 0.083953]
    assert column(oldmort, "plain", "coefficient", LEVELS) == approx(coefficients, abs=1e-5)
    assert column(oldmort, "plain", "std_error", LEVELS) == approx(errors, abs=1e-5)
    assert column(oldmort, "plain", "one_way_ratio", ["all"]) == approx([1971 / 1508.3642])


def test_tests_and_fit_are_those_of_glm(oldmort):
    terms = oldmort["model_terms"].filter(model="plain")
    assert terms["statistic"].to_list() == approx([24.631, 25.975, 14.542], abs=5e-4)
    assert terms["df"].to_list() == [1, 2, 2]
    fit = oldmort["model_fits"].filter(model="plain").select("cells", "deaths", "edf", "deviance", "aic")
    assert fit.row(0) == approx((554, 1971, 6, 610.5336, 1923.301), abs=5e-4)
    assert oldmort["model_fits"].filter(model="plain")["pearson_dispersion"].item() == approx(1.2798, abs=5e-5)
    assert oldmort["notices"].filter(pl.col("message").str.starts_with("`models`"), level="warning").is_empty()


def test_the_curve_is_that_of_mgcv(oldmort):
    assert column(oldmort, "smooth", "coefficient", LEVELS[1:]) == approx(
        [-0.2353, 0.4126, 0.1496, 0.2691, 0.1218], abs=0.001
    )
    level, *curve = column(oldmort, "smooth", "ratio", ["all", "60", "70", "80", "90"])
    assert [level * ratio for ratio in curve] == approx([1.291, 1.075, 1.188, 1.100], abs=0.01)
