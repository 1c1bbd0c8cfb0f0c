"""What an age means, and the conversion between the bases."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pymort
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Rates, rebased
from tafelwerk.warehouse.exports import EXPORTERS, Scope
from tests.graduation.support import at, computed, findings, standard
from tests.support import publish, write_study

SOA = Path(pymort.__file__).parent / "table_xml"
PLACE = ["age", "issue_age", "duration"]


def published(folder, number, declared="", wanted=""):
    (folder / "t.xml").write_bytes((SOA / f"t{number}.xml").read_bytes())
    study = f"input: {{kind: table, files: [t.xml]{declared}}}\ntables: [{{{wanted}}}]"
    return computed(folder, study)["life_tables"].select(*PLACE, "qx", "age_basis")


@pytest.mark.parametrize(
    ("nearest", "last", "part", "cells", "rounding"),
    [
        (42, 41, pl.lit(True), 99, 0.000005),
        (1136, 1514, pl.lit(True), 2469 + 95, 0.000005),
        (3252, 3242, pl.col("issue_age") < 95, 1925, 0.0000092),
    ],
)
def test_age_last_birthday_is_that_of_the_society_of_actuaries(tmp_path, nearest, last, part, cells, rounding):
    """1980 CSO, 2001 CSO and the select rates of 2015 VBT, for men."""
    own = published(tmp_path, nearest, ", age_basis: nearest", "age_basis: last")
    both = own.join(published(tmp_path, last), on=PLACE, nulls_equal=True).filter(part)
    met = (both["qx"] - both["qx_right"]).abs() <= rounding * 1.01
    assert met.sum() >= cells
    assert both.filter(~met, pl.col("issue_age").fill_null(0) < 99).is_empty()
    assert (own["age_basis"][0], both["age_basis_right"][0]) == ("last", None)


def test_the_way_back_is_within_one_percent(tmp_path):
    own, printed = published(tmp_path, 41, ", age_basis: last", "age_basis: nearest"), published(tmp_path, 42)
    assert own["qx"][20:91].to_numpy() == approx(printed["qx"][20:91].to_numpy(), rel=0.00725)
    assert (own["age_basis"][0], own["qx"][-1]) == ("exact", 1)


@pytest.mark.parametrize("half_years", [-2, -1, 1, 2])
def test_the_ends_of_an_open_table_and_ages_beside_gaps_are_converted_too(half_years):
    def force(x):
        return 3e-5 * 1.1**x

    q = np.where(np.isin(np.arange(41), (20, 21)), np.nan, standard(30, 70, force).qx)
    later = np.where(np.isnan(q), np.nan, standard(30, 70, lambda x: force(x + half_years / 2)).qx)
    assert rebased(q, half_years) == approx(later, rel=0.002, nan_ok=True)
    assert Rates(30, q).on_basis("last").qx is q


@pytest.fixture(scope="module")
def policies():
    """Simulated lives whose force at exact age x is 2e-5 × 1.11^x, from issue to the end of 2024."""
    random, size, c = np.random.default_rng(14), 150_000, np.log(1.11)
    age, issued = random.uniform(60, 85, size), random.integers(0, 3653, size)
    days = (np.log(np.exp(c * age) + random.exponential(1, size) * c / 2e-5) / c - age) * 365.25
    issue = np.datetime64("2010-01-01") + issued
    frame = pl.DataFrame({"birth_date": issue - (age * 365.25).astype(int), "issue_date": issue})
    frame = frame.with_columns(death_date=pl.Series(issue + days.astype(int)))
    return frame.with_columns(pl.when(pl.col("death_date") <= date(2024, 12, 31)).then("death_date"))


def truth(shift):
    age = np.arange(50, 111)
    return pl.DataFrame({"age": age, "qx": -np.expm1(-2e-5 * 1.11 ** (age + shift) * 0.11 / np.log(1.11))})


@pytest.mark.parametrize(
    ("exposure", "basis"),
    [("{}", "last"), ("{age: nearest}", "exact"), ("{rate_year: age}", "exact"), ("{rate_year: calendar}", "calendar")],
)
def test_actual_is_expected_whatever_the_two_bases(tmp_path, policies, exposure, basis):
    result = computed(
        tmp_path,
        f"input: {{kind: policies, files: [book.csv]}}\nperiod: {{start: 2010, end: 2024}}\nexposure: {exposure}\n"
        "references: {nearest: {file: nearest.csv, age_basis: nearest}, last: {file: last.csv, age_basis: last}}\n"
        "tables: [{name: main}, {name: exact, age_basis: exact}, "
        "{name: scaled, graduation: {method: reference, table: last, factor: fit, ages: [60, 95]}}]\n"
        "actual_expected: [{name: all, expected: [nearest, last, exact]}]\n"
        "table_comparisons: [{name: c, table: main, base: nearest, ages: 80}]\n"
        "products: [{name: p, kind: term, term: 10, issue_ages: 70, tables: main, base: nearest}]",
        book=policies,
        nearest=truth(0),
        last=truth(0.5),
    )
    ratios = result["actual_expected"]
    assert ratios["ratio_high"].max() - ratios["ratio_low"].min() < 0.025
    assert ((ratios["ratio_low"] < 1) & (ratios["ratio_high"] > 1)).all()
    assert [at(result, 80, "age_basis", table_name=name) for name in ("main", "exact")] == [basis, "exact"]
    on_truth = [
        at(result, 80, table_name="exact") / truth(0)["qx"][30],
        result["parameters"].filter(name="factor")["value"].item(),
        result["table_comparisons"]["ratio"].item(),
        result["premiums"]["single_premium_ratio"][0],
    ]
    assert on_truth == approx([1] * 4, abs=0.015)
    assert result["notices"]["message"].str.contains("is converted from").any()
    assert list(findings(result)) == ["no_exit_dates"]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("input: {kind: counts, files: [counts.csv]}\ntables: [{age_basis: last}]", "that of the input is unknown"),
        ("input: {kind: policies, files: [book.csv], age_basis: exact}", "counted on the basis `last`"),
    ],
)
def test_a_basis_that_cannot_be_had_is_refused(tmp_path, study, message):
    counts = pl.DataFrame({"age": [60, 61], "deaths": 9, "exposure": 900})
    book = pl.DataFrame({"issue_age": [60, 61], "issue_date": "2020-01-01", "death_date": "2022-05-05"})
    with pytest.raises(TafelwerkError, match=message):
        computed(tmp_path, study, counts=counts, book=book)


def test_exports_state_the_basis_and_a_study_that_reads_them_sees_it(tmp_path):
    source = write_study(tmp_path, "source") / "study.yaml"
    source.write_text("input: {kind: counts, files: [counts.csv], age_basis: last}")
    scope = Scope(publish(tmp_path, "source"))
    [sheet], [text] = (EXPORTERS[form](scope, tmp_path / f"t.{form}") for form in ("xlsx", "csv"))
    assert "Age basis: age last birthday" in pl.read_excel(sheet, sheet_name="main", has_header=False)[1, 0]
    assert pl.read_csv(text)["age_basis"].unique().to_list() == ["last"]

    folder = write_study(tmp_path, "reader")
    EXPORTERS["xtbml"](scope, folder / "t.xml")
    (folder / "study.yaml").write_text(
        "input: {kind: counts, files: [counts.csv], age_basis: exact}\n"
        "references: {plain: {file: t.xml}, wrong: {file: t.xml, age_basis: exact}, study: {study: source}, "
        "unused: {file: t.xml}}\nactual_expected: [{name: a, expected: [plain, wrong, study]}]"
    )
    version = publish(tmp_path, "reader")
    plain, wrong = version.read("notices").filter(code="age_basis_differs")["message"]
    assert "add `age_basis: last`" in plain
    assert "write `age_basis: last`" in wrong
    assert version.read("actual_expected")["ratio"].to_list() == approx([1, 1, 1.05], abs=0.01)
