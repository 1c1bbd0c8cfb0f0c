"""The `tables` section as a whole: pieces, segments, adjustments, refusals, and the notebook function."""

import pkgutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pydantic import ValidationError
from pytest import approx

from tafelwerk import graduate
from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation import methods
from tafelwerk.study.pieces import METHODS
from tafelwerk.study.tables import TableSpec
from tests.graduation.support import adopt, exact, fit, rates, run, simulate, standard, warnings

SEXES = pl.concat(simulate(seed=seed).with_columns(sex=pl.lit(sex)) for seed, sex in enumerate("MF"))


def test_each_method_has_its_file():
    assert {module.name for module in pkgutil.iter_modules(methods.__path__)} == set(METHODS)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"graduation": {"method": "makeham", "knots": [3]}}, "`knots` is no key of the method `makeham`"),
        ({"graduation": {"method": "spline", "lambda": 3}}, "`lambda` is no key"),
        ({"graduation": "whitaker"}, "the nearest is `whittaker`"),
        ({"graduation": {"lambda": "big"}}, "or `auto`, not 'big'"),
        ({"graduation": {"lambda": "nan"}}, "not 'nan'"),
        ({"graduation": {"lambda": [1, 2]}}, "with `across` two"),
        ({"graduation": {"ages": [60, 20]}}, "first age comes first"),
        ({"graduation": {"method": "spline", "knots": [40, 30]}}, "rising order"),
        ({"graduation": "reference"}, "needs `table`"),
        ({"close": {"method": "terminal", "qx": 0.5}}, "`qx` is no key"),
        ({"select": {"method": "run_off", "entry": "e"}}, "needs `years`"),
        ({"causes": "a", "exclude_causes": "b"}, "not both"),
    ],
)
def test_wrong_keys_are_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        TableSpec.model_validate(table)


def test_a_table_means_the_same_with_its_defaults_written_out():
    short = TableSpec.model_validate({"graduation": "whittaker"})
    long = TableSpec.model_validate({"graduation": [{"method": "whittaker", "lambda": "auto", "order": "2"}]})
    assert short.model_dump(mode="json") == long.model_dump(mode="json")
    assert TableSpec.model_validate(long.model_dump(mode="json")) == long


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        ([{"ages": [20, 50]}, {"ages": [53, 90]}], "sex=F: no piece covers ages 51-52"),
        ([{"ages": [20, 50]}, {"ages": [50, 90]}], "two pieces cover age 50"),
        ([{"ages": [20, 50]}, {}], "not all have `ages`"),
        ([{"method": "polynomial", "degree": 1, "weights": "none"}], "sex=F: piece `polynomial`: q is outside 0 to 1"),
        ([{"method": "observed", "ages": [10, 30]}], "no crude rate, at ages 10-19"),
        ([{"method": "spline", "knots": [99]}], "between the ends of the data, ages 20 and 95"),
        ([{"ages": [20, 50]}, {"method": "bridge", "ages": [51, 60]}], "leans on ages 61-62"),
        ([{"method": "reference", "table": "t", "ages": [20, 115]}], "no rate at ages 111-115"),
        ([{"method": "reference", "table": "missing"}], "'missing', which is no reference"),
        ([{"where": {"sex": "M"}}], "sex=F: nothing under `graduation` applies"),
        ([{"where": {"sex": "W"}}], "no segment has `sex` = W"),
        ([{"where": {"smoker": "Y"}}], "not one of the study's `by` columns"),
    ],
)
def test_faults_name_their_place(pieces, message):
    with pytest.raises(TafelwerkError, match=f"^Table 'main'.*{message}"):
        run(SEXES, {"graduation": pieces}, {"t": standard()}, by=["sex"])


def test_tables_cannot_draw_on_each_other():
    tables = [{"name": a, "graduation": {"method": "reference", "table": b}} for a, b in ("ab", "ba")]
    with pytest.raises(TafelwerkError, match="in a circle"):
        run(simulate(), tables)


