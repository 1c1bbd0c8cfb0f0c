import numpy as np
import polars as pl
from pytest import approx

from tests.actuarial.tables import survival, table
from tests.analysis.studies import run

MEN = [*(0.001 * 1.1 ** np.arange(60)), 1.0]
WOMEN = [*(0.001 * 1.1 ** (np.arange(60) - 6.5)), 1.0]


def compare(own, **keys):
    segments = {f"sex={sex}": {"sex": sex} for sex in "FM"} if own["segment"][0] != "all" else None
    return run(own=own, segments=segments, table_comparisons=[{"name": "t", **keys}]).datasets["table_comparisons"]


def test_one_segment_against_another():
    own = pl.concat([table(WOMEN, 30, segment="sex=F"), table(MEN, 30, segment="sex=M")])
    rows = compare(own, base={"segment": {"sex": "M"}}, ages=[30, 50], years=13).filter(segment="sex=F")
    assert rows["base"].to_list() == ["main (sex=M)"] * 2
    assert rows["ratio"].to_list() == approx([1.1**-6.5] * 2)
    assert rows["improvement"].to_list() == approx([1 - 1.1**-0.5] * 2)
    assert rows["age_shift"].to_list() == approx([None, -6.5])
    assert rows.select("ex", "base_ex").row(1) == approx([sum(survival(q[20:])) - 0.5 for q in (WOMEN, MEN)])


def test_no_shift_reaches_across_a_hump():
    humped = table([0.01, 0.04, 0.03, 0.02, 0.04, 0.08], 20, table_name="old")
    rows = compare(pl.concat([table([0.035, 0.015, 0.04, 0.04], 22), humped]), base="old")
    assert rows["age_shift"].to_list() == approx([None, None, 0, -1])


def test_ages_that_the_base_lacks_and_open_tables_give_nulls():
    rows = compare(table([0.02, 0.02, 0.02], 18), base="flat")
    assert rows.select("age", "ratio", "ex", "base_ex").rows() == [
        (18, None, None, None),
        (19, None, None, None),
        (20, 2, None, None),
    ]


def test_a_select_basis_compares_lives_at_entry():
    rows = compare(table([0.2, 0.4, 1.0], 60, {60: [0.1]}), table={"basis": "select"}, base="main")
    assert rows.select("age", "ratio", "ex", "base_ex").rows() == [(60, 0.5, approx(1.94), approx(1.78))]
