"""Tables that lean on other tables: references and causes."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.graduation.support import SAMPLES, exact, fit, parameters, rates, run, simulate, standard

AGE = np.arange(40, 81)
STANDARD = {"t": standard()}
Q = standard().q(AGE)


def test_given_factors_run_in_a_straight_line():
    result = fit(simulate(), STANDARD, method="reference", table="t", ages=[60, 93], factor=[0.83, 0.995])
    x = np.arange(60, 94)
    assert rates(result) == approx((1 - 0.005 * (94 - x)) * standard().q(x))


def test_one_fitted_factor_is_actual_over_expected():
    counts = exact(Q * np.linspace(0.6, 0.9, 41), AGE)
    result = fit(counts, STANDARD, method="reference", table="t", factor="fit")
    actual, expected = counts["deaths"].sum(), 1e5 * Q.sum()
    assert parameters(result)["factor"] == approx(actual / expected)
    assert parameters(result, "std_error")["factor"] == approx(np.sqrt(actual) / expected)


@pytest.mark.parametrize("factor", [["fit", "fit"], ["fit", 0.9]])
def test_a_fitted_run(factor):
    counts = exact(Q * np.linspace(0.6, 0.9, 41), AGE)
    found = parameters(fit(counts, STANDARD, method="reference", table="t", ages=[40, 80], factor=factor))
    assert found == approx({"factor_first": 0.6, "factor_last": 0.9})


def test_a_blend_starts_where_its_neighbour_ends():
    blend = {"ages": [71, 100], "method": "reference", "table": "t", "factor": ["join", 1]}
    result = run(exact(0.7 * Q, AGE), {"graduation": [blend, {"ages": [40, 70], "method": "observed"}]}, STANDARD)
    assert rates(result, ages=(71, 100)) == approx(np.linspace(0.7, 1, 30) * standard(71, 100).qx)


def test_a_table_may_draw_on_a_later_one_and_takes_its_band():
    copy = {"name": "copy", "graduation": {"method": "reference", "table": "main", "factor": 0.9}}
    result = run(simulate(), [copy, {}])
    for column in ("qx", "qx_low"):
        assert rates(result, column, (20, 95), table_name="copy") == approx(
            0.9 * rates(result, column, (20, 95), table_name="main")
        )
    assert rates(result, table_name="copy")[-1] == 1


@pytest.fixture(scope="module")
def men():
    return pl.read_csv(SAMPLES / "rae_1971_80" / "observed.csv").filter(sex="M")


def test_other_deaths_count_as_withdrawals(men):
    tables = [{"name": name, name: "accident"} for name in ("causes", "exclude_causes")]
    result, accidents = run(men, tables), men["accident_deaths"]
    others = men["deaths"] - accidents
    for name, counted, withdrawn in (("causes", accidents, others), ("exclude_causes", others, accidents)):
        crude = counted / (men["exposure"] - withdrawn / 2)
        assert rates(result, "crude_qx", (0, 85), table_name=name) == approx(crude.to_numpy())
    assert rates(result, "age", table_name="causes")[-1] == 85


def test_accident_mortality_as_a_difference(men):
    def tables(ages):
        difference = {"method": "difference", "of": ["main", "without"], "ages": ages}
        return [{}, {"name": "without", "exclude_causes": "accident"}, {"name": "by", "graduation": difference}]

    result = run(men, tables([15, 60]))
    whole, without = (rates(result, ages=(15, 60), table_name=name) for name in ("main", "without"))
    assert rates(result, table_name="by") == approx(whole - without)
    with pytest.raises(TafelwerkError, match=r"(?s)outside 0 to 1.*`joint`"):
        run(men, tables([0, 119]))


def test_the_joint_fit_adds_up_at_every_age_and_fits_each_part(men):
    parts = [
        {"name": key, key: "accident", "graduation": {"method": "joint", "table": "main"}}
        for key in ("causes", "exclude_causes")
    ]
    result = run(men, [{"graduation": {"method": "joint", "causes": "accident"}}, *parts])
    whole, accident, others = (rates(result, table_name=name) for name in ("main", "causes", "exclude_causes"))
    assert whole == approx(accident + others, rel=1e-12)
    assert len(whole) == 121
    assert min(accident.min(), others.min()) > 0
    totals = result.datasets["residuals"].group_by("table_name", maintain_order=True).agg(pl.sum("expected"))
    assert totals["expected"].to_list() == approx([17_626, 2_629, 17_626 - 2_629], rel=1e-3)
