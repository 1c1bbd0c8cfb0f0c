from tafelwerk.shipped import SAMPLES


def test_all_eight_samples_are_published(warehouse):
    assert sorted(warehouse.sql("SELECT DISTINCT study FROM life_tables").pl()["study"]) == sorted(SAMPLES)
    assert len(SAMPLES) == 8


def test_the_samples_analyses_leave_nothing_out(warehouse):
    assert warehouse.sql("FROM notices WHERE level = 'warning' AND topic = 'analysis'").fetchall() == []
    assert warehouse.sql("SELECT sum(unmatched_exposure) FROM actual_expected").fetchall()[0] == (0,)


def test_the_analyses_find_what_the_simulated_portfolio_was_made_with(warehouse):
    """A fall of 1.5% a year, and 50%, 70% and 85% of the later mortality in the first three policy years."""
    ((low, high),) = warehouse.sql("SELECT improvement_low, improvement_high FROM trends").fetchall()
    assert low < 0.015 < high < low + 0.03
    early = warehouse.sql(
        "SELECT relative_low, relative_high FROM actual_expected "
        "WHERE study = 'sample_portfolio' AND analysis = 'selection' AND duration < 3 ORDER BY duration"
    ).fetchall()
    assert all(low < factor < high for factor, (low, high) in zip((0.5, 0.7, 0.85), early, strict=True))
