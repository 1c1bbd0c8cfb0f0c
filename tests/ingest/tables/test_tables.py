"""Finished tables: in columns, in XTbML, and in the CSV export of the Society of Actuaries."""

import numpy as np
import pytest

from tests.ingest.helpers import refusal, tables
from tests.ingest.pymort_peer import assert_same_rates, ours, theirs
from tests.support import call, publish, write_study


def only(folder, content, **keys):
    ((_, rates),) = tables(folder, content, **keys).variants
    return rates


def test_survivors(tmp_path):
    assert only(tmp_path, "age,lx\n98,1000\n99,600\n100,150\n101,0\n102,0\n").qx.tolist() == [0.4, 0.75, 1]
    assert only(tmp_path, "age,Lx,lx\n98,800,1000\n99,375,600\n").qx.tolist() == [0.4]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age;qx\n60;12,5\n", {"per": 1000}),
        ("Alter;qx in ‰\n60;12,5\n", {}),
        ("edad;qx (por mil)\n60;12,5\n", {}),
        ("age,1000 qx\n60,12.5\n", {}),
        ("age,qx (%)\n60,1.25%\n", {}),
        ("age,q_men_per_mille\n60,12.5\n", {"columns": {"qx": "q_men_per_mille"}}),
    ],
)
def test_rates_on_another_scale(tmp_path, text, keys):
    assert only(tmp_path, text, **keys).qx == pytest.approx([0.0125], rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,qx\n60,12.5\n", "per: 1000"),
        ("age,qx\n60,1.25\n", "per: 100\n"),
        ("age,qx\n20,0.61\n21,0.65\n", "may be per mille"),
        ("age,qx\n60,-0.01\n", "negative"),
        ("age,qx\n60,0.01\n60,0.02\n", "row 3: the table has a second value for age 60"),
        ("age,qx\n60,high\n61,0.02\n", "row 2"),
        ("age,qx\n60-64,0.05\n70-74,0.1\n", "does not end where the next begins"),
        ("age,lx\n60,100\n61,101\n", "more survivors"),
        ("issue_age,duration,qx\n60,0,0.01\n", "no aggregate or ultimate"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, text, cause):
    assert cause in refusal(tables, tmp_path, text)


def test_several_tables_and_sexes(tmp_path):
    found = tables(tmp_path, "region,x,qx,qy\nN,60,0.02,0.01\nS,60,0.04,0.03\n", by=["region"])
    assert [(keys, rates.qx[0]) for keys, rates in found.variants] == [
        ({"region": "N", "sex": "F"}, 0.01),
        ({"region": "N", "sex": "M"}, 0.02),
        ({"region": "S", "sex": "F"}, 0.03),
        ({"region": "S", "sex": "M"}, 0.04),
    ]


def test_select_rows_and_missing_ages(tmp_path):
    rates = only(tmp_path, "age,issue_age,duration,qx\n,60,0,0.01\n,60,1,0.02\n62,,,0.04\n64,,ult,0.05\n")
    np.testing.assert_array_equal(rates.lookup([60, 61, 62, 63, 64], [0, 1, 2, 3, 4]), [0.01, 0.02, 0.04, np.nan, 0.05])


def test_the_csv_export(tmp_path):
    axes = '"Row, Column (if applicable)->AxisName:"'
    text = (
        f"Table Name:,Made-up – ANB\nContent Type:,Insured Lives Mortality\n\nTable # ,1\n{axes},Age,Duration\n"
        f"Row\\Column,1,2\n60,0.01,0.02\n61,0.015,\n\nTable # ,2\n{axes},Age,\nRow\\Column,1,\n62,0.04,\n63,1,\n"
    )
    rates = only(tmp_path, text.encode("cp1252"))
    np.testing.assert_array_equal(rates.select, [[0.01, 0.02], [0.015, np.nan]])
    assert (rates.first_age, rates.first_issue_age, rates.qx.tolist()) == (62, 60, [0.04, 1])


@pytest.mark.parametrize("number", [34020, 34019, 1152, 1076, 352, 357, 1447, 1041, 2319, 2372, 2361, 2360, 2760])
def test_xtbml_agrees_with_pymort(number):
    assert_same_rates(*ours(number), theirs(number).Tables)


def test_am92_is_listed_by_attained_age():
    in_row_40 = theirs(2360).Tables[0].Values["vals"][40, 2]
    assert ours(2360)[0].q(40, 1) == in_row_40
    assert ours(2360, columns={"issue_age": "Age"})[0].q(41, 1) == in_row_40


@pytest.mark.parametrize(
    ("number", "cause"),
    [(3135, "Projection Scale"), (3139, "factors"), (2979, "abridged"), (1501, "by: [year]"), (3125, "block: 2")],
)
def test_other_xtbml_is_refused_as_what_it_is(number, cause):
    assert cause in refusal(ours, number)


def test_one_block_of_several():
    assert_same_rates(*ours(3125, block=2), theirs(3125).Tables[1:])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?><!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "entities"),
        ("<XTbML><Table>", "not valid XML"),
        ("<html></html>", "not XTbML"),
        ("<XTbML/>", "no ultimate rates"),
    ],
)
def test_bad_xml(tmp_path, text, cause):
    assert cause in refusal(tables, tmp_path, text)


def test_high_rates_need_no_scale_in_our_own_exports(tmp_path):
    folder = write_study(tmp_path, "lapses")
    text = "duration,qx\n" + "".join(f"{duration},0.3\n" for duration in range(10))
    (folder / "q.csv").write_text(text)
    (folder / "study.yaml").write_text(
        "decrement: withdrawal\ninput: {kind: table, files: [q.csv], over: duration, per: 1}\n"
        "tables: [{close: {method: none}}]"
    )
    publish(tmp_path, "lapses")
    assert "per: 100" in refusal(tables, tmp_path, text, over="duration")
    for form, keys in (("xtbml", {}), ("csv", {}), ("xlsx", {"sheet": "main"})):
        call(tmp_path, "export", "lapses", "--format", form, "--out", tmp_path / f"out.{form}")
        assert only(tmp_path, {f"out.{form}": None}, over="duration", **keys).qx.tolist() == [0.3] * 10