def test_pieces_may_differ_by_segment():
    pieces = [{"method": "makeham", "where": {"sex": "M"}}, {"method": "whittaker", "where": {"sex": "F"}}]
    result = run(SEXES, {"graduation": pieces, "close": "none"}, by=["sex"])
    assert rates(result, segment="sex=M") == approx(rates(fit(SEXES.filter(sex="M"), method="makeham")))
    assert rates(result, segment="sex=F") == approx(rates(fit(SEXES.filter(sex="F"))))


def test_a_segment_that_where_leaves_empty_is_named():
    tables = [{"name": "asked", "where": {"sex": "M"}}, {"name": "emptied", "where": {"unit": "M"}}]
    result = run(SEXES.with_columns(unit="sex"), tables, by=["sex"])
    assert result.rates["segment"].unique().to_list() == ["sex=M"]
    assert [notice.message for notice in result.notices] == ["Table 'emptied': its `where` leaves no data for sex=F."]


def test_no_deaths_are_refused_and_one_such_segment_is_warned_of():
    with pytest.raises(TafelwerkError, match="no deaths"):
        run(simulate().with_columns(deaths=0))
    result = run(SEXES.with_columns(deaths=pl.col("deaths") * (pl.col("sex") == "M")), by=["sex"])
    assert result.rates["segment"].unique().to_list() == ["sex=M"]
    assert "sex=F: no table is published" in warnings(result)[0]


def test_amounts_must_be_there():
    with pytest.raises(TafelwerkError, match="needs amounts"):
        run(simulate(), {"basis": "amounts"})


def test_the_order_of_rows_changes_nothing():
    table = {"graduation": "auto"}
    assert_frame_equal(
        run(SEXES, table, by=["sex"]).rates, run(SEXES.reverse(), table, by=["sex"]).rates, check_exact=True
    )


def test_rates_never_fall_from_the_given_age_and_expect_the_same_deaths():
    counts = exact(np.array([0.05, 0.01, 0.04, 0.02, 0.06]), np.arange(60, 65), 1000.0)
    result = run(counts, {"graduation": "observed", "rising_from": 61, "close": "none"})
    level = 1 - np.exp((980 * np.log(0.96) + 990 * np.log(0.98)) / 1970)
    assert rates(result) == approx([0.05, 0.01, level, level, 0.06])
    assert rates(result, "method").tolist() == ["observed", "observed", "levelled", "levelled", "observed"]


def test_a_margin_moves_the_rates_and_not_the_tests():
    select = {"select": {"method": "factors", "factors": [0.5]}}
    plain, loaded = run(simulate(), select), run(simulate(), {**select, "margin": {"factor": 1.1, "add": 0.001}})
    q = plain.rates["qx"].to_numpy()
    assert loaded.rates["qx"].to_numpy() == approx(np.where(q < 1, 1.1 * q + 0.001, 1))
    for name in ("fit_tests", "residuals"):
        assert_frame_equal(plain.datasets[name], loaded.datasets[name])


def test_a_margin_is_not_clipped_in_silence():
    result = adopt(standard(), {"margin": {"factor": 3}})
    assert rates(result)[-1] == 1
    assert "the margin takes q above 1" in warnings(result)[0]
    with pytest.raises(TafelwerkError, match="makes q negative"):
        adopt(standard(), {"margin": {"add": -0.001}})


def test_the_notebook_function():
    counts = simulate()
    assert graduate(counts, lambda_=100)["qx"].to_numpy() == approx(rates(fit(counts, **{"lambda": 100})))
    assert graduate(counts.to_dict(as_series=False), "makeham", close="kannisto")["age"][-1] == 120
    with pytest.warns(UserWarning, match="the fit is in doubt"):
        graduate(simulate(50_000), "gompertz")


@pytest.mark.parametrize(
    ("counts", "keys", "message"),
    [
        (simulate().drop("deaths"), {}, "They need `age`"),
        (simulate().with_columns(pl.col("age") + 0.5), {}, "20.5 for `age`"),
        (simulate().with_columns(deaths=None), {}, "None for `deaths`"),
        (simulate(), {"knots": [30]}, "`knots` is no key"),
    ],
)
def test_the_notebook_function_refuses_clearly(counts, keys, message):
    with pytest.raises(TafelwerkError, match=message):
        graduate(counts, **keys)
