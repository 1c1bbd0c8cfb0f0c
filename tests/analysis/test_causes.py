import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.analysis.studies import cell, run

CELLS = [cell(21, 30_000, 20), cell(28, 20_000, 20), cell(55, 10_000, 50)]
CAUSES = [cell(21, 5, 10, cause="accident"), cell(28, 3, 6, cause="accident"), cell(55, 25, 50, cause="cancer")]


def test_every_death_has_a_row_and_every_group_every_cause():
    rows = run(CELLS, CAUSES, causes=[{"name": "c", "by": "age", "bands": {"age": 10}}]).datasets["causes"]
    assert rows["cause"].to_list() == ["accident", "cancer", "other or unknown"] * 2
    assert rows["age"].to_list() == [20] * 3 + [50] * 3
    assert rows["share"].to_list() == approx([0.4, 0, 0.6, 0, 1, 0])
    assert rows["per_100000"].to_list() == approx([32, 0, 48, 0, 500, 0])


def test_data_without_causes_are_refused():
    with pytest.raises(TafelwerkError, match="no causes of death"):
        run(CELLS, causes=[{"name": "c"}])
