from tafelwerk.shipped import SAMPLES


def test_all_six_samples_are_published(warehouse):
    assert sorted(warehouse.sql("SELECT DISTINCT study FROM life_tables").pl()["study"]) == sorted(SAMPLES)
    assert len(SAMPLES) == 6


def test_the_samples_analyses_leave_nothing_out(warehouse):
    assert warehouse.sql("FROM notices WHERE level = 'warning' AND topic = 'analysis'").fetchall() == []
    assert warehouse.sql("SELECT sum(unmatched_exposure) FROM actual_expected").fetchall()[0] == (0,)
