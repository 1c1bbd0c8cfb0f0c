import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.actuarial.tables import plain_value, standard_ultimate, survival, table
from tests.analysis.studies import messages, run

MEN = standard_ultimate()
WOMEN = [*(0.7 * q for q in MEN[:-4]), 1.0]
SEXES = {
    "own": pl.concat([table(WOMEN, 20, segment="sex=F"), table(MEN, 20, segment="sex=M")]),
    "segments": {f"sex={sex}": {"sex": sex} for sex in "FM"},
}
SELECT = {"own": table([0.2, 0.4, 1.0], 60, {60: [0.1]}), "interest": [0]}


def values(study, **keys):
    return run(products=[{"name": "p", **keys}], **study).datasets["premiums"]


def test_each_segment_rate_issue_age_and_duration_has_its_row():
    rows = values({**SEXES, "interest": [0.01, 0.04]}, kind="endowment", to_age=65, sum=1000)
    assert rows.height == 2 * 2 * sum(65 - age + 1 for age in range(20, 65))
    for row in rows.gather_every(37).iter_rows(named=True):
        q, x, i = WOMEN if row["segment"] == "sex=F" else MEN, row["issue_age"], row["interest"]
        (benefit, annuity), (benefit_now, annuity_now) = (
            [plain_value(kind, survival(q[age - 20 :]), i, end=65 - age) for kind in ("endowment", "annuity_due")]
            for age in (x, x + row["duration"])
        )
        assert row["single_premium"] == approx(1000 * benefit_now)
        assert row["annual_premium"] == approx(1000 * benefit / annuity)
        assert row["reserve"] == approx(1000 * (1 - annuity_now / annuity), abs=1e-9)


def test_many_segments_keep_their_own_values():
    own = pl.concat(table([n / 200, 1.0], 60, segment=f"n={n}") for n in range(120))
    study = {"own": own, "segments": {f"n={n}": {"n": str(n)} for n in range(120)}, "interest": [0]}
    rows = values(study, kind="term", term=1, issue_ages=60).filter(duration=0)
    assert rows.select("segment", "single_premium").rows() == [(f"n={n}", approx(n / 200)) for n in range(120)]


def test_a_second_life_from_another_segment():
    second = {"status": "last_survivor", "segment": {"sex": "F"}, "age_difference": -3}
    rows = values(SEXES, kind="annuity_due", issue_ages=65, second_life=second).filter(segment="sex=M", duration=0)
    alive = [1 - (1 - a) * (1 - b) for a, b in zip(survival(MEN[45:]), survival(WOMEN[42:]), strict=True)]
    assert rows["single_premium"].item() == approx(plain_value("annuity_due", alive, 0.03))


def test_select_as_a_share_of_ultimate():
    rows = values(SELECT, kind="annuity_immediate", base={"basis": "ultimate"})
    assert rows.select("basis", "base").unique().rows() == [("select", "main (ultimate)")]
    assert rows["single_premium"].to_list() == approx([1.44, 0.6, 0])
    assert rows["single_premium_ratio"].to_list() == approx([1.44 / 1.28, 1, None])
    assert rows["reserve"].to_list() == approx([0, 0.6, 0])


def test_crude_rates_are_used_where_there_are_any():
    own = table([0.2, 0.4, 1.0], 60).with_columns(crude_qx=pl.Series([0.5, None, 0.0]))
    rows = values({"own": own, "interest": [0]}, kind="annuity_due", tables={"basis": "crude"}, issue_ages=60)
    assert rows.select("basis", "single_premium").row(0) == ("crude", approx(1 + 0.5 + 0.3))


@pytest.mark.parametrize(
    ("loading", "shares"),
    [
        ({"ages": [65, 70], "factor": 1.01, "power": 2}, [0, 1.01**4 - 1, 1.01**25 - 1, None]),
        ({"shares": {65: 0.1, 70: 0.2}}, [0.1, 0.14, 0.2, None]),
    ],
)
def test_loadings_by_age(loading, shares):
    rows = values({"own": table(MEN, 20)}, kind="whole_life", issue_ages=[60, 67, 70, 71], loading=loading)
    rows = rows.filter(duration=0)
    assert rows["loading"].to_list() == approx(shares)
    assert (rows["loaded_single_premium"] / rows["single_premium"] - 1).to_list() == approx(shares)
    assert (rows["loaded_annual_premium"] / rows["annual_premium"] - 1).to_list() == approx(shares)


def test_a_value_past_an_open_table_is_null_and_noted():
    analysed = run(products=[{"name": "p", "kind": "term", "term": 10, "tables": "flat", "issue_ages": [19, "70-72"]}])
    rows = analysed.datasets["premiums"].filter(duration=0)
    assert rows["single_premium"].is_null().to_list() == [True, False, True, True]
    assert "issue ages 19, 71-72" in messages(analysed, "note")[0]


def test_a_product_that_fits_no_age_is_refused():
    with pytest.raises(TafelwerkError, match="`products` 'p': it fits no age"):
        values(SELECT, kind="term", to_age=50)
