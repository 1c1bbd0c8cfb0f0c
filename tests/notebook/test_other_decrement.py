"""`experience(decrement=)` accepts the study files that a run does."""

import polars as pl
import pytest

import tafelwerk
from tafelwerk.simulate import Portfolio

STUDY = """
input: {kind: policies, files: [p.parquet]}
references: {lapses: {file: lapses.csv}}
projections: [{name: later, model: scale, scale: 0.01}]
multiple_decrements: [{name: both, tables: {death: {table: later, birth_year: 1960}, withdrawal: lapses}}]
"""


@pytest.mark.filterwarnings("ignore::tafelwerk.TafelwerkWarning")
def test_a_multiple_decrement_table_may_name_a_projection(tmp_path):
    policies = pl.concat(Portfolio(1000).chunks())
    policies.write_parquet(tmp_path / "p.parquet")
    (tmp_path / "study.yaml").write_text(STUDY)
    found = tafelwerk.experience(tmp_path / "study.yaml", decrement="withdrawal")
    assert found["deaths"].sum() == policies["status"].is_in(["lapse", "withdrawal", "surrender"]).sum() > 0
