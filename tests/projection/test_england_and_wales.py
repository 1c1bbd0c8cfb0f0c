"""Males of England and Wales, 1961-2011: the vignette of StMoMo (Table 2), and figures of two other programs."""

import numpy as np
import pytest

from tests.projection.support import annuity_due, computed, figures, rates

STMOMO = "ages: [55, 89], likelihood: binomial, trim_cohorts: 3"
PROJECTIONS = {
    **{f"logit_{model}": f"model: {model}, {STMOMO}" for model in ("lee_carter", "cbd", "apc", "m7")},
    "lc": "model: lee_carter, ages: [55, 89], years: [1961, 2011], birth_years: [1947]",
    "lc_all": "model: lee_carter, ages: [0, 100]",
    "apc": "model: apc, ages: [55, 89]",
    "m7": "model: m7, ages: [55, 89], likelihood: poisson",
    "cbd": "model: cbd, ages: [55, 89]",
    "trend": "model: trend, ages: [55, 89]",
    "rough": "model: apci, ages: [55, 89], trim_cohorts: 3, smoothing: {a: 0, b: 0, k: 0, g: 0}",
    "apci": "model: apci, ages: [20, 100], years: [1971, 2011]",
    "lc_late": "model: lee_carter, ages: [55, 89], years: [1981, 2011], back_test: 11",
    "cbd_late": "model: cbd, ages: [55, 89], years: [1981, 2011], back_test: 11",
}
pytestmark = pytest.mark.xdist_group("england")


@pytest.fixture(scope="module")
def found(outside, tmp_path_factory):
    folder = tmp_path_factory.mktemp("england")
    for name in ("EWMaleData_Dxt.csv", "EWMaleData_Ext.csv"):
        (folder / name).write_bytes((outside / name).read_bytes())
    entries = "".join(f"  - {{name: {name}, {keys}, simulations: 100}}\n" for name, keys in PROJECTIONS.items())
    return computed(folder, f"input: {{kind: counts, files: ['*.csv']}}\ntables: []\nprojections:\n{entries}")


@pytest.mark.parametrize(
    ("model", "parameters", "aic", "bic", "digits", "deviance"),
    [
        ("lee_carter", 119, 29866, 30518, 0, 11085.574),
        ("cbd", 102, 34697.82, 35256.83, 2, 15951.076),
        ("apc", 162, 24469, 25357, 0, 5602.489),
        ("m7", 229, 21406, 22661, 0, 2405.436),
    ],
)
def test_every_digit_that_stmomo_prints(found, model, parameters, aic, bic, digits, deviance):
    own = figures(found, f"logit_{model}")
    assert (own["cells"], own["parameters"]) == (1773, parameters)
    assert (round(own["aic"], digits), round(own["bic"], digits)) == (aic, bic)
    assert own["deviance"] == pytest.approx(deviance, abs=0.01)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lc", "parameters 119 log_likelihood -15163.780 deviance 11534.140 drift -0.663604 sd 0.861260"),
        ("lc", "k(2011) -21.75805 a(65) -3.682852 b(65) 0.035060"),
        ("lc_all", "parameters 251 log_likelihood -36908.507 deviance 28750.308 drift -1.729865 sd 2.020079"),
        ("apc", "parameters 162 log_likelihood -12436.746 deviance 6194.492"),
        ("m7", "parameters 229 log_likelihood -10559.190 deviance 2439.381"),
        ("cbd", "deviance 16261.427 drift -0.01963995 drift_k2 0.00027692 sd 0.0274113 sd_k2 0.00122279"),
        ("rough", "parameters 195 deviance 3047.175"),
        ("apci", "deviance 9503.32"),
        ("trend", "deviance 75028.027 lambda(65) 0.021691 lambda(75) 0.018379 lambda(85) 0.012506"),
    ],
)
def test_the_fits_to_their_last_digit(found, name, expected):
    own, words = figures(found, name), expected.split()
    assert [
        f"{own[key]:.{len(text.partition('.')[2])}f}" for key, text in zip(words[::2], words[1::2], strict=True)
    ] == words[1::2]


@pytest.mark.parametrize(
    ("name", "errors", "covered"),
    [
        ("lc", (0.1250, 0.0882, 0.1221), (0.571, 0.605, 0.623)),
        ("cbd", (0.1191, 0.0933, 0.1207), (0.766, 0.831, 0.839)),
        ("lc_late", (0.1029, 0.0475, 0.0920), (0.519, 0.608, 0.639)),
        ("cbd_late", (0.0856, 0.0522, 0.0890), (0.777, 0.894, 0.925)),
        ("lc_all", (0.1582, 0.0193, 0.1480), (0.339, 0.365, 0.585)),
    ],
)
def test_the_back_test_on_2001_to_2011(found, name, errors, covered):
    own = figures(found, name, piece="back_test")
    assert tuple(round(own[key], 4) for key in ("rmse", "mean_error", "rmse_observed_jump_off")) == errors
    assert tuple(round(own[f"coverage_{key}"], 3) for key in ("walk", "drift", "poisson")) == covered
    assert name == "lc_all" or round(own["rmse_no_improvement"], 4) == 0.2153


def test_lee_carter_goes_on_along_its_drift(found):
    assert -np.log1p(-rates(found, "lc")[65, 2031]) == pytest.approx(0.0073650, abs=5e-8)
    generation = found["life_tables"].filter(table_name="lc", birth_year=1947).sort("age")
    assert annuity_due(generation["qx"][10:34], 0.03) == pytest.approx(14.12093, abs=5e-6)
    assert generation.select("age", "qx").row(-1) == (120, 1)


def test_the_smoothed_improvement_of_the_last_year_converges_to_the_long_term_rate(found):
    force = {place: -np.log1p(-q) for place, q in rates(found, "apci").items() if q < 1}
    assert [round(np.log(force[age, 2010] / force[age, 2011]), 5) for age in (45, 65, 85)] == [0.00891, 0.0303, 0.03487]
    assert np.log(force[65, 2011] / force[65, 2012]) == pytest.approx(0.0303, abs=0.004)
    assert [np.log(force[age, 2060] / force[age, 2061]) for age in (45, 85, 95, 105, 112)] == pytest.approx(
        [0.015, 0.015, 0.009, 0.003, 0], abs=1e-9
    )


def test_the_usual_fits_raise_no_doubt(found):
    """Lee-Carter misses the infants, a straight trend lags at the end, and an unsmoothed last step is chance."""
    doubts = found["notices"].filter(level="warning", topic="projection").select("message", "code").rows()
    assert {(message.split("'")[1], code) for message, code in doubts} == {
        ("lc_all", "jump_off_misfit"),
        ("trend", "jump_off_misfit"),
        ("rough", "thin_trend"),
    }
