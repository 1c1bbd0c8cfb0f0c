import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates
from tests.graduation.support import adopt, makeham, parameters, rates, run, simulate, standard


def by_duration(factors, deaths=3000, seed=0):
    """Simulated, with older lives at longer durations, so that age and duration are confounded."""
    return pl.concat(
        simulate(deaths * f, (30, 85), lambda x, f=f: f * makeham(x), 100 * seed + t, 40 + 3 * t).with_columns(
            duration=t
        )
        for t, f in enumerate(factors)
    )


def test_given_factors():
    table = standard(20, 99)
    result = adopt(table, {"select": {"method": "factors", "factors": [0.65, 0.65, 0.85], "ultimate": 1.04}})
    early = result.rates.filter(issue_age=40)
    assert early.select("age", "duration").rows() == [(40, 0), (41, 1), (42, 2)]
    assert early["qx"].to_numpy() == approx(table.q([40, 41, 42]) * [0.65, 0.65, 0.85])
    assert rates(result) == approx(1.04 * table.qx)
    assert result.rates["issue_age"].max() == 96


def test_run_off_from_the_entry_rate_to_the_ultimate():
    ultimate, entry = standard(20, 100), Rates(25, standard(25, 95).qx * np.linspace(0.4, 0.75, 71))
    result = adopt(ultimate, {"select": {"method": "run_off", "entry": "e", "years": 5, "power": 2}}, {"e": entry})
    left = np.array([1, 0.64, 0.36, 0.16, 0.04]) * (1 - 0.575)
    assert result.rates.filter(issue_age=60)["qx"].to_numpy() == approx(ultimate.q(range(60, 65)) * (1 - left))
    assert result.rates.filter(duration=0)["qx"].to_numpy() == approx(entry.qx)


def test_estimated_factors_and_period():
    counts = by_duration([0.5, 0.7, 0.85, 1, 1, 1, 1, 1])
    result = run(counts, {"select": "estimated"})
    found, listed = parameters(result, piece="select"), result.datasets["selection"]
    assert found == approx({"years": 3, "factor0": 0.5, "factor1": 0.7, "factor2": 0.85}, abs=0.04)
    assert listed["is_select"].to_list() == [True] * 3 + [False] * 5
    assert listed["deaths"].sum() == counts["deaths"].sum()
    assert rates(result, ages=(30, 85)) == approx(rates(run(counts.filter(pl.col("duration") >= 3)), ages=(30, 85)))
    first = counts.filter(duration=0)
    expected = (first["central_exposure"] + first["deaths"] / 2).to_numpy() @ rates(result, ages=(30, 85))
    assert found["factor0"] == approx(first["deaths"].sum() / expected)
    row = result.rates.filter(issue_age=50, duration=0).row(0, named=True)
    assert row["qx"] == approx(found["factor0"] * rates(result, ages=(50, 50))[0])
    _, deaths, central, _ = first.filter(age=50).row(0)
    assert row["crude_qx"] == approx(deaths / (central + deaths / 2))


def test_selection_is_seldom_found_where_there_is_none():
    counts = pl.concat(by_duration([1] * 4, 300, seed).with_columns(run=pl.lit(str(seed))) for seed in range(100))
    listed = run(counts, {"select": "estimated"}, by=["run"]).datasets["selection"].filter(duration=0)
    assert listed["is_select"].sum() <= 10
    assert listed["p_value"].mean() == approx(0.5, abs=0.08)


def test_a_given_period_is_kept():
    result = run(by_duration([1] * 5), {"select": {"method": "estimated", "years": 2}})
    assert result.rates["duration"].max() == 1


@pytest.mark.parametrize(
    ("counts", "select", "message"),
    [
        (simulate(), "estimated", "needs experience by `duration`"),
        (by_duration([1, 1]), {"method": "estimated", "years": 4}, "2 has none"),
        (by_duration([1, 1]), {"method": "surface", "years": 4}, "no duration 4"),
    ],
)
def test_selection_needs_its_durations(counts, select, message):
    with pytest.raises(TafelwerkError, match=message):
        run(counts, {"select": select})
