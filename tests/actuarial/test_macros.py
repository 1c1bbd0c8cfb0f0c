"""sql/macros.sql, in a read-only file, against plain sums."""

import duckdb
import polars as pl
import pytest
from pytest import approx

from tafelwerk.sqlfiles import sql
from tafelwerk.warehouse.catalog_build import _table
from tafelwerk.warehouse.datasets import DATASETS
from tests.actuarial.tables import plain_value, rates, survival

ULTIMATE = [0.1, 0.2, 0.3, 0.4, 0.5, 1.0]
SELECT = {60: [0.05, 0.15], 61: [0.1, 0.2], 62: [0.3, 1.0]}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    tables = [
        rates([0.5, 1.0], 60).with_columns(version=1),
        *(
            rows.with_columns(version=2)
            for rows in (
                rates(ULTIMATE, 60),
                rates(ULTIMATE, 60, SELECT, table_name="select"),
                rates(ULTIMATE[:3], 60, segment="open"),
            )
        ),
    ]
    path = tmp_path_factory.mktemp("macros") / "warehouse.duckdb"
    with duckdb.connect(path) as con:
        con.register("given", pl.concat(tables).with_columns(study=pl.lit("s")))
        con.execute(sql("warehouse/catalog") + "".join(map(_table, DATASETS.values())))
        con.execute("INSERT INTO history.life_tables BY NAME FROM given")
        con.execute("INSERT INTO versions (study, version, newest, names) VALUES ('s', 1, false, ['old'])")
        con.execute("INSERT INTO versions (study, version, newest, names) VALUES ('s', 2, true, [])")
        con.execute(sql("macros"))
    with duckdb.connect(path, read_only=True) as con:
        yield con


@pytest.mark.parametrize(
    ("call", "kind", "start", "end"),
    [
        ("annuity_due({})", "annuity_due", 0, None),
        ("annuity_due({}, term := 1)", "annuity_due", 0, 1),
        ("annuity_due({}, term := 2, deferred := 1)", "annuity_due", 1, 3),
        ("annuity_immediate({}, deferred := 2)", "annuity_immediate", 2, None),
        ("annuity_immediate({}, term := 3)", "annuity_immediate", 0, 3),
        ("whole_life({})", "whole_life", 0, None),
        ("term_insurance({}, term := 3)", "term", 0, 3),
        ("pure_endowment({}, term := 3)", "pure_endowment", 0, 3),
        ("endowment({}, term := 0)", "endowment", 0, 0),
        ("endowment({}, term := 4)", "endowment", 0, 4),
    ],
)
def test_values_of_each_row_of_a_query_whose_columns_are_named_like_the_arguments(warehouse, call, kind, start, end):
    value = call.format("study, age, 0.04, segment := segment, table_name := table_name")
    found = warehouse.sql(
        f"SELECT age, duration, {value} FROM history.life_tables "
        "WHERE version = 2 AND segment = 'all' AND (table_name = 'main' OR duration = 0)"
    ).fetchall()
    assert len(found) == 9
    for age, duration, number in found:
        q = ULTIMATE[age - 60 :] if duration is None else [*SELECT[age], *ULTIMATE[age - 58 :]]
        assert number == approx(plain_value(kind, survival(q), 0.04, start, end))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("survival('s', 60, 2)", 0.72),
        ("survival('s', 60, 2, table_name := 'select', ultimate := true)", 0.72),
        ("life_expectancy('s', 64)", 1.0),
        ("survival('s', 63, 1, table_name := 'select')", 0.6),
        ("survival('s', 60.5, 1)", (0.9 + 0.72) / (1 + 0.9)),
        ("annuity_due('s', 65.5, 0.03)", 1.0),
        ("survival('s', 60, 1, version := 1)", 0.5),
        ("survival('s', 60, 1, version := 'old')", 0.5),
        ("survival('s', 60, 3, segment := 'open')", 0.504),
        ("annuity_due('s', 60, 0, term := 4, segment := 'open')", 3.124),
    ],
)
def test_choice_of_table(warehouse, call, expected):
    assert warehouse.sql(f"SELECT {call}").fetchall()[0][0] == approx(expected)


def test_a_value_that_cannot_be_had_is_null(warehouse):
    calls = [
        "survival('s', 60, 4, segment := 'open')",
        "life_expectancy('s', 60, segment := 'open')",
        "annuity_due('s', 60, 0.03, term := 5, segment := 'open')",
        "annuity_due('s', 59, 0.03)",
        "annuity_due('s', 66, 0.03, term := 1)",
        "annuity_due('s', 59.5, 0.03)",
        "annuity_due('s', 60, NULL, term := 1)",
        "annuity_due('s', 60, 0.03, term := 20.5)",
        "annuity_due('s', 60, 0.03, term := -1, deferred := 3)",
        "annuity_due('s', 62.5, 0.03, term := 1, segment := 'open')",
        "whole_life('s', NULL, 0.03)",
        "whole_life('typo', 60, 0.03)",
        "whole_life('s', 60, 0.03, version := 3)",
        "term_insurance('s', 60, 0.03, NULL)",
        "pure_endowment('s', 60, 0.03, -1)",
    ]
    assert [call for call in calls if warehouse.sql(f"SELECT {call}").fetchall()[0] != (None,)] == []


def test_interest_in_per_cent_is_refused(warehouse):
    with pytest.raises(duckdb.InvalidInputException, match="Write 3%"):
        warehouse.sql("SELECT whole_life('s', 60, 3)").fetchall()
