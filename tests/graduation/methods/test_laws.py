import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import approx_fprime, minimize

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.stages import compute
from tests.graduation.support import SAMPLES, exact, fit, fit_test, in_groups, makeham, parameters, rates, simulate

# The formulas of docs/graduation-methods.md, each with simulated true parameters.
FORCES = {
    "gompertz": (lambda u, B, c: B * c**u, {"B": 3e-5, "c": 1.1}),
    "makeham": (lambda u, A, B, c: A + B * c**u, {"A": 6e-4, "B": 2e-5, "c": 1.1}),
    "kannisto": (lambda u, B, c: B * c**u / (1 + B * c**u), {"B": 2e-5, "c": 1.11}),
    "perks": (lambda u, A, B, D, c: (A + B * c**u) / (1 + D * c**u), {"A": 6e-4, "B": 0.02, "D": 0.04, "c": 1.11}),
    "gm": (
        lambda u, a0, b0, b1, b2: a0 + np.exp(b0 + b1 * u / 50 + b2 * (u / 50) ** 2),
        {"a0": 5e-4, "b0": -4.0, "b1": 5.0, "b2": -0.6},
    ),
}
ORIGINS = {"perks": 70, "gm": 70}


def heligman_pollard(x, A, B, C, D, E, F, G, H):
    hump = np.where(x > 0, D * np.exp(-E * np.log(np.maximum(x, 1) / F) ** 2), 0)
    odds = A ** ((x + B) ** C) + hump + G * H**x
    return odds / (1 + odds)


def setting(method):
    formula, truth = FORCES[method]
    origin = ORIGINS.get(method, 0)
    counts = simulate(50_000, force=lambda x: formula(x - origin, **truth))
    age, deaths, central = counts.to_numpy().T
    return counts, deaths, lambda values: central * formula(age + 0.5 - origin, *values)


@pytest.mark.parametrize("method", FORCES)
def test_published_parameters_give_the_published_rates(method):
    formula, truth = FORCES[method]
    result = fit(setting(method)[0], method=method, ages=[10, 100])
    found, x = parameters(result), np.arange(10, 101)
    values = {name: found[name] for name in truth}
    assert rates(result) == approx(1 - np.exp(-formula(x + 0.5 - found["origin"], **values)), rel=1e-12)
    assert rates(result, "mu") == approx(formula(x - found["origin"], **values), rel=1e-12)


@pytest.mark.parametrize("estimator", ["likelihood", "chi_square"])
@pytest.mark.parametrize("method", FORCES)
def test_estimates_agree_with_a_general_optimiser(method, estimator):
    counts, deaths, expected = setting(method)
    truth = np.array(list(FORCES[method][1].values()))

    def loss(ratios):
        mean = expected(ratios * truth)
        return np.sum(mean - deaths * np.log(mean) if estimator == "likelihood" else (deaths - mean) ** 2 / mean)

    options = {
        "xatol": 1e-7,
        "fatol": 1e-8,
        "maxfev": 5000,
        "initial_simplex": 1 + np.eye(len(truth) + 1, len(truth)) / 100,
    }
    best = minimize(loss, np.ones(len(truth)), method="Nelder-Mead", options=options).x * truth
    found = parameters(fit(counts, method=method, estimator=estimator))
    assert [found[name] for name in FORCES[method][1]] == approx(best, rel=2e-4)


@pytest.mark.parametrize("method", FORCES)
def test_standard_errors_come_from_the_information(method):
    counts, _, expected = setting(method)
    result, names = fit(counts, method=method), list(FORCES[method][1])
    values = np.array([parameters(result)[name] for name in names])
    slopes = approx_fprime(np.ones(len(names)), lambda ratios: expected(ratios * values), 1e-8)
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T / expected(values) @ slopes))) * np.abs(values)
    assert [parameters(result, "std_error")[name] for name in names] == approx(errors, rel=1e-3)
    assert fit_test(result, "aic")["df"] == len(names)


@pytest.mark.parametrize("method", ["gompertz", "makeham", "kannisto", "gm"])
def test_moments_are_matched(method):
    counts, deaths, expected = setting(method)
    found, names = parameters(fit(counts, method=method, estimator="moments")), FORCES[method][1]
    powers = np.vander(counts["age"].to_numpy() / 50, len(names)).T
    assert powers @ expected([found[name] for name in names]) == approx(powers @ deaths, rel=1e-9)


