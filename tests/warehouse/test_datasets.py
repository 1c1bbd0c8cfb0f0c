import polars as pl

from tafelwerk.shipped import ROOT
from tafelwerk.warehouse.datasets import DATASETS, columns_of
from tafelwerk.warehouse.dictionary import dictionary
from tafelwerk.warehouse.frames import Form


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs" / "datasets.md").read_text(encoding="utf-8") == dictionary()


def test_column_names_are_distinct_when_case_is_ignored():
    for dataset in DATASETS.values():
        names = [column.name.lower() for column in columns_of(dataset)]
        assert len(names) == len(set(names)), dataset.name


def test_a_by_column_never_replaces_a_declared_one():
    frame = pl.DataFrame({column.name: [None] for column in DATASETS["life_tables"].columns})
    frame = frame.with_columns(segment=pl.lit("s"), method=pl.lit("spline"))
    row = (
        Form({"s": {"Method": "broker", "sex": "F"}}, ["Method", "sex"]).frame("life_tables", frame).row(0, named=True)
    )
    assert (row["method"], row["by_Method"], row["sex"]) == ("spline", "broker", "F")
