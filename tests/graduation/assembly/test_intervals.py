"""The intervals of life expectancies and annuities."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.graduation_accuracy import measure
from benchmarks.graduation_truths import HELD_OUT, truths
from tafelwerk import actuarial
from tests.graduation.support import adopt, exact, rates, run, simulate, standard

AGE = np.arange(60, 100)


def test_on_crude_rates_the_interval_is_chiangs():
    q = standard().q(AGE)
    result = run(exact(q, AGE), {"graduation": "observed", "close": "terminal"})
    table = actuarial.life_tables(result.rates)
    alive, later = table["lx"].to_numpy()[:-1] / 1e5, table["ex"].to_numpy()[1:]
    error = np.sqrt(((alive * (0.5 + later)) ** 2 * q * (1 - q) / 1e5).sum())
    assert (table["ex_high"][0] - table["ex_low"][0]) / 2 == approx(1.96 * error, rel=0.02)


def test_one_fitted_factor_moves_all_values_together():
    closed = standard(60, 110)
    closed.qx[-1] = 1
    piece = {"method": "reference", "table": "t", "factor": "fit"}
    result = run(simulate(2000, (60, 90)), {"graduation": piece}, {"t": closed}, interest=[0.03, -0.01])
    at_ends = [np.append(rates(result, end)[:-1], 1) for end in ("qx_high", "qx_low")]
    values = actuarial.commutation(actuarial.life_tables(result.rates), [0.03, -0.01])
    rows = result.datasets["value_intervals"].filter(age=60)
    assert rows["interest"].to_list() == [0.03, -0.01]
    for row in rows.iter_rows(named=True):
        tables, rate = [actuarial.LifeTable(q, 60) for q in at_ends], row["interest"]
        for kind in ("annuity_due", "whole_life"):
            ends = sorted(table.single_premium(kind, 60, rate) for table in tables)
            assert [row[f"{kind}_low"], row[f"{kind}_high"]] == approx(ends, rel=1e-4)
            assert row[kind] == approx(values.filter(age=60, interest=rate)[kind].item(), rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "whittaker", "makeham"])
def test_the_interval_of_e65_covers_as_often_as_it_should(method):
    counts = pl.concat(simulate(2000, (30, 100), seed=k).with_columns(run=pl.lit(str(k))) for k in range(200))
    rows = run(counts, {"graduation": method}, by=["run"]).rates.filter(age=65)
    truth = np.cumprod(1 - standard(65, 119).qx).sum() + 0.5
    assert 0.92 <= ((rows["ex_low"] < truth) & (rows["ex_high"] > truth)).mean() <= 0.98


def test_it_allows_for_the_closure_where_the_data_of_published_tables_end_at_75():
    young = [replace(truth, ages=truth.ages[truth.ages <= 75]) for truth in truths({"insured": HELD_OUT["insured"]})]
    found = pl.DataFrame([measure(truth, 3000, 4) for truth in young])
    assert min(found["auto e65"].mean(), found["whittaker e65"].mean()) >= 0.92


def test_open_tables_and_tables_without_a_band_have_none():
    for result in (run(simulate(), {"close": "none"}), adopt(standard(), {"close": "kannisto"})):
        assert (result.rates["ex_low"].count(), result.datasets["value_intervals"].height) == (0, 0)