def test_perks_by_moments_gives_frauenfelders_constants():
    """Frauenfelder (1954), who does not state the origin."""
    counts = pl.read_csv(SAMPLES / "rae_1940_50" / "observed.csv")
    result = fit(
        counts, method="perks", ages=[41, 99], fit=[40, 84], estimator="moments", origin=62, fixed={"c": 1.1075}
    )
    found = parameters(result)
    assert [found[name] for name in "ABD"] == approx([0.000219252, 0.020196498, 0.023926554], rel=5e-4)
    assert rates(result) == approx(FORCES["perks"][0](np.arange(41, 100) - 62, *(found[name] for name in "ABDc")))
    assert parameters(result, "std_error")["c"] is None


def test_heligman_pollard_recovers_its_parameters():
    truth = {"A": 6e-4, "B": 0.01, "C": 0.09, "D": 9e-4, "E": 14, "F": 20, "G": 4e-5, "H": 1.1}
    x = np.arange(100)
    result = fit(exact(heligman_pollard(x, **truth), x), method="heligman_pollard")
    found = {name: parameters(result)[name] for name in truth}
    assert found == approx(truth, rel=1e-4)
    assert rates(result) == approx(heligman_pollard(x, **found), rel=1e-12)


def test_heligman_pollard_holds_the_terms_that_old_lives_cannot_show():
    result = fit(simulate(ages=(60, 100)), method="heligman_pollard")
    assert parameters(result)["D"] == 0
    assert fit_test(result, "aic")["df"] == 3


def test_grouped_ages_give_the_law_behind_them():
    age = np.arange(30, 90)
    central = 1e6 * np.exp(-0.1 * age)
    counts = pl.DataFrame({"age": age, "central_exposure": central, "deaths": central * makeham(age + 0.5)})
    found = parameters(fit(in_groups(counts, 10), method="makeham"))
    assert [found[name] for name in "ABc"] == approx([5e-4, 2e-5, 1.1], rel=1e-6)


def test_makehams_constant_stops_at_zero():
    counts = simulate(force=lambda x: 3e-5 * 1.1**x - 1.8e-4, deaths=50_000)
    result = fit(counts, method="makeham")
    assert (parameters(result)["A"], parameters(result, "std_error")["A"]) == (0, None)
    assert rates(result) == approx(rates(fit(counts, method="gompertz")))
    assert parameters(fit(counts, method="gm", r=1, s=2))["a0"] < 0


@pytest.mark.parametrize("method", ["gompertz", "makeham", "kannisto", "perks", "heligman_pollard"])
@pytest.mark.parametrize(("deaths", "ages"), [(80, (18, 90)), (500, (60, 105)), (1e6, (0, 105))])
def test_laws_need_no_start_values(method, deaths, ages):
    for seed in range(3):
        residuals = fit(simulate(deaths, ages, seed=seed), method=method).datasets["residuals"]
        assert residuals["expected"].sum() == approx(residuals["deaths"].sum(), rel=0.02)


def test_no_convergence_names_the_piece_and_a_way_out():
    counts = exact(np.array([0, 0, 0, 0.01, 0, 0, 0.3, 0.01, 0.2]), np.arange(60, 69), 100.0)
    with pytest.raises(TafelwerkError, match=r"(?s)Table 'main': piece `gm 60-68`: .*not converge.*`fixed`"):
        fit(counts, method="gm", r=1, s=3, ages=[60, 68])


def test_an_unknown_fixed_parameter_is_refused():
    with pytest.raises(TafelwerkError, match=r"(?s)`fixed` has C.*A, B, c"):
        fit(simulate(), method="makeham", fixed={"C": 1.1})


@pytest.mark.parametrize(("sex", "mode", "dispersion"), [("M", 86.37, 9.83), ("F", 92.16, 8.11)])
def test_gompertz_on_canadian_annuitants(outside, tmp_path, sex, mode, dispersion):
    """The expected values are those of the exact likelihood of the individual lives."""
    entry, death = pl.col(f"EntryAge{sex}"), pl.col(f"DeathTime{sex}")
    pl.read_csv(outside / "canlifins.csv").select(
        entry_age=entry,
        exit_age=entry + pl.when(death > 0).then(death).otherwise("AnnuityExpiredM"),
        status=pl.when(death > 0).then(pl.lit("death")).otherwise(pl.lit("active")),
    ).write_csv(tmp_path / "spells.csv")
    (tmp_path / "study.yaml").write_text("input: {kind: spells, files: [spells.csv]}\ntables: [{graduation: gompertz}]")
    found = dict(compute(tmp_path / "study.yaml")["parameters"].select("name", "value").iter_rows())
    assert [found["mode"], found["dispersion"]] == approx([mode, dispersion], abs=0.1)
